//! Pipelines, submissions and read-backs.

use super::adapter::Gpu;
use super::chunk::Chunk;
use super::layout::Launch;
use super::program::Program;
use crate::batch::System;
use crate::error::Result;
use bytemuck::Pod;
use std::sync::{Arc, OnceLock, PoisonError, mpsc};
use std::time::Instant;

/// Far below the 2 s after which Windows resets a busy GPU.
const SECONDS_PER_SUBMISSION: f64 = 0.03;
pub const DISPATCHES_PER_SUBMISSION: usize = 512;
/// The alignment that a uniform buffer's offset may need.
pub const LAUNCH_STRIDE: usize = 256;

const REFUSED: &str = "it refused a submission";

pub struct Compiled {
    pub program: Program,
    module: wgpu::ShaderModule,
    pipelines: Vec<OnceLock<wgpu::ComputePipeline>>,
}

impl Gpu {
    pub(super) fn compile(&self, system: &System) -> Result<Arc<Compiled>> {
        let program = Program::new(system);
        let mut cache = self.compiled.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(compiled) = cache.get(&program.source) {
            return Ok(compiled.clone());
        }
        let source = wgpu::ShaderSource::Wgsl(program.source.as_str().into());
        let module =
            self.guarded(|| self.device.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source }))?;
        let pipelines = vec![OnceLock::new(); program.entries];
        Ok(cache.entry(program.source.clone()).or_insert(Arc::new(Compiled { program, module, pipelines })).clone())
    }

    /// Built on first use, since `inspect` needs no stepping kernel and a resumed run no other.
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
        self.guarded(|| compiled.pipelines[entry].get_or_init(build))
    }

    fn wait(&self, submission: wgpu::SubmissionIndex) -> Result<()> {
        let wait = wgpu::PollType::Wait { submission_index: Some(submission), timeout: None };
        self.guarded(|| self.device.poll(wait))?.map(drop).map_err(|cause| self.error(cause))
    }

    /// Reads `count` items from each of several places, given as a buffer and a first item, once
    /// all submitted work is done.
    pub fn read<T: Pod>(&self, places: &[(&wgpu::Buffer, usize)], count: usize) -> Result<Vec<T>> {
        let (item, (sender, receiver)) = (size_of::<T>() as u64, mpsc::channel());
        let bytes = item * count as u64;
        let usage = wgpu::BufferUsages::MAP_READ | wgpu::BufferUsages::COPY_DST;
        let descriptor =
            wgpu::BufferDescriptor { label: None, size: bytes * places.len() as u64, usage, mapped_at_creation: false };
        let staging = self.guarded(|| self.device.create_buffer(&descriptor))?;
        let submission = self.guarded(|| {
            let mut encoder = self.device.create_command_encoder(&Default::default());
            for (&(buffer, first), k) in places.iter().zip(0..) {
                encoder.copy_buffer_to_buffer(buffer, first as u64 * item, &staging, k * bytes, bytes);
            }
            let submission = self.queue.submit([encoder.finish()]);
            staging.map_async(wgpu::MapMode::Read, .., move |mapped| drop(sender.send(mapped)));
            submission
        })?;
        let submission = submission.ok_or_else(|| self.error(REFUSED))?;
        self.wait(submission)?;
        receiver.recv().map_err(|cause| self.error(cause))?.map_err(|cause| self.error(cause))?;
        let view = staging.get_mapped_range(..).map_err(|cause| self.error(cause))?;
        Ok(bytemuck::pod_collect_to_vec(&view[..]))
    }
}

struct Dispatch {
    pipeline: wgpu::ComputePipeline,
    bindings: wgpu::BindGroup,
    launch: Launch,
    groups: u32,
}

/// Gathers dispatches into submissions of a measured length, and keeps two in flight.
pub struct Queue {
    pub gpu: Gpu,
    pending: Vec<Dispatch>,
    /// The buffer that the pending dispatches read their [`Launch`] from.
    launches: Option<wgpu::Buffer>,
    pending_work: f64,
    /// The work that fills a submission, in the units of `Model::step_cost`.
    budget: f64,
    /// The last submission, its work, and when the one before it ended.
    in_flight: Option<(wgpu::SubmissionIndex, f64, Instant)>,
}

impl Queue {
    pub fn new(gpu: &Gpu) -> Self {
        Self { gpu: gpu.clone(), pending: Vec::new(), launches: None, pending_work: 0.0, budget: 1e7, in_flight: None }
    }

    pub fn budget(&self) -> f64 {
        self.budget
    }

    pub fn dispatch(
        &mut self,
        pipeline: &wgpu::ComputePipeline,
        chunk: &Chunk,
        launch: Launch,
        groups: u32,
        work: f64,
    ) -> Result<()> {
        let full = self.pending.len() == DISPATCHES_PER_SUBMISSION || self.pending_work + work > self.budget;
        if full || self.launches.as_ref() != Some(&chunk.launches) {
            self.submit()?;
        }
        self.launches = Some(chunk.launches.clone());
        self.pending.push(Dispatch { pipeline: pipeline.clone(), bindings: chunk.bindings.clone(), launch, groups });
        self.pending_work += work;
        Ok(())
    }

    fn submit(&mut self) -> Result<()> {
        let Some(launches) = self.launches.take() else { return Ok(()) };
        let mut bytes = vec![0; self.pending.len() * LAUNCH_STRIDE];
        let submission = self.gpu.guarded(|| {
            let mut encoder = self.gpu.device.create_command_encoder(&Default::default());
            let mut pass = encoder.begin_compute_pass(&Default::default());
            for (dispatch, offset) in self.pending.iter().zip((0..).step_by(LAUNCH_STRIDE)) {
                bytes[offset..][..size_of::<Launch>()].copy_from_slice(bytemuck::bytes_of(&dispatch.launch));
                pass.set_pipeline(&dispatch.pipeline);
                pass.set_bind_group(0, &dispatch.bindings, &[offset as u32]);
                pass.dispatch_workgroups(dispatch.groups, 1, 1);
            }
            drop(pass);
            self.gpu.queue.write_buffer(&launches, 0, &bytes);
            self.gpu.queue.submit([encoder.finish()])
        })?;
        let submission = submission.ok_or_else(|| self.gpu.error(REFUSED))?;
        self.pending.clear();
        self.retire()?;
        self.in_flight = Some((submission, std::mem::take(&mut self.pending_work), Instant::now()));
        Ok(())
    }

    /// Waits for the older submission, and sizes later ones by the time that it took.
    fn retire(&mut self) -> Result<()> {
        if let Some((submission, work, since)) = self.in_flight.take() {
            self.gpu.wait(submission)?;
            let fitting = work * SECONDS_PER_SUBMISSION / self.gpu.caution() / since.elapsed().as_secs_f64().max(1e-6);
            // A short submission says little about a full one.
            if work > 0.25 * self.budget {
                self.budget = fitting.min(4.0 * self.budget);
            }
        }
        Ok(())
    }

    pub fn finish(&mut self) -> Result<()> {
        self.submit()?;
        self.retire()
    }
}
