//! Whether a state is in the phase that it began in, and whether that is the stable one.

use super::evidence::StructureChecks;
use crate::batch::Replica;
use crate::findings::{Finding, Freezing};
use crate::model::structure::{concentration_waves, structure_peak};
use crate::model::{CutoffRule, Phase};
use crate::plan::Start;
use crate::random::{Role, Stream};
use crate::sampler::phase::{self, FEWEST_PARTICLES};
use crate::stats::{Estimate, Sampled};
use crate::theory::{johnson, melting};

/// Simple fluids freeze when the main peak of S(k) passes 2.85 (Hansen and Verlet, 1969). A small box has few waves
/// there, of which some stand higher, by up to the second number over N.
const FREEZING_PEAK: [f64; 2] = [2.85, 10.0];
/// mω²r₀²/kT, for the Einstein frequency and the spacing, is near 450 at freezing. Far below that S(k) need not be found.
const LEAST_CAGING: f64 = 150.0;
/// The published line is taken to hold with a tail beyond so many σ.
const LEAST_CUTOFF_OF_LINE: f64 = 2.2;
/// The standard errors by which a measured pressure must lie off that line.
const CLEAR_SIDE: f64 = 2.0;

impl StructureChecks<'_> {
    pub(super) fn change_of_phase(&self) -> Option<Finding> {
        let (model, to) = (&self.averages.plan.setup.system.model, self.phase);
        let is_telling = model.particles() >= FEWEST_PARTICLES && model.weights().is_some() && to != Phase::Mixed;
        let from = is_telling.then(|| self.first_phase())??;
        (!from.continues_to(to) && (from.is_crystal() || to != Phase::Glass))
            .then_some(Finding::PhaseChanged { from, to })
    }

    /// A fixed volume can hold a density that neither a gas nor a liquid has.
    pub(super) fn between_phases(&self) -> Option<Finding> {
        /// A liquid with less than this density, over the critical one, cannot bear tension.
        const THINNEST_LIQUID: f64 = 1.9;
        let (plan, total) = (self.averages.plan, &self.averages.chains.total);
        let particles = plan.setup.system.model.particles();
        let density = self.isotherm.reduced_density(particles as f64 / total.mean(Sampled::Volume))?;
        let is_torn = self.phase == Phase::Liquid && density < THINNEST_LIQUID && total.mean(Sampled::Pressure) < 0.0;
        (!plan.isobaric() && particles >= FEWEST_PARTICLES && (self.phase == Phase::Fluid || is_torn))
            .then_some(Finding::BetweenPhases)
    }

    /// Near its spinodal a mixture's waves of concentration have S(k) = 1/(kξ)², in units of a random mixture's, where ξ is the
    /// range of the attraction. A box that has split has far more.
    pub(super) fn demixing(&self) -> Option<Finding> {
        /// (ξ/r₀)² of Lennard-Jones particles is about 0.2. And the particles of a species that make a wave of it.
        const RANGE_SQUARED: f64 = 0.15;
        const FEWEST: usize = 8;
        let model = &self.averages.plan.setup.system.model;
        let (n, is_dense) = (model.particles(), matches!(self.phase, Phase::Liquid | Phase::Fluid));
        let spinodal = (n as f64).powf(2.0 / 3.0) / (RANGE_SQUARED * std::f64::consts::TAU.powi(2));
        let positions: Vec<_> = self.replicas.iter().map(|replica| &replica.positions[..]).collect();
        let mut species = model
            .ranges()
            .into_iter()
            .filter(|own| is_dense && (FEWEST..=n.saturating_sub(FEWEST)).contains(&own.len()));
        species.any(|own| concentration_waves(&positions, own) > spinodal).then_some(Finding::Demixing)
    }

    pub(super) fn stability(&self) -> Option<Finding> {
        let (model, tuning) = (&self.averages.plan.setup.system.model, self.averages.tuning);
        if model.particles() < FEWEST_PARTICLES || [Phase::Gas, Phase::Mixed].contains(&self.phase) {
            return None;
        }
        match (self.published_line(), self.phase.is_crystal()) {
            (Some((Some(false), melting)), true) => Some(Finding::Superheated { melting }),
            (Some((Some(true), _)), true) if self.phase == Phase::Fcc => Some(Finding::StableCrystal),
            (_, true) => Some(Finding::StabilityUnknown),
            (Some((is_above, melting)), false) => is_above?.then_some(Finding::PastFreezing(Freezing::Line(melting))),
            (None, false) => {
                let (n, volume) = (model.particles() as f64, self.averages.chains.total.mean(Sampled::Volume));
                let caging = model.mass() / n * (tuning.response?.frequency * (volume / n).cbrt()).powi(2)
                    / self.state.temperature;
                let positions: Vec<_> = self.replicas.iter().map(|replica| &replica.positions[..]).collect();
                let peak = (caging > LEAST_CAGING).then(|| structure_peak(model.shape, &positions))?;
                (peak > FREEZING_PEAK[0] + FREEZING_PEAK[1] / n).then_some(Finding::PastFreezing(Freezing::Peak(peak)))
            }
        }
    }

    /// `None` if the user chose none: random positions at no given volume, or the simple cubic grid that serves as a fluid.
    fn first_phase(&self) -> Option<Phase> {
        let system = &self.averages.plan.setup.system;
        match &self.averages.plan.setup.start {
            Start::Lattice(lattice) => lattice.phase(),
            Start::Fluid => Some(
                self.state
                    .volume
                    .map_or(Phase::Fluid, |volume| self.isotherm.phase(system.model.particles() as f64 / volume)),
            ),
            Start::File(start) => {
                let conditions = self.averages.tuning.conditions;
                let log_volume = (self.state.volume? / conditions.volume).ln();
                let replica = Replica::new(
                    system,
                    Stream::new(Role::Start, 0, 0),
                    conditions,
                    log_volume,
                    start.positions.clone(),
                );
                Some(phase::phase(&system.model, self.isotherm, &[&replica], None))
            }
        }
    }

    /// Whether the pressure lies above the published melting line, unless it is too near to tell; and that line's pressure.
    /// `None` if no line is known for the model.
    fn published_line(&self) -> Option<(Option<bool>, f64)> {
        let (setup, chains) = (&self.averages.plan.setup, &self.averages.chains);
        let (model, (sigma, epsilon)) = (&setup.system.model, johnson::parameters(&setup.system.model)?);
        if model.cutoff == CutoffRule::Fixed && model.longest_cutoff() < LEAST_CUTOFF_OF_LINE * sigma {
            return None;
        }
        let (unit, (line, doubt)) = (epsilon / sigma.powi(3), melting::pressure(self.state.temperature / epsilon));
        let measured = || chains.estimate(|m| m.mean(Sampled::Pressure));
        let own = setup.pressure(self.state).map_or_else(measured, |set| Estimate::new(set, 0.0)).scaled(unit.recip());
        // Below the triple point a crystal's rival is the vapour, of which the line says nothing.
        let is_cold = self.state.temperature < melting::TRIPLE_TEMPERATURE * epsilon;
        let may_sublime = self.phase.is_crystal() && is_cold && own.mean < melting::TRIPLE_PRESSURE;
        let is_clear = (own.mean - line).abs() > doubt + CLEAR_SIDE * own.error && !may_sublime;
        Some((is_clear.then_some(own.mean > line), line * unit))
    }
}
