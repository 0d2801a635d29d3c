//! Whether a state point's numbers can be trusted.

use super::averages::Averages;
use super::crystal::is_of_state;
use super::elasticity;
use super::mixing::{Mobility, outlasts_a_lattice};
use super::plan::Plan;
use super::point::StatePoint;
use crate::batch::Cause;
use crate::findings::{BiasKnown, CureForLosses, Finding, Lack};
use crate::model::Phase;
use crate::plan::Start;
use crate::results::{Observable, StateResult};
use crate::scheme::{ParticleMove, VolumeMove};
use crate::stats::{Estimate, Sampled};

/// Below this many independent samples, an error bar's own error is too large.
const FEW_SAMPLES: f64 = 50.0;
/// The relative error in the temperature that a run at fixed volume may have.
const TOLERATED_BIAS: f64 = 1e-3;
/// Below this acceptance, replicas that agree may only have kept their common start. Below that one they surely have.
const LOW_ACCEPTANCE: f64 = 0.1;
const NO_ACCEPTANCE: f64 = 0.01;
/// The standard errors from which a drift, an offset and a bias count as real. The more often a thing is tested in a
/// healthy grid, the higher its bar.
const CLEAR_DRIFT: f64 = 4.5;
const CLEAR_OFFSET: f64 = 4.0;
const CLEAR_BIAS: f64 = 3.0;
/// A setting is above its safe value from this multiple of it on, which allows for rounding.
const ABOVE_SAFE: f64 = 1.01;
/// Fewer arrangements of a random alloy say too little of their scatter.
const FEW_ARRANGEMENTS: usize = 8;
/// f32 leaves this share of an energy as noise, which may be that share of its thermal spread. C_P is then 1% too high.
const ROUNDING: f64 = 6e-7;
const TOLERATED_NOISE: f64 = 0.1;
/// A bias of this share of the target leaves the statistical error too little of it.
const WHOLE_TARGET: f64 = 0.95;

pub struct Diagnosis<'a> {
    pub plan: &'a Plan,
    /// The state point, and its repeat at half the step if there is one.
    pub points: &'a [StatePoint],
    pub averages: &'a Averages<'a>,
    pub state: &'a StateResult,
    pub mobility: Option<Mobility>,
    pub timed_out: bool,
}

impl Diagnosis<'_> {
    fn has_sampled(&self) -> bool {
        self.averages.chains.total.count > 0.0
    }

    pub fn findings(&self) -> Vec<Finding> {
        let mut findings = vec![self.losses()];
        if self.has_sampled() {
            findings.extend([
                self.drift(),
                self.disagreement(),
                self.rejections(LOW_ACCEPTANCE).or_else(|| self.unmixed()),
                self.few_samples(),
                self.few_arrangements(),
                self.rounding(),
                if self.plan.isobaric() { self.density_bias() } else { self.temperature_bias() },
                self.missed_goal(),
            ]);
        }
        findings.into_iter().flatten().collect()
    }

    /// Why there is no usable result.
    pub fn failure(&self) -> Option<Finding> {
        // Those that stay condensed, or a crystal, are a fair sample of the metastable phase, unless it hardly lasts.
        let lost = |percent: usize, by_state: bool| {
            let count = |point: &StatePoint| point.lost(|cause| is_of_state(cause) == by_state);
            self.points.iter().any(|point| 100 * count(point) > percent * point.members.len())
        };
        if lost(1, false) {
            Some(Finding::TooManyLost(self.cure_for_losses()))
        } else if lost(50, true) {
            Some(Finding::MostLost { cause: self.commonest_cause(), cure: self.cure_for_losses() })
        } else if !self.has_sampled() {
            Some(Finding::NeverSampled {
                step: self.points[0].step,
                equilibration: self.points[0].tuning.equilibration,
            })
        } else {
            self.rejections(NO_ACCEPTANCE)
        }
    }

    fn commonest_cause(&self) -> Cause {
        let causes = [Cause::Cavitated, Cause::LostShape, Cause::Melted, Cause::LeftLattice];
        causes
            .into_iter()
            .max_by_key(|&one| self.points.iter().map(|point| point.lost(|cause| cause == one)).sum::<usize>())
            .unwrap_or(causes[0])
    }

    fn cure_for_losses(&self) -> CureForLosses {
        if self.points.iter().all(|point| point.lost(|cause| !is_of_state(cause)) == 0) {
            return CureForLosses::AnotherState(self.commonest_cause());
        }
        let (tuning, conditions) = (self.points[0].tuning, self.points[0].tuning.conditions);
        let lambda = (conditions.lambda > ABOVE_SAFE * tuning.safe_lambda).then_some(tuning.safe_lambda);
        let needs_shorter_step = conditions.dt > ABOVE_SAFE * tuning.safe_dt || lambda.is_none();
        CureForLosses::Gentler {
            lambda,
            dt: needs_shorter_step.then_some(tuning.safe_dt.min(0.5 * conditions.dt)),
            volume_went_negative: self.points[0].lost(|cause| cause == Cause::NegativeVolume) > 0,
        }
    }

    fn losses(&self) -> Option<Finding> {
        let members = || self.points.iter().flat_map(|point| &point.members);
        let first = members().filter_map(|member| member.fault).min_by_key(|fault| fault.step)?;
        let lost = members().filter(|member| member.fault.is_some()).count();
        Some(Finding::LostReplicas { lost, of: members().count(), first, cure: self.cure_for_losses() })
    }

    fn drift(&self) -> Option<Finding> {
        let drift =
            |&(quantity, _): &(Sampled, _)| Some((quantity, self.averages.chains.drift(quantity)?.significance()));
        let (quantity, errors) =
            self.averages.watched().iter().filter_map(drift).find(|&(_, errors)| errors > CLEAR_DRIFT)?;
        let equilibration = self.plan.effort.equilibrate.is_none().then_some(4 * self.points[0].step);
        Some(Finding::Drifting { quantity, errors, equilibration })
    }

    fn disagreement(&self) -> Option<Finding> {
        // The first has a warning of its own, and the second's replicas are meant to differ.
        if self.state.phase == Phase::Mixed || (self.points[0].tuning.is_random_alloy && self.state.phase.is_crystal())
        {
            return None;
        }
        let chains = &self.averages.chains;
        let watched = *self.averages.watched().iter().find(|&&watched| chains.disagree(watched))?;
        Some(Finding::ReplicasDisagree { r_hat: chains.r_hat(watched) })
    }

    fn rounding(&self) -> Option<Finding> {
        let (total, conditions) = (&self.averages.chains.total, self.points[0].tuning.conditions);
        let (work, kinetic) = (conditions.pressure * total.mean(Sampled::Volume), total.mean(Sampled::Kinetic));
        let sampled = total.mean(Sampled::Enthalpy) - work - kinetic;
        let noise = ROUNDING * (sampled.abs() + work.abs());
        let spread = conditions.temperature * (3.0 * self.state.particles as f64).sqrt();
        let is_single = self.plan.settings.get("precision").is_none_or(|precision| precision == "f32");
        (is_single && noise > TOLERATED_NOISE * spread).then_some(Finding::CoarseRounding)
    }

    fn few_arrangements(&self) -> Option<Finding> {
        let point = &self.points[0];
        let relative_error = point.other_target_error(self.plan).unwrap_or(self.state.statistical_error);
        let is_short = |target: f64| relative_error > target && point.done && point.goal < point.limit(self.plan);
        let are_few =
            self.plan.effort.replicas < FEW_ARRANGEMENTS || self.plan.effort.target_error.is_some_and(is_short);
        (point.tuning.is_random_alloy && are_few).then_some(Finding::FewArrangements)
    }

    fn rejections(&self, least: f64) -> Option<Finding> {
        let acceptance = self.state.acceptance.filter(|&acceptance| acceptance < least)?;
        Some(Finding::FewTrajectoriesKept { acceptance })
    }

    /// A settled volume proves little: the particles of a fluid must have passed their neighbours,
    /// and those of a gas must have collided.
    fn unmixed(&self) -> Option<Finding> {
        let (Mobility { moved, is_immobile, collisions, vibration }, tuning) = (self.mobility?, self.points[0].tuning);
        let (is_crystal, began_as_fluid) = (self.state.phase.is_crystal(), self.plan.setup.start == Start::Fluid);
        if is_crystal && !began_as_fluid && outlasts_a_lattice(collisions, vibration) {
            return None;
        } else if is_immobile {
            return Some(Finding::Immobile { moved: moved.sqrt(), has_frozen: is_crystal && began_as_fluid });
        }
        let steps = tuning.collision_time / tuning.step_time(self.plan);
        (collisions < 1.0).then_some(Finding::FewCollisions { collisions, steps })
    }

    fn few_samples(&self) -> Option<Finding> {
        let has_errors = !self.state.value(Observable::KineticTemperature).error.is_nan();
        let samples = has_errors.then_some(self.state.effective_samples);
        samples.is_none_or(|samples| samples < FEW_SAMPLES).then_some(Finding::FewSamples { samples })
    }

    fn temperature_bias(&self) -> Option<Finding> {
        let found = self.state.value(Observable::KineticTemperature);
        let heating = found.scaled(1.0 / self.state.temperature).minus(Estimate::new(1.0, 0.0));
        // A run that has not settled has offsets of its own.
        let shows = heating.mean.abs() - CLEAR_BIAS * heating.error > TOLERATED_BIAS && self.drift().is_none();
        shows.then_some(Finding::TemperatureBias { bias: heating.mean })
    }

    /// A bias that the density's error bar does not hold, or that keeps it from its target.
    fn density_bias(&self) -> Option<Finding> {
        let state = self.state;
        let Some(bias) = state.step_bias else {
            return (self.has_offsets() && self.drift().is_none()).then_some(Finding::Offsets);
        };
        let is_beyond_error = bias.mean.abs() > state.value(Observable::Density).relative_error();
        let (shows, known) = match self.plan.effort.target_error {
            _ if state.check_dt.is_some() => (bias.significance() > CLEAR_BIAS && is_beyond_error, BiasKnown::Measured),
            Some(target) if state.step_bias_in_error => (
                bias.mean.hypot(bias.error) > WHOLE_TARGET * target.max(state.statistical_error),
                BiasKnown::InErrorBar,
            ),
            _ => (is_beyond_error && (self.rests_on_theory() || self.has_offsets()), BiasKnown::BeyondErrorBar),
        };
        shows.then_some(Finding::DensityBias { bias: bias.mean, known })
    }

    /// Whether the estimate of the bias is more than noise, even where it is uncertain.
    fn rests_on_theory(&self) -> bool {
        let dynamics = self.plan.setup.system.dynamics;
        dynamics.volume_move() == VolumeMove::PredictorCorrector || dynamics.particle_move() == ParticleMove::Baoab
    }

    /// Whether ⟨P⟩ or the kinetic temperature lies clearly off what was set.
    fn has_offsets(&self) -> bool {
        let off = |observable, set: f64| {
            self.state.value(observable).minus(Estimate::new(set, 0.0)).significance() > CLEAR_OFFSET
        };
        off(Observable::WorkResidual, 0.0) || off(Observable::KineticTemperature, self.state.temperature)
    }

    fn missed_goal(&self) -> Option<Finding> {
        let point = Some(&self.points[0]).filter(|point| self.timed_out && !point.done)?;
        let lack = match self.plan.effort.target_error.map(|target| point.shortfall(self.plan, target)) {
            Some((..=1.0, _)) => return None,
            Some((_, lack)) => lack,
            None => Lack::Steps,
        };
        let of_elastic =
            self.state.elastic_constants().filter(|_| lack == Lack::ElasticConstants).map(elasticity::relative_error);
        Some(Finding::OutOfTime {
            steps: point.sampled(),
            relative_error: of_elastic.or(point.other_target_error(self.plan)).unwrap_or(self.state.statistical_error),
            lack,
        })
    }
}
