//! Whether a state point's numbers can be trusted, and if not, which flag helps.

use super::point::StatePoint;
use super::results::StateResult;
use super::{ENERGY, Plan, VOLUME, mixing};
use crate::batch::Cause;
use crate::model::{CutoffRule, Dimension};
use crate::notice::Notices;
use crate::plan::Start;
use crate::sampler::observables::Observable;
use crate::scheme::Scheme;
use crate::stats::significant;
use crate::stats::{Chains, Estimate, Sampled};

/// Below this many independent samples, an error bar's own error is too large.
const FEW_SAMPLES: f64 = 50.0;
/// The relative error in the temperature that a run at fixed volume may have.
const TOLERATED_BIAS: f64 = 1e-3;
/// Below this acceptance, replicas that agree may only have kept their common start.
const LOW_ACCEPTANCE: f64 = 0.1;

pub struct Diagnosis<'a> {
    pub plan: &'a Plan,
    /// The state point, and its repeat at half the step if there is one.
    pub points: &'a [StatePoint],
    pub chains: &'a Chains<'a>,
    pub state: &'a StateResult,
    pub timed_out: bool,
}

impl Diagnosis<'_> {
    fn place(&self) -> String {
        self.plan.setup.describe(&self.plan.setup.states[self.points[0].state])
    }

    pub fn warn(&self, notices: &mut Notices) {
        let mut findings = vec![("lost-replicas", self.losses())];
        if self.chains.total.count > 0.0 {
            findings.extend([
                ("drifting", self.drift()),
                ("replicas-disagree", self.disagreement().or_else(|| self.unmelted())),
                ("not-mixing", self.rejections(LOW_ACCEPTANCE).or_else(|| self.unmixed())),
                ("few-samples", self.few_samples()),
                ("dt-bias", self.step_bias()),
                ("time-limit", self.missed_goal()),
            ]);
        }
        self.quicker_scheme().into_iter().for_each(|note| notices.note(note));
        for (code, finding) in findings {
            notices.warnings.extend(
                finding.map(|finding| crate::notice::Warning::new(code, format!("{}, {finding}", self.place()))),
            );
        }
    }

    /// Why there is no usable result.
    pub fn failure(&self) -> Option<String> {
        // Those that stay condensed are a fair sample of the metastable phase, unless it hardly lasts.
        let lost = |percent: usize, cavitated: bool| {
            let count = |point: &StatePoint| point.lost(|cause| (cause == Cause::Cavitated) == cavitated);
            self.points.iter().any(|point| 100 * count(point) > percent * point.members.len())
        };
        let why = if lost(1, false) {
            format!(
                "more than 1% of the replicas were lost, so the rest are no fair sample; {}",
                self.cure_for_losses()
            )
        } else if lost(50, true) {
            format!("most replicas cavitated or evaporated; {}", self.cure_for_losses())
        } else if self.chains.total.count == 0.0 {
            format!(
                "the time ran out {} steps into an equilibration of {}; raise `max_time`, or a `lambda` or `dt` of your own, or lower `replicas`",
                self.points[0].step, self.points[0].tuning.equilibration
            )
        } else {
            self.rejections(0.1 * LOW_ACCEPTANCE)?
        };
        Some(format!("{}, {why}", self.place()))
    }

    fn cure_for_losses(&self) -> String {
        if self.points.iter().all(|point| point.lost(|cause| cause != Cause::Cavitated) == 0) {
            return "the condensed phase does not last here, so raise `pressure` or lower `temperature`".to_owned();
        }
        let (setup, tuning) = (&self.plan.setup, self.points[0].tuning);
        let (dynamics, conditions) = (setup.system.dynamics, tuning.conditions);
        let safe_dt = tuning.safe_dt.unwrap_or(conditions.dt);
        let shown = |dimension, value| significant(setup.units.outward(dimension, value), 2);
        let mut cures = Vec::new();
        if conditions.lambda > 1.01 * tuning.safe_lambda {
            cures.push(format!("`lambda` {}", shown(Dimension::Mobility(dynamics.exponent()), tuning.safe_lambda)));
        }
        if conditions.dt > 1.01 * safe_dt || cures.is_empty() {
            cures.push(format!("`dt` {}", shown(Dimension::Time, safe_dt.min(0.5 * conditions.dt))));
        }
        let negative = self.points[0]
            .members
            .iter()
            .any(|member| member.fault.is_some_and(|fault| fault.cause == Cause::NegativeVolume));
        let more = if negative { ", or `scheme` langevin2, which keeps the volume positive" } else { "" };
        format!("try {}{more}", cures.join(" and "))
    }

    fn losses(&self) -> Option<String> {
        let members = || self.points.iter().flat_map(|point| &point.members);
        let first = members().filter_map(|member| member.fault).min_by_key(|fault| fault.step)?;
        let lost = members().filter(|member| member.fault.is_some()).count();
        let (all, cause) = (members().count(), first.cause.describe());
        Some(format!(
            "{lost} of {all} replicas were lost and are left out of the estimates, the first at step {} because {cause}; {}",
            first.step,
            self.cure_for_losses()
        ))
    }

    fn drift(&self) -> Option<String> {
        let moving = [(Sampled::Volume, "volume"), (Sampled::Energy, "energy")]
            .into_iter()
            .skip(usize::from(self.state.pressure.is_none()));
        let (drift, name) = moving
            .filter_map(|(quantity, name)| Some((self.chains.drift(quantity)?.significance(), name)))
            .find(|(drift, _)| *drift > 4.5)?;
        let more = 4 * self.points[0].step;
        let cure = if self.plan.effort.equilibrate.is_some() {
            "use `equilibrate` auto".to_owned()
        } else {
            format!("try `equilibrate` {more}")
        };
        Some(format!(
            "the {name} is still drifting: the first quarter differs from the second half by {drift:.1} errors; {cure}"
        ))
    }

    fn disagreement(&self) -> Option<String> {
        let watched = if self.state.pressure.is_some() { &[VOLUME, ENERGY][..] } else { &[ENERGY] };
        let r_hat = self.chains.r_hat(*watched.iter().find(|&&watched| self.chains.disagree(watched))?);
        Some(format!(
            "the replicas disagree (R-hat {r_hat:.2}): they may be in two phases, a glass, or a solid that has only partly melted; \
             compare `start` fluid with `start` fcc, or raise `equilibrate`"
        ))
    }

    /// A crystal can outlast a run where the fluid is stable, and then all replicas agree.
    fn unmelted(&self) -> Option<String> {
        let energy = self
            .state
            .reference
            .as_ref()
            .filter(|reference| reference.source == "johnson")?
            .values
            .get("potential_energy")?;
        let fluid = self.plan.setup.system.model.one_fluid();
        let dense = self.state.value(Observable::Density).mean * fluid.sigma.powi(3) > 0.8;
        let ordered = self.plan.setup.start != Start::Fluid && self.state.particles >= 32 && dense;
        (ordered && self.state.value(Observable::PotentialEnergy).mean < energy - 0.35 * fluid.epsilon)
            .then(|| "the energy lies far below the fluid's, which is the stable phase here: the solid has not melted; use `start` fluid".to_owned())
    }

    fn rejections(&self, least: f64) -> Option<String> {
        let percent = 100.0 * self.state.acceptance.filter(|&acceptance| acceptance < least)?;
        Some(format!("only {percent:.1}% of the trajectories were kept, so the replicas hardly move; lower `dt`"))
    }

    /// A settled volume proves little: the particles of a fluid must have passed their neighbours,
    /// and those of a gas must have collided.
    fn unmixed(&self) -> Option<String> {
        let (setup, point) = (&self.plan.setup, &self.points[0]);
        let (model, tuning) = (&setup.system.model, point.tuning);
        if point.origins.is_empty() || model.weights().is_none() {
            return None;
        }
        let origin = |number: usize| &point.origins[number % point.origins.len()][..];
        let replicas: Vec<_> =
            point.alive().take(16).map(|member| (origin(member.number), &member.replica.positions[..])).collect();
        let moved = mixing::square_displacement(model, &replicas);
        let collisions = (tuning.pilot_time + point.step as f64 * tuning.step_time(self.plan)) / tuning.collision_time;
        // After a pilot that diffused, only a run that has all but frozen is in doubt.
        if moved < if tuning.pilot_diffused { 0.3 } else { 1.0 } {
            let is_crystal = mixing::is_crystal(model.shape, replicas.iter().map(|&(_, now)| now));
            if is_crystal && setup.start != Start::Fluid && collisions > mixing::COLLISIONS_OF_A_CRYSTAL {
                return None;
            }
            let cure = if is_crystal && setup.start == Start::Fluid {
                "the fluid has frozen, perhaps with defects; start from the crystal, with `start` fcc or `from`"
            } else {
                "it may be a glass; raise `equilibrate`, or start from a crystal with `start` fcc or `from`"
            };
            let moved = significant(moved.sqrt(), 1);
            return Some(format!(
                "the particles have moved only {moved} of their spacing, so they remember their start: {cure}"
            ));
        }
        (collisions < 1.0).then(|| {
            let steps = significant(tuning.collision_time / tuning.step_time(self.plan), 1);
            format!(
                "the gas is so dilute that a particle has had only {} collisions. Its density is sound, but not its \
                 potential energy; for that, give `steps` {steps:e} or more",
                significant(collisions, 1)
            )
        })
    }

    fn few_samples(&self) -> Option<String> {
        let samples = self.state.effective_samples;
        let no_error = self.state.value(Observable::KineticTemperature).error.is_nan();
        let count = if no_error { "too few".to_owned() } else { format!("only about {samples:.0}") };
        (samples < FEW_SAMPLES || no_error).then(|| format!("there are {count} independent samples, so the error bars are themselves uncertain; raise `steps` or `replicas`"))
    }

    /// A bias that the density's error bar does not hold, or at fixed volume a wrong temperature.
    fn step_bias(&self) -> Option<String> {
        let (state, percent) = (self.state, |fraction: f64| significant(100.0 * fraction, 2));
        if state.pressure.is_none() {
            let heating = state
                .value(Observable::KineticTemperature)
                .scaled(1.0 / state.temperature)
                .minus(Estimate::new(1.0, 0.0));
            // A run that has not settled has offsets of its own.
            let shows = heating.mean.abs() - 3.0 * heating.error > TOLERATED_BIAS && self.drift().is_none();
            return shows.then(|| {
                format!("the time step biases the temperature by about {}%; lower `dt`", percent(heating.mean))
            });
        }
        let Some(bias) = state.step_bias else {
            // A checkpoint of format 1 lacks what the estimate needs.
            return (self.has_offsets() && self.drift().is_none()).then(|| {
                "the pressure or the temperature is off what was set, so the time step may bias the density; \
                 measure that with `check_dt`"
                    .to_owned()
            });
        };
        let error = state.value(Observable::Density).relative_error();
        let (shows, cure) = match self.plan.effort.target_error {
            _ if state.check_dt.is_some() => {
                (bias.significance() > 3.0 && bias.mean.abs() > error, "use the extrapolated value, or halve `dt`")
            }
            Some(target) if state.step_bias_in_error => (
                bias.mean.hypot(bias.error) > 0.95 * target.max(state.statistical_error),
                "the error holds that, and so misses the target; use `scheme` hmc",
            ),
            _ => (
                bias.mean.abs() > error && (self.rests_on_theory() || self.has_offsets()),
                "that is more than its error; give `target_error` and no `dt`, use `scheme` hmc, or measure it with `check_dt`",
            ),
        };
        shows.then(|| format!("the time step biases the density by about {}%; {cure}", percent(bias.mean)))
    }

    /// Whether the estimate of the bias is more than noise, even where it is uncertain.
    fn rests_on_theory(&self) -> bool {
        matches!(self.plan.setup.system.dynamics.scheme, Scheme::Langevin2 | Scheme::Metropolis)
    }

    /// Whether ⟨P⟩ or the kinetic temperature lies clearly off what was set.
    fn has_offsets(&self) -> bool {
        let off =
            |observable, set: f64| self.state.value(observable).minus(Estimate::new(set, 0.0)).significance() > 4.0;
        off(Observable::WorkResidual, 0.0) || off(Observable::KineticTemperature, self.state.temperature)
    }

    /// For a run with a target whose sampling took more than about ten seconds of two cores.
    fn quicker_scheme(&self) -> Option<&'static str> {
        let (system, tuning) = (&self.plan.setup.system, self.points[0].tuning);
        let long = self.chains.total.count * system.step_cost(tuning.volume) > 3e10;
        let can_change = self.plan.step_meets_target() && system.model.cutoff != CutoffRule::LiPeng;
        match system.dynamics.scheme {
            _ if !(long && can_change) => None,
            Scheme::Metropolis => (tuning.shortening > 4.0)
                .then_some("`scheme` hmc needs no shorter step for this error, and would reach it sooner"),
            _ if tuning.shortening > 2.0 => {
                Some("`scheme` hmc needs no shorter step for this error, and would reach it much sooner")
            }
            _ => Some("`scheme` metropolis would reach this error about three times sooner"),
        }
    }

    fn missed_goal(&self) -> Option<String> {
        let point = &self.points[0];
        let error = significant(100.0 * point.relative_error(self.plan, self.chains), 2);
        (self.timed_out && !point.done).then(|| {
            format!("the time ran out after {} steps, at an error of {error}%; raise `max_time`", point.sampled())
        })
    }
}
