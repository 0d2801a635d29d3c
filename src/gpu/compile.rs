//! Shader modules and pipelines, each built once per device.

use super::device::Gpu;
use super::pace::Pace;
use super::program::Program;
use super::shape::Workload;
use crate::batch::System;
use crate::error::Result;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

pub struct Compiled {
    pub program: Program,
    /// What earlier batches have measured of these kernels.
    pub pace: Mutex<Option<Pace>>,
    module: wgpu::ShaderModule,
    pipelines: Vec<OnceLock<wgpu::ComputePipeline>>,
}

impl Gpu {
    /// Notes a failure as the compiler's, which smaller pieces of work would not mend.
    fn compiling<T>(&self, call: impl FnOnce() -> T) -> Result<T> {
        self.check()?;
        self.guarded(call).map_err(|_| self.blame_kernels("its compiler gave up"))
    }

    pub fn program(&self, system: &System, workload: Workload) -> Program {
        #[cfg_attr(not(test), expect(unused_mut))]
        let mut program = Program::new(system, workload, self.features);
        #[cfg(test)]
        for (right, wrong) in &self.sabotage.miscompiles {
            program.source = program.source.replace(right, wrong);
        }
        program
    }

    pub(super) fn compile(&self, system: &System, workload: Workload) -> Result<Arc<Compiled>> {
        let program = self.program(system, workload);
        let mut cache = self.compiled.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(compiled) = cache.get(&program.source) {
            return Ok(compiled.clone());
        }
        let source = wgpu::ShaderSource::Wgsl(program.source.as_str().into());
        let module =
            self.compiling(|| self.device.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source }))?;
        let (key, pipelines) = (program.source.clone(), vec![OnceLock::new(); program.entries]);
        Ok(cache
            .entry(key)
            .or_insert(Arc::new(Compiled { program, pace: Mutex::default(), module, pipelines }))
            .clone())
    }

    /// Builds a workload's kernels, which may take a driver many seconds. Unless it `takes_steps`, only those that find the forces.
    pub fn prepare(&self, system: &System, workload: Workload, takes_steps: bool) -> Result<()> {
        let compiled = self.compile(system, workload)?;
        let Program { evaluate, step, coarse_step, occasional, .. } = &compiled.program;
        let of_steps = [step, coarse_step, occasional].into_iter().flatten().filter(|_| takes_steps);
        evaluate.iter().chain(of_steps).try_for_each(|kernel| self.pipeline(&compiled, kernel.entry).map(drop))
    }

    /// Built on first use, since `inspect` needs no stepping kernel.
    pub(super) fn pipeline<'a>(&self, compiled: &'a Compiled, entry: usize) -> Result<&'a wgpu::ComputePipeline> {
        let build = || {
            let layout =
                wgpu::PipelineLayoutDescriptor { bind_group_layouts: &[Some(&self.bindings)], ..Default::default() };
            self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: None,
                layout: Some(&self.device.create_pipeline_layout(&layout)),
                module: &compiled.module,
                entry_point: Some(&format!("kernel_{entry}")),
                // Workgroup memory is always written before it is read.
                compilation_options: wgpu::PipelineCompilationOptions {
                    zero_initialize_workgroup_memory: false,
                    ..Default::default()
                },
                cache: None,
            })
        };
        let pipeline = &compiled.pipelines[entry];
        pipeline.get().map_or_else(|| self.compiling(|| pipeline.get_or_init(build)), Ok)
    }
}
