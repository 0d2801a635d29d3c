//! What a run reports, as functions of the sampled moments.

use super::averages::Averages;
use crate::figures::Named;

use crate::model::Truncation;
use crate::results::Observable;
use crate::stats::{Estimate, Moments, Product, Sampled};

/// What is not sampled.
struct Constants {
    n: f64,
    mass: f64,
    temperature: f64,
    pressure: f64,
    fixed_volume: Option<f64>,
    /// What the time step adds to the relative error of the density.
    step_error: f64,
    /// Under `cut` the reported energy has a constant for each pair within the cutoff. This is d ln(pairs)/d ln ρ: about 1 in a
    /// fluid and 0 in a crystal. It is `None` under any other truncation.
    pairs_by_density: Option<f64>,
}

impl Constants {
    /// What the change in the count of pairs adds to the reported C_P per particle, for each unit of [`Self::pairs_by_density`].
    fn of_pairs(&self, m: &Moments) -> f64 {
        let constants = (m.mean(Sampled::ReportedEnthalpy) - m.mean(Sampled::Enthalpy)) / self.n;
        if self.fixed_volume.is_some() { 0.0 } else { -constants * Observable::Expansivity.statistic(m, self) }
    }

    /// c_V and c_P per particle. The first is the variance of H that V does not explain. They differ by Tvα²/κ_T, where v is
    /// 1/⟨ρ⟩ and not ⟨V⟩/N, whose extra kT/P₀ would spoil a gas.
    fn heat_capacities(&self, m: &Moments) -> [f64; 2] {
        let whole = Observable::HeatCapacity.statistic(m, self)
            - self.pairs_by_density.map_or(0.0, |power| power * self.of_pairs(m));
        if self.fixed_volume.is_some() {
            return [whole, f64::NAN];
        }
        let gap = self.temperature * Observable::Expansivity.statistic(m, self).powi(2)
            / Observable::Compressibility.statistic(m, self)
            / self.n;
        let isochoric = whole - gap * m.mean(Sampled::Volume);
        [isochoric, isochoric + gap / m.mean(Sampled::InverseVolume)]
    }
}

impl Observable {
    fn statistic(self, m: &Moments, c: &Constants) -> f64 {
        use Sampled::{Energy, InverseVolume, Kinetic, Pressure, ReportedEnthalpy, Volume, Work};
        match self {
            Self::Density | Self::PlainDensity => c.n * m.mean(InverseVolume),
            Self::MassDensity => c.mass * m.mean(InverseVolume),
            Self::Volume | Self::PlainVolume => m.mean(Volume),
            Self::VolumeVariance => m.covariance(Product::VolumeVolume),
            Self::Pressure => m.mean(Pressure),
            Self::PressureVolume => m.mean(Work) + c.pressure * m.mean(Volume),
            Self::WorkResidual => m.mean(Work) / c.temperature + 1.0,
            Self::PotentialEnergy => m.mean(Energy) / c.n,
            // At fixed volume P₀ is zero, and the work is the PV that the enthalpy lacks.
            Self::Enthalpy => (m.mean(ReportedEnthalpy) + c.fixed_volume.map_or(0.0, |_| m.mean(Work))) / c.n,
            Self::KineticTemperature => m.mean(Kinetic) / (1.5 * c.n),
            Self::Compressibility => m.covariance(Product::VolumeVolume) / (c.temperature * m.mean(Volume)),
            Self::Expansivity => m.covariance(Product::VolumeEnthalpy) / (c.temperature.powi(2) * m.mean(Volume)),
            Self::HeatCapacity => m.covariance(Product::ReportedEnthalpy) / (c.temperature.powi(2) * c.n),
            Self::IsochoricHeatCapacity => c.heat_capacities(m)[0],
            Self::SpeedOfSound => {
                let [isochoric, isobaric] = c.heat_capacities(m);
                (isobaric / isochoric / (Self::MassDensity.statistic(m, c) * Self::Compressibility.statistic(m, c)))
                    .sqrt()
            }
            Self::JouleThomson => {
                (c.temperature * Self::Expansivity.statistic(m, c) - 1.0)
                    / (Self::Density.statistic(m, c) * c.heat_capacities(m)[1])
            }
        }
    }

    /// In internal units; `None` for what needs a moving volume, when that is fixed.
    fn estimate(self, averages: &Averages, c: &Constants) -> Option<Estimate> {
        let exact = |value: f64| Some(Estimate::new(value, 0.0));
        match (self, c.fixed_volume) {
            (Self::Volume | Self::PlainVolume, Some(volume)) => exact(volume),
            (Self::VolumeVariance, Some(_)) => exact(0.0),
            (Self::Density | Self::PlainDensity, Some(volume)) => exact(c.n / volume),
            (Self::MassDensity, Some(volume)) => exact(c.mass / volume),
            (
                Self::WorkResidual
                | Self::Compressibility
                | Self::Expansivity
                | Self::HeatCapacity
                | Self::SpeedOfSound
                | Self::JouleThomson,
                Some(_),
            ) => None,
            (Self::Pressure, Some(_)) => Some(averages.mean(|moments| self.statistic(moments, c))),
            (Self::IsochoricHeatCapacity | Self::SpeedOfSound | Self::JouleThomson, _) => {
                let found = averages.chains.fluctuation(|moments| self.statistic(moments, c));
                // That power is only roughly known, so what half a unit more would change is in the error.
                let other = Constants { pairs_by_density: c.pairs_by_density.map(|power| power + 0.5), ..*c };
                Some(found.widened(
                    self.statistic(&averages.chains.total, &other) - self.statistic(&averages.chains.total, c),
                ))
            }
            (Self::Density | Self::MassDensity | Self::Volume, None) => {
                let found = averages.mean(|moments| self.statistic(moments, c));
                Some(Estimate::new(found.mean, found.error.hypot(found.mean * c.step_error)))
            }
            (Self::PotentialEnergy | Self::Enthalpy, _) => Some(averages.mean(|moments| self.statistic(moments, c))),
            (Self::VolumeVariance | Self::Compressibility | Self::Expansivity | Self::HeatCapacity, None) => {
                Some(averages.chains.fluctuation(|moments| self.statistic(moments, c)))
            }
            _ => Some(averages.chains.estimate(|moments| self.statistic(moments, c))),
        }
    }
}

pub fn observables(averages: &Averages) -> Named<Option<Estimate>> {
    let Averages { plan, tuning, chains } = averages;
    let (model, units, conditions) = (&plan.setup.system.model, plan.setup.units, tuning.conditions);
    let constants = Constants {
        n: model.particles() as f64,
        mass: model.mass(),
        temperature: conditions.temperature,
        pressure: conditions.pressure,
        fixed_volume: (!plan.isobaric()).then_some(conditions.volume),
        step_error: averages.step_error().unwrap_or(0.0),
        pairs_by_density: (model.truncation == Truncation::Cut).then_some(if tuning.has_sites { 0.0 } else { 1.0 }),
    };
    let estimate = |observable: &Observable| {
        let estimate = observable.estimate(averages, &constants).filter(|_| chains.total.count > 0.0);
        (observable.name(), estimate.map(|estimate| estimate.scaled(units.outward(observable.dimension(), 1.0))))
    };
    let shown = |&&observable: &&Observable| units.are_physical() || observable != Observable::MassDensity;
    Named(Observable::ALL.iter().filter(shown).map(estimate).collect())
}
