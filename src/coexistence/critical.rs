//! The critical point, by extrapolation from the warmer part of the coexistence curve.

use super::saturation::Saturation;
use crate::stats::Estimate;
use crate::stats::linear::Line;
use serde::Serialize;

/// The gap in density closes as (T_c − T)^β. Ising's β of 0.326 holds only very near T_c, and further below it simple
/// fluids follow an effective β of 0.34 to 0.35. The shift that this doubt in β makes is in the errors.
const EXPONENT: f64 = 0.345;
const EXPONENT_DOUBT: f64 = 0.019;
/// The temperatures that are fitted lie above this share of the highest, which must lie above that share of T_c.
const WARMER_PART: f64 = 0.75;
const FARTHEST: f64 = 0.75;

/// An extrapolation, and not a measurement. Its errors include the doubt in the law that is fitted.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CriticalPoint {
    /// Where the gap between the two densities closes.
    pub temperature: Estimate,
    /// The mean of the two densities, carried there on a straight line.
    pub density: Estimate,
    /// From a straight line of ln P against 1/T.
    pub pressure: Estimate,
}

/// T, ρ and P, from rows of T, the two densities and P.
fn fit(rows: &[[f64; 4]], exponent: f64) -> [f64; 3] {
    let gap = Line::fit(rows.iter().map(|&[t, liquid, vapour, _]| [t, (liquid - vapour).powf(exponent.recip()), 1.0]));
    let diameter = Line::fit(rows.iter().map(|&[t, liquid, vapour, _]| [t, 0.5 * (liquid + vapour), 1.0]));
    let log_pressure = Line::fit(rows.iter().map(|&[t, .., pressure]| [t.recip(), pressure.ln(), 1.0]));
    let t = -gap.intercept / gap.slope;
    [t, diameter.at(t), log_pressure.at(t.recip()).exp()]
}

/// `None` with fewer than three warm temperatures, or none near enough.
pub fn extrapolate(curve: &[Saturation]) -> Option<CriticalPoint> {
    let highest = curve.iter().map(|point| point.temperature).fold(0.0, f64::max);
    let mut warm: Vec<_> = curve.iter().filter(|point| point.temperature > WARMER_PART * highest).collect();
    warm.sort_by(|a, b| a.temperature.total_cmp(&b.temperature));
    warm.dedup_by_key(|point| point.temperature);
    let measured = |point: &Saturation| [point.liquid_density, point.vapour_density, point.pressure];
    let row = |point: &&Saturation| {
        [point.temperature, point.liquid_density.mean, point.vapour_density.mean, point.pressure.mean]
    };
    let rows: Vec<_> = warm.iter().map(row).collect();
    let found = fit(&rows, EXPONENT);
    if rows.len() < 3 || !(FARTHEST..1.0).contains(&(highest / found[0])) {
        return None;
    }
    // Each doubt in turn: the exponent, the lines' curvature, and every measured value.
    let mut others = vec![fit(&rows, EXPONENT + EXPONENT_DOUBT), fit(&rows[1..], EXPONENT)];
    for (k, column) in (0..rows.len()).flat_map(|k| (0..3).map(move |column| (k, column))) {
        let mut moved = rows.clone();
        moved[k][column + 1] += measured(warm[k])[column].error;
        others.push(fit(&moved, EXPONENT));
    }
    let [temperature, density, pressure] = [0, 1, 2]
        .map(|k| Estimate::new(found[k], others.iter().map(|other| other[k] - found[k]).fold(0.0, f64::hypot)));
    Some(CriticalPoint { temperature, density, pressure })
}

impl CriticalPoint {
    /// The two densities at `temperature`, by the fitted laws through the warmest measured point.
    pub(crate) fn densities(&self, warmest: &Saturation, temperature: f64) -> [f64; 2] {
        let below = (self.temperature.mean - temperature).max(0.0) / (self.temperature.mean - warmest.temperature);
        let (liquid, vapour) = (warmest.liquid_density.mean, warmest.vapour_density.mean);
        let diameter = self.density.mean + below * (0.5 * (liquid + vapour) - self.density.mean);
        [0.5, -0.5].map(|side| diameter + side * (liquid - vapour) * below.powf(EXPONENT))
    }
}
