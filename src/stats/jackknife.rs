//! A value that carries its errors through any calculation, with their correlations.

use super::Estimate;

/// The independent parts into which every state's samples are cut.
pub const UNITS: usize = 32;

/// What the value would be without each unit in turn, and last with all.
#[derive(Clone, Copy, Debug)]
pub struct Jackknife(pub [f64; UNITS + 1]);

impl Jackknife {
    pub fn from_fn(value: impl FnMut(usize) -> f64) -> Self {
        Self(std::array::from_fn(value))
    }

    /// The sum of terms, each with its unit.
    pub fn sum(terms: impl Iterator<Item = (usize, f64)>) -> Self {
        let mut sums = [0.0; UNITS];
        terms.for_each(|(unit, term)| sums[unit] += term);
        // Adding the others, where a subtraction would leave rounding when one unit carries nearly all.
        Self::from_fn(|left_out| (0..UNITS).filter(|&unit| unit != left_out).map(|unit| sums[unit]).sum())
    }

    pub fn map(self, function: impl Fn(f64) -> f64) -> Self {
        Self(self.0.map(function))
    }

    pub fn with(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        Self::from_fn(|k| function(self.0[k], other.0[k]))
    }

    pub fn value(self) -> f64 {
        self.0[UNITS]
    }

    pub fn estimate(self) -> Estimate {
        let (left_out, count) = (&self.0[..UNITS], UNITS as f64);
        let mean = left_out.iter().sum::<f64>() / count;
        let squares: f64 = left_out.iter().map(|x| (x - mean).powi(2)).sum();
        Estimate::new(self.value(), (squares * (count - 1.0) / count).sqrt())
    }
}
