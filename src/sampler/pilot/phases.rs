//! The choice between a dense and a dilute start, where the model can boil.

use super::rounds::Trial;
use crate::batch::Replica;
use crate::notice::Notices;
use crate::stats::{Sampled, significant};
use crate::theory::Guess;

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

/// Of two trials that settled apart, the one whose replicas stayed better, or else theory's choice.
pub fn choose<'a>(mut trials: Vec<Trial<'a>>, notices: &mut Notices) -> Trial<'a> {
    if let [first, second] = &trials[..] {
        if crossed(first, second) > crossed(second, first) {
            trials.swap(0, 1);
        }
        let pilot = &trials[0].pilot;
        let [own, other] = [0, 1].map(|k| significant(pilot.job.profile.particles / median(&trials[k]).exp(), 3));
        let [sampled, left] = if own > other { ["dense", "dilute"] } else { ["dilute", "dense"] };
        notices.warn(
            "two-phases",
            format!(
                "{}, a dense and a dilute start settle apart, and nothing says which is stable. The {sampled} phase \
                 was sampled, at a density near {own}; `density` {other} samples the {left} one",
                pilot.job.setup.describe(&pilot.state)
            ),
        );
    }
    trials.swap_remove(0)
}
