//! Starting configurations: placed, relaxed if they overlap, and melted if that is asked for.

use super::rules::{self, Stiffness};
use crate::batch::{Conditions, Evaluated, Replica, System, Trace};
use crate::cpu::Precision;
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::model::{Lattice, Position, position};
use crate::notice::{Monitor, Notices};
use crate::random::{Phase, Purpose, Sequence, Stream};
use crate::scheme::{Barostat, Dynamics, Scheme};
use crate::settings::{Setup, Start, State};
use rand::seq::SliceRandom;

/// Steps in a window of the melt and the pilot.
pub const WINDOW: u32 = 16;

/// A few replicas of one state point under the second-order sampler, whatever the run's scheme.
pub struct Ancestors<'a> {
    pub system: System,
    pub state: State,
    pub replicas: Vec<Replica>,
    engine: Engine,
    monitor: Monitor<'a>,
    step: u64,
}

fn evaluated(replica: &Replica) -> Result<&Evaluated> {
    replica.evaluated.as_ref().ok_or_else(|| Error::Run("a device returned a replica without its forces".into()))
}

fn sites(setup: &Setup, index: usize) -> Vec<Position> {
    let model = &setup.system.model;
    let mut sites = match &setup.start {
        Start::File(configuration) => return configuration.positions.clone(),
        Start::Lattice(lattice) => lattice.sites(model.particles(), *lattice == Lattice::Fcc),
        Start::Fluid => Lattice::roomiest(model.particles()).sites(model.particles(), true),
    };
    if model.species.len() > 1 {
        sites.shuffle(&mut Sequence::new(setup.system.seed, Stream::new(Phase::Melt, index, 0), Purpose::Sites));
    }
    sites
}

impl<'a> Ancestors<'a> {
    /// Up to `most` replicas at the start of state point `index`.
    pub fn new(
        setup: &Setup,
        index: usize,
        most: usize,
        engine: &Engine,
        monitor: Monitor<'a>,
        notices: &mut Notices,
    ) -> Result<Self> {
        let (state, particles) = (setup.states[index], setup.system.model.particles());
        let dynamics = Dynamics { scheme: Scheme::Langevin2, barostat: state.pressure.map(|_| Barostat::LogVolume) };
        let system = System { dynamics, ..setup.system.clone() };
        let dt = rules::base_dt(&system.model, &state);
        let conditions = Conditions {
            temperature: state.temperature,
            pressure: state.pressure.unwrap_or(0.0),
            dt,
            lambda: 0.0,
            piston_mass: 0.0,
            volume: state.volume,
        };
        let first = Replica::new(&system, Stream::new(Phase::Melt, index, 0), conditions, 0.0, sites(setup, index));
        // So few small replicas cannot fill a GPU, and on the CPU every back end gets the same ones.
        let on_cpu = engine.gpu.as_ref().is_none_or(|gpu| gpu.adapter.software) || particles <= 2048;
        let engine = if on_cpu { engine.on_cpu(Precision::Single) } else { engine.clone() };
        let mut ancestors = Self { system, state, replicas: vec![first], engine, monitor, step: 0 };
        if ancestors.system.model.has_core() && ancestors.relax()? && setup.start != Start::Fluid {
            notices.note("the start had overlaps or was badly compressed, so it was relaxed first");
        }
        let count = most.min(match particles {
            ..=400 => 16,
            401..=2048 => 4,
            _ => 2,
        });
        ancestors.replicas = vec![ancestors.replicas[0].clone(); count];
        if setup.start == Start::Fluid {
            ancestors.melt(index)?;
        }
        ancestors.restart(Phase::Pilot, index, conditions);
        Ok(ancestors)
    }

    /// Gives every replica new conditions, a stream of its own and fresh momenta.
    fn restart(&mut self, phase: Phase, index: usize, conditions: Conditions) {
        self.replicas = (0..self.replicas.len())
            .map(|k| self.descendant(&self.system, Stream::new(phase, index, k), k, conditions))
            .collect();
        self.step = 0;
    }

    /// Replica number `number` of a run: an ancestor's positions and volume, with its own momenta.
    pub fn descendant(&self, system: &System, stream: Stream, number: usize, conditions: Conditions) -> Replica {
        let ancestor = &self.replicas[number % self.replicas.len()];
        Replica::new(system, stream, conditions, ancestor.strain, ancestor.positions.clone())
    }

    /// Steepest descent with a cap on each move, and expansion where the pressure is absurd,
    /// until the time step can follow every force. Returns whether anything had to be done.
    fn relax(&mut self) -> Result<bool> {
        let (model, engine) = (&self.system.model, self.engine.on_cpu(Precision::Double));
        let (scales, replica) = (model.scales(), &mut self.replicas[0]);
        let tolerable = 0.02 * scales.length * scales.mass / replica.conditions.dt.powi(2);
        let thermal = 30.0 * (scales.energy + self.state.temperature) / scales.length.powi(3);
        let least_volume = model.particles() as f64 * scales.length.powi(3) / 5.0;
        for round in 0..400 {
            self.monitor.report("tuning", 0.0, None)?;
            let crushed = self.state.pressure.is_some() && round == 0 && replica.volume() < least_volume;
            if crushed {
                replica.strain = (least_volume / replica.conditions.volume).ln();
                continue;
            }
            let found = engine.evaluate(&self.system, vec![replica.clone()])?.remove(0);
            let Evaluated { forces, sums, .. } = evaluated(&found)?;
            let size = |force: &[f64; 3]| force[0].hypot(force[1]).hypot(force[2]);
            let limit = if round == 0 { tolerable } else { 0.5 * tolerable };
            let forbidden = sums.energy > 1e3 * replica.conditions.bounds(model, scales).energy;
            let overlapping = forbidden || forces.iter().any(|force| size(force) > limit);
            let squeezed = self
                .state
                .pressure
                .is_some_and(|pressure| sums.virial / (3.0 * replica.volume()) > 4.0 * pressure + thermal);
            if !overlapping && !squeezed {
                return Ok(round > 0);
            }
            // Overlaps raise the pressure too, and get the first rounds to themselves.
            if squeezed && (!overlapping || round > 40) {
                replica.strain += 0.03;
            }
            let side = replica.volume().cbrt();
            for (place, force) in replica.positions.iter_mut().zip(forces) {
                let reach = 0.02 * scales.length / side / size(force).max(0.5 * tolerable);
                *place = [0, 1, 2].map(|k| place[k].wrapping_add(position(reach * force[k])));
            }
        }
        Err(Error::Input("the start's overlaps cannot be relaxed at this volume; use a larger --volume, or check --sigma, --box and the units".into()))
    }

    /// A short run at fixed volume, well above the melting temperature of this density.
    fn melt(&mut self, index: usize) -> Result<()> {
        let (model, mut conditions) = (&self.system.model, self.replicas[0].conditions);
        let (scales, volume) = (model.scales(), self.replicas[0].volume());
        let density = model.particles() as f64 * scales.length.powi(3) / volume;
        if model.has_core() {
            conditions.temperature =
                conditions.temperature.max(scales.energy * (2.0 * density.min(1.0) + 8.0 * density.powi(4)));
        }
        conditions.dt = rules::base_dt(model, &State { temperature: conditions.temperature, pressure: None, volume });
        let mut hot = System { dynamics: Dynamics { barostat: None, ..self.system.dynamics }, ..self.system.clone() };
        hot.model.species.iter_mut().for_each(|species| species.friction = 0.02 / conditions.dt);
        let own = std::mem::replace(&mut self.system, hot);
        self.restart(Phase::Melt, index, conditions);
        self.advance(24)?;
        // The heat of a dense melt would be too much for the cold state's longer step.
        self.replicas.iter_mut().for_each(|replica| replica.conditions.temperature = self.state.temperature);
        self.advance(8)?;
        self.system = own;
        Ok(())
    }

    /// Takes some windows. A replica that is lost is replaced by a copy of another.
    pub fn advance(&mut self, windows: usize) -> Result<Vec<Trace>> {
        let mut batch = self.engine.batch(&self.system, &self.replicas, self.step)?;
        // Pieces of a few tenths of a second, so that a signal is heard.
        let affordable = (4e8 / (self.system.model.step_cost() * self.replicas.len() as f64)) as usize;
        let mut traces: Vec<_> = self.replicas.iter().map(|_| Trace::default()).collect();
        let mut left = windows;
        while left > 0 {
            let count = (affordable / WINDOW as usize).clamp(1, left);
            let length = 1 << affordable.clamp(1, WINDOW as usize).ilog2();
            for _ in 0..WINDOW / length {
                self.monitor.report("tuning", 0.0, None)?;
                for (trace, more) in traces.iter_mut().zip(batch.advance(count, length)?) {
                    trace.windows.extend(more.windows);
                    trace.fault = more.fault;
                }
            }
            left -= count;
        }
        self.step += windows as u64 * u64::from(WINDOW);
        self.replicas = batch.save(0..self.replicas.len())?;
        let Some(sound) = traces.iter().position(|trace| trace.fault.is_none()).map(|k| self.replicas[k].clone())
        else {
            let cause = traces[0].fault.map_or("", |fault| fault.cause.describe());
            return Err(Error::Run(format!(
                "the pilot run was lost: {cause}. Check the potential and the units, or start nearer the answer with --volume"
            )));
        };
        for (replica, _) in self.replicas.iter_mut().zip(&traces).filter(|(_, trace)| trace.fault.is_some()) {
            *replica = Replica { stream: replica.stream, ..sound.clone() };
        }
        traces.retain(|trace| trace.fault.is_none());
        Ok(traces)
    }

    /// The mean stiffness by finite differences, and the mean of V(P − P₀) + kT.
    pub fn probe(&self) -> Result<(Stiffness, f64)> {
        const STRAIN: f64 = 0.002;
        let mean = |values: &mut dyn Iterator<Item = f64>| values.sum::<f64>() / self.replicas.len() as f64;
        let mut work = [0.0; 2];
        for (work, strain) in work.iter_mut().zip([-STRAIN, STRAIN]) {
            let strained =
                self.replicas.iter().map(|replica| Replica { strain: replica.strain + strain, ..replica.clone() });
            for replica in self.engine.evaluate(&self.system, strained.collect())? {
                let found = evaluated(&replica)?;
                let kinetic = found.kinetic * (-2.0 / 3.0 * replica.strain).exp();
                *work += ((2.0 * kinetic + found.sums.virial) / 3.0 - replica.conditions.pressure * replica.volume())
                    / self.replicas.len() as f64;
            }
        }
        let stiffness = Stiffness {
            mean: (work[0] - work[1]) / (2.0 * STRAIN),
            volume: mean(&mut self.replicas.iter().map(Replica::volume)),
        };
        Ok((stiffness, 0.5 * (work[0] + work[1]) + self.state.temperature))
    }
}
