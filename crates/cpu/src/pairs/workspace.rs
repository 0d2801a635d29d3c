//! What the packs of a batch share for their pair passes, and what is chosen once for all of them.

use super::all_pairs;
use super::distances::DistanceSpace;
use super::kernels::has_forces_by_term;
use super::list::NeighbourList;
use super::parts::Scratch;
use super::pass::SpeciesPair;
use crate::layout::Layout;
use crate::simd::Vector;
use isobar_core::batch::System;
use isobar_core::model::{CutoffRule, Model, Truncation};
use std::sync::Mutex;

/// How the barostat's predictor gets the virial at its new volume, where the reduced positions are those of the last pass.
pub enum Prediction<V> {
    /// Σr⁻ⁿ scales as L⁻ⁿ for these two powers n, and no pair crosses a cutoff that scales too.
    Scaled([f64; 2]),
    /// The same, except for the pairs that cross the cutoff. The first pass sets aside those in a thin shell around it, and
    /// only they are looked at again.
    ScaledWithShell([f64; 2]),
    /// A table's sums do not scale, but its distances do, and the first pass keeps them.
    FromDistances(DistanceSpace<V>),
    SecondPass,
}

pub struct Workspace<V: Vector> {
    pub model: Model,
    pub layout: Layout,
    pub species_pairs: Vec<SpeciesPair<V>>,
    /// Empty for large replicas, which have lists of their own.
    pub all_pairs: Vec<NeighbourList>,
    /// Turns the kernels' sums of forces into forces over L. A mixture's kernels have each pair's ε/σ².
    pub force_unit: f64,
    /// One per thread.
    pub scratch: Vec<Mutex<Scratch<V>>>,
    pub prediction: Prediction<V>,
    /// The two powers, if the forces at a Metropolis proposal's volume follow from those of each term by scaling.
    pub proposal_powers: Option<[f64; 2]>,
}

impl<V: Vector> Workspace<V> {
    pub fn new(simd: V::Simd, system: &System, layout: &Layout) -> Self {
        let (model, species_pairs) = (&system.model, SpeciesPair::all(simd, system));
        let has_own_lists = layout.is_spread() || species_pairs.is_empty();
        let all_pairs = if has_own_lists { Vec::new() } else { all_pairs::lists(system) };
        let powers = model.weights().and_then(|weights| weights.powers);
        let prediction = match (powers, model.cutoff) {
            (Some(powers), CutoffRule::HalfBox) => Prediction::Scaled(powers),
            (Some(powers), _) => Prediction::ScaledWithShell(powers),
            (None, _) => DistanceSpace::new(system, &species_pairs, &all_pairs)
                .map_or(Prediction::SecondPass, Prediction::FromDistances),
        };
        let forces_scale = model.cutoff == CutoffRule::HalfBox && model.truncation != Truncation::ForceShift;
        let by_term = forces_scale && !layout.is_spread() && has_forces_by_term::<V>(&model.potential);
        let weight = if let [only] = model.pairs[..] { only.epsilon / only.sigma.powi(2) } else { 1.0 };
        Self {
            model: model.clone(),
            layout: layout.clone(),
            species_pairs,
            all_pairs,
            force_unit: weight * model.weights().map_or(0.0, |weights| weights.virial[0]) / V::BOX,
            scratch: (0..rayon::current_num_threads()).map(|_| Mutex::new(Scratch::new(simd))).collect(),
            prediction,
            proposal_powers: powers.filter(|_| by_term),
        }
    }
}
