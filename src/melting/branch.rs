//! What is known of one phase at one pressure, near a temperature at which it was measured. All is per particle, in internal units.

use crate::integration::FreeEnergy;
use crate::results::{Observable, StateResult};
use crate::sampler::plan::Plan;
use crate::sampler::point::StatePoint;
use crate::stats::{Estimate, Sampled};
use serde::{Deserialize, Serialize};

/// Over one unit of ln T, a heat capacity or an expansivity may change by this share.
const DRIFT: f64 = 0.6;
/// N times what the size of the system may leave: in the density as a share of it, and in the enthalpy over kT.
const SIZE_IN_DENSITY: f64 = 0.3;
const SIZE_IN_ENTHALPY: f64 = 1.5;

/// A mean with the part of its error that more samples would lessen, and the part that they would not.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Measured {
    pub value: Estimate,
    pub systematic: f64,
}

impl Measured {
    pub fn whole(self) -> Estimate {
        self.value.widened(self.systematic)
    }

    pub fn minus(self, other: Self) -> Self {
        Self { value: self.value.minus(other.value), systematic: self.systematic.hypot(other.systematic) }
    }

    /// The mean of some, each weighted by its precision. They share their systematic errors.
    pub fn pooled(all: impl Iterator<Item = Self> + Clone) -> Self {
        let weight = |one: &Self| one.whole().error.powi(-2);
        let total = all.clone().map(|one| weight(&one)).sum::<f64>();
        let sum = |term: &dyn Fn(Self, f64) -> f64| all.clone().map(|one| term(one, weight(&one) / total)).sum::<f64>();
        let error = sum(&|one, share| (share * one.value.error).powi(2)).sqrt();
        Self {
            value: Estimate::new(sum(&|one, share| share * one.value.mean), error),
            systematic: sum(&|one, share| share * one.systematic),
        }
    }
}

/// For N → ∞. The enthalpy and the heat capacity leave out the kinetic energy, as ln z does.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Branch {
    pub temperature: f64,
    particles: f64,
    ln_activity: Measured,
    enthalpy: Estimate,
    heat_capacity: Estimate,
    density: Estimate,
    expansivity: Estimate,
    compressibility: Estimate,
}

impl Branch {
    pub fn new(plan: &Plan, point: &StatePoint, result: &StateResult, found: &FreeEnergy) -> Self {
        let (units, conditions, model) = (plan.setup.units, point.tuning.conditions, &plan.setup.system.model);
        let inward =
            |observable: Observable| result.value(observable).scaled(units.inward(observable.dimension(), 1.0));
        // Under its default cutoff the reported energy is the uncut potential's. Otherwise the model is what is sampled.
        let is_uncut = model.cutoff_follows_box();
        let enthalpy = point.averages(plan).mean(|moments| match is_uncut {
            true => moments.mean(Sampled::Energy) + conditions.pressure * moments.mean(Sampled::Volume),
            false => moments.mean(Sampled::Enthalpy) - moments.mean(Sampled::Kinetic),
        });
        let to_limit = found.to_limit.unwrap_or(Estimate::new(f64::NAN, f64::NAN));
        let mean = found.value.mean + to_limit.mean + conditions.pressure * found.volume / conditions.temperature;
        let particles = model.particles() as f64;
        Self {
            temperature: conditions.temperature,
            particles,
            ln_activity: Measured {
                value: Estimate::new(mean, found.value.error),
                systematic: to_limit.error.hypot(found.quadrature_error),
            },
            enthalpy: enthalpy.scaled(particles.recip()),
            heat_capacity: inward(Observable::HeatCapacity).minus(Estimate::new(1.5, 0.0)),
            density: inward(Observable::Density),
            expansivity: inward(Observable::Expansivity),
            compressibility: inward(Observable::Compressibility),
        }
    }

    /// By Gibbs and Helmholtz's d ln z = h dβ, at a constant heat capacity.
    pub fn ln_activity(&self, temperature: f64) -> Measured {
        let ratio = temperature / self.temperature;
        let (by_beta, bend) = (temperature.recip() - self.temperature.recip(), ratio.ln() + ratio.recip() - 1.0);
        let Measured { value, systematic } = self.ln_activity;
        let of_drift = DRIFT / 3.0 * self.heat_capacity.mean * ratio.ln() * bend;
        Measured {
            value: value.minus(self.enthalpy.scaled(-by_beta)).minus(self.heat_capacity.scaled(bend)),
            systematic: systematic.hypot(of_drift),
        }
    }

    /// A `value` that is carried along this `slope` by the temperature.
    fn carried(&self, value: Estimate, slope: Estimate, temperature: f64, of_size: f64) -> Measured {
        let change = slope.scaled(temperature - self.temperature);
        let of_drift = DRIFT / 2.0 * change.mean * (temperature / self.temperature).ln();
        Measured { value: value.minus(change.scaled(-1.0)), systematic: of_drift.hypot(of_size / self.particles) }
    }

    pub fn enthalpy(&self, temperature: f64) -> Measured {
        self.carried(self.enthalpy, self.heat_capacity, temperature, SIZE_IN_ENTHALPY * temperature)
    }

    pub fn compressibility(&self, temperature: f64) -> Measured {
        self.carried(
            self.compressibility,
            Estimate::new(0.0, self.compressibility.mean / self.temperature),
            temperature,
            0.0,
        )
    }

    pub fn density(&self, temperature: f64) -> Measured {
        self.carried(
            self.density,
            self.expansivity.scaled(-self.density.mean),
            temperature,
            SIZE_IN_DENSITY * self.density.mean,
        )
    }
}
