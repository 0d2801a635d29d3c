//! Numbers in few characters, rounded to their errors.

use crate::stats::Estimate;

/// A number in few characters, to so many significant digits.
pub fn number(x: f64, digits: usize) -> String {
    let rounded = crate::stats::significant(x, digits);
    match rounded.abs() {
        size if !size.is_finite() => "–".into(),
        size if size == 0.0 || (1e-4..1e7).contains(&size) => format!("{rounded}"),
        _ => format!("{rounded:e}"),
    }
}

/// The value and its error to the error's second digit, the error's two digits alone, and the
/// common power of ten if one is needed.
fn to_its_error(estimate: Estimate) -> Option<(String, String, String, String)> {
    // Below this an error is only rounding.
    if !(estimate.error > 1e-9 * estimate.mean.abs() && estimate.error.is_finite() && estimate.mean.is_finite()) {
        return None;
    }
    let error = crate::stats::significant(estimate.error, 2);
    let size = estimate.mean.abs().max(error);
    let power = if (1e-3..1e6).contains(&size) && error < 100.0 { 0 } else { (size.log10() + 1e-12).floor() as i32 };
    let (mean, error) = (estimate.mean / 10f64.powi(power), error / 10f64.powi(power));
    let decimals = (1.0 - (error.log10() + 1e-9).floor()).max(0.0) as usize;
    let digits = if error >= 1.0 {
        format!("{error:.decimals$}")
    } else {
        format!("{:.0}", error * 10f64.powi(decimals as i32))
    };
    Some((
        format!("{mean:.decimals$}"),
        format!("{error:.decimals$}"),
        digits,
        if power == 0 { String::new() } else { format!("e{power}") },
    ))
}

/// As in 0.48402(31).
pub fn concise(estimate: Estimate) -> String {
    to_its_error(estimate)
        .map_or_else(|| number(estimate.mean, 6), |(mean, _, digits, power)| format!("{mean}({digits}){power}"))
}

/// As 0.48402 and 0.00031.
pub fn value_and_error(estimate: Estimate) -> [String; 2] {
    let plain = || [number(estimate.mean, 6), number(estimate.error, 2)];
    to_its_error(estimate).map_or_else(plain, |(mean, error, _, power)| [mean + &power, error + &power])
}

#[cfg(test)]
mod tests {
    use super::{Estimate, concise, value_and_error};

    #[test]
    fn values_are_rounded_to_their_errors() {
        let cases = [
            (0.484_021, 0.000_312, "0.48402(31)"),
            (214.43, 5.14, "214.4(5.1)"),
            (-5.243e-4, 9.96e-6, "-5.24(10)e-4"),
            (43_210.0, 1234.0, "4.32(12)e4"),
            (50.0, 0.0, "50"),
        ];
        cases.into_iter().for_each(|(mean, error, text)| assert_eq!(concise(Estimate::new(mean, error)), text));
        assert_eq!(value_and_error(Estimate::new(1.999_96, 0.002_21)), ["2.0000", "0.0022"]);
    }
}
