//! The jackknife's error, and a value that carries it through any calculation, with its correlations.

use super::Estimate;

/// The independent parts into which every state's samples are cut.
pub const UNITS: usize = 32;

/// A statistic of all samples with its standard error, from what it would be without each independent unit of them in turn.
pub fn estimate(whole: f64, left_out: impl Iterator<Item = f64>) -> Estimate {
    let (mut count, mut sum, mut squares) = (0.0, 0.0, 0.0);
    for shift in left_out.map(|value| value - whole) {
        (count, sum, squares) = (count + 1.0, sum + shift, squares + shift * shift);
    }
    let variance = (count - 1.0) / count * (squares - sum * sum / count);
    // Rounding may leave it below zero. A NaN must stay one.
    Estimate::new(whole, if variance < 0.0 { 0.0 } else { variance.sqrt() })
}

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
        estimate(self.value(), self.0[..UNITS].iter().copied())
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_mean_gets_its_standard_error() {
        let values = [1e9 + 1.0, 1e9 + 2.0, 1e9 + 4.0, 1e9 + 9.0];
        let sum: f64 = values.iter().sum();
        let found = super::estimate(sum / 4.0, values.iter().map(|x| (sum - x) / 3.0));
        // The sample variance is 38/3.
        assert!((found.error - (38.0f64 / 3.0 / 4.0).sqrt()).abs() < 1e-6, "{found:?}");
        assert!(super::estimate(1.0, [1.0, f64::NAN].into_iter()).error.is_nan());
    }
}
