//! The choice between a dense and a dilute start, where the model can boil.

use super::activities::{OTHER_PHASE, affordable_frames, fractions, is_sure, ln_activities};
use super::replicas::{Pilot, PilotInputs};
use super::rounds::{FIRST_ROUND, Trial};
use super::splitting::supersaturation;
use crate::batch::Replica;
use crate::error::Result;
use crate::findings::{Finding, PhaseDensities};
use crate::model::CutoffRule;
use crate::plan::{Setup, Start};
use crate::sampler::phase::are_crystals;
use crate::stats::{Estimate, Sampled};
use crate::theory::Guess;

/// The most frames of a first try, and of a second if the first cannot tell.
const FRAMES: [f64; 2] = [256.0, 2048.0];
/// Beyond the scatter of a gas's ln V, which is 1/√N, two phases differ by this much unless they are critical.
const LEAST_GAP: f64 = 0.2;
/// Above this S(0) a state is no liquid, and the bound on a liquid's entropy need not hold.
const SOFTEST_LIQUID: f64 = 0.5;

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

/// The first's ln(z/x) less the second's, by test particles.
struct Comparison {
    of_species: Vec<Estimate>,
    /// Their mean, which is the difference in G/NkT, and whether its sign is sure.
    excess: Estimate,
    is_sure: bool,
}

/// `None` if too few frames carry some species.
fn compare([first, second]: [&Trial; 2]) -> Result<Option<Comparison>> {
    let mut found = None;
    for frames in FRAMES {
        let (a, b) = rayon::join(|| ln_activities(&first.pilot, frames), || ln_activities(&second.pilot, frames));
        let of_species: Option<Vec<_>> = a?.into_iter().zip(b?).map(|(a, b)| Some(a?.minus(b?))).collect();
        found = of_species.map(|of_species| {
            let parts = of_species.iter().zip(fractions(&first.pilot)).map(|(one, x)| one.scaled(x));
            let excess = parts.fold(Estimate::new(0.0, 0.0), |a, b| Estimate::new(a.mean + b.mean, a.error + b.error));
            Comparison { of_species, excess, is_sure: is_sure(&first.pilot, excess) }
        });
        let could_last_longer = [first, second].iter().any(|trial| affordable_frames(&trial.pilot) > frames);
        if found.as_ref().is_some_and(|found| found.is_sure) || !could_last_longer {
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
        let found = if has_energy { compare([first, second])? } else { None }.filter(|found| found.is_sure);
        let swaps =
            found.as_ref().map_or(crossed(first, second) > crossed(second, first), |found| found.excess.mean > 0.0);
        trials.swap(0, usize::from(swaps));
        let (pilot, densities) = (&trials[0].pilot, densities(&trials[0], &trials[1]));
        let sampled_less_other =
            |found: Comparison| found.of_species.into_iter().map(|one| one.scaled(if swaps { -1.0 } else { 1.0 }));
        // For one species this is just its μ/kT less the other phase's.
        let excess = found.map(|found| supersaturation(pilot, &sampled_less_other(found).collect::<Vec<_>>()));
        findings.push(match excess.filter(|&excess| is_sure(pilot, excess)) {
            Some(excess) if excess.mean > 0.0 => Finding::Splits {
                is_dense: densities.sampled > densities.other,
                ratio: excess.mean.exp(),
                is_sure: true,
            },
            excess => Finding::TwoPhases { densities, gap: excess.map(|excess| excess.scaled(-1.0)) },
        });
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
    if !guess.boils || model.cutoff == CutoffRule::LiPeng || pilot.has_sites() || are_crystals(model, &pilot.replicas) {
        return Ok(None);
    }
    let (setup, count) =
        (Setup { start: Start::Fluid, starts_as_crystal: false, ..pilot.inputs.setup.clone() }, pilot.replicas.len());
    let inputs = PilotInputs { setup: &setup, ..pilot.inputs };
    let mut other = Trial::new(Pilot::new(inputs, index, count..2 * count, volume, &mut Vec::new())?);
    other.settle()?;
    other.take_round(2 * FIRST_ROUND, true)?;
    let found = if is_apart(median(&other).exp()) { compare([own, &other])? } else { None };
    let finding = |Comparison { excess, is_sure, .. }| Finding::StartInOtherPhase {
        densities: densities(own, &other),
        excess,
        is_sure,
    };
    Ok(found.filter(|found| found.excess.mean > 0.0).map(finding))
}
