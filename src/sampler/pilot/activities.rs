//! A short look at a pilot's chemical potentials, with test particles.

use super::replicas::Pilot;
use crate::batch::TestParticles;
use crate::error::Result;
use crate::sampler::widom::{self, Record, Widom};
use crate::stats::Estimate;

/// The pair evaluations that one phase's μ may cost, which is about a second.
const MOST_WORK: f64 = 4e9;
/// So many frames are taken whatever they cost.
const FEWEST_FRAMES: f64 = 32.0;
/// With fewer effective frames, not even a wide error bar holds μ.
const LEAST_FRAMES: f64 = 8.0;
/// A volume that differs by a factor of 2, as a logarithm, is another phase's, once so many times a gas's scatter are added.
pub const OTHER_PHASE: f64 = 0.7;
const GAS_SPREADS: f64 = 3.0;
/// The sign of a difference in μ/kT is sure from so many errors on, since their tail is long. Twice what the pilot's step
/// shifts μ/kT by is added, and the 1/N of a small box.
const SURE: f64 = 4.0;
const STEP_MARGIN: f64 = 0.02;

/// Whether the sign of this difference in μ/kT is sure.
pub fn is_sure(pilot: &Pilot, difference: Estimate) -> bool {
    difference.mean.abs() > SURE * difference.error + STEP_MARGIN + pilot.inputs.profile.particles.recip()
}

/// Each species' mole fraction.
pub fn fractions(pilot: &Pilot) -> Vec<f64> {
    pilot.system.model.species.iter().map(|species| species.count as f64 / pilot.inputs.profile.particles).collect()
}

pub fn affordable_frames(pilot: &Pilot) -> f64 {
    MOST_WORK
        / (pilot.system.step_cost(pilot.volume())
            * (pilot.replicas.len() as u64 * widom::interval(&pilot.system)) as f64)
}

/// Each species' ln(z/x). `None` where too few frames carry it.
pub fn ln_activities(pilot: &Pilot, most_frames: f64) -> Result<Vec<Option<Estimate>>> {
    let (mut pilot, every) = (pilot.clone(), widom::interval(&pilot.system));
    // Half the step leaves a quarter of its bias.
    pilot.replicas.iter_mut().for_each(|replica| replica.conditions.dt *= 0.5);
    let (insert, cores) = (pilot.inputs.engine.insertion(&pilot.system), pilot.cores(pilot.volume()));
    let (mut records, start) = (vec![Vec::new(); pilot.replicas.len()], pilot.volume());
    for _ in 0..affordable_frames(&pilot).clamp(FEWEST_FRAMES, most_frames) as usize {
        pilot.advance(every)?;
        let tests = pilot.replicas.iter().map(|replica| TestParticles { replica, step: pilot.step, cores: &cores });
        for ((records, replica), found) in
            records.iter_mut().zip(&pilot.replicas).zip(insert(&tests.collect::<Vec<_>>()))
        {
            records.push(Record::new(0.0, replica.volume(), found));
        }
    }
    // A replica that is ever far from the others' volume has changed its phase.
    let reach = OTHER_PHASE + GAS_SPREADS / pilot.inputs.profile.particles.sqrt();
    let stayed = |records: &&Vec<Record>| {
        records.iter().all(|&Record { first: [_, volume], .. }| (volume / start).ln().abs() < reach)
    };
    let records = widom::in_units(&records.iter().filter(stayed).map(Vec::as_slice).collect::<Vec<_>>());
    let model = &pilot.system.model;
    let found = (0..model.species.len()).map(|species| Widom::new(model, species, true, &records));
    Ok(found.map(|widom| (widom.effective_frames >= LEAST_FRAMES).then(|| widom.estimate())).collect())
}
