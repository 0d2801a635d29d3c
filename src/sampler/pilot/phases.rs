//! The choice between a dense and a dilute start, where the model can boil.

use super::replicas::{Pilot, PilotInputs};
use super::rounds::{FIRST_ROUND, Trial};
use crate::batch::{Replica, TestParticles};
use crate::error::Result;
use crate::findings::{Finding, PhaseDensities};
use crate::model::CutoffRule;
use crate::plan::{Setup, Start};
use crate::sampler::mixing;
use crate::sampler::widom::{self, Record, Widom};
use crate::stats::{Estimate, Sampled};
use crate::theory::Guess;

/// The pair evaluations that one phase's μ may cost, which is about a second.
const MOST_WORK: f64 = 4e9;
/// The most frames of a first try, and of a second if the first cannot tell.
const FRAMES: [f64; 2] = [256.0, 2048.0];
/// So many are taken whatever they cost.
const FEWEST_FRAMES: f64 = 32.0;
/// With fewer effective frames, not even a wide error bar holds μ.
const LEAST_FRAMES: f64 = 8.0;
/// Beyond the scatter of a gas's ln V, which is 1/√N, two phases differ by this much unless they are critical.
const LEAST_GAP: f64 = 0.2;
/// A volume that differs by a factor of 2, as a logarithm, is another phase's, once so many times that scatter are added.
const OTHER_PHASE: f64 = 0.7;
const GAS_SPREADS: f64 = 3.0;
/// Above this S(0) a state is no liquid, and the bound on a liquid's entropy need not hold.
const SOFTEST_LIQUID: f64 = 0.5;
/// The sign of a difference in μ/kT is sure from so many errors on, since their tail is long. Twice what the pilot's step
/// shifts μ/kT by is added, and the 1/N of a small box.
const SURE: f64 = 4.0;
const STEP_MARGIN: f64 = 0.02;

/// The replicas' ln V, in rising order.
fn log_volumes(trial: &Trial) -> Vec<f64> {
    let mut values: Vec<_> = trial.pilot.replicas.iter().map(Replica::volume).map(f64::ln).collect();
    values.sort_by(f64::total_cmp);
    values
}

fn median(trial: &Trial) -> f64 {
    let values = log_volumes(trial);
    0.5 * (values[(values.len() - 1) / 2] + values[values.len() / 2])
}

/// The share of a trial's replicas that lie nearer to the other's start than to their own.
fn crossed(trial: &Trial, other: &Trial) -> f64 {
    let (own, theirs, values) = (trial.start_volume.ln(), other.start_volume.ln(), log_volumes(trial));
    values.iter().filter(|&&x| (x - theirs).abs() < (x - own).abs()).count() as f64 / values.len() as f64
}

/// Drops one of two trials if the other is known to be right: because they have met, or because
/// the dense one's enthalpy is too high for it to be stable.
pub fn drop_refuted(trials: &mut Vec<Trial>, guess: &Guess) {
    let [first, second] = &trials[..] else { return };
    let (dense, dilute) = if first.start_volume < second.start_volume { (0, 1) } else { (1, 0) };
    let (particles, temperature) = (first.pilot.inputs.profile.particles, first.pilot.state.temperature);
    let met = median(&trials[dilute]) - median(&trials[dense]) < LEAST_GAP + particles.sqrt().recip();
    let unstable = trials[dense].last.is_some_and(|round| {
        let enthalpy = round.moments.mean(Sampled::Enthalpy) - round.moments.mean(Sampled::Kinetic);
        let stayed =
            crossed(&trials[dense], &trials[dilute]) == 0.0 && round.response.structure_factor < SOFTEST_LIQUID;
        stayed && guess.rules_out(particles / round.stiffness.volume, enthalpy / (particles * temperature))
    });
    if met {
        // The one that had less far to go is nearer to equilibrium.
        let moved = |trial: &Trial| (median(trial) - trial.start_volume.ln()).abs();
        trials.remove(usize::from(moved(first) <= moved(second)));
    } else if unstable {
        trials.remove(dense);
    }
}

fn affordable_frames(pilot: &Pilot) -> f64 {
    MOST_WORK / (pilot.system.step_cost(pilot.volume()) * (pilot.replicas.len() as u64 * widom::interval(1)) as f64)
}

/// The mean of ln z over the particles, which is G/NkT, from test particles. `None` if too few frames carry it.
fn gibbs_energy(pilot: &Pilot, most_frames: f64) -> Result<Option<Estimate>> {
    let (mut pilot, every) = (pilot.clone(), widom::interval(1));
    let (insert, cores) = (pilot.inputs.engine.insertion(&pilot.system), pilot.cores(pilot.volume()));
    let (mut records, start) = (vec![Vec::new(); pilot.replicas.len()], pilot.volume());
    for _ in 0..affordable_frames(&pilot).clamp(FEWEST_FRAMES, most_frames) as usize {
        pilot.advance(every)?;
        let tests = pilot.replicas.iter().map(|replica| TestParticles { replica, step: pilot.step, cores: &cores });
        for ((records, replica), found) in
            records.iter_mut().zip(&pilot.replicas).zip(insert(&tests.collect::<Vec<_>>()))
        {
            records.push(Record::new(0.0, replica.volume(), &found));
        }
    }
    // A replica that is ever far from the others' volume has changed its phase.
    let reach = OTHER_PHASE + GAS_SPREADS / pilot.inputs.profile.particles.sqrt();
    let stayed = |records: &&Vec<Record>| {
        records.iter().all(|&Record { first: [_, volume], .. }| (volume / start).ln().abs() < reach)
    };
    let records = widom::in_units(&records.iter().filter(stayed).map(Vec::as_slice).collect::<Vec<_>>());
    let (model, mut sum) = (&pilot.system.model, Estimate::new(0.0, 0.0));
    for (index, species) in model.species.iter().enumerate() {
        let widom = Widom::new(model, index, &records);
        if widom.effective_frames < LEAST_FRAMES {
            return Ok(None);
        }
        let part = widom.estimate().scaled(species.count as f64 / pilot.inputs.profile.particles);
        sum = Estimate::new(sum.mean + part.mean, sum.error + part.error);
    }
    Ok(Some(sum))
}

/// By how much the first's G/NkT lies above the second's, and whether the sign of that is sure.
fn excess([first, second]: [&Trial; 2]) -> Result<Option<(Estimate, bool)>> {
    let mut found = None;
    for frames in FRAMES {
        let (a, b) = rayon::join(|| gibbs_energy(&first.pilot, frames), || gibbs_energy(&second.pilot, frames));
        let margin = STEP_MARGIN + first.pilot.inputs.profile.particles.recip();
        let excess = a?.zip(b?).map(|(a, b)| a.minus(b));
        found = excess.map(|excess| (excess, excess.mean.abs() > SURE * excess.error + margin));
        let could_last_longer = [first, second].iter().any(|trial| affordable_frames(&trial.pilot) > frames);
        if found.is_some_and(|(_, is_sure)| is_sure) || !could_last_longer {
            break;
        }
    }
    Ok(found)
}

fn densities(sampled: &Trial, other: &Trial) -> PhaseDensities {
    let [sampled, other] = [sampled, other].map(|trial| trial.pilot.inputs.profile.particles / median(trial).exp());
    PhaseDensities { sampled, other }
}

/// Of two trials that settled apart, the stable one. If test particles cannot tell, it is the one whose replicas stayed
/// better, or else theory's choice.
pub fn stable_one<'a>(mut trials: Vec<Trial<'a>>, findings: &mut Vec<Finding>) -> Result<Trial<'a>> {
    if let [first, second] = &trials[..] {
        let has_energy = first.pilot.system.model.cutoff != CutoffRule::LiPeng;
        let excess = if has_energy { excess([first, second])? } else { None };
        let excess = excess.filter(|&(_, is_sure)| is_sure).map(|(excess, _)| excess);
        if excess.map_or(crossed(first, second) > crossed(second, first), |excess| excess.mean > 0.0) {
            trials.swap(0, 1);
        }
        let gap = excess.map(|excess| excess.scaled(excess.mean.signum()));
        findings.push(Finding::TwoPhases { densities: densities(&trials[0], &trials[1]), gap });
    }
    Ok(trials.swap_remove(0))
}

/// Finds whether the user's start of a fluid has settled in one phase, while the other is the stable one or may well be.
pub fn check_start(own: &Trial, guess: &Guess, index: usize) -> Result<Option<Finding>> {
    let (pilot, model) = (&own.pilot, &own.pilot.system.model);
    let noise = pilot.inputs.profile.particles.sqrt().recip();
    let is_apart = |volume: f64| (volume.ln() - median(own)).abs() > OTHER_PHASE + noise;
    let Some(volume) = [guess.volume].into_iter().chain(guess.rival).find(|&volume| is_apart(volume)) else {
        return Ok(None);
    };
    let positions = pilot.replicas.iter().map(|replica| &replica.positions[..]);
    if !guess.boils || model.cutoff == CutoffRule::LiPeng || mixing::is_crystal(model.shape, positions) {
        return Ok(None);
    }
    let (setup, count) = (Setup { start: Start::Fluid, ..pilot.inputs.setup.clone() }, pilot.replicas.len());
    let inputs = PilotInputs { setup: &setup, ..pilot.inputs };
    let mut other = Trial::new(Pilot::new(inputs, index, count..2 * count, volume, &mut Vec::new())?);
    other.settle()?;
    other.take_round(2 * FIRST_ROUND, true)?;
    let excess = if is_apart(median(&other).exp()) { excess([own, &other])? } else { None };
    let finding = |(excess, is_sure)| Finding::StartInOtherPhase { densities: densities(own, &other), excess, is_sure };
    Ok(excess.filter(|(excess, _)| excess.mean > 0.0).map(finding))
}
