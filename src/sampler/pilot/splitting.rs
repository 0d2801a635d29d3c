//! Whether a mixture would split off a phase of another composition. Two phases of one composition cannot tell: a liquid
//! may have the lower Gibbs energy, and still boil off its more volatile species.

use super::activities::{fractions, is_sure, ln_activities};
use super::replicas::Pilot;
use crate::error::Result;
use crate::findings::Finding;
use crate::model::{CutoffRule, Phase};
use crate::sampler::phase::phase;
use crate::stats::Estimate;
use crate::theory::corresponding_states::Isotherm;
use crate::theory::pair_virial;

/// Up to this |B₂|βP a vapour is described well enough by B₂.
const THIN: f64 = 0.35;
const FRAMES: f64 = 64.0;

/// ln Σ yᵢ, where yᵢ = xᵢ exp(`excesses`ᵢ) is the mole fraction at which another phase has the same μᵢ as this one, and each
/// excess is this phase's ln(z/x) less the other's. Above zero the other phase would form (Michelsen, 1982).
pub fn supersaturation(pilot: &Pilot, excesses: &[Estimate]) -> Estimate {
    let shares: Vec<_> = fractions(pilot).iter().zip(excesses).map(|(x, excess)| x * excess.mean.exp()).collect();
    let total: f64 = shares.iter().sum();
    Estimate::new(total.ln(), shares.iter().zip(excesses).map(|(share, excess)| share / total * excess.error).sum())
}

/// Tests a liquid mixture against the vapour that its own activities ask for, where that is thin enough for theory.
pub fn check_boiling(pilot: &Pilot) -> Result<Option<Finding>> {
    let (model, profile, temperature) = (&pilot.system.model, pilot.inputs.profile, pilot.state.temperature);
    let (kinds, ideal) = (model.species.len(), pilot.pressure().unwrap_or(0.0) / temperature);
    if kinds == 1 || ideal <= 0.0 || model.cutoff == CutoffRule::LiPeng || pilot.has_sites() {
        return Ok(None);
    }
    // Each B₂, times βP.
    let mut virials = vec![vec![0.0; kinds]; kinds];
    for pair in profile.pairs.iter().chain(&profile.absent) {
        let ((a, b), virial) = (pair.species, ideal * pair_virial(pair, temperature));
        (virials[a][b], virials[b][a]) = (virial, virial);
    }
    let (isotherm, replicas) = (Isotherm::new(profile, temperature), pilot.replicas.iter().collect::<Vec<_>>());
    if (0..kinds).all(|a| virials[a][a].abs() > THIN) || phase(model, &isotherm, &replicas, None) != Phase::Liquid {
        return Ok(None);
    }
    // A species that cannot be inserted is left out of the vapour, which can only hide a boiling.
    let own: Vec<_> =
        ln_activities(pilot, FRAMES)?.into_iter().map(|one| one.unwrap_or(Estimate::new(f64::MIN, 0.0))).collect();
    // The vapour has ln(z/y) = ln βP + (2 Σⱼ yⱼBᵢⱼ − B)βP. Its composition is found by repeating that, from an ideal gas.
    let (mut vapour, mut excesses, mut virial) = (vec![0.0; kinds], Vec::new(), 0.0);
    for _ in 0..20 {
        let partial: Vec<f64> = virials.iter().map(|row| row.iter().zip(&vapour).map(|(b, y)| b * y).sum()).collect();
        virial = partial.iter().zip(&vapour).map(|(b, y)| b * y).sum();
        let excess =
            |(own, partial): (&Estimate, &f64)| own.minus(Estimate::new(ideal.ln() + 2.0 * partial - virial, 0.0));
        excesses = own.iter().zip(&partial).map(excess).collect();
        let total = supersaturation(pilot, &excesses).mean;
        vapour = fractions(pilot).iter().zip(&excesses).map(|(x, excess)| x * (excess.mean - total).exp()).collect();
    }
    let found = supersaturation(pilot, &excesses);
    let boils = virial.abs() < THIN && found.mean > 0.0;
    Ok(boils.then(|| Finding::Splits { is_dense: true, ratio: found.mean.exp(), is_sure: is_sure(pilot, found) }))
}
