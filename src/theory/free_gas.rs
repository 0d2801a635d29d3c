//! The free gas, whose volume follows Gamma(N + 1, rate βP₀).

use statrs::distribution::{ContinuousCDF, Gamma};

#[derive(Clone, Copy, Debug)]
pub struct FreeGas {
    pub particles: usize,
    pub temperature: f64,
    pub pressure: f64,
}

impl FreeGas {
    pub fn volume(&self) -> f64 {
        (self.particles + 1) as f64 * self.temperature / self.pressure
    }

    pub fn volume_variance(&self) -> f64 {
        self.volume() * self.temperature / self.pressure
    }

    /// ⟨N/V⟩.
    pub fn density(&self) -> f64 {
        self.pressure / self.temperature
    }

    /// The mean probability density between two volumes.
    pub fn mean_density(&self, low: f64, high: f64) -> f64 {
        let law = Gamma::new((self.particles + 1) as f64, self.density());
        law.map_or(f64::NAN, |law| (law.cdf(high) - law.cdf(low)) / (high - low))
    }
}
