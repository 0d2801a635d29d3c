//! What the two samplers have measured so far, temperature by temperature.

use super::Coexistence;
use super::branches::{Crossing, Liquid, cross};
use super::measured::Measured;
use super::vapour::Vapour;
use crate::model::Model;
use crate::network::Network;
use crate::stats::Estimate;
use crate::theory::corresponding_states::CorrespondingStates;
use crate::theory::virial::Virial;

/// The ends of the two phases' distributions must lie apart: their gap in density, in the sum of their spreads.
const LEAST_GAP: f64 = 3.0;
/// The vapour's density is carried to the crossing by its virial equation. The logarithm of that change may be off by this
/// share of itself, and by that share of what the equation's curvature adds.
const CARRYING_DOUBT: f64 = 0.02;
const CURVATURE_DOUBT: f64 = 0.3;
/// A vapour needs no run while the series' own doubt is below this share of the target.
const SERIES_SHARE: f64 = 0.25;
/// The liquid's density may be carried by the target's share of itself, within these bounds.
const LIQUID_REACH: [f64; 2] = [0.001, 0.02];
/// A phase that was not sampled near enough for the target may still be so for an error bar, if it would be for this target.
const LOOSEST_TARGET: f64 = 0.01;

pub struct Survey {
    pub theory: CorrespondingStates,
    pub liquids: Vec<Measured>,
    pub vapours: Vec<Measured>,
    /// Each liquid's ln z, from all of them together.
    ln_activities: Vec<Option<Estimate>>,
    model: Model,
    virial: Virial,
    fits_third_virial: bool,
}

/// The best that is known of one temperature, from the last state of each phase that kept to it.
pub struct Balance<'a> {
    pub liquid: Liquid<'a>,
    pub vapour: Vapour<'a>,
    /// Those states' numbers in their samplers.
    pub liquid_number: usize,
    pub vapour_number: Option<usize>,
    pub crossing: Crossing,
}

impl Survey {
    pub fn new(search: &Coexistence, theory: CorrespondingStates) -> Self {
        let model = search.setup().system.model.clone();
        let [liquids, vapours] = search.phases.each_ref().map(Measured::all);
        let mut fluid: Vec<_> = (0..liquids.len()).filter(|&k| liquids[k].is_fluid()).collect();
        fluid.sort_by(|&a, &b| liquids[a].temperature.total_cmp(&liquids[b].temperature));
        // Each liquid is linked to the next warmer one, so all share the test particles of the few in which those work.
        let nodes: Vec<_> = fluid.iter().map(|&k| liquids[k].node.clone()).collect();
        let network = Network::new(&nodes, &(1..nodes.len()).map(|k| [k - 1, k]).collect::<Vec<_>>(), || true);
        let mut ln_activities = vec![None; liquids.len()];
        for (k, found) in fluid.into_iter().zip(network.ln_activities(&nodes, model.particles())) {
            ln_activities[k] = found.map(|found| found.estimate());
        }
        Self {
            theory,
            liquids,
            vapours,
            ln_activities,
            virial: Virial::new(&model),
            model,
            fits_third_virial: search.fits_third_virial,
        }
    }

    pub fn at(states: &[Measured], temperature: f64) -> impl DoubleEndedIterator<Item = (usize, &Measured)> + Clone {
        states.iter().enumerate().filter(move |(_, state)| state.temperature == temperature)
    }

    /// `None` while no liquid there has a chemical potential.
    pub fn balance(&self, temperature: f64) -> Option<Balance<'_>> {
        let known = |(k, state)| Some((k, Liquid { state, ln_activity: self.ln_activities[k]? }));
        let (liquid_number, liquid) = Self::at(&self.liquids, temperature).rev().find_map(known)?;
        let state = Self::at(&self.vapours, temperature)
            .rfind(|(_, state)| state.has_kept_its_phase() && state.node.widom.is_some());
        let vapour = Vapour::new(&self.model, &self.theory, &self.virial, temperature);
        let vapour = match state.and_then(|(_, state)| Some((state, state.node.widom.as_ref()?.estimate()))) {
            Some((state, ln_activity)) if self.fits_third_virial => vapour.through_state(state, ln_activity),
            Some((state, ln_activity)) => vapour.corrected_by(state, ln_activity),
            None => vapour,
        };
        Some(Balance {
            crossing: cross(&liquid, &vapour),
            liquid,
            vapour,
            liquid_number,
            vapour_number: state.map(|(k, _)| k),
        })
    }

    /// Whether it gives a point of the curve, though its error may still be above the `target`.
    pub fn is_usable(&self, balance: &Balance, target: f64) -> bool {
        balance.is_near(target.max(LOOSEST_TARGET)) == [true; 2] && self.are_distinct(balance)
    }

    /// Whether the two phases' densities lie clearly apart in a box of this size.
    fn are_distinct(&self, balance: &Balance) -> bool {
        // A density ρ has the spread ρ √(S(0)/N).
        let spread = |density: f64, factor: f64| density * (factor / self.model.particles() as f64).sqrt();
        let measured = |state: &Measured| {
            let density = state.density.mean;
            [density, spread(density, density * state.temperature * state.compressibility.mean)]
        };
        let thin = balance.crossing.vapour_density;
        let of_series = [thin, spread(thin, balance.vapour.stiffness(thin).recip())];
        let (liquid, vapour) = (measured(balance.liquid.state), balance.vapour.state.map_or(of_series, measured));
        liquid[0] - vapour[0] > LEAST_GAP * (liquid[1] + vapour[1])
    }
}

impl Balance<'_> {
    /// The relative error of the pressure.
    pub fn error(&self) -> f64 {
        self.errors()[0].hypot(self.errors()[1])
    }

    /// What the liquid and the vapour each add to the relative error of the pressure.
    pub fn errors(&self) -> [f64; 2] {
        [self.liquid.ln_activity.error, self.vapour.ln_activity_error(self.crossing.vapour_density)]
            .map(|error| error / self.crossing.slope)
    }

    /// The relative error in a sampled vapour's density from carrying it to the crossing.
    pub fn vapour_doubt(&self) -> f64 {
        let (softness, density) = (self.vapour.softness(self.crossing.vapour_density), self.crossing.vapour_density);
        self.vapour.state.map_or(0.0, |state| {
            (density / state.density.mean).ln().abs() * (CARRYING_DOUBT + CURVATURE_DOUBT * (softness - 1.0).abs())
        })
    }

    /// Whether the liquid, and whether the vapour, is known near enough to the crossing for this `target`.
    pub fn is_near(&self, target: f64) -> [bool; 2] {
        let (liquid, softness) =
            (self.liquid.compression(self.crossing.pressure), self.vapour.softness(self.crossing.vapour_density));
        // Carrying the vapour may add half of what an error in the pressure does to its density. That error is the target, or
        // while the present one is far above it, half of that: there is no use in a finer aim yet.
        let vapour = match self.vapour.state {
            Some(_) => self.vapour_doubt() < 0.5 * softness * target.max(0.5 * self.error()),
            None => self.vapour.is_thin(self.crossing.vapour_density) && self.errors()[1] < SERIES_SHARE * target,
        };
        [liquid.abs() < target.clamp(LIQUID_REACH[0], LIQUID_REACH[1]), vapour && !self.crossing.is_spinodal]
    }
}
