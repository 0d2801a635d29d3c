//! The pilot: a few replicas, however many the run has, that bring a state point to equilibrium and
//! measure what its automatic settings need. The run's own replicas descend from them.
//!
//! [`measure`] runs them: `start` places the particles, `rounds` eases the box and samples, and `phases` decides between two
//! starts that settle apart. It and `splitting`, which asks whether a mixture would part, rest on `activities`.
//! `crystal` follows a crystal's sites. `choice` then turns the [`Measurement`] into settings.

mod acceptance;
mod activities;
mod choice;

mod crystal;
mod measurement;
mod phases;
mod potential_checks;
mod replicas;
mod rounds;
mod splitting;
mod start;

use super::expected::guess;
use super::phase::are_crystals;
use super::plan::Plan;
use super::rules::{Response, Stiffness};
use super::tuning::Tuning;
use crate::error::Result;
use crate::findings::Finding;
use crate::model::Lattice;
use crate::plan::Start;
use crate::theory::Guess;
use choice::{Step, choose};
use measurement::{AtVolume, Measurement, UserStart, cavitation_factor};
use rayon::prelude::*;
use rounds::{FIRST_ROUND, Trial, take_rounds};
use std::time::Instant;

pub use replicas::{Pilot, PilotInputs, child};
pub use start::may_use_gpu;

/// Theory's volume of a condensed phase may be too small by this factor.
const GUESS_MARGIN: f64 = 1.2;

/// What a pilot leaves for the run.
pub struct Tuned<'a> {
    pub tuning: Tuning,
    /// The replicas that the run's descend from.
    pub parents: Pilot<'a>,
    pub findings: Vec<Finding>,
}

/// A pilot that has run. All but the step of `hmc` is the same whatever the run's scheme.
pub struct Outcome<'a> {
    measured: Measurement,
    /// The replicas as they ended, and as they began if the run may begin there too.
    settled: Pilot<'a>,
    at_user_start: Option<Pilot<'a>>,
    findings: Vec<Finding>,
}

impl<'a> Outcome<'a> {
    /// Finds the step by trial, if the plan is for `hmc` and leaves it open. Until then the rules' guess stands in.
    pub fn try_trajectories(&mut self, plan: &Plan) -> Result<()> {
        let (measured, dynamics) = (&mut self.measured, plan.setup.system.dynamics);
        if dynamics.is_exact() && plan.effort.dt.is_none() && measured.trajectory_dt.is_none() {
            let first = Step::new(plan, &measured.settled, measured.round.map(|round| round.response), None);
            measured.trajectory_dt = Some(acceptance::step(&self.settled, dynamics, &first)?);
        }
        Ok(())
    }

    pub fn has_sites(&self) -> bool {
        self.measured.settled.has_sites
    }

    pub fn tuning(&self, plan: &Plan) -> Result<Tuning> {
        Ok(choose(plan, &self.measured)?.0)
    }

    pub fn tuned(self, plan: &Plan) -> Result<Tuned<'a>> {
        let Self { measured, settled, at_user_start, mut findings } = self;
        let (tuning, keeps_start) = choose(plan, &measured)?;
        findings.extend((at_user_start.is_some() && !keeps_start).then_some(Finding::StartEased));
        Ok(Tuned { tuning, parents: at_user_start.filter(|_| keeps_start).unwrap_or(settled), findings })
    }
}

/// A trial from each of these volumes, each with replicas of its own.
fn trials<'a>(
    inputs: PilotInputs<'a>,
    index: usize,
    volumes: impl Iterator<Item = f64>,
    guess: Option<Guess>,
    findings: &mut Vec<Finding>,
) -> Result<Vec<Trial<'a>>> {
    let particles = inputs.setup.system.model.particles();
    let (count, mut trials) = (start::replica_count(particles), Vec::new());
    for (k, volume) in volumes.enumerate() {
        let mut pilot = Pilot::new(inputs, index, k * count..(k + 1) * count, volume, findings)?;
        let stretched = guess.filter(|_| pilot.pressure().is_some_and(|pressure| pressure <= 0.0));
        let condensed = stretched.map(|guess| pilot.volume().max(GUESS_MARGIN * guess.volume));
        pilot.cavitation_volume = condensed.map(|volume| volume * cavitation_factor(particles));
        trials.push(Trial::new(pilot));
    }
    Ok(trials)
}

fn at_volume(pilot: &Pilot, stiffness: Stiffness) -> AtVolume {
    let volume = if pilot.pressure().is_some() { stiffness.volume } else { pilot.replicas[0].volume() };
    AtVolume {
        volume,
        scales: pilot.scales_at(volume),
        stiffness,
        conditions: pilot.replicas[0].conditions,
        cavitation_volume: pilot.cavitation_volume,
        came_apart: pilot.came_apart,
        has_sites: pilot.has_sites(),
    }
}

/// Runs the pilot of state number `index`. No further round is begun that would end after the `deadline`.
pub fn measure<'a>(
    plan: &Plan,
    inputs: PilotInputs<'a>,
    index: usize,
    deadline: Option<Instant>,
) -> Result<Outcome<'a>> {
    let mut findings = Vec::new();
    let (setup, effort, state) = (&plan.setup, &plan.effort, plan.setup.states[index]);
    let (guess, volume) = guess(setup, inputs.profile, &state)?;
    let has_own_start = state.volume.is_some() || setup.start != Start::Fluid;
    // A run that needs nothing from the pilot and is shorter than half its first round goes without rounds.
    let length =
        effort.equilibrate.zip(effort.steps.as_ref()).map_or(u64::MAX, |(before, steps)| before + steps[index]);
    let is_brief = length <= FIRST_ROUND / 2 && (setup.lambda.is_some() || !plan.isobaric());

    // Where theory allows a second phase, and the user has chosen none, both are tried.
    let rival = guess.and_then(|guess| guess.rival).filter(|_| !has_own_start && !is_brief);
    let mut trials = trials(inputs, index, [volume].into_iter().chain(rival), guess, &mut findings)?;
    // A user who gives a start and a count of equilibration steps means the run to begin there.
    let mut at_user_start = (has_own_start && effort.equilibrate.is_some()).then(|| trials[0].pilot.clone());

    let (mut round_steps, mut cut_short) = (0, false);
    if !is_brief {
        trials.par_iter_mut().filter(|_| plan.isobaric()).try_for_each(Trial::settle)?;
        // A count of equilibration steps leaves only the step and λ to measure, unless there are two phases.
        let one_round = (effort.equilibrate.is_some() && rival.is_none()).then_some(FIRST_ROUND);
        let longest = one_round.or(effort.pilot_steps.as_ref().map(|steps| steps[index]));
        let may_condense = guess.is_some_and(|guess| guess.rival.is_some());
        let drop_refuted = |trials: &mut Vec<Trial>| guess.iter().for_each(|guess| phases::drop_refuted(trials, guess));
        (round_steps, cut_short) = take_rounds(&mut trials, may_condense, longest, deadline, drop_refuted)?;
    }
    let has_two = trials.len() > 1;
    let trial = phases::stable_one(trials, &mut findings)?;
    // At no pressure a note has said already that the phase is metastable.
    if let Some(guess) = guess.filter(|_| has_own_start && trial.last.is_some() && trial.pilot.pressure() > Some(0.0)) {
        findings.extend(phases::check_start(&trial, &guess, index)?);
    }

    if guess.is_some_and(|guess| guess.boils) && !has_two && trial.last.is_some() {
        findings.extend(splitting::check_boiling(&trial.pilot)?);
    }

    let Trial { mut pilot, last: round, .. } = trial;
    let lost = pilot.end_as_crystal(round.is_some());
    if lost.is_none() && pilot.is_held_by_box()? {
        findings.push(Finding::HeldByBox);
    }
    at_user_start.iter_mut().for_each(|start| start.take_crystal_of(&pilot));
    let (stiffness, response) = match round {
        Some(round) => (round.stiffness, round.response),
        None => {
            pilot.probe().map(|probe| (probe.stiffness, Response::new(probe.square_force, state.temperature, 0.0)))?
        }
    };
    let settled = at_volume(&pilot, stiffness);
    findings.extend(potential_checks::table_errors(&pilot, response.structure_factor)?);
    findings.extend(potential_checks::hidden_well(&pilot));
    let probed = |pilot: &Pilot| {
        pilot.probe().map(|probe| UserStart { at: at_volume(pilot, probe.stiffness), force: probe.force })
    };
    let user_start = at_user_start.as_ref().map(probed).transpose()?;
    // With no round, nothing says that a simple cubic grid is meant as a crystal.
    let is_meant = round.is_some() || setup.start != Start::Lattice(Lattice::Cubic);
    let is_crystal = setup.start != Start::Fluid && is_meant && are_crystals(&setup.system.model, &pilot.replicas);
    let measured = Measurement {
        settled,
        round,
        response,
        round_steps,
        cut_short,
        trajectory_dt: None,
        user_start,
        is_crystal,
        lost,
    };
    Ok(Outcome { measured, settled: pilot, at_user_start, findings })
}
