//! Moments, error bars, histograms and fits.

mod chains;
mod covariance;
mod histogram;
mod jackknife;
pub mod linear;
mod mbar;
mod order;
pub mod quadrature;
mod regression;

use serde::{Deserialize, Serialize};
use statrs::distribution::ContinuousCDF;

pub use chains::{Blocks, Chains, ENOUGH_REPLICAS};
pub use covariance::Covariance;
pub use histogram::{Bin, Histogram};
pub use isobar_core::moments::{Moments, PRODUCTS, Product, SAMPLED, Sampled, TALLIES, Tally};
pub use isobar_core::number::log_sum_exp;
pub use jackknife::{Jackknife, UNITS, estimate as jackknife};
pub use mbar::Mbar;
pub use order::{RESOLVED, fit_order};
pub use regression::CONTROLS;

/// `x` rounded to so many significant digits.
pub fn significant(x: f64, digits: usize) -> f64 {
    format!("{x:.*e}", digits - 1).parse().unwrap_or(x)
}

/// The chance of `x` or more, for a statistic that may be NaN or infinite, on which statrs panics.
fn tail_probability(law: &impl ContinuousCDF<f64, f64>, x: f64) -> f64 {
    if x.is_nan() { x } else { law.sf(x.min(1e100)) }
}

/// A measured value and its standard error.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The value.
    pub mean: f64,
    /// One standard error. NaN, and `null` in JSON, if there were too few samples to tell.
    pub error: f64,
}

impl Estimate {
    pub(crate) fn new(mean: f64, error: f64) -> Self {
        Self { mean, error }
    }

    pub(crate) fn scaled(self, factor: f64) -> Self {
        Self::new(self.mean * factor, self.error * factor.abs())
    }

    /// With a further, independent error.
    pub(crate) fn widened(self, doubt: f64) -> Self {
        Self::new(self.mean, self.error.hypot(doubt))
    }

    /// The difference from an independent estimate.
    pub(crate) fn minus(self, other: Self) -> Self {
        Self::new(self.mean - other.mean, self.error.hypot(other.error))
    }

    /// The mean of this and an independent estimate of the same, each weighted by its precision.
    pub(crate) fn pooled(self, other: Self) -> Self {
        let share = self.error.powi(2) / (self.error.powi(2) + other.error.powi(2));
        if share.is_nan() {
            return other;
        }
        Self::new(self.mean + share * (other.mean - self.mean), self.error * (1.0 - share).sqrt())
    }

    /// How many standard errors the value lies from zero.
    pub(crate) fn significance(self) -> f64 {
        self.mean.abs() / self.error
    }

    pub(crate) fn relative_error(self) -> f64 {
        self.error / self.mean.abs()
    }
}
