//! The Gibbs energy of mixing two species, from its slope at several compositions. With aᵢ = ln(zᵢ/xᵢ) and g = Σ xᵢaᵢ, Gibbs and
//! Duhem's relation is dg/dx = a₂ − a₁, where x is the second species' mole fraction.

use crate::sampler::plan::Plan;
use crate::sampler::point::StatePoint;
use crate::stats::{Estimate, Jackknife};

/// The places at which the Gibbs energy is set against a tangent.
const PLACES: u32 = 64;
/// It must lie below that by so many kT, and by so many errors.
const CLEARLY_BELOW: [f64; 2] = [0.002, 3.0];

/// a₂ − a₁ at one state, and the doubt in it beyond its statistical error.
pub fn slope(plan: &Plan, point: &StatePoint) -> Option<(Jackknife, f64)> {
    let reference = point.observers.changes.reference;
    let ratio = point.ratio(plan, 1 - reference)?;
    let doubt = ratio.effective_frames.map_or(0.0, |frames| frames.sqrt().recip());
    Some((ratio.value.map(|value| if reference == 0 { value } else { -value }), doubt))
}

/// For each of these compositions, which rise and come with their slopes: whether it would split. It would if the Gibbs energy
/// lies below its tangent there at any other composition (Michelsen, 1982). The slope is taken as straight between them.
pub fn would_split(slopes: &[(f64, Estimate)]) -> Vec<bool> {
    let ideal = |x: f64| [x, 1.0 - x].map(|x| if x > 0.0 { x * x.ln() } else { 0.0 }).iter().sum::<f64>();
    let integral = |to: f64| {
        let of_link = |two: &[(f64, Estimate)]| {
            let (width, part) = (two[1].0 - two[0].0, to.clamp(two[0].0, two[1].0) - two[0].0);
            part * (two[0].1.mean + 0.5 * (two[1].1.mean - two[0].1.mean) * part / width)
        };
        slopes.windows(2).filter(|two| two[1].0 > two[0].0).map(of_link).sum::<f64>()
    };
    let splits = |&(own, slope): &(f64, Estimate)| {
        let (first, last, tangent) = (slopes[0].0, slopes[slopes.len() - 1].0, slope.mean + (own / (1.0 - own)).ln());
        let noise = slopes.iter().map(|(_, slope)| slope.error).fold(0.0, f64::max);
        let is_below = |x: f64| {
            let above = ideal(x) + integral(x) - ideal(own) - integral(own) - tangent * (x - own);
            above < -CLEARLY_BELOW[0] - CLEARLY_BELOW[1] * noise * (x - own).abs()
        };
        tangent.is_finite()
            && (0..=PLACES).map(|k| first + (last - first) * f64::from(k) / f64::from(PLACES)).any(is_below)
    };
    slopes.iter().map(splits).collect()
}
