//! The scheduler and the choice of `auto`, on simulated devices with a simulated clock.

use crate::batch::{Batch, Replica, Trace};
use crate::engine::choice::{Need, Timed, choose};
use crate::engine::schedule::{Horizon, Scheduler};
use crate::error::Result;
use crate::gpu::pace::Pace;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

/// The host's seconds per replica-step, a bound on what `cargo bench -- reduction` prints.
const REDUCTION: f64 = 1e-9;

#[derive(Clone, Copy)]
struct Specification {
    /// Replica-steps per second when it is full, and the replicas that fill it.
    rate: f64,
    fill: usize,
    /// Of one step of one replica, in the units of `Model::step_cost`.
    cost: f64,
    /// Each submission keeps it from working for so long. `None` for the CPU.
    latency: Option<f64>,
    /// When its kernels are compiled.
    ready: f64,
}

/// The estimates of docs/performance.md for an RTX 4090.
fn rtx_4090(particles: usize) -> Specification {
    let (rate, cost) = if particles == 32 { (6e8, 926.0) } else { (1e8, 7158.0) };
    Specification { rate, fill: (1 << 18) / particles, cost, latency: Some(5e-5), ready: 0.5 }
}

const CPU: Specification = Specification { rate: 6e5, fill: 32, cost: 7158.0, latency: None, ready: 0.0 };

#[derive(Default)]
struct World {
    now: f64,
    /// The seconds that devices have spent on steps, and the longest of their submissions.
    busy: f64,
    longest: f64,
}

#[derive(Clone)]
struct Device {
    specification: Specification,
    world: Arc<Mutex<World>>,
}

struct Simulated {
    device: Device,
    replicas: usize,
    pace: Pace,
    /// Each order's start, end, work and submissions.
    orders: VecDeque<(f64, f64, f64, usize)>,
}

impl Batch for Simulated {
    fn begin(&mut self, windows: usize, length: u32) -> Result<()> {
        let (Specification { rate, fill, cost, latency, .. }, mut world) =
            (self.device.specification, self.device.world.lock().unwrap());
        let steps = windows as f64 * f64::from(length);
        // A device that is under a quarter full is no quicker for it.
        let (working, work) = (steps * self.replicas.max(fill / 4) as f64 / rate, steps * self.replicas as f64 * cost);
        let submissions = if latency.is_some() { (work / self.pace.budget).ceil().min(steps) } else { 1.0 };
        let start = self.orders.back().map_or(world.now, |order| order.1.max(world.now));
        self.orders.push_back((
            start,
            start + working + submissions * latency.unwrap_or(0.0),
            work,
            submissions as usize,
        ));
        (world.busy, world.longest) = (world.busy + working, world.longest.max(working / submissions));
        Ok(())
    }

    fn collect(&mut self) -> Result<Vec<Trace>> {
        let ((start, end, work, submissions), mut world) =
            (self.orders.pop_front().unwrap(), self.device.world.lock().unwrap());
        world.now = world.now.max(end);
        self.pace.record(work, submissions, world.now - start);
        Ok(Vec::new())
    }

    fn latency(&self) -> Option<f64> {
        self.device.specification.latency
    }

    fn evaluate(&mut self) -> Result<()> {
        unreachable!()
    }

    fn save(&mut self, _: std::ops::Range<usize>) -> Result<Vec<Replica>> {
        unreachable!()
    }
}

impl Timed for Device {
    fn fill(&self) -> usize {
        self.specification.fill
    }

    fn load(&self, replicas: usize, deadline: f64) -> Result<Option<Box<dyn Batch>>> {
        let (Specification { latency, ready, .. }, mut world) = (self.specification, self.world.lock().unwrap());
        world.now = world.now.max(ready.min(deadline));
        if ready > deadline {
            return Ok(None);
        }
        // The first forces, and the two empty submissions that measure the latency.
        world.now += 3.0 * latency.unwrap_or(0.0);
        let pace = Pace::new(latency.unwrap_or(0.0));
        Ok(Some(Box::new(Simulated { device: self.clone(), replicas, pace, orders: VecDeque::new() })))
    }
}

impl Device {
    fn new(specification: Specification) -> Self {
        Self { specification, world: Arc::default() }
    }

    fn now(&self) -> f64 {
        self.world.lock().unwrap().now
    }

    /// Runs up to each of the `events`, at which the device must stand still. Returns the share of the time
    /// after the first for which it was busy.
    fn run(&self, replicas: usize, window: u64, events: &[u64]) -> f64 {
        let (mut batch, mut scheduler) = (self.load(replicas, f64::INFINITY).unwrap().unwrap(), Scheduler::default());
        let (mut step, mut first) = (0, None);
        for &end in events {
            while step < end {
                let horizon = Horizon { replicas, window, step, end, seconds: f64::INFINITY, pausing: false };
                let (call, _) = scheduler.next(&mut *batch, horizon, &|| self.now()).unwrap();
                step += call.steps();
                self.world.lock().unwrap().now += REDUCTION * (call.steps() * replicas as u64) as f64;
            }
            assert!(scheduler.is_idle() && step == end);
            let world = self.world.lock().unwrap();
            first.get_or_insert((world.now, world.busy));
        }
        let (world, (began, busy)) = (self.world.lock().unwrap(), first.unwrap());
        (world.busy - busy) / (world.now - began)
    }
}

#[test]
fn a_large_gpu_is_kept_busy() {
    for (particles, window) in [(32, 256), (108, 128)] {
        let device = Device::new(rtx_4090(particles));
        // About two seconds, with a look at the error after an eighth.
        let (replicas, steps) = (device.fill(), (2.0 * device.specification.rate) as u64 / device.fill() as u64);
        let busy = device.run(replicas, window, &[2000, 2000 + steps / 8, 2000 + steps]);
        assert!(busy > 0.9, "{busy} at N = {particles}");
        assert!(device.world.lock().unwrap().longest < 0.06);
    }
}

#[test]
fn a_fixed_cost_does_not_shrink_the_submissions() {
    for latency in [0.01, 0.05, 0.2] {
        let device = Device::new(Specification { rate: 1e5, fill: 64, latency: Some(latency), ..CPU });
        let busy = device.run(64, 16, &[8000, 100_000]);
        assert!(busy > 0.55 && device.world.lock().unwrap().longest < 0.5, "{busy} with {latency} s");
    }
}

#[test]
fn auto_is_never_much_slower_than_the_cpu_and_takes_a_gpu_that_gains() {
    let integrated = |rate| Specification { rate, latency: Some(1e-3), ..rtx_4090(108) };
    let gpus = [
        ("a 4090", rtx_4090(108), 0.1),
        ("a slow integrated GPU", integrated(1e5), 1.3),
        ("an integrated GPU as quick as the CPU", integrated(6e5), 1.3),
        ("a quick integrated GPU", integrated(4e6), 0.5),
        ("a distant 4090", Specification { latency: Some(0.05), ..rtx_4090(108) }, 0.2),
        ("a distant integrated GPU", Specification { latency: Some(0.05), ..integrated(8e5) }, 1.3),
        ("a slow compiler", Specification { ready: 60.0, ..rtx_4090(108) }, 1.3),
    ];
    for (name, gpu, at_length) in gpus {
        for cpu_seconds in [2.0, 5.0, 20.0, 200.0] {
            let sampled_steps = cpu_seconds * CPU.rate;
            let need = Need {
                volume: 1.0,
                points: 1,
                replicas: 32..=2416,
                equilibration: 2000.0,
                least_steps: 1024.0,
                sampled_steps,
                seconds: None,
                is_shard: false,
                unevenness: 1.0,
            };
            let finish = |device: &Device, replicas: usize| {
                let steps = need.steps(replicas) as u64;
                device.run(replicas, 16, &[2000, (3024 + steps) / 2, steps]);
                device.now()
            };
            let cpu = Device::new(CPU);
            let gpu = Device { specification: gpu, ..cpu.clone() };
            let choice = choose(&need, &cpu, &gpu, &|| cpu.now()).unwrap();
            let ratio =
                finish(if choice.on_gpu { &gpu } else { &cpu }, choice.replicas) / finish(&Device::new(CPU), 32);
            let most = if cpu_seconds > 100.0 { at_length } else { 1.3 };
            assert!(ratio < most, "{name} took {ratio} of the CPU's {cpu_seconds} s, by {choice:?}");
        }
    }
}

#[test]
fn under_a_count_of_steps_auto_takes_the_replicas_that_cost_no_time() {
    let integrated = Specification { rate: 4e6, fill: 512, latency: Some(1e-3), ..rtx_4090(108) };
    for card in [rtx_4090(108), integrated] {
        let (cpu, steps) = (Device::new(CPU), 1e6);
        let need = Need {
            volume: 1.0,
            points: 1,
            replicas: 32..=2416,
            equilibration: 2000.0,
            least_steps: steps,
            sampled_steps: 32.0 * steps,
            seconds: None,
            is_shard: false,
            unevenness: 1.0,
        };
        let choice = choose(&need, &cpu, &Device { specification: card, ..cpu.clone() }, &|| cpu.now()).unwrap();
        let share = choice.replicas as f64 / (card.fill / 4) as f64;
        assert!(choice.on_gpu && (0.85..1.15).contains(&share), "{choice:?}");
    }
}
