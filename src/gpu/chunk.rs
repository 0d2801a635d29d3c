//! The buffers of as many replicas as fit one set of bindings.

use super::device::Gpu;
use super::layout::{self, CHECKS, Slot};
use super::queue::{Checks, Queue, Reading};
use super::shape::{Planes, STAGED_GROUP, Shape};
use crate::batch::{Evaluated, Fault, ListReference, PairSums, Replica, System, Trace};
use crate::error::Result;
use std::ops::Range;

/// Records between two read-backs.
const RECORDS: usize = 1 << 16;

pub struct Chunk {
    pub bindings: wgpu::BindGroup,
    pub checks: Checks,
    pub list_capacity: usize,
    shape: Shape,
    pub slots: wgpu::Buffer,
    pub planes: wgpu::Buffer,
    records: wgpu::Buffer,
    record_bytes: usize,
    /// The replicas less their particles.
    replicas: Vec<Replica>,
    faults: Vec<Option<Fault>>,
    least_volume: f64,
}

pub fn least_volume(replicas: &[Replica]) -> f64 {
    replicas.iter().map(Replica::volume).fold(f64::MAX, f64::min)
}

/// The reference of a replica's neighbour lists, where the device needs it.
fn reference<'a>(shape: &Shape, replica: &'a Replica) -> Option<&'a ListReference> {
    replica
        .evaluated
        .as_ref()?
        .reference
        .as_ref()
        .filter(|reference| shape.has_cells() && !reference.positions.is_empty())
}

fn plane_words(shape: &Shape, replicas: &[Replica]) -> Vec<u32> {
    let (count, padded) = (replicas.len(), 4 * shape.quads);
    let mut words = vec![0u32; shape.planes.count * count * padded];
    for (index, replica) in replicas.iter().enumerate() {
        let mut put = |plane: usize, vectors: &mut dyn Iterator<Item = [u32; 3]>| {
            for (particle, vector) in vectors.enumerate() {
                (0..3).for_each(|k| words[((plane + k) * count + index) * padded + particle] = vector[k]);
            }
        };
        let bits = |vector: &[f64; 3]| vector.map(|x| (x as f32).to_bits());
        let rounded = |position: &[u64; 3]| position.map(|x| (x.wrapping_add(1 << 31) >> 32) as u32);
        put(Planes::POSITIONS, &mut replica.positions.iter().map(rounded));
        if shape.planes.stress > shape.planes.sites {
            put(shape.planes.sites, &mut replica.sites().iter().map(rounded));
        }
        put(Planes::MOMENTA, &mut replica.momenta.iter().map(bits));
        put(Planes::FORCES, &mut replica.evaluated.iter().flat_map(|found| &found.forces).map(bits));
        put(
            shape.planes.reference,
            &mut reference(shape, replica).into_iter().flat_map(|list| list.positions.iter().copied()),
        );
    }
    words
}

impl Chunk {
    /// Replicas per chunk: within the limits on a binding and on workgroups, and few enough for
    /// one step to be a short dispatch.
    pub fn capacity(gpu: &Gpu, shape: &Shape, system: &System, least_volume: f64) -> usize {
        let per_quad = shape
            .planes
            .count
            .max(2 * shape.list_capacity(&system.model, least_volume))
            .max(shape.scratch().div_ceil(shape.quads));
        let by_bytes = gpu.binding_bytes() / (16 * shape.quads * per_quad).max(size_of::<Slot>());
        let by_groups =
            gpu.device.limits().max_compute_workgroups_per_dimension as usize / shape.quads.div_ceil(STAGED_GROUP);
        let by_time = (1e9 / shape.step_cost(system, least_volume)) as usize;
        (by_bytes.min(by_groups).min(by_time).min(RECORDS) / gpu.caution() as usize).max(1)
    }

    /// V₀ of one replica.
    pub fn base_volume(&self, replica: usize) -> f64 {
        self.replicas[replica].conditions.volume
    }

    /// The levels of a study share their `noise`, which takes the place of the records.
    pub fn new(
        queue: &Queue,
        shape: Shape,
        system: &System,
        replicas: &[Replica],
        noise: Option<&wgpu::Buffer>,
    ) -> Result<Self> {
        let (gpu, model, count) = (&queue.gpu, &system.model, replicas.len());
        let mut slots = layout::slots(system, replicas);
        for (slot, replica) in slots.iter_mut().zip(replicas) {
            slot.box_state.list_radius = reference(&shape, replica).map_or(0.0, |list| list.radius as f32);
        }
        let least_volume = least_volume(replicas);
        // An invocation has a vector in each half of its lists.
        let entry_bytes = 32 * (count * shape.quads).next_multiple_of(Shape::LIST_TILE);
        let list_capacity = shape.list_capacity(model, least_volume).min(gpu.binding_bytes() / entry_bytes);
        let filled = |contents: &[u8]| gpu.storage(contents.len(), contents);
        let records = || gpu.storage(Self::windows_for(count) * count * layout::record_bytes(system), &[]);
        let buffers = [
            queue.launches.clone(),
            filled(bytemuck::cast_slice(&layout::constants(model, system.springs)))?,
            filled(bytemuck::cast_slice(&slots))?,
            filled(bytemuck::cast_slice(&plane_words(&shape, replicas)))?,
            noise.cloned().map_or_else(records, Ok)?,
            gpu.storage(4 * (CHECKS + count * shape.counters()), bytemuck::cast_slice(&Checks::AT_START))?,
            gpu.storage(if shape.fused { 0 } else { 16 * count * shape.scratch() }, &[])?,
            gpu.storage(list_capacity * entry_bytes, &[])?,
        ];
        let bindings = gpu.bind(&buffers)?;
        let [_, _, slots, planes, records, counters, ..] = buffers;
        Ok(Self {
            bindings,
            checks: Checks::new(counters),
            list_capacity,
            shape,
            slots,
            planes,
            records,
            record_bytes: layout::record_bytes(system),
            replicas: replicas.iter().map(Replica::without_particles).collect(),
            faults: vec![None; count],
            least_volume,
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

    /// That of the smallest box, as last read.
    pub fn least_volume(&self) -> f64 {
        self.least_volume
    }

    pub fn request_windows(&self, queue: &mut Queue, windows: usize) -> Result<Reading> {
        queue.request(&self.checks, &[(&self.records, 0..windows * self.len() * self.record_bytes)])
    }

    /// Adds the windows of `length` steps that followed `step` to the replicas' traces.
    pub fn take_windows(&mut self, records: &[u8], step: u64, length: u32, traces: &mut [Trace]) {
        self.least_volume = super::records::read(records, self.record_bytes, step, length, &mut self.faults, traces)
            .unwrap_or(self.least_volume);
    }

    fn slot_bytes(&self, wanted: &Range<usize>) -> (&wgpu::Buffer, Range<usize>) {
        (&self.slots, wanted.start * size_of::<Slot>()..wanted.end * size_of::<Slot>())
    }

    pub fn request_slots(&self, queue: &mut Queue) -> Result<Reading> {
        queue.request(&self.checks, &[self.slot_bytes(&(0..self.len()))])
    }

    pub fn read_replicas(&self, queue: &mut Queue, wanted: Range<usize>) -> Result<Vec<Replica>> {
        let (shape, count, padded) = (&self.shape, wanted.len(), 4 * self.shape.quads);
        let reference = shape.planes.reference..shape.planes.reference + 3 * usize::from(shape.has_cells());
        let start = |plane: usize| 4 * (plane * self.len() + wanted.start) * padded;
        let planes =
            (0..9).chain(reference).map(|plane| (&self.planes, start(plane)..start(plane) + 4 * count * padded));
        let reading = queue.request(&self.checks, &[vec![self.slot_bytes(&wanted)], planes.collect()].concat())?;
        let (slots, words): (Vec<Slot>, Vec<u32>) = queue.receive(reading, |bytes| {
            let (slots, words) = bytes.split_at(count * size_of::<Slot>());
            (bytemuck::pod_collect_to_vec(slots), bytemuck::pod_collect_to_vec(words))
        })?;
        let replica = |(index, (Slot { box_state, .. }, bare)): (usize, (&Slot, &Replica))| {
            let vectors = |plane: usize| {
                let words = &words;
                (0..shape.particles).map(move |i| [0, 1, 2].map(|k| words[((plane + k) * count + index) * padded + i]))
            };
            let reals = |plane: usize| vectors(plane).map(|v| v.map(|bits| f64::from(f32::from_bits(bits)))).collect();
            let radius = f64::from(box_state.list_radius);
            Replica {
                log_volume: f64::from(box_state.log_volume),
                shear: box_state.shear.map(f64::from),
                crystal: bare.crystal.clone(),
                piston_momentum: f64::from(box_state.piston_momentum),
                positions: vectors(Planes::POSITIONS).map(|v| v.map(|word| u64::from(word) << 32)).collect(),
                momenta: reals(Planes::MOMENTA),
                evaluated: Some(Evaluated {
                    forces: reals(Planes::FORCES),
                    sums: PairSums::from_array(box_state.sums.map(f64::from)),
                    kinetic: f64::from(box_state.kinetic),
                    deviator: box_state.deviator.map(f64::from),
                    drift: 0.0,
                    reference: (shape.has_cells() && radius > 0.0)
                        .then(|| ListReference { positions: vectors(9).collect(), radius }),
                }),
                ..*bare
            }
        };
        Ok(slots.iter().zip(&self.replicas[wanted]).enumerate().map(replica).collect())
    }
}
