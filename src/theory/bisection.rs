//! Roots of rising functions, over ranges of many decades.

/// Where a rising `function`, known to pass `target` in `low..high`, does so. It halves the logarithm of the range, so
/// `low` must be positive.
pub fn bisect(function: impl Fn(f64) -> f64, target: f64, mut low: f64, mut high: f64) -> f64 {
    for _ in 0..60 {
        let middle = (low * high).sqrt();
        *(if function(middle) < target { &mut low } else { &mut high }) = middle;
    }
    high
}
