//! What only an embedded-atom potential needs to be checked for.

use super::evidence::StructureChecks;
use crate::findings::Finding;
use crate::model::Phase;
use crate::model::eam::{densities, share_beyond_table};
use crate::stats::Sampled;

/// The replicas whose densities are found, and the pairs that each may cost.
const REPLICAS: usize = 8;
const PAIRS: usize = 1 << 17;
/// A hot liquid metal has about so many k per atom less entropy than an ideal gas of its density.
const EXCESS_ENTROPY: f64 = 2.0;

impl StructureChecks<'_> {
    pub(super) fn beyond_embedding(&self) -> Option<Finding> {
        let model = &self.averages.plan.setup.system.model;
        let (eam, replicas) = (model.potential.eam()?, self.replicas.iter().take(REPLICAS));
        let found: Vec<_> = replicas
            .flat_map(|replica| densities(model, eam, replica.sides(model), &replica.positions, PAIRS))
            .collect();
        Some(share_beyond_table(eam, &found))
            .filter(|&share| share > 0.0)
            .map(|share| Finding::BeyondEmbedding { share })
    }

    /// The vapour is an ideal gas, with βμ = ln βP beside a free atom's energy.
    pub(super) fn would_boil(&self) -> Option<Finding> {
        let (setup, total, temperature) =
            (&self.averages.plan.setup, &self.averages.chains.total, self.state.temperature);
        let (model, eam) = (&setup.system.model, setup.system.model.potential.eam()?);
        let (n, volume, pressure) =
            (model.particles() as f64, total.mean(Sampled::Volume), setup.pressure(self.state)?);
        let free = |a: usize| model.species[a].count as f64 * eam.embed(model.pair(a, a).table, 0.0)[0];
        let enthalpy =
            total.mean(Sampled::Energy) - (0..model.species.len()).map(free).sum::<f64>() + pressure * volume;
        let own = (n / volume).ln() - 1.0 + EXCESS_ENTROPY + enthalpy / (n * temperature);
        let is_condensed = self.phase == Phase::Liquid || self.phase.is_crystal();
        (is_condensed && pressure > 0.0 && own > (pressure / temperature).ln()).then_some(Finding::WouldBoil)
    }
}
