//! A run's estimates, in the user's units.

use super::point::Point;
use super::{Plan, Run, diagnosis};
use crate::model::potential::Potential;
use crate::model::{Cutoff, Dimension, Truncation, Units};
use crate::notice::{Notices, Warning};
use crate::stats::{Bin, Chains, Estimate, Moments, Product, Sampled};
use crate::task::{Header, Task};
use crate::theory::free_gas::FreeGas;
use crate::theory::johnson;
use serde::Serialize;

/// One of the things that a run reports.
pub struct Observable {
    pub name: &'static str,
    /// In words, for tables.
    pub label: &'static str,
    pub dimension: Dimension,
    /// Whether it exists only when the volume moves.
    isobaric: bool,
    statistic: fn(&Moments, &Constants) -> f64,
}

struct Constants {
    n: f64,
    mass: f64,
    temperature: f64,
    pressure: f64,
}

#[rustfmt::skip]
pub const OBSERVABLES: [Observable; 13] = {
    use Dimension as D;
    use Sampled::*;
    const fn new(name: &'static str, label: &'static str, dimension: D, isobaric: bool, statistic: fn(&Moments, &Constants) -> f64) -> Observable {
        Observable { name, label, dimension, isobaric, statistic }
    }
    [
        new("density", "density ⟨N/V⟩", D::NumberDensity, false, |m, c| c.n * m.mean(InverseVolume)),
        new("mass_density", "mass density", D::MassDensity, false, |m, c| c.mass * m.mean(InverseVolume)),
        new("volume", "volume ⟨V⟩", D::Volume, false, |m, _| m.mean(Volume)),
        new("volume_variance", "Var V", D::VolumeSquared, false, |m, _| m.covariance(Product::VolumeVolume)),
        new("pressure", "pressure ⟨P⟩", D::Pressure, false, |m, _| m.mean(Pressure)),
        new("pressure_volume", "⟨PV⟩", D::PressureVolume, false, |m, c| m.mean(Work) + c.pressure * m.mean(Volume)),
        new("work_residual", "β(⟨PV⟩ − P₀⟨V⟩ + kT)", D::Pure, true, |m, c| m.mean(Work) / c.temperature + 1.0),
        new("potential_energy", "potential energy per particle", D::Energy, false, |m, c| m.mean(Energy) / c.n),
        // At fixed volume P₀ is zero, and the work is the PV that the enthalpy lacks.
        new("enthalpy", "enthalpy per particle", D::Energy, false, |m, c| {
            (m.mean(ReportedEnthalpy) + if c.pressure > 0.0 { 0.0 } else { m.mean(Work) }) / c.n
        }),
        new("kinetic_temperature", "kinetic temperature", D::Temperature, false, |m, c| m.mean(Kinetic) / (1.5 * c.n)),
        new("compressibility", "compressibility κ_T", D::Compressibility, true, |m, c| {
            m.covariance(Product::VolumeVolume) / (c.temperature * m.mean(Volume))
        }),
        new("expansivity", "expansivity α_P", D::Expansivity, true, |m, c| {
            m.covariance(Product::VolumeEnthalpy) / (c.temperature.powi(2) * m.mean(Volume))
        }),
        new("heat_capacity", "heat capacity C_P per particle", D::HeatCapacity, true, |m, c| {
            m.covariance(Product::ReportedEnthalpy) / (c.temperature.powi(2) * c.n)
        }),
    ]
};

/// Values by name, which JSON shows as an object in this order.
#[derive(Clone, Debug)]
pub struct Named<T>(pub Vec<(&'static str, T)>);

impl<T> Named<T> {
    pub fn get(&self, name: &str) -> Option<&T> {
        self.0.iter().find(|(known, _)| *known == name).map(|(_, value)| value)
    }
}

impl<T: Serialize> Serialize for Named<T> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct Loss {
    pub replica: usize,
    pub step: u64,
    pub cause: &'static str,
}

/// What theory says of the same state.
#[derive(Clone, Debug, Serialize)]
pub struct Reference {
    /// `exact` or `johnson`.
    pub source: &'static str,
    pub values: Named<f64>,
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
        crate::exhibit::json(self)
    }
}

fn observables(plan: &Plan, point: &Point, chains: &Chains) -> Named<Option<Estimate>> {
    let (model, units, conditions) = (&plan.setup.system.model, plan.setup.units, point.tuning.conditions);
    let mass = model.species.iter().map(|species| species.mass * species.count as f64).sum();
    let constants = Constants {
        n: model.particles() as f64,
        mass,
        temperature: conditions.temperature,
        pressure: conditions.pressure,
    };
    let (isobaric, volume) = (conditions.pressure > 0.0, conditions.volume);
    let estimate = |observable: &Observable| {
        let estimate = match observable.name {
            "volume" if !isobaric => Estimate::new(volume, 0.0),
            "volume_variance" if !isobaric => Estimate::new(0.0, 0.0),
            "density" if !isobaric => Estimate::new(constants.n / volume, 0.0),
            "mass_density" if !isobaric => Estimate::new(mass / volume, 0.0),
            _ => chains.estimate(|moments| (observable.statistic)(moments, &constants)),
        };
        let exists = chains.total.count > 0.0 && (isobaric || !observable.isobaric);
        (observable.name, exists.then(|| estimate.scaled(units.outward(observable.dimension, 1.0))))
    };
    Named(
        OBSERVABLES
            .iter()
            .filter(|observable| units == Units::Physical || observable.name != "mass_density")
            .map(estimate)
            .collect(),
    )
}

/// σ and ε, if the model is the one-component Lennard-Jones fluid with its tail.
fn full_lennard_jones(plan: &Plan) -> Option<(f64, f64)> {
    let model = &plan.setup.system.model;
    let whole = model.potential == Potential::LennardJones
        && model.truncation == Truncation::Tail
        && model.cutoff != Cutoff::LiPeng;
    (whole && model.species.len() == 1).then_some((model.pairs[0].sigma, model.pairs[0].epsilon))
}

fn reference(plan: &Plan, point: &Point, law: Option<FreeGas>) -> Option<Reference> {
    let (state, units) = (plan.setup.states[point.state], plan.setup.units);
    let n = plan.setup.system.model.particles() as f64;
    let (source, values) = if plan.setup.system.model.potential == Potential::Free {
        let exact = |law: FreeGas| {
            vec![("density", law.density()), ("volume", law.volume()), ("volume_variance", law.volume_variance())]
        };
        ("exact", law.map_or(vec![("pressure", n * state.temperature / state.volume)], exact))
    } else {
        let (sigma, epsilon) = full_lennard_jones(plan)?;
        let (temperature, cube) = (state.temperature / epsilon, sigma.powi(3));
        let fluid = state.pressure.map_or_else(
            || Some(johnson::at_density(temperature, n * cube / state.volume)),
            |pressure| johnson::at_pressure(temperature, pressure * cube / epsilon),
        );
        let fluid = fluid.filter(|fluid| johnson::holds(temperature, fluid.density))?;
        let first = if state.pressure.is_some() {
            ("density", fluid.density / cube)
        } else {
            ("pressure", fluid.pressure * epsilon / cube)
        };
        ("johnson", vec![first, ("potential_energy", fluid.energy * epsilon)])
    };
    let outward = |(name, value)| {
        Some((name, units.outward(OBSERVABLES.iter().find(|known| known.name == name)?.dimension, value)))
    };
    Some(Reference { source, values: Named(values.into_iter().filter_map(outward).collect()) })
}

/// Richardson's extrapolation to Δt = 0.
fn step_check(plan: &Plan, full: &Named<Option<Estimate>>, half: &Point) -> StepCheck {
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

fn state_result(plan: &Plan, point: &Point, half: Option<&Point>, chains: &Chains) -> StateResult {
    let (setup, conditions) = (&plan.setup, point.tuning.conditions);
    let (model, units, state) = (&setup.system.model, setup.units, setup.states[point.state]);
    let observables = observables(plan, point, chains);
    let pressure = state.pressure.map(|pressure| units.setting(Dimension::Pressure, pressure));
    let found = |name: &str| observables.get(name).copied().flatten();
    let e1 = found("pressure")
        .zip(pressure)
        .map(|(found, set)| Estimate::new(found.mean - set, found.error).scaled(1.0 / set));
    let e2 = found("work_residual");
    let effective_samples = chains.effective_samples(point.watched());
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
        r_hat: chains.r_hat(point.watched()),
        reference: reference(plan, point, law),
        check_dt: half.map(|half| step_check(plan, &observables, half)),
        volume_histogram: point.histogram.densities(80),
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

/// Johnson's curve over the densities that were found, at each temperature.
fn isotherms(plan: &Plan, states: &[StateResult]) -> Vec<(f64, Vec<[f64; 2]>)> {
    let Some((sigma, epsilon)) = full_lennard_jones(plan) else { return Vec::new() };
    let (units, cube) = (plan.setup.units, sigma.powi(3));
    let curve = |isotherm: &[StateResult]| {
        let temperature = units.inward(Dimension::Temperature, isotherm[0].temperature) / epsilon;
        let densities = isotherm.iter().map(|state| state.value("density").mean * cube);
        let (low, high) = (0.95 * densities.clone().fold(f64::MAX, f64::min), 1.02 * densities.fold(0.0, f64::max));
        let held = (0..=60)
            .map(|k| low + (high - low) * f64::from(k) / 60.0)
            .filter(|&density| johnson::holds(temperature, density));
        let point = |density: f64| {
            [
                density / cube,
                units.outward(Dimension::Pressure, johnson::at_density(temperature, density).pressure * epsilon / cube),
            ]
        };
        (isotherm[0].temperature, held.map(point).collect())
    };
    states.chunk_by(|a, b| a.temperature == b.temperature).take(64).map(curve).collect()
}

impl Run {
    pub fn result(&self) -> RunResult {
        let (plan, mut notices) = (&self.plan, Notices::default());
        let (mut states, mut failure) = (Vec::new(), None);
        let partial = !self.finished() && !self.timed_out;
        for points in self.points.chunks(plan.points_per_state()) {
            let chains = points[0].chains();
            let state = state_result(plan, &points[0], points.get(1), &chains);
            let examination =
                diagnosis::Examination { plan, points, chains: &chains, state: &state, timed_out: self.timed_out };
            examination.warn(&mut notices);
            failure = failure.or(examination.failure().filter(|_| !partial));
            states.push(state);
        }
        let header = self.ledger.header(self.repeatable_settings(), partial, &notices);
        RunResult { header, isotherms: isotherms(plan, &states), states, units: plan.setup.units, failure }
    }
}
