//! A simulated RTX 4090 under a whole job, to show whether the host keeps such a card busy.
//!
//! The host is real, and so is the clock. The card only makes the host wait for as long as its work would take by the counts
//! of docs/performance.md. What it returns is drawn at random from a short run of each state on the CPU, for which the clock stops.

use crate::batch::{Batch, Inserted, PairCounts, Replica, System, Trace, Window};
use crate::engine::{Candidate, Engine, Simulation, gpu_fill};
use crate::error::Result;
use crate::gpu::pace::Pace;
use crate::insertion::Grid;
use crate::notice::Monitor;
use crate::on_the_fly::{OnTheFly, Schedule, centres};
use crate::random::{Role, Stream};
use crate::stats::{Moments, Product, Sampled, Tally};
use crate::task::{self, Task};
use std::collections::{HashMap, VecDeque};
use std::ops::{ControlFlow, Range};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// When it is full, in the units of `Model::step_cost`.
const WORK_PER_SECOND: f64 = 7e11;
/// With this share of [`gpu_fill`] each of its 512 schedulers has a subgroup. It is no quicker for fewer replicas.
const FULL: f64 = 0.25;
/// The seconds for which it stands still at each submission and each dispatch, and those that the host takes to record a dispatch.
const SUBMISSION: f64 = 5e-5;
const DISPATCH: f64 = 3e-6;
const RECORDING: f64 = 3e-6;
const DISPATCHES_PER_SUBMISSION: f64 = 512.0;
/// Finding the free places costs about so much for each particle.
const CORE_COST: f64 = 400.0;
/// The short run of each state: its replicas, their time steps, and the first of those, which are left out.
const RECORDED: usize = 16;
const TIME_STEPS: [u32; 2] = [4096, 512];

/// What the card did, in seconds.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    /// From the loading of the first replicas to the last result.
    pub seconds: f64,
    /// Of those, while it had replicas. In between, the host runs pilots and decides what is next.
    pub loaded: f64,
    pub busy: f64,
    /// Each busy second times the share of the card's peak rate that it had replicas for.
    pub filled: f64,
    pub most_replicas: usize,
}

/// A short run of one state.
struct Recording {
    windows: Vec<Window>,
    inserted: Vec<Inserted>,
    pair_counts: Vec<PairCounts>,
    replicas: Vec<Replica>,
}

#[derive(Default)]
struct Card {
    usage: Usage,
    began: Option<Instant>,
    stopped: f64,
    /// By the seed, the state and the length of the windows.
    recordings: HashMap<(u64, u32, u32), Arc<Recording>>,
}

impl Card {
    fn now(&self) -> f64 {
        self.began.map_or(0.0, |began| began.elapsed().as_secs_f64() - self.stopped)
    }
}

struct Simulated {
    card: Arc<Mutex<Card>>,
    cpu: Engine,
    system: System,
    on_the_fly: OnTheFly,
    replicas: Vec<Replica>,
    /// For each replica. Those that `auto` times have none.
    recordings: Vec<Arc<Recording>>,
    step: u64,
    pace: Pace,
    /// Each with its first step, its windows, their length, its end, and its work and submissions.
    orders: VecDeque<(u64, usize, u32, Range<Instant>, f64, f64)>,
    /// The card's clock when it was made.
    since: f64,
    /// Of a linear congruential generator.
    random: u64,
}

fn lock(card: &Mutex<Card>) -> MutexGuard<'_, Card> {
    card.lock().unwrap_or_else(PoisonError::into_inner)
}

fn due<T: Clone>(schedule: &Schedule<T>, steps: &Range<u64>) -> impl Iterator<Item = u64> + use<T> {
    ((steps.start.max(schedule.after) + 1).next_multiple_of(schedule.every)..=steps.end)
        .step_by(schedule.every as usize)
}

/// With the control variates moved to their exact means, which a long run would reach. The error of a regression would else stop falling.
fn centred(system: &System, replica: &Replica, windows: Vec<Window>) -> Vec<Window> {
    use Sampled::*;
    let (all, temperature) =
        (windows.iter().map(|window| &window.moments).sum::<Moments>(), replica.conditions.temperature);
    let centre = |Window { moments, volume }: Window| {
        let mut means = [Volume, InverseVolume, Pressure, Work, Energy, Kinetic, Enthalpy, ReportedEnthalpy]
            .map(|one| moments.mean(one));
        means[Work as usize] -= all.mean(Work) + temperature;
        means[Kinetic as usize] -= all.mean(Kinetic) - 1.5 * system.model.particles() as f64 * temperature;
        let products =
            [Product::VolumeVolume, Product::VolumeEnthalpy, Product::ReportedEnthalpy, Product::EnergyEnergy];
        let [a, b, c] = [Tally::ThermostatHeat, Tally::BarostatNoise, Tally::BarostatHeat]
            .map(|one| moments.tally(one) - all.tally(one));
        let shifted = Moments::from_sums(
            moments.count,
            means,
            Default::default(),
            products.map(|one| moments.covariance(one) * moments.count),
        );
        Window {
            moments: shifted
                .with_tallies([a, b, c, moments.tally(Tally::Accepted)].map(|mean| mean * moments.count), 0.0),
            volume,
        }
    };
    windows.into_iter().map(centre).collect()
}

impl Simulated {
    fn is_timed_only(&self) -> bool {
        self.replicas[0].stream == Stream::new(Role::Pilot, 0, 0)
    }

    fn record(&self, first: usize, length: u32) -> Result<Arc<Recording>> {
        let (key, clock) = ((self.system.seed, self.replicas[first].stream.state, length), Instant::now());
        if let Some(known) = lock(&self.card).recordings.get(&key) {
            return Ok(known.clone());
        }
        let count = self.replicas[first..].iter().take(RECORDED).take_while(|one| one.stream.state == key.1).count();
        let (system, mut on_the_fly) = (&self.system, self.on_the_fly.within(first..first + count));
        on_the_fly.insertions.iter_mut().for_each(|insertions| insertions.schedule.after = 0);
        on_the_fly.pair_counts.iter_mut().for_each(|schedule| schedule.after = 0);
        let mut batch = self.cpu.measuring_batch(system, &self.replicas[first..first + count], 0, &on_the_fly)?;
        batch.advance(1, system.steps_for(TIME_STEPS[1]))?;
        let traces = batch.advance(system.steps_for(TIME_STEPS[0]).div_ceil(length) as usize, length)?;
        let recording = Arc::new(Recording {
            windows: centred(
                system,
                &self.replicas[first],
                traces.iter().flat_map(|trace| trace.windows.clone()).collect(),
            ),
            inserted: traces.iter().flat_map(|trace| trace.inserted.clone()).collect(),
            pair_counts: traces.iter().flat_map(|trace| trace.pair_counts.clone()).collect(),
            replicas: batch.save(0..count)?,
        });
        let mut card = lock(&self.card);
        card.recordings.insert(key, recording.clone());
        card.stopped += clock.elapsed().as_secs_f64();
        Ok(recording)
    }

    fn draw(random: &mut u64, count: usize) -> usize {
        *random = random.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (((*random >> 32) * count as u64) >> 32) as usize
    }

    fn traces(&mut self, steps: Range<u64>, windows: usize, length: u32) -> Vec<Trace> {
        let (random, recordings) = (&mut self.random, &self.recordings);
        let mut trace = |recording: &Arc<Recording>| {
            let mut window = |_| {
                let mut window = recording.windows[Self::draw(random, recording.windows.len())];
                window.moments.count = f64::from(length);
                window
            };
            Trace { windows: (0..windows).map(&mut window).collect(), ..Trace::default() }
        };
        let mut traces: Vec<_> = recordings.iter().map(&mut trace).collect();
        for insertions in self.on_the_fly.insertions.iter() {
            let species = insertions.model.species.len();
            for ((place, _), step) in insertions
                .schedule
                .replicas
                .iter()
                .flat_map(|one| due(&insertions.schedule, &steps).map(move |step| (one, step)))
            {
                let all = &recordings[*place].inserted;
                let frame = &all[species * Self::draw(random, all.len() / species)..][..species];
                traces[*place].inserted.extend(frame.iter().map(|&one| Inserted { step, ..one }));
            }
        }
        for schedule in self.on_the_fly.pair_counts.iter() {
            for ((place, _), step) in
                schedule.replicas.iter().flat_map(|one| due(schedule, &steps).map(move |step| (one, step)))
            {
                let all = &recordings[*place].pair_counts;
                traces[*place].pair_counts.push(PairCounts { step, ..all[Self::draw(random, all.len())].clone() });
            }
        }
        traces
    }
}

impl Drop for Simulated {
    fn drop(&mut self) {
        let mut card = lock(&self.card);
        card.usage.seconds = card.now();
        card.usage.loaded += card.usage.seconds - self.since;
    }
}

impl Batch for Simulated {
    fn begin(&mut self, windows: usize, length: u32) -> Result<()> {
        if self.recordings.is_empty() && !self.is_timed_only() {
            let mut first = 0;
            for count in
                self.replicas.chunk_by(|a, b| a.stream.state == b.stream.state).map(<[_]>::len).collect::<Vec<_>>()
            {
                let recording = self.record(first, self.system.steps_for(128))?;
                self.recordings.extend(std::iter::repeat_n(recording, count));
                first += count;
            }
        }
        let (model, steps) = (&self.system.model, self.step..self.step + windows as u64 * u64::from(length));
        let (n, count) = (model.particles() as f64, self.replicas.len() as f64);
        let mut work = (steps.end - steps.start) as f64 * count * self.system.step_cost(self.replicas[0].volume());
        let mut dispatches = 1.0;
        for insertions in self.on_the_fly.insertions.iter() {
            let frames = due(&insertions.schedule, &steps).count() as f64 * insertions.model.species.len() as f64;
            work += frames
                * insertions.schedule.replicas.len() as f64
                * n
                * (Grid::of(model).places as f64 * model.pair_cost() + CORE_COST);
            dispatches += 4.0 * frames;
        }
        for schedule in self.on_the_fly.pair_counts.iter() {
            let frames = due(schedule, &steps).count() as f64;
            work += frames * schedule.replicas.len() as f64 * n * centres(0..model.particles()).len() as f64;
            dispatches += 2.0 * frames;
        }
        let fullness = (count / (FULL * gpu_fill(model) as f64)).min(1.0);
        let submissions = (work / self.pace.budget).max(dispatches / DISPATCHES_PER_SUBMISSION).ceil();
        let (busy, clock) = (work / (fullness * WORK_PER_SECOND), Instant::now());
        // The card begins with the first submission, while the host records the others.
        let first = clock + Duration::from_secs_f64(RECORDING * dispatches / submissions);
        let start = self.orders.back().map_or(first, |order| order.3.end.max(first));
        let end = start + Duration::from_secs_f64(busy + submissions * SUBMISSION + dispatches * DISPATCH);
        std::thread::sleep(Duration::from_secs_f64(RECORDING * dispatches));
        self.orders.push_back((steps.start, windows, length, start..end, work, submissions));
        self.step = steps.end;
        if !self.is_timed_only() {
            let usage = &mut lock(&self.card).usage;
            (usage.busy, usage.filled) = (usage.busy + busy, usage.filled + busy * fullness);
        }
        Ok(())
    }

    fn collect(&mut self) -> Result<Vec<Trace>> {
        let Some((step, windows, length, time, work, submissions)) = self.orders.pop_front() else {
            return Ok(Vec::new());
        };
        std::thread::sleep(time.end.saturating_duration_since(Instant::now()));
        self.pace.record(work, submissions as usize, (time.end - time.start).as_secs_f64());
        let traces = self.traces(step..step + windows as u64 * u64::from(length), windows, length);
        Ok(traces)
    }

    fn latency(&self) -> Option<f64> {
        Some(SUBMISSION)
    }

    fn evaluate(&mut self) -> Result<()> {
        Ok(())
    }

    fn save(&mut self, replicas: Range<usize>) -> Result<Vec<Replica>> {
        let of_place = |place: usize| {
            let recorded =
                self.recordings.get(place).map(|recording| &recording.replicas[place % recording.replicas.len()]);
            Replica { stream: self.replicas[place].stream, ..recorded.unwrap_or(&self.replicas[place]).clone() }
        };
        Ok(replicas.map(of_place).collect())
    }
}

/// Does the job that `make` gives under `auto`, with such a card at hand.
pub fn usage<T: Task>(engine: &Engine, make: impl FnOnce(&Engine) -> Result<T>) -> Result<Usage> {
    let (card, cpu) = (Arc::<Mutex<Card>>::default(), engine.on_cpu(engine.cpu.precision()));
    let shared = card.clone();
    let simulation: Simulation = Arc::new(move |system, replicas, step, on_the_fly| {
        let batch = Simulated {
            card: shared.clone(),
            cpu: cpu.clone(),
            system: system.clone(),
            on_the_fly: on_the_fly.clone(),
            replicas: replicas.to_vec(),
            recordings: Vec::new(),
            step,
            pace: Pace { overhead: SUBMISSION, budget: 0.03 * WORK_PER_SECOND },
            orders: VecDeque::new(),
            since: lock(&shared).now(),
            random: step,
        };
        if !batch.is_timed_only() {
            let mut card = lock(&shared);
            card.began.get_or_insert_with(Instant::now);
            card.usage.most_replicas = card.usage.most_replicas.max(replicas.len());
        }
        Ok(Box::new(batch))
    });
    let candidate = Candidate::default();
    candidate.adapter.get_or_init(|| Ok(None));
    let mut engine = Engine { simulated: Some(simulation), candidate: Some(candidate), ..engine.clone() };
    task::carry_out(&mut make(&engine)?, &mut engine, Monitor(&|_| ControlFlow::Continue(())), None)?;
    let usage = lock(&card).usage;
    Ok(usage)
}
