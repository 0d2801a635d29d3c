//! One kind of measurement on the fly, in the replicas of one chunk. Its kernels are queued between the steps', and its results
//! gather on the device until the windows are read.

use super::chunk::Chunk;
use super::compile::Compiled;
use super::layout::{self, Launch};
use super::queue::{Dispatch, Reading};
use super::shape::Workload;
use super::stepper::Stepper;
use crate::batch::{Inserted, PairCounts, System, Trace};
use crate::error::Result;
use crate::insertion::Grid;
use crate::model::Model;
use crate::on_the_fly::{Bins, Insertions, OnTheFly, Schedule, centres};
use std::sync::Arc;

/// The results that are read at a time, unless one frame has more.
const RESULT_BYTES: usize = 1 << 22;
/// `MOST_ENERGY` of `shaders/insertion.wgsl` stands for no place at all.
const LEAST_LOG_FACTOR: f32 = -5e5;

pub struct Meter {
    compiled: Arc<Compiled>,
    bindings: wgpu::BindGroup,
    results: wgpu::Buffer,
    /// With the count of each replica's bins, which is zero for test particles.
    schedule: Schedule<usize>,
    species: usize,
    /// Of one replica's result.
    words: usize,
    /// Of one frame, in the units of `Model::step_cost`.
    work: f64,
    /// The steps of the frames that are in `results`.
    steps: Vec<u64>,
}

/// Results on their way, with their steps.
pub struct Frames(Reading, Vec<u64>);

fn insertion_row(model: &Model, cores: &[f64], volume: f64) -> Vec<f64> {
    let (kinds, tail) = (model.species.len(), model.tail(volume).sampled);
    let of_species = |species: usize| {
        let with_one = model.tail_with(volume, Some(species)).sampled;
        [with_one[0] - tail[0], with_one[1] - tail[1]]
            .into_iter()
            .chain(cores[species * kinds..][..kinds].iter().copied())
    };
    (0..kinds).flat_map(of_species).collect()
}

fn counting_row(model: &Model, bins: Bins) -> Vec<f64> {
    let of_species = |range: std::ops::Range<usize>| {
        let (first, second) = (range.start, centres(range.clone()).nth(1));
        [first, second.map_or(1, |second| second - first), centres(range).len()].map(|number| number as f64)
    };
    [bins.width, bins.count as f64].into_iter().chain(model.ranges().into_iter().flat_map(of_species)).collect()
}

impl Meter {
    /// One for each kind that is asked for. The places are the chunk's own.
    pub fn all(stepper: &Stepper, chunk: &Chunk, on_the_fly: &OnTheFly) -> Result<Vec<Self>> {
        let inserting = |Insertions { model, schedule }: &Insertions| {
            let row = |place, cores: &Vec<f64>| (insertion_row(model, cores, chunk.base_volume(place)), 0);
            Self::new(stepper, chunk, model, Workload::Insertion, schedule, row)
        };
        let counting = |schedule| {
            let model = &stepper.system.model;
            Self::new(stepper, chunk, model, Workload::PairCounts, schedule, |_, &bins: &Bins| {
                (counting_row(model, bins), bins.count)
            })
        };
        on_the_fly.insertions.iter().map(inserting).chain(on_the_fly.pair_counts.iter().map(counting)).collect()
    }

    /// `row` gives what the kernels need of one replica, and its bins.
    fn new<T>(
        stepper: &Stepper,
        chunk: &Chunk,
        model: &Model,
        workload: Workload,
        schedule: &Schedule<T>,
        row: impl Fn(usize, &T) -> (Vec<f64>, usize),
    ) -> Result<Self> {
        let (gpu, species, count) = (&stepper.queue.gpu, model.species.len(), schedule.replicas.len());
        let (mut rows, mut replicas) = (Vec::new(), Vec::new());
        for (place, needs) in &schedule.replicas {
            let (row, bins) = row(*place, needs);
            rows.extend(std::iter::once(*place as f64).chain(row).map(|x| x as f32));
            replicas.push((*place, bins));
        }
        let schedule = Schedule { every: schedule.every, after: schedule.after, replicas };
        let Grid { points: [x, y, _], planes, places } = Grid::of(model);
        let (words, working_words, partners) = match workload {
            Workload::Insertion => (4 * species, x.div_ceil(32) * y * planes + 1 + 2 * places, places),
            _ => (1 + model.species_pairs().count() * most_bins(&schedule), 0, centres(0..model.particles()).len()),
        };
        let results = gpu.storage(RESULT_BYTES.max(4 * count * words), &[])?;
        let working = gpu.storage(4 * count * working_words, &[])?;
        let [records, scratch] =
            if workload == Workload::Insertion { [results.clone(), working] } else { [working, results.clone()] };
        let filled = |contents: &[u8]| gpu.storage(contents.len(), contents);
        let buffers = [
            stepper.queue.launches.clone(),
            filled(bytemuck::cast_slice(&layout::constants(model, None)))?,
            chunk.slots.clone(),
            chunk.planes.clone(),
            records,
            chunk.checks.counters.clone(),
            scratch,
            filled(bytemuck::cast_slice(&rows))?,
        ];
        Ok(Self {
            compiled: gpu.compile(&System { model: model.clone(), ..stepper.system }, workload)?,
            bindings: gpu.bind(&buffers)?,
            results,
            schedule,
            species,
            words,
            work: (count * species * partners * model.particles()) as f64 * model.pair_cost(),
            steps: Vec::new(),
        })
    }

    fn inserts(&self) -> bool {
        self.compiled.program.shape.workload == Workload::Insertion
    }

    fn frame_bytes(&self) -> usize {
        4 * self.schedule.replicas.len() * self.words
    }

    /// Queues a frame if one is due at this step, and asks for the results if there is no room for another.
    pub fn measure(&mut self, stepper: &mut Stepper, chunk: &mut Chunk, step: u64) -> Result<Option<Frames>> {
        if !self.schedule.is_due(step) {
            return Ok(None);
        }
        let (program, turns, budget) =
            (&self.compiled.program, if self.inserts() { self.species } else { 1 }, stepper.budget());
        let (recorded, bins) = (self.steps.len() as u32, most_bins(&self.schedule) as u32);
        for (species, kernel) in
            (0..turns as u32).flat_map(|species| program.evaluate.iter().map(move |kernel| (species, kernel)))
        {
            let dispatch = Dispatch {
                pipeline: stepper.queue.gpu.pipeline(&self.compiled, kernel.entry)?.clone(),
                bindings: self.bindings.clone(),
                launch: Launch {
                    step: [step as u32, (step >> 32) as u32],
                    recorded,
                    species,
                    bins,
                    ..stepper.launch(chunk)
                },
                groups: program.workgroups(kernel.scope, self.schedule.replicas.len()),
            };
            stepper.queue.dispatch(
                dispatch,
                &mut chunk.checks,
                self.work / (turns * program.evaluate.len()) as f64,
                budget,
            )?;
        }
        self.steps.push(step);
        if (self.steps.len() + 1) * self.frame_bytes() > RESULT_BYTES { self.request(stepper, chunk) } else { Ok(None) }
    }

    /// Asks for the results so far, if there are any.
    pub fn request(&mut self, stepper: &mut Stepper, chunk: &Chunk) -> Result<Option<Frames>> {
        if self.steps.is_empty() {
            return Ok(None);
        }
        let (queue, bytes) = (&mut stepper.queue, self.steps.len() * self.frame_bytes());
        let reading = queue.request(&chunk.checks, &[(&self.results, 0..bytes)])?;
        if !self.inserts() {
            // Counts start from zero. A write takes effect with the next submission, and so after that copy.
            queue.gpu.guarded(|| queue.gpu.queue.write_buffer(&self.results, 0, &vec![0; bytes]))?;
        }
        Ok(Some(Frames(reading, std::mem::take(&mut self.steps))))
    }

    /// Waits for results, and adds them to the chunk's traces.
    pub fn receive(&self, stepper: &mut Stepper, Frames(reading, steps): Frames, traces: &mut [Trace]) -> Result<()> {
        let words: Vec<u32> = stepper.queue.receive(reading, bytemuck::pod_collect_to_vec)?;
        let (real, room) = (|word: u32| f64::from(f32::from_bits(word)), most_bins(&self.schedule));
        for (frame, step) in words.chunks(self.frame_bytes() / 4).zip(steps) {
            for (result, &(place, bins)) in frame.chunks(self.words).zip(&self.schedule.replicas) {
                if self.inserts() {
                    traces[place].inserted.extend(result.chunks(4).map(|record| Inserted {
                        step,
                        volume: real(record[0]),
                        energy: real(record[1]),
                        log_factor: if f32::from_bits(record[2]) < LEAST_LOG_FACTOR {
                            f64::NEG_INFINITY
                        } else {
                            real(record[2])
                        },
                    }));
                } else {
                    let counts = result[1..].chunks(room).flat_map(|of_pair| &of_pair[..bins]).copied().collect();
                    traces[place].pair_counts.push(PairCounts { step, volume: real(result[0]), counts });
                }
            }
        }
        Ok(())
    }
}

fn most_bins(schedule: &Schedule<usize>) -> usize {
    schedule.replicas.iter().map(|&(_, bins)| bins).max().unwrap_or(0)
}
