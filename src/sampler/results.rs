//! A run's estimates, in the user's units.

use super::observables::observables;
use super::point::StatePoint;
use super::reference::{Reference, isotherms, reference};
use super::{Plan, Run, diagnosis};
use crate::figures::Named;
use crate::model::potential::Potential;
use crate::model::{Dimension, Units};
use crate::notice::{Notices, Warning};
use crate::stats::{Bin, Chains, Estimate};
use crate::task::{Header, Task};
use crate::theory::free_gas::FreeGas;
use serde::Serialize;

#[derive(Clone, Debug, Serialize)]
pub struct Loss {
    pub replica: usize,
    pub step: u64,
    pub cause: &'static str,
}

/// The repeat at half the step. The bias is that of the full step.
#[derive(Clone, Debug, Serialize)]
pub struct StepCheck {
    pub dt: f64,
    pub order: i32,
    pub observables: Named<Option<Estimate>>,
    pub bias: Named<Option<Estimate>>,
    pub extrapolated: Named<Option<Estimate>>,
}

#[derive(Clone, Debug, Serialize)]
pub struct RdfCurve {
    pub species: [String; 2],
    pub bins: Vec<Bin>,
}

/// What was measured at one state point.
#[derive(Clone, Debug, Serialize)]
pub struct StateResult {
    pub(crate) temperature: f64,
    pub(crate) pressure: Option<f64>,
    pub(crate) particles: usize,
    pub(crate) dt: f64,
    /// That of the first species.
    pub(crate) friction: f64,
    pub(crate) lambda: Option<f64>,
    pub(crate) piston_mass: Option<f64>,
    pub(crate) replicas: usize,
    pub(crate) equilibration_steps: u64,
    pub(crate) steps: u64,
    pub(crate) failed: Vec<Loss>,
    pub(crate) observables: Named<Option<Estimate>>,
    pub(crate) e1: Option<f64>,
    pub(crate) e1_error: Option<f64>,
    pub(crate) e2: Option<f64>,
    pub(crate) e2_error: Option<f64>,
    pub(crate) autocorrelation_time: f64,
    pub(crate) effective_samples: f64,
    pub(crate) r_hat: f64,
    pub(crate) reference: Option<Reference>,
    pub(crate) check_dt: Option<StepCheck>,
    pub(crate) volume_histogram: Vec<Bin>,
    pub(crate) rdf: Option<Vec<RdfCurve>>,
    /// Time, volume and energy per particle.
    #[serde(skip)]
    pub(crate) series: Vec<[f64; 3]>,
    #[serde(skip)]
    pub(crate) law: Option<FreeGas>,
}

impl StateResult {
    /// The temperature that was set.
    pub fn temperature(&self) -> f64 {
        self.temperature
    }

    /// The pressure that was set; `None` at fixed volume.
    pub fn pressure(&self) -> Option<f64> {
        self.pressure
    }

    /// An observable by its name in the JSON, such as `density` or `heat_capacity`. `None` if it
    /// does not exist in this ensemble, or nothing was sampled.
    pub fn observable(&self, name: &str) -> Option<Estimate> {
        *self.observables.get(name)?
    }

    /// The same, with NaN for what does not exist.
    pub(crate) fn value(&self, name: &str) -> Estimate {
        self.observable(name).unwrap_or(Estimate::new(f64::NAN, f64::NAN))
    }
}

/// What a run found.
#[derive(Clone, Debug, Serialize)]
pub struct RunResult {
    #[serde(flatten)]
    pub(crate) header: Header,
    pub(crate) states: Vec<StateResult>,
    #[serde(skip)]
    pub(crate) units: Units,
    /// Why the result is not usable, if it is not.
    #[serde(skip)]
    pub(crate) failure: Option<String>,
    /// Johnson's pressure against density, for each temperature in its range.
    #[serde(skip)]
    pub(crate) isotherms: Vec<(f64, Vec<[f64; 2]>)>,
}

impl RunResult {
    /// The state points, temperature outermost.
    pub fn states(&self) -> &[StateResult] {
        &self.states
    }

    /// Reasons to doubt the result. A healthy run has none.
    pub fn warnings(&self) -> &[Warning] {
        &self.header.warnings
    }

    /// Whether the run was cancelled before its end.
    pub fn is_partial(&self) -> bool {
        self.header.partial
    }

    /// The document that `isobar run --json` prints, which has everything else.
    pub fn to_json(&self) -> String {
        crate::figures::json(self)
    }
}

/// Richardson's extrapolation to Δt = 0.
fn step_check(plan: &Plan, full: &Named<Option<Estimate>>, half: &StatePoint) -> StepCheck {
    let order = plan.setup.system.dynamics.order();
    let (observables, weight) = (observables(plan, half, &half.chains()), 1.0 / (2f64.powi(order) - 1.0));
    let combine = |a: f64, b: f64| {
        let both = full.0.iter().zip(&observables.0);
        Named(
            both.map(|((name, full), (_, half))| {
                (*name, full.zip(*half).map(|(full, half)| full.scaled(a).minus(half.scaled(b))))
            })
            .collect(),
        )
    };
    let (bias, extrapolated) = (combine(1.0 + weight, 1.0 + weight), combine(-weight, -1.0 - weight));
    StepCheck {
        dt: plan.setup.units.setting(Dimension::Time, half.tuning.conditions.dt),
        order,
        observables,
        bias,
        extrapolated,
    }
}

fn state_result(plan: &Plan, point: &StatePoint, half: Option<&StatePoint>, chains: &Chains) -> StateResult {
    let (setup, conditions) = (&plan.setup, point.tuning.conditions);
    let (model, units, state) = (&setup.system.model, setup.units, setup.states[point.state]);
    let observables = observables(plan, point, chains);
    let pressure = state.pressure.map(|pressure| units.setting(Dimension::Pressure, pressure));
    let found = |name: &str| observables.get(name).copied().flatten();
    let e1 = found("pressure")
        .zip(pressure.filter(|&set| set != 0.0))
        .map(|(found, set)| Estimate::new(found.mean - set, found.error).scaled(1.0 / set));
    let e2 = found("work_residual");
    let effective_samples = chains.effective_samples(point.watched(plan));
    let law = state.pressure.filter(|_| model.potential == Potential::Free).map(|pressure| FreeGas {
        particles: model.particles(),
        temperature: state.temperature,
        pressure,
    });
    let curve = |((a, b), bins): ((usize, usize), Vec<Bin>)| RdfCurve {
        species: [a, b].map(|k| model.species[k].name.clone()),
        bins,
    };
    let time = |steps: f64| units.outward(Dimension::Time, steps * conditions.dt);
    StateResult {
        temperature: units.setting(Dimension::Temperature, state.temperature),
        pressure,
        particles: model.particles(),
        dt: units.setting(Dimension::Time, conditions.dt),
        friction: units.setting(Dimension::Rate, model.species[0].friction.unwrap_or(conditions.friction)),
        lambda: pressure
            .map(|_| units.setting(Dimension::Mobility(setup.system.dynamics.exponent()), conditions.lambda)),
        piston_mass: (conditions.piston_mass > 0.0).then_some(conditions.piston_mass),
        replicas: point.members.len(),
        equilibration_steps: point.tuning.equilibration,
        steps: point.sampled(),
        failed: point
            .members
            .iter()
            .filter_map(|member| {
                member.fault.map(|fault| Loss {
                    replica: member.number,
                    step: fault.step,
                    cause: fault.cause.describe(),
                })
            })
            .collect(),
        e1: e1.map(|e| e.mean.abs()),
        e1_error: e1.map(|e| e.error),
        e2: e2.map(|e| e.mean.abs()),
        e2_error: e2.map(|e| e.error),
        autocorrelation_time: time(0.5 * chains.total.count / effective_samples),
        effective_samples,
        r_hat: chains.r_hat(point.watched(plan)),
        reference: reference(plan, point, law),
        check_dt: half.map(|half| step_check(plan, &observables, half)),
        volume_histogram: if chains.total.count > 0.0 { point.histogram.densities(80) } else { Vec::new() },
        rdf: point.rdf.as_ref().map(|rdf| model.species_pairs().zip(rdf.curves()).map(curve).collect()),
        series: point
            .series
            .points()
            .map(|[step, volume, energy]| [time(step), volume, energy / model.particles() as f64])
            .collect(),
        law,
        observables,
    }
}

impl Run {
    pub fn result(&self) -> RunResult {
        let (plan, mut notices) = (&self.plan, Notices::default());
        let (mut states, mut failure) = (Vec::new(), None);
        let partial = !self.finished() && !self.timed_out;
        for points in self.points.chunks(plan.points_per_state()) {
            let chains = points[0].chains();
            let state = state_result(plan, &points[0], points.get(1), &chains);
            let diagnosis =
                diagnosis::Diagnosis { plan, points, chains: &chains, state: &state, timed_out: self.timed_out };
            diagnosis.warn(&mut notices);
            failure = failure.or(diagnosis.failure().filter(|_| !partial));
            states.push(state);
        }
        if self.timed_out && states.len() < plan.setup.states.len() {
            let why = "the time ran out before the pilot had found a start; raise --max-time";
            notices.warn("time-limit", why);
            failure = Some(why.to_owned());
        }
        let mut header = self.metadata.header(self.repeatable_settings(), partial, &notices);
        // Programs read this setting as a number. An automatic friction is each state's own, and the highest stands here.
        let highest = self.points.iter().map(|point| point.tuning.conditions.friction).max_by(f64::total_cmp);
        if let Some((setting, highest)) =
            header.settings.get_mut("friction").filter(|value| value.is_string()).zip(highest)
        {
            *setting = plan.setup.units.setting(Dimension::Rate, highest).into();
        }
        RunResult { header, isotherms: isotherms(plan, &states), states, units: plan.setup.units, failure }
    }
}
