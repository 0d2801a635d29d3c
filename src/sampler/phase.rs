//! The phase of some replicas, from their structure. The pilot, the warnings, the grid's links and `coexist` all ask here.

use super::mixing::Mobility;
use crate::batch::Replica;
use crate::model::structure::BondOrder;
use crate::model::{Model, Phase};
use crate::theory::corresponding_states::Isotherm;

/// The replicas of a state point that are looked at.
pub const REPLICAS: usize = 256;
/// Fewer particles have the box's symmetry in any phase, and no distinct liquid and vapour.
pub const FEWEST_PARTICLES: usize = 32;
/// Replicas differ only if some lie beyond each of these: in their crystallinity, or in their density over the critical one.
const CLEAR_ORDER: [f64; 2] = [0.8, 1.15];
const CLEAR_DENSITY: [f64; 2] = [0.45, 1.8];
/// A liquid at its triple point passes its neighbours in a fifth of so many collisions, or radians of its vibration.
const COLLISIONS_OF_A_GLASS: f64 = 300.0;
const VIBRATION_OF_A_GLASS: f64 = 1500.0;

pub fn is_crystal(model: &Model, replica: &Replica) -> bool {
    model.weights().is_some() && BondOrder::new(replica.shape(model), &replica.positions).is_crystal()
}

/// Whether most of them are.
pub fn are_crystals(model: &Model, replicas: &[Replica]) -> bool {
    2 * replicas.iter().filter(|replica| is_crystal(model, replica)).count() > replicas.len()
}

fn straddle(mut values: impl Iterator<Item = f64> + Clone, [low, high]: [f64; 2]) -> bool {
    values.clone().any(|value| value < low) && values.any(|value| value > high)
}

/// Without a `mobility` nothing is taken for a glass.
pub fn phase(model: &Model, isotherm: &Isotherm, replicas: &[&Replica], mobility: Option<Mobility>) -> Phase {
    let (is_large, immobile) = (model.particles() >= FEWEST_PARTICLES, mobility.filter(|one| one.is_immobile));
    let can_be_ordered = model.weights().is_some() && (is_large || immobile.is_some());
    let order = |replica: &&Replica| BondOrder::new(replica.shape(model), &replica.positions);
    let orders: Vec<_> = replicas.iter().filter(|_| can_be_ordered).map(order).collect();
    let crystals: Vec<_> = orders.iter().copied().filter(BondOrder::is_crystal).collect();
    let densities = replicas.iter().map(|replica| model.particles() as f64 / replica.volume());
    let differ = straddle(orders.iter().map(|order| order.crystallinity), CLEAR_ORDER)
        || straddle(densities.clone().filter_map(|density| isotherm.reduced_density(density)), CLEAR_DENSITY);
    match isotherm.phase(densities.sum::<f64>() / replicas.len() as f64) {
        _ if is_large && differ => Phase::Mixed,
        _ if 2 * crystals.len() > replicas.len() => BondOrder::lattice(&crystals),
        Phase::Gas => Phase::Gas,
        _ if immobile
            .is_some_and(|one| one.collisions > COLLISIONS_OF_A_GLASS || one.vibration > VIBRATION_OF_A_GLASS) =>
        {
            Phase::Glass
        }
        fluid => fluid,
    }
}
