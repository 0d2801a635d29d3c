//! The buffers of as many replicas as fit one set of bindings.

use super::adapter::Gpu;
use super::layout::{self, BoxState, Launch, Record};
use super::program::Program;
use super::submit::{DISPATCHES_PER_SUBMISSION, LAUNCH_STRIDE};
use crate::batch::{Cause, Evaluated, Fault, PairSums, Replica, System, Trace, Window};
use crate::error::Result;
use crate::stats::Moments;
use std::ops::Range;
use wgpu::BufferUsages;

/// Records between two read-backs.
const RECORDS: usize = 1 << 18;

pub struct Chunk {
    pub bindings: wgpu::BindGroup,
    pub launches: wgpu::Buffer,
    box_states: wgpu::Buffer,
    planes: wgpu::Buffer,
    records: wgpu::Buffer,
    counters: wgpu::Buffer,
    /// The replicas less their particles.
    replicas: Vec<Replica>,
    faults: Vec<Option<Fault>>,
    particles: usize,
    least_volume: f64,
    first_step: u64,
    steps: u64,
}

impl Chunk {
    /// Replicas per chunk: within the limits on a binding and on workgroups, and few enough for
    /// one step to be a short dispatch.
    pub fn capacity(gpu: &Gpu, program: &Program, step_cost: f64) -> usize {
        let limits = gpu.device.limits();
        let by_bytes = limits.max_storage_buffer_binding_size as usize
            / (16 * program.quads * program.planes).max(size_of::<BoxState>());
        let by_groups = limits.max_compute_workgroups_per_dimension as usize / program.groups_per_replica();
        let by_time = (1e9 / step_cost) as usize;
        (by_bytes.min(by_groups).min(by_time).min(RECORDS) / gpu.caution() as usize).max(1)
    }

    pub fn new(gpu: &Gpu, program: &Program, system: &System, replicas: &[Replica], step: u64) -> Result<Self> {
        let (model, count, padded) = (&system.model, replicas.len(), 4 * program.quads);
        let fluid = model.one_fluid();
        let box_states: Vec<_> =
            replicas.iter().map(|replica| BoxState::new(model, fluid, system.dynamics, replica)).collect();
        let mut words = vec![0u32; program.planes * count * padded];
        for (index, replica) in replicas.iter().enumerate() {
            for particle in 0..model.particles() {
                for k in 0..3 {
                    let force = replica.evaluated.as_ref().map_or(0.0, |e| e.forces[particle][k]);
                    let position = (replica.positions[particle][k].wrapping_add(1 << 31) >> 32) as u32;
                    let values = [position, (replica.momenta[particle][k] as f32).to_bits(), (force as f32).to_bits()];
                    for (quantity, value) in values.into_iter().enumerate() {
                        words[((3 * quantity + k) * count + index) * padded + particle] = value;
                    }
                }
            }
        }

        let buffer = |bytes: usize, usage: BufferUsages, contents: &[u8]| {
            let usage = usage | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
            let descriptor =
                wgpu::BufferDescriptor { label: None, size: bytes.max(16) as u64, usage, mapped_at_creation: false };
            let buffer = gpu.guarded(|| gpu.device.create_buffer(&descriptor))?;
            gpu.guarded(|| gpu.queue.write_buffer(&buffer, 0, contents)).map(|()| buffer)
        };
        let filled = |contents: &[u8]| buffer(contents.len(), BufferUsages::STORAGE, contents);
        let empty = |bytes: usize| buffer(bytes, BufferUsages::STORAGE, &[]);
        let in_cells = if program.cells { count * padded } else { 0 };
        let buffers = [
            buffer(DISPATCHES_PER_SUBMISSION * LAUNCH_STRIDE, BufferUsages::UNIFORM, &[])?,
            filled(bytemuck::cast_slice(&layout::constants(model)))?,
            filled(bytemuck::cast_slice(&box_states))?,
            filled(bytemuck::cast_slice(&words))?,
            empty(Self::windows_for(count) * count * size_of::<Record>())?,
            empty(4 * (1 + 3 * in_cells))?,
            empty(16 * count * program.groups_per_replica())?,
            empty(16 * 2 * in_cells)?,
        ];
        let entry = |(buffer, binding)| {
            let size = wgpu::BufferSize::new(if binding == 0 { size_of::<Launch>() as u64 } else { 0 });
            wgpu::BindGroupEntry {
                binding,
                resource: wgpu::BindingResource::Buffer(wgpu::BufferBinding { buffer, offset: 0, size }),
            }
        };
        let entries: Vec<_> = buffers.iter().zip(0..).map(entry).collect();
        let descriptor = wgpu::BindGroupDescriptor { label: None, layout: &gpu.bindings, entries: &entries };
        let bindings = gpu.guarded(|| gpu.device.create_bind_group(&descriptor))?;
        let [launches, _, box_states, planes, records, counters, ..] = buffers;
        Ok(Self {
            bindings,
            launches,
            box_states,
            planes,
            records,
            counters,
            replicas: replicas.iter().map(Replica::without_particles).collect(),
            faults: vec![None; count],
            particles: model.particles(),
            least_volume: replicas.iter().map(Replica::volume).fold(f64::MAX, f64::min),
            first_step: step,
            steps: 0,
        })
    }

    fn windows_for(replicas: usize) -> usize {
        (RECORDS / replicas).min(1024)
    }

    pub fn window_capacity(&self) -> usize {
        Self::windows_for(self.len())
    }

    pub fn len(&self) -> usize {
        self.replicas.len()
    }

    /// ∛V of the smallest box, as last read.
    pub fn least_length(&self) -> f64 {
        self.least_volume.cbrt()
    }

    /// Fails unless every kernel ran to its end.
    fn read_box_states(&self, gpu: &Gpu, replicas: Range<usize>) -> Result<Vec<BoxState>> {
        let box_states: Vec<BoxState> = gpu.read(&[(&self.box_states, replicas.start)], replicas.len())?;
        if gpu.read::<u32>(&[(&self.counters, 0)], 1)? != [0]
            || box_states.iter().any(|box_state| box_state.steps != self.steps as u32)
        {
            return Err(gpu.error("the driver cut a kernel short"));
        }
        Ok(box_states)
    }

    /// Adds the windows that were just taken to the replicas' traces.
    pub fn read_windows(&mut self, gpu: &Gpu, windows: usize, length: u32, traces: &mut [Trace]) -> Result<()> {
        let before = self.steps;
        self.steps += windows as u64 * u64::from(length);
        let box_states = self.read_box_states(gpu, 0..self.len())?;
        let records: Vec<Record> = gpu.read(&[(&self.records, 0)], windows * self.len())?;
        self.least_volume = box_states
            .iter()
            .map(|box_state| f64::from(box_state.volume0 * box_state.log_volume.exp()))
            .fold(f64::MAX, f64::min);
        for (index, ((box_state, fault), trace)) in box_states.iter().zip(&mut self.faults).zip(traces).enumerate() {
            if fault.is_none() {
                let sound = box_state.sound_steps.wrapping_sub(before as u32);
                *fault = Cause::from_code(box_state.fault)
                    .map(|cause| Fault { step: self.first_step + before + u64::from(sound) + 1, cause });
                let window = |record: &Record| Window {
                    moments: Moments::from_sums(
                        f64::from(length),
                        record.origin.map(f64::from),
                        record.deviations.map(f64::from),
                        record.products.map(f64::from),
                    )
                    .with_tallies(record.tallies.map(f64::from)),
                    volume: f64::from(record.volume[0]),
                };
                trace.windows.extend(
                    records[index..].iter().step_by(box_states.len()).take((sound / length) as usize).map(window),
                );
            }
            trace.fault = *fault;
        }
        Ok(())
    }

    pub fn read_replicas(&self, gpu: &Gpu, wanted: Range<usize>) -> Result<Vec<Replica>> {
        let (box_states, padded) = (self.read_box_states(gpu, wanted.clone())?, self.particles.next_multiple_of(4));
        let places: Vec<_> = (0..9).map(|plane| (&self.planes, (plane * self.len() + wanted.start) * padded)).collect();
        let words: Vec<u32> = gpu.read(&places, wanted.len() * padded)?;
        let replica = |(index, (box_state, bare)): (usize, (&BoxState, &Replica))| {
            let vectors = |quantity: usize| {
                let (words, count) = (&words, wanted.len());
                (0..self.particles).map(move |particle| {
                    [0, 1, 2].map(|k| words[((3 * quantity + k) * count + index) * padded + particle])
                })
            };
            let reals =
                |quantity: usize| vectors(quantity).map(|v| v.map(|bits| f64::from(f32::from_bits(bits)))).collect();
            Replica {
                log_volume: f64::from(box_state.log_volume),
                piston_momentum: f64::from(box_state.piston_momentum),
                positions: vectors(0).map(|v| v.map(|word| u64::from(word) << 32)).collect(),
                momenta: reals(1),
                evaluated: Some(Evaluated {
                    forces: reals(2),
                    sums: PairSums::from_array(box_state.sums.map(f64::from)),
                    kinetic: f64::from(box_state.kinetic),
                    reference: None,
                }),
                ..*bare
            }
        };
        Ok(box_states.iter().zip(&self.replicas[wanted.clone()]).enumerate().map(replica).collect())
    }
}
