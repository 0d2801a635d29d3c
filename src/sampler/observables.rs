//! What a run reports, as functions of the sampled moments.

use super::Plan;
use super::point::StatePoint;
use crate::figures::Named;
use crate::model::{Dimension, Units};
use crate::stats::{Chains, Estimate, Moments, Product, Sampled};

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
    isobaric: bool,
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
            (m.mean(ReportedEnthalpy) + if c.isobaric { 0.0 } else { m.mean(Work) }) / c.n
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

pub(super) fn observables(plan: &Plan, point: &StatePoint, chains: &Chains) -> Named<Option<Estimate>> {
    let (model, units, conditions) = (&plan.setup.system.model, plan.setup.units, point.tuning.conditions);
    let mass = model.mass();
    let constants = Constants {
        n: model.particles() as f64,
        mass,
        temperature: conditions.temperature,
        pressure: conditions.pressure,
        isobaric: plan.isobaric(),
    };
    let (isobaric, volume) = (plan.isobaric(), conditions.volume);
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
