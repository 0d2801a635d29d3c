//! What a state's last configurations say of its result: of its phase, its cutoff and the shape of its box.

use super::averages::Averages;
use super::cutoff_bias::CutoffBias;
use super::phase::{self, FEWEST_PARTICLES};
use super::strain;
use crate::batch::Replica;
use crate::findings::{CutoffCause, Finding, Freezing};
use crate::model::potential::Potential;
use crate::model::structure::structure_peak;
use crate::model::{CutoffRule, Lattice, Phase, Truncation};
use crate::plan::{DEFAULT_TARGET, Start, State};
use crate::random::{Role, Stream};
use crate::stats::{Estimate, Product, Sampled};
use crate::theory::corresponding_states::Isotherm;
use crate::theory::{johnson, melting};

/// Simple fluids freeze when the main peak of S(k) passes 2.85 (Hansen and Verlet, 1969). A small box has few waves
/// there, of which some stand higher, by up to the second number over N.
const FREEZING_PEAK: [f64; 2] = [2.85, 10.0];
/// mω²r₀²/kT, for the Einstein frequency and the spacing, is near 450 at freezing. Far below that S(k) need not be found.
const LEAST_CAGING: f64 = 150.0;
/// The published line is taken to hold with a tail beyond so many σ.
const LEAST_CUTOFF_OF_LINE: f64 = 2.2;
/// The forces that a cutoff leaves out would also change the structure. This share of its bias allows for that.
const STRUCTURE_ERROR: f64 = 0.5;
/// Over N, about what the size of its box does to a dense fluid's density at any cutoff.
const EFFECT_OF_SIZE: f64 = 0.6;
/// A strain of this size changes the density by about the default target.
const TOLERATED_STRAIN: f64 = 0.008;
/// The standard errors from which a strain counts as real, and by which the cutoff's bias must pass its bound.
const CLEAR_STRAIN: f64 = 4.0;
const CLEAR_BIAS: f64 = 2.0;

pub struct StructureChecks<'a> {
    pub averages: &'a Averages<'a>,
    pub state: &'a State,
    pub isotherm: &'a Isotherm,
    /// Those that are not lost, or the first of them.
    pub replicas: &'a [&'a Replica],
    pub phase: Phase,
}

impl StructureChecks<'_> {
    /// What takes no time.
    pub fn brief(&self) -> impl Iterator<Item = Finding> {
        let setup = &self.averages.plan.setup;
        let alloy = match &setup.start {
            _ if !self.phase.is_crystal() => None,
            Start::File(_) => (setup.system.model.species.len() > 1).then_some(Finding::GivenAlloy),
            _ => self.averages.tuning.is_random_alloy.then_some(Finding::RandomAlloy),
        };
        let differ = (self.phase == Phase::Mixed).then_some(Finding::MixedPhases);
        [differ, self.change_of_phase(), self.between_phases(), alloy, self.cutoff_in_core(), self.jump_at_cutoff()]
            .into_iter()
            .flatten()
    }

    /// A fixed volume can hold a density that neither a gas nor a liquid has.
    fn between_phases(&self) -> Option<Finding> {
        /// A liquid with less than this density, over the critical one, cannot bear tension.
        const THINNEST_LIQUID: f64 = 1.9;
        let (plan, total) = (self.averages.plan, &self.averages.chains.total);
        let particles = plan.setup.system.model.particles();
        let density = self.isotherm.reduced_density(particles as f64 / total.mean(Sampled::Volume))?;
        let is_torn = self.phase == Phase::Liquid && density < THINNEST_LIQUID && total.mean(Sampled::Pressure) < 0.0;
        (!plan.isobaric() && particles >= FEWEST_PARTICLES && (self.phase == Phase::Fluid || is_torn))
            .then_some(Finding::BetweenPhases)
    }

    /// Under `cut` the reported energy has a table's last value for every pair in range. That is small if the table decays.
    fn jump_at_cutoff(&self) -> Option<Finding> {
        /// Of the sampled energy and kT. For Lennard-Jones at 2.5σ it is below a tenth.
        const TOLERATED: f64 = 0.25;
        let (model, total) = (&self.averages.plan.setup.system.model, &self.averages.chains.total);
        let n = model.particles() as f64;
        let jump = (total.mean(Sampled::ReportedEnthalpy) - total.mean(Sampled::Enthalpy)) / n;
        let is_large =
            jump.abs() > TOLERATED * ((total.mean(Sampled::Energy) / n - jump).abs() + self.state.temperature);
        // An offset was warned of when it was read.
        let is_table =
            matches!(model.potential, Potential::Tables(_)) && model.pairs.iter().all(|pair| pair.offset == 0.0);
        (is_table && model.truncation == Truncation::Cut && is_large).then_some(Finding::JumpAtCutoff { energy: jump })
    }

    /// What the cutoff adds to the density as a fraction of it, and the findings that take sums over pairs.
    pub fn thorough(&self) -> (Option<Estimate>, impl Iterator<Item = Finding>) {
        let (model, total) = (&self.averages.plan.setup.system.model, self.averages.chains.thermal_moments());
        let has_tail = model.truncation == Truncation::Tail && model.weights().is_some();
        let bias = has_tail.then(|| CutoffBias::new(model, self.replicas));
        let compressibility =
            total.covariance(Product::VolumeVolume) / (self.state.temperature * total.mean(Sampled::Volume));
        let of_density =
            bias.as_ref().filter(|_| self.averages.plan.isobaric()).map(|bias| bias.pressure.scaled(-compressibility));
        let of_cutoff =
            bias.filter(|_| self.cutoff_in_core().is_none()).and_then(|bias| self.cutoff(of_density, bias.energy));
        let whole = |bias: Estimate| Estimate::new(bias.mean, bias.error.hypot(STRUCTURE_ERROR * bias.mean));
        (of_density.map(whole), [self.stability(), of_cutoff, self.strain()].into_iter().flatten())
    }

    /// `None` if the user chose none: random positions at no given volume, or the simple cubic grid that serves as a fluid.
    fn first_phase(&self) -> Option<Phase> {
        let system = &self.averages.plan.setup.system;
        match &self.averages.plan.setup.start {
            Start::Lattice(Lattice::Fcc) => Some(Phase::Fcc),
            Start::Lattice(Lattice::Bcc) => Some(Phase::Bcc),
            Start::Lattice(Lattice::Hcp) => Some(Phase::Hcp),
            Start::Lattice(Lattice::Cubic) => None,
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

    fn change_of_phase(&self) -> Option<Finding> {
        let (model, to) = (&self.averages.plan.setup.system.model, self.phase);
        let is_telling = model.particles() >= FEWEST_PARTICLES && model.weights().is_some() && to != Phase::Mixed;
        let from = is_telling.then(|| self.first_phase())??;
        (!from.continues_to(to) && (from.is_crystal() || to != Phase::Glass))
            .then_some(Finding::PhaseChanged { from, to })
    }

    /// Whether the pressure lies clearly above the published melting line, and that line's pressure. `None` if no line is
    /// known for the model, and then the first is `None` if the state is too near it to tell.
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
        let is_clear = (own.mean - line).abs() > doubt + CLEAR_BIAS * own.error && !may_sublime;
        Some((is_clear.then_some(own.mean > line), line * unit))
    }

    fn stability(&self) -> Option<Finding> {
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

    fn cutoff_in_core(&self) -> Option<Finding> {
        let (model, volume) =
            (self.averages.plan.setup.inserted_model(), self.averages.chains.total.mean(Sampled::Volume));
        let is_inside = model.meeting_pairs().any(|pair| model.cutoff_at(pair, volume) < pair.sigma);
        // A few particles of one size are a model of their own, which nobody takes for a piece of the fluid.
        let is_bulk =
            model.particles() >= FEWEST_PARTICLES || model.pairs.iter().any(|pair| pair.sigma != model.pairs[0].sigma);
        (model.cutoff == CutoffRule::HalfBox && is_inside && is_bulk).then_some(Finding::CutoffInCore)
    }

    /// A crystal's error is far below any usual target, and its shells never blur. So it is held to its own error too.
    fn cutoff(&self, of_density: Option<Estimate>, energy: Estimate) -> Option<Finding> {
        let (averages, is_crystal) = (self.averages, self.phase.is_crystal());
        let target = averages.plan.effort.target_error.unwrap_or(DEFAULT_TARGET.max(averages.relative_error()));
        let passes = |bias: Estimate, error: f64| {
            bias.mean.abs() - CLEAR_BIAS * bias.error > if is_crystal { target.min(error) } else { target }
        };
        let of_energy = energy.scaled(averages.energy_scale().recip());
        let energy_error = averages.mean(|m| m.mean(Sampled::Energy)).error / averages.energy_scale();
        let (bias, quantity) = match of_density {
            Some(bias) if passes(bias, averages.relative_error()) => (bias.mean, Sampled::Volume),
            Some(_) if !is_crystal => return None,
            _ => passes(of_energy, energy_error).then_some((of_energy.mean, Sampled::Energy))?,
        };
        // Half the box follows from N, so in a fluid its bias is part of the effect of size, which no error bar holds.
        let model = &averages.plan.setup.system.model;
        let is_usual = model.particles() < FEWEST_PARTICLES || bias.abs() < EFFECT_OF_SIZE / model.particles() as f64;
        let is_of_size = model.cutoff == CutoffRule::HalfBox && !is_crystal && is_usual;
        Some(Finding::CutoffBias {
            bias,
            quantity,
            cause: match (is_crystal, is_of_size) {
                (true, _) => CutoffCause::Shells,
                (_, true) => CutoffCause::SmallBox,
                _ => CutoffCause::TooShort,
            },
        })
    }

    fn strain(&self) -> Option<Finding> {
        let model = &self.averages.plan.setup.system.model;
        let found = self.phase.is_crystal().then(|| strain::largest(model, self.replicas))?;
        let is_strained = found.mean.abs() > TOLERATED_STRAIN && found.significance() > CLEAR_STRAIN;
        is_strained.then_some(Finding::Strained { strain: found.mean.abs() })
    }
}
