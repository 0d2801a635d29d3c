//! What the packs of a batch share for their pair passes, and what is chosen once for all of them.

use super::all_pairs;
use super::distances::DistanceSpace;
use super::eam::Embedding;
use super::kernels::has_forces_by_term;
use super::list::NeighbourList;
use super::parts::Scratch;
use super::pass::SpeciesPair;
use crate::layout::{Layout, shares_list};
use crate::simd::Vector;
use isobar_core::batch::System;
use isobar_core::model::{Model, Truncation};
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
    pub embedding: Option<Embedding<V>>,
    /// Empty for large replicas and for crystals that share a list. For those, the parts of that list are counted.
    pub all_pairs: Vec<NeighbourList>,
    pub shared_lists: Option<usize>,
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
        let shared_lists = shares_list(system).then(|| all_pairs::parts(system));
        let has_own_lists = layout.is_spread() || shared_lists.is_some() || species_pairs.is_empty();
        let all_pairs = if has_own_lists { Vec::new() } else { all_pairs::lists(system) };
        let powers = model.weights().and_then(|weights| weights.powers);
        // Half the shortest side is the reach of the nearest images, and the whole of it that of a particle's own.
        let reach = model.moving_cutoff() / model.shape.shortest();
        let prediction = match powers {
            _ if system.dynamics.is_anisotropic() || reach >= 1.0 => Prediction::SecondPass,
            Some(powers) if model.cutoff_scales() => Prediction::Scaled(powers),
            Some(powers) => Prediction::ScaledWithShell(powers),
            None => DistanceSpace::new(system, &species_pairs, &all_pairs)
                .map_or(Prediction::SecondPass, Prediction::FromDistances),
        };
        let has_one_image = !model.takes_all_images() || reach < 0.499;
        let forces_scale =
            matches!(prediction, Prediction::Scaled(_)) && has_one_image && model.truncation != Truncation::ForceShift;
        let by_term = forces_scale && !layout.is_spread() && has_forces_by_term::<V>(&model.potential);
        let weight = if let [only] = model.pairs[..] { only.epsilon / only.sigma.powi(2) } else { 1.0 };
        Self {
            model: model.clone(),
            layout: layout.clone(),
            embedding: model.potential.eam().map(|eam| Embedding::new(model, eam)),
            species_pairs,
            all_pairs,
            shared_lists,
            force_unit: weight * model.weights().map_or(0.0, |weights| weights.virial[0]) / V::BOX,
            scratch: (0..rayon::current_num_threads()).map(|_| Mutex::new(Scratch::new(simd))).collect(),
            prediction,
            proposal_powers: powers.filter(|_| by_term),
        }
    }
}
