//! The choice between a dense and a dilute start, where the model can boil.

use super::replicas::{Job, Pilot};
use super::rounds::{FIRST_ROUND, Trial};
use crate::batch::{Replica, TestParticles};
use crate::error::Result;
use crate::figures::concise;
use crate::model::CutoffRule;
use crate::notice::Notices;
use crate::plan::{Setup, Start};
use crate::sampler::mixing;
use crate::sampler::observers::samples::{self, Record};
use crate::sampler::widom::Widom;
use crate::stats::{Estimate, Sampled, significant};
use crate::theory::Guess;

/// The pair evaluations that one phase's μ may cost, which is about a second.
const MOST_WORK: f64 = 4e9;
/// The most frames of a first try, and of a second if the first cannot tell.
const FRAMES: [f64; 2] = [256.0, 2048.0];
/// With fewer effective frames, not even a wide error bar holds μ.
const LEAST_FRAMES: f64 = 8.0;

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
    let (particles, temperature) = (first.pilot.job.profile.particles, first.pilot.state.temperature);
    // A gas's ln V scatters by 1/√N, and the two phases differ by 0.2 more unless they are critical.
    let met = median(&trials[dilute]) - median(&trials[dense]) < 0.2 + particles.sqrt().recip();
    let unstable = trials[dense].last.is_some_and(|round| {
        let enthalpy = round.moments.mean(Sampled::Enthalpy) - round.moments.mean(Sampled::Kinetic);
        // With S(0) above a half it is no liquid, and the bound on its entropy need not hold.
        let stayed = crossed(&trials[dense], &trials[dilute]) == 0.0 && round.response.structure_factor < 0.5;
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
    MOST_WORK / (pilot.system.step_cost(pilot.volume()) * (pilot.replicas.len() as u64 * samples::interval(1)) as f64)
}

/// The mean of ln z over the particles, which is G/NkT, from test particles. `None` if too few frames carry it.
fn gibbs_energy(pilot: &Pilot, most_frames: f64) -> Result<Option<Estimate>> {
    let (mut pilot, every) = (pilot.clone(), samples::interval(1));
    let (insert, cores) = (pilot.job.engine.cpu.insertion(&pilot.system), pilot.cores(pilot.volume()));
    let (mut records, start) = (vec![Vec::new(); pilot.replicas.len()], pilot.volume());
    for _ in 0..affordable_frames(&pilot).clamp(32.0, most_frames) as usize {
        pilot.advance(every)?;
        let tests = pilot.replicas.iter().map(|replica| TestParticles { replica, step: pilot.step, cores: &cores });
        for ((records, replica), found) in
            records.iter_mut().zip(&pilot.replicas).zip(insert(&tests.collect::<Vec<_>>()))
        {
            records.push(Record::new(0.0, replica.volume(), &found));
        }
    }
    // A replica that is ever a factor of 2 from the others' volume has changed its phase.
    let stayed = |records: &&Vec<Record>| {
        records.iter().all(|one| (one.first[1] / start).ln().abs() < 0.7 + 3.0 / pilot.job.profile.particles.sqrt())
    };
    let records = samples::in_units(&records.iter().filter(stayed).map(Vec::as_slice).collect::<Vec<_>>());
    let (model, mut sum) = (&pilot.system.model, Estimate::new(0.0, 0.0));
    for (index, species) in model.species.iter().enumerate() {
        let widom = Widom::new(model, index, &records);
        if widom.effective_frames < LEAST_FRAMES {
            return Ok(None);
        }
        let part = widom.estimate().scaled(species.count as f64 / pilot.job.profile.particles);
        sum = Estimate::new(sum.mean + part.mean, sum.error + part.error);
    }
    Ok(Some(sum))
}

/// By how much the first's G/NkT lies above the second's, and whether the sign of that is sure.
fn excess([first, second]: [&Trial; 2]) -> Result<Option<(Estimate, bool)>> {
    let mut found = None;
    for frames in FRAMES {
        let (a, b) = rayon::join(|| gibbs_energy(&first.pilot, frames), || gibbs_energy(&second.pilot, frames));
        // The error has a long tail. The pilot's step shifts μ by about 0.01, and a small box by about 1/N.
        let margin = 0.02 + first.pilot.job.profile.particles.recip();
        let excess = a?.zip(b?).map(|(a, b)| a.minus(b));
        found = excess.map(|excess| (excess, excess.mean.abs() > 4.0 * excess.error + margin));
        let could_last_longer = [first, second].iter().any(|trial| affordable_frames(&trial.pilot) > frames);
        if found.is_some_and(|(_, is_sure)| is_sure) || !could_last_longer {
            break;
        }
    }
    Ok(found)
}

/// A trial's density and the other's, and their phases in words.
fn describe(own: &Trial, other: &Trial) -> ([f64; 2], [&'static str; 2]) {
    let densities = [own, other].map(|trial| significant(trial.pilot.job.profile.particles / median(trial).exp(), 3));
    (densities, if densities[0] > densities[1] { ["dense", "dilute"] } else { ["dilute", "dense"] })
}

/// Of two trials that settled apart, the stable one. If test particles cannot tell, it is the one whose replicas stayed
/// better, or else theory's choice.
pub fn choose<'a>(mut trials: Vec<Trial<'a>>, notices: &mut Notices) -> Result<Trial<'a>> {
    if let [first, second] = &trials[..] {
        let has_energy = first.pilot.system.model.cutoff != CutoffRule::LiPeng;
        let excess = if has_energy { excess([first, second])? } else { None };
        let excess = excess.filter(|&(_, is_sure)| is_sure).map(|(excess, _)| excess);
        if excess.map_or(crossed(first, second) > crossed(second, first), |excess| excess.mean > 0.0) {
            trials.swap(0, 1);
        }
        let (([own, other], [sampled, left]), pilot) = (describe(&trials[0], &trials[1]), &trials[0].pilot);
        let start = format!("{}, a dense and a dilute start settle apart", pilot.job.setup.describe(&pilot.state));
        let choice = format!(
            "The {sampled} phase was sampled, at a density near {own}; `density` {other} samples the {left} one"
        );
        match excess.map(|excess| concise(excess.scaled(excess.mean.signum()))) {
            Some(gap) => notices.note(format!("{start}, and the {sampled} one is stable, by {gap} kT in μ. {choice}")),
            None => notices.warn("two-phases", format!("{start}, and nothing says which is stable. {choice}")),
        }
    }
    Ok(trials.swap_remove(0))
}

/// Warns if the user's start of a fluid has settled in one phase, and the other is the stable one or may well be.
pub fn check_start(own: &Trial, guess: &Guess, index: usize, notices: &mut Notices) -> Result<()> {
    let (pilot, model) = (&own.pilot, &own.pilot.system.model);
    let is_apart = |volume: f64| (volume.ln() - median(own)).abs() > 0.7 + pilot.job.profile.particles.sqrt().recip();
    let Some(volume) = [guess.volume].into_iter().chain(guess.rival).find(|&volume| is_apart(volume)) else {
        return Ok(());
    };
    let positions = pilot.replicas.iter().map(|replica| &replica.positions[..]);
    if !guess.boils || model.cutoff == CutoffRule::LiPeng || mixing::is_crystal(model.shape, positions) {
        return Ok(());
    }
    let (setup, count) = (Setup { start: Start::Fluid, ..pilot.job.setup.clone() }, pilot.replicas.len());
    let job = Job { setup: &setup, ..pilot.job };
    let mut other = Trial::new(Pilot::new(job, index, count..2 * count, volume, &mut Notices::default())?);
    other.settle()?;
    other.take_round(2 * FIRST_ROUND, true)?;
    if is_apart(median(&other).exp())
        && let Some((excess, is_sure)) = excess([own, &other])?.filter(|(excess, _)| excess.mean > 0.0)
    {
        let ([_, density], [sampled, stable]) = describe(own, &other);
        let (code, verb) = if is_sure { ("metastable", "is not") } else { ("two-phases", "may not be") };
        notices.warn(
            code,
            format!(
                "{}, the {sampled} phase that the start chose {verb} the stable one: its μ is {} kT above the {stable} \
                 phase's. `density` {density} samples that",
                setup.describe(&pilot.state),
                concise(excess)
            ),
        );
    }
    Ok(())
}
