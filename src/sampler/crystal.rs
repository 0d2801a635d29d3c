//! Whether replicas that began as a crystal still are that crystal.

use super::phase::{FEWEST_PARTICLES, is_crystal};
use crate::batch::{Cause, Replica};
use crate::model::structure::BondOrder;
use crate::model::{Model, Position};
use crate::plan::Setup;

/// The particles of one replica whose displacements are looked at.
const PARTICLES: usize = 256;
/// The median of χ² with three degrees of freedom.
const MEDIAN_OF_THREE: f64 = 2.366;
/// In spacings. At melting the median displacement is about 0.15 in a close-packed crystal, and 0.2 in bcc.
const OFF_SITES: f64 = 0.3;

/// ⟨u²⟩ along one axis, for the displacements u from the sites. It is taken from their median, which a few hops leave alone.
pub fn vibration(model: &Model, replica: &Replica) -> f64 {
    square_distance(model, replica, replica.sites())
}

/// The same from other `places`.
fn square_distance(model: &Model, replica: &Replica, places: &[Position]) -> f64 {
    let (shape, stride) = (replica.shape(model), replica.positions.len().div_ceil(PARTICLES));
    let pairs = replica.positions.iter().zip(places).step_by(stride);
    let mut distances: Vec<_> = pairs.map(|(position, site)| shape.distance(position, site)).collect();
    let middle = distances.len() / 2;
    (*distances.select_nth_unstable_by(middle, f64::total_cmp).1 * replica.volume().cbrt()).powi(2) / MEDIAN_OF_THREE
}

/// Whether most of its particles have.
pub fn has_left_sites(model: &Model, replica: &Replica) -> bool {
    let spacing = (replica.volume() / replica.positions.len() as f64).cbrt();
    MEDIAN_OF_THREE * vibration(model, replica) > (OFF_SITES * spacing).powi(2)
}

/// Vacancies can carry the particles of a sound crystal away, and the order of a rare one is not recognised. So it takes both.
pub fn has_melted(model: &Model, replica: &Replica) -> bool {
    has_left_sites(model, replica) && (replica.positions.len() < FEWEST_PARTICLES || !is_crystal(model, replica))
}

/// Whether a perfect lattice has turned into another crystal. One that has mostly melted has not.
pub fn has_transformed(setup: &Setup, replicas: &[&Replica]) -> bool {
    let model = &setup.system.model;
    let began_as = setup.perfect_lattice().and_then(|lattice| lattice.phase());
    let Some(began_as) = began_as.filter(|_| setup.starts_as_crystal && model.particles() >= FEWEST_PARTICLES) else {
        return false;
    };
    let orders = replicas.iter().map(|replica| BondOrder::new(replica.shape(model), &replica.positions));
    let crystals: Vec<_> = orders.filter(BondOrder::is_crystal).collect();
    2 * crystals.len() > replicas.len() && BondOrder::lattice(&crystals) != began_as
}

/// Whether a perfect lattice has settled off its sites, as along an unstable mode. Each replica comes with its positions of so
/// many `radians` of vibration before. A vibration forgets those, and is then √2 times as far from them as from the sites.
pub fn is_distorted(setup: &Setup, replicas: &[(&[Position], &Replica)], radians: f64) -> bool {
    /// The radians in which even a long wave forgets itself, and the particles that tell the ratio to a twentieth.
    const FORGOTTEN: f64 = 60.0;
    const ENOUGH: usize = 1000;
    /// The squared ratio that is too low. A distortion that set in meanwhile gives 1.
    const RATIO: f64 = 1.3;
    /// In spacings. A crystal that lies nearer to its sites is not distorted, though a cold one may still be ringing.
    const LEAST_DISTORTION: f64 = 0.015;
    let model = &setup.system.model;
    let sum =
        |term: &dyn Fn(&[Position], &Replica) -> f64| replicas.iter().map(|&(then, now)| term(then, now)).sum::<f64>();
    let stays = |(_, now): &(_, &Replica)| now.crystal.is_some() && !has_left_sites(model, now);
    let can_tell = radians > FORGOTTEN && replicas.len() * model.particles() >= ENOUGH && replicas.iter().all(stays);
    let has_memory =
        || sum(&|then, now| square_distance(model, now, then)) < RATIO * sum(&|_, now| vibration(model, now));
    let in_spacings = |_: &[Position], now: &Replica| {
        vibration(model, now) * (model.particles() as f64 / now.volume()).powf(2.0 / 3.0)
    };
    let is_far = || sum(&in_spacings) > replicas.len() as f64 * LEAST_DISTORTION.powi(2);
    setup.perfect_lattice().is_some() && can_tell && is_far() && has_memory()
}

/// Whether a replica that was lost so says something of the state, and nothing against the step.
pub fn is_of_state(cause: Cause) -> bool {
    matches!(cause, Cause::Cavitated | Cause::LostShape | Cause::Melted | Cause::LeftLattice)
}
