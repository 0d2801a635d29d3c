//! Starting configurations: placed, relaxed if they overlap, and for a fluid brought to temperature.

use super::replicas::{Pilot, PilotInputs, child, evaluated};
use crate::batch::{Conditions, Crystal, Evaluated, Expected, Replica, Sites, System};
use crate::engine::{self, Precision};
use crate::error::{Result, refuse};
use crate::findings::Finding;
use crate::model::potential::{Potential, Spline};
use crate::model::{BoxShape, CutoffRule, Lattice, Pair, Position, Truncation, position};
use crate::plan::{Setup, Start};
use crate::random::{Purpose, Role, Sequence, Stream};
use crate::sampler::plan::WINDOW;
use crate::sampler::rules;
use crate::scheme::{Barostat, Dynamics, Scheme};
use rand::Rng;
use rand::seq::SliceRandom;
use std::ops::Range;
use std::sync::Arc;

/// Iterations of steepest descent as soft spheres. They leave overlaps of a few percent.
const PUSHES: u32 = 24;
/// The share of its overlaps that a soft sphere moves by: the longest move that twelve neighbours leave stable.
const PUSH: f64 = 0.25;
/// The most iterations under the real potential, each of which moves a particle by this share of its size.
const MOST_ITERATIONS: u32 = 400;
const DESCENT: f64 = 0.02;
/// No thermal state reaches so many times (kT + ε)/σ³, beyond that multiple of the set pressure. More would throw the box open.
const THERMAL_PRESSURE: f64 = 30.0;
const OVER_SET_PRESSURE: f64 = 4.0;
/// Overlaps raise the pressure too, so such a box waits for so many iterations, and then ln V grows by that much in each.
const WAIT_FOR_OVERLAPS: u32 = 40;
const OPENING: f64 = 0.03;
/// The Nσ³/V beyond which a box is crushed far below the particles' own volume, and is opened at once.
const CRUSHED: f64 = 5.0;
/// A pair that does not interact is pushed apart as spheres of this share of the spacing, which is to say not at all.
const IDEAL_DIAMETER: f64 = 1e-3;
/// An energy of so many times the bound at which a replica counts as lost means overlaps, whatever the forces.
const OVER_ENERGY_BOUND: f64 = 1e3;
/// The states' pilots run side by side. With no more than these they leave threads idle, which then share each one's pairs.
const FEW_STATES: usize = 2;
/// Up to this N the pilot runs on the CPU, in f32. It could not fill a GPU, and this way every back end and precision
/// gets the same settings.
const MOST_ON_THE_CPU: usize = 2048;

/// As many replicas as share one vector, or for a large system enough to compare.
pub fn replica_count(particles: usize) -> usize {
    engine::replicas_per_vector(particles).max(if particles <= MOST_ON_THE_CPU { 4 } else { 2 })
}

pub fn may_use_gpu(setup: &Setup) -> bool {
    setup.system.model.particles() > MOST_ON_THE_CPU
}

fn sites(setup: &Setup, stream: Stream) -> Vec<Position> {
    let (model, mut random) = (&setup.system.model, Sequence::new(setup.system.seed, stream, Purpose::Sites));
    match &setup.start {
        Start::File(configuration) => configuration.positions.clone(),
        Start::Fluid => (0..model.particles()).map(|_| [(); 3].map(|()| random.next_u64())).collect(),
        Start::Lattice(lattice) => {
            let mut sites = lattice.sites(model.particles(), *lattice != Lattice::Cubic);
            if model.species.len() > 1 {
                sites.shuffle(&mut random);
            }
            sites
        }
    }
}

fn displace(replica: &mut Replica, shape: BoxShape, moves: impl Iterator<Item = [f64; 3]>) {
    let sides = shape.sides(replica.volume().cbrt());
    for (place, step) in replica.positions.iter_mut().zip(moves) {
        *place = [0, 1, 2].map(|k| place[k].wrapping_add(position(step[k] / sides[k])));
    }
}

impl<'a> Pilot<'a> {
    /// The replicas with these `numbers` at the start of state point `index`, at this volume.
    pub fn new(
        inputs: PilotInputs<'a>,
        index: usize,
        numbers: Range<usize>,
        volume: f64,
        findings: &mut Vec<Finding>,
    ) -> Result<Self> {
        let (setup, state) = (inputs.setup, inputs.setup.states[index]);
        let has_energy = setup.system.model.cutoff != CutoffRule::LiPeng && !inputs.profile.pairs.is_empty();
        let scheme = if has_energy { Scheme::Metropolis } else { Scheme::Langevin2 };
        let dynamics =
            Dynamics { scheme, barostat: setup.pressure(&state).map(|_| Barostat::LogVolume), ..setup.system.dynamics };
        let expected =
            setup.system.expected.map(|expected| Expected { one_pack: setup.states.len() <= FEW_STATES, ..expected });
        let on_cpu = !inputs.engine.has_real_gpu() || !may_use_gpu(setup);
        let mut pilot = Self {
            inputs,
            system: System { dynamics, expected, ..setup.system.clone() },
            state,
            replicas: Vec::new(),
            engine: if on_cpu { inputs.engine.on_cpu(Precision::Single) } else { inputs.engine.clone() },
            step: 0,
            response: None,
            cavitation_volume: None,
            came_apart: false,
            has_lost_shape: false,
            is_distorted: false,
        };
        // Each replica of a fluid has a start of its own, so that their agreement means something.
        let is_fluid = setup.start == Start::Fluid;
        let conditions = pilot.conditions_at(volume);
        for number in numbers.clone().take(if is_fluid { usize::MAX } else { 1 }) {
            let stream = Stream::new(Role::Start, index, number);
            pilot.replicas.push(Replica::new(&pilot.system, stream, conditions, 0.0, sites(setup, stream)));
        }
        if !inputs.profile.pairs.is_empty() {
            if is_fluid {
                pilot.push_apart()?;
            } else if setup.starts_as_crystal {
                pilot.begin_as_crystal(engine::replicas_per_vector(setup.system.model.particles()) > 1);
            }
            let mut replicas = std::mem::take(&mut pilot.replicas);
            let relaxed = pilot.relax(&mut replicas)?;
            pilot.replicas = replicas;
            if is_fluid {
                pilot.thermalise()?;
            } else if relaxed {
                findings.push(Finding::StartRelaxed);
            }
        }
        let conditions = pilot.conditions_at(pilot.volume());
        let stream = |number: usize| Stream::new(Role::Pilot, index, number);
        pilot.replicas = numbers.map(|k| pilot.descendant(&pilot.system, stream(k), k, conditions)).collect();
        pilot.step = 0;
        Ok(pilot)
    }

    /// As [`Self::descendant`], but with the species drawn afresh over the lattice's sites.
    pub fn rearranged_descendant(
        &self,
        system: &System,
        stream: Stream,
        number: usize,
        conditions: Conditions,
    ) -> Result<Replica> {
        let (positions, parent) = (sites(self.inputs.setup, stream), &self.replicas[number % self.replicas.len()]);
        let crystal =
            parent.crystal.as_ref().map(|crystal| Arc::new(Crystal { sites: positions.clone(), ..**crystal }));
        let mut parent = [Replica { positions, crystal, ..parent.clone() }];
        self.relax(&mut parent)?;
        Ok(child(&parent[0], system, stream, conditions))
    }

    /// With the box held still.
    fn conditions_at(&self, volume: f64) -> Conditions {
        let scales = self.scales_at(volume);
        let friction = rules::friction(&scales, None);
        Conditions {
            temperature: self.state.temperature,
            pressure: self.pressure().unwrap_or(0.0),
            friction,
            dt: self.base_dt(&scales, friction, None),
            lambda: 0.0,
            piston_mass: 0.0,
            volume,
        }
    }

    /// Parts random positions as soft spheres, whose diameters are where a hard collision turns. The
    /// potential itself could leave a pair on a flat top, or behind a barrier.
    fn push_apart(&mut self) -> Result<()> {
        let (scales, mut soft) = (self.scales_at(self.volume()), self.system.clone());
        // φ = ½(σ − r)², so that a force is a sum of overlaps.
        let harmonic = Spline::new(&[[0.0, 0.5, 1.0], [1.0, 0.0, 0.0]], &[0.0], -1.0, false, Spline::INTERVALS);
        let sphere = |sigma: f64| Pair::new(sigma, sigma * sigma, sigma);
        let model = &mut soft.model;
        (model.potential, model.cutoff, model.truncation) =
            (Potential::Tables(vec![harmonic]), CutoffRule::Fixed, Truncation::Cut);
        model.pairs.fill(sphere(IDEAL_DIAMETER * scales.spacing));
        for pair in &self.inputs.profile.pairs {
            let ((a, b), count) = (pair.species, model.species.len());
            model.pairs[a * count + b] = sphere(pair.reached(scales.hard_energy).r);
            model.pairs[b * count + a] = model.pairs[a * count + b];
        }
        for _ in 0..PUSHES {
            for (found, replica) in self.evaluate(&self.engine, &soft, &self.replicas)?.iter().zip(&mut self.replicas) {
                displace(
                    replica,
                    soft.model.shape,
                    evaluated(found)?.forces.iter().map(|force| force.map(|f| PUSH * f)),
                );
            }
        }
        Ok(())
    }

    /// One iteration of steepest descent, and of expansion where the pressure is absurd. Returns whether
    /// the replica needed it.
    fn descend(&self, replica: &mut Replica, found: &Evaluated, iteration: u32) -> bool {
        let (model, scales) = (&self.system.model, self.scales_at(replica.volume()));
        // The force that moves a particle as far in one time step as an iteration does.
        let dt = self.base_dt(&scales, replica.conditions.friction, None);
        let tolerable = DESCENT * scales.length * self.inputs.profile.least_mass / dt.powi(2);
        let size = |force: &[f64; 3]| force[0].hypot(force[1]).hypot(force[2]);
        let limit = if iteration == 0 { tolerable } else { 0.5 * tolerable };
        let allowed =
            found.sums.energy < OVER_ENERGY_BOUND * replica.conditions.bounds(model, model.one_fluid()).energy;
        let overlapping = !(allowed && found.forces.iter().all(|force| size(force) <= limit));
        let thermal = THERMAL_PRESSURE * (scales.temperature + model.one_fluid().epsilon) / scales.length.powi(3);
        let squeezed = self.inputs.setup.start != Start::Fluid
            && self
                .pressure()
                .is_some_and(|set| found.sums.virial / (3.0 * scales.volume) > OVER_SET_PRESSURE * set.abs() + thermal);
        if squeezed && (!overlapping || iteration > WAIT_FOR_OVERLAPS) {
            replica.log_volume += OPENING;
        }
        if overlapping || squeezed {
            let step = |force: &[f64; 3]| force.map(|f| DESCENT * scales.length * f / size(force).max(0.5 * tolerable));
            displace(replica, model.shape, found.forces.iter().map(step));
        }
        overlapping || squeezed
    }

    /// Descends until the time step can follow every force. Returns whether anything had to be done.
    fn relax(&self, replicas: &mut [Replica]) -> Result<bool> {
        let (engine, model) = (self.engine.on_cpu(Precision::Double), &self.system.model);
        // Sixteen lanes would repeat one start.
        let system = System { sites: Sites::None, ..self.system.clone() };
        let least = model.particles() as f64 * model.one_fluid().sigma.powi(3) / CRUSHED;
        let crushed = model.has_sized_core() && self.pressure().is_some() && replicas[0].volume() < least;
        if crushed && self.state.volume.is_some() {
            replicas.iter_mut().for_each(|replica| replica.log_volume = (least / replica.conditions.volume).ln());
        }
        for iteration in 0..MOST_ITERATIONS {
            let mut moved = false;
            for (found, replica) in self.evaluate(&engine, &system, replicas)?.iter().zip(&mut *replicas) {
                moved |= self.descend(replica, evaluated(found)?, iteration);
            }
            if !moved {
                return Ok(iteration > 0 || crushed);
            }
        }
        refuse!(
            "the start's overlaps cannot be relaxed at this volume; use a larger `volume`, or check `sigma`, `box` and the units"
        )
    }

    /// Takes out the heat of the overlaps that are left: a short run at fixed volume, with half the
    /// step and a friction that damps the motion by e⁻⁸.
    fn thermalise(&mut self) -> Result<()> {
        let steps = 8 * u64::from(WINDOW);
        let mut held = System { dynamics: Dynamics { barostat: None, ..self.system.dynamics }, ..self.system.clone() };
        held.model.species.iter_mut().for_each(|species| species.friction = None);
        for Replica { conditions, .. } in &mut self.replicas {
            conditions.dt *= 0.5;
            conditions.friction = 8.0 / (steps as f64 * conditions.dt);
        }
        let own = std::mem::replace(&mut self.system, held);
        let outcome = self.advance(steps);
        self.system = own;
        outcome.map(drop)
    }
}
