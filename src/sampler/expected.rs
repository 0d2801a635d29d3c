//! What theory expects of the states, before anything has run.

use crate::batch::Expected;
use crate::error::{Result, refuse};
use crate::model::eam::StaticCrystal;
use crate::model::{Lattice, Profile};
use crate::plan::{Setup, Start, State};
use crate::stats::significant;
use crate::theory::Guess;
use std::cmp::Ordering;

/// ln(V/V₀) is kept in f32, and bounded. A start may be larger than the expected volume by this logarithm, and no smaller than that.
const FARTHEST_START: f64 = 12.0;
const LEAST_VOLUME: f64 = 1e-14;

/// What theory expects of a state, unless its volume is fixed or its phase is given; and the volume to start from.
pub fn guess(setup: &Setup, profile: &Profile, state: &State) -> Result<(Option<Guess>, f64)> {
    let model = &setup.system.model;
    let lattice = if let Start::Lattice(lattice) = setup.start { lattice.phase().and(Some(lattice)) } else { None };
    let guess = setup.pressure(state).filter(|_| state.phase.is_none()).map(|pressure| {
        match StaticCrystal::of(model, lattice.unwrap_or(Lattice::Fcc)) {
            Some(crystal) => Guess::of_metal(
                model.particles(),
                &crystal,
                lattice.is_none() && !setup.starts_as_crystal,
                state.temperature,
                pressure,
            ),
            None => Guess::new(model, profile, state.temperature, pressure),
        }
    });
    // Free sides are for a crystal, even where its vapour is the stable phase.
    let condensed = |guess: Guess| guess.condensed(model, profile, state.temperature);
    let guess = if setup.system.dynamics.is_anisotropic() { guess.map(condensed) } else { guess };
    let expected = guess.map(|guess| guess.volume).or(state.volume).unwrap_or(f64::NAN);
    let volume = state.volume.unwrap_or(expected);
    setup.check_volume(expected)?;
    if (volume / expected).ln() > FARTHEST_START || volume < LEAST_VOLUME {
        refuse!(
            "a start at V = {volume:e} for a state near V = {expected:.1e} is past the limits of f32; check `volume`, `pressure` and the units"
        );
    }
    Ok((guess, volume))
}

/// The volume that the densest state is expected to have.
pub fn least_volume(setup: &Setup) -> Result<f64> {
    let crowding = |state: &&State| (setup.pressure(state), -state.temperature, state.volume.map(f64::recip));
    let densest = setup.states.iter().max_by(|a, b| crowding(a).partial_cmp(&crowding(b)).unwrap_or(Ordering::Equal));
    let (guess, start) = guess(setup, &Profile::new(&setup.system.model), densest.unwrap_or(&setup.states[0]))?;
    Ok(guess.iter().flat_map(|guess| guess.rival.into_iter().chain([guess.volume])).fold(start, f64::min))
}

/// Fills in [`crate::batch::System::expected`], to few digits, so that all machines agree on it.
pub fn with_expected(mut setup: Setup) -> Result<Setup> {
    let scaled_cutoff = setup.system.model.longest_cutoff() / least_volume(&setup)?.cbrt();
    let temperature = setup.states.iter().map(|state| state.temperature).fold(f64::MAX, f64::min);
    setup.system.expected =
        Some(Expected { scaled_cutoff: significant(scaled_cutoff, 3), temperature, one_pack: false });
    Ok(setup)
}
