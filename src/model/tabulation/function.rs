//! From a function that is known everywhere to its table, and to its integral beyond the cutoff.

use super::{Tabulated, ends, offset, scaled_table, shown};
use crate::model::potential::{Knot, Spline, hermite};

/// Intervals from r = 0 to the cutoff. They double until the cubics meet the function to `ACCURACY`.
const INTERVALS: [usize; 4] = [4096, 8192, 16384, 32768];
/// Near f32's rounding, as a share of the energy at the place.
const ACCURACY: f64 = 1e-7;

/// A place is deep in the core within this share of the cutoff, if its energy is that multiple of the one outside.
const DEEP: f64 = 0.1;
const HIGH: f64 = 1e4;

/// Gives φ(r) and −φ′(r).
pub trait Function: Fn(f64) -> [f64; 2] {}
impl<F: Fn(f64) -> [f64; 2]> Function for F {}

fn knot(function: &impl Function, r: f64) -> Knot {
    let [energy, force] = function(r);
    [r, energy, force]
}

/// The values that the function tends to as it nears `r` from inside, unless they grow without bound.
fn limit(function: &impl Function, r: f64) -> Option<Knot> {
    let [near, further, furthest] = [1e-13, 1e-7, 1e-5].map(|gap| knot(function, r * (1.0 - gap)));
    (near[1].is_finite() && near[2].abs() <= 100.0 * further[2].abs().max(furthest[2].abs()))
        .then_some([r, near[1], near[2]])
}

fn not_finite([r, energy, _]: Knot) -> String {
    format!("its {} is not finite at r = {}", if energy.is_finite() { "force" } else { "value" }, shown(r))
}

/// The knot midway between two, and by how much their cubic misses its energy and its force's work.
fn midpoint(function: &impl Function, [left, right]: [Knot; 2]) -> (Knot, f64) {
    let middle = knot(function, 0.5 * (left[0] + right[0]));
    let middle = (!middle[2].is_finite()).then(|| limit(function, middle[0])).flatten().unwrap_or(middle);
    let cubic = hermite(left, right, middle[0]);
    let error = (cubic[1] - middle[1]).abs() + 0.1 * (cubic[2] - middle[2]).abs() * (right[0] - left[0]);
    (middle, if error.is_nan() { f64::INFINITY } else { error })
}

/// The size of the energy outside the core, which stands in where the function passes through zero:
/// the depth of its well, or what it has at half the cutoff or near its own end.
fn outer_scale(knots: &[Knot]) -> f64 {
    let end = knots.iter().rposition(|knot| knot[2] != 0.0).unwrap_or(0);
    let mut scale = knots[knots.len() / 2][1].abs().max(knots[9 * end / 10][1].abs());
    for three in knots.windows(3).rev() {
        let [r, energy, _] = three[1];
        // Deep in the core a damped term is all rounding, whose dips are no wells.
        if r < DEEP * knots[end][0] && energy > HIGH * scale {
            break;
        } else if energy < three[0][1].min(three[2][1]) {
            scale = scale.max(-energy);
        }
    }
    scale
}

/// Refuses a jump or a pole. Far up the core, where a damped term is all rounding, it drops the knots instead.
fn require_continuity(function: &impl Function, knots: &mut Vec<Knot>) -> Result<(), String> {
    let (scale, cutoff) = (outer_scale(knots), knots[knots.len() - 1][0]);
    let broken = |two: &[Knot]| {
        let [left, right] = [two[0][1].abs(), two[1][1].abs()];
        discontinuity(function, [two[0], two[1]], 1e-5 * left.min(right) + 1e-4 * scale + 1e-8 * left.max(right))
    };
    let Some(r) = knots.windows(2).rev().filter(|two| two[0][0] > 0.0).find_map(broken) else { return Ok(()) };
    knots.retain(|knot| knot[0] > 2.0 * r);
    if r < DEEP * cutoff && knots[0][1] > HIGH * scale {
        return Ok(());
    }
    Err(format!("it jumps or is not finite at r = {}, and dynamics needs a continuous potential", shown(r)))
}

/// Knots from the core, where the function outgrows any table, out to the cutoff.
fn sample(function: &impl Function, cutoff: f64, intervals: usize) -> Result<Vec<Knot>, String> {
    let mut knots = Vec::<Knot>::new();
    for k in (0..=intervals).rev() {
        let here = knot(function, cutoff * (k as f64 / intervals as f64));
        // A `step` may end the function just at the cutoff, or switch it at a knot.
        let on_edge = k == intervals || !(here[1].is_finite() && here[2].is_finite());
        let here = on_edge.then(|| limit(function, here[0])).flatten().unwrap_or(here);
        if here[1].abs() < Spline::HIGHEST && here[2].is_finite() {
            knots.push(here);
        } else if k == 0 || knots.last().is_some_and(|outer| outer[1].abs() > 1e-6 * Spline::HIGHEST) {
            break;
        } else if here[1].is_finite() && here[2].is_finite() {
            return Err(format!("its value at r = {} is past the limit of {:e}", shown(here[0]), Spline::HIGHEST));
        } else {
            return Err(not_finite(here));
        }
    }
    knots.reverse();
    if knots.len() < 2 { Err(format!("its value is past the limit of {:e}", Spline::HIGHEST)) } else { Ok(knots) }
}

/// Halves an interval again and again, towards where the cubic fits worst. A continuous function's
/// error vanishes on the way. That of a jump or a pole does not, and its place is given.
fn discontinuity(function: &impl Function, mut interval: [Knot; 2], tolerance: f64) -> Option<f64> {
    for _ in 0..36 {
        let (middle, error) = midpoint(function, interval);
        if error <= tolerance {
            return None;
        } else if error.is_infinite() {
            return Some(middle[0]);
        }
        let halves = [[interval[0], middle], [middle, interval[1]]];
        interval = halves[usize::from(midpoint(function, halves[1]).1 > midpoint(function, halves[0]).1)];
    }
    Some(interval[0][0])
}

/// The constant that it ends at, if that should be taken out; see [`offset`].
pub fn function_offset(function: &impl Function, cutoff: f64) -> f64 {
    let just_inside = cutoff * (1.0 - 1e-12);
    offset(&(1..=64).map(|k| function(just_inside * f64::from(k) / 64.0)[0]).collect::<Vec<_>>())
}

/// The error says why the function is no potential.
pub fn tabulate_function(function: &impl Function, cutoff: f64) -> Result<Tabulated, String> {
    let mut knots = Vec::new();
    for intervals in INTERVALS {
        knots = sample(function, cutoff, intervals)?;
        let scale = outer_scale(&knots);
        let rough = |two: &&[Knot]| midpoint(function, [two[0], two[1]]).1 > ACCURACY * (two[1][1].abs() + scale);
        // Only a steep core is left rough, and its first hundred or so intervals are, on any grid.
        let visited = |two: &&[Knot]| two[1][1].abs() < 1e3 * scale && two[0][0] > 0.01 * cutoff;
        if !knots.windows(2).filter(visited).any(|two| rough(&two)) {
            break;
        }
    }
    require_continuity(function, &mut knots)?;
    // The cutoff comes in to where the function ends, which saves pairs.
    let last = knots.iter().rposition(|knot| knot[1] != 0.0 || knot[2] != 0.0);
    knots.truncate(last.map_or(usize::MAX, |last| last + 2));
    ends::drop_unresolved_core(&mut knots, &mut Vec::new());
    let mut notes = Vec::new();
    let turns_over = ends::drop_turned_core(&mut knots, &mut notes)?;
    let errors: Vec<_> = knots.windows(2).map(|two| midpoint(function, [two[0], two[1]]).1).collect();
    scaled_table(knots, &errors, turns_over, usize::MAX, notes)
}

/// ∫ φ r² dr from the cutoff on, by Simpson's rule in ln r, over one doubling of r after another.
/// The integrals of a power law form a geometric series, whose rest is added at the end.
pub fn tail_integral(function: &impl Function, cutoff: f64) -> Result<f64, String> {
    const POINTS: u32 = 2048;
    let (mut sum, mut size, mut last) = (0.0, 0.0, [0.0; 2]);
    // What rounding leaves of a constant that should cancel.
    let residue = 1e-13 * knot(function, 0.25 * cutoff)[1].abs().min(1e3);
    for doubling in 0..40 {
        let mut part = [0.0; 2];
        for k in 0..=POINTS {
            let here = knot(function, cutoff * (f64::from(doubling) + f64::from(k) / f64::from(POINTS)).exp2());
            if here[1].is_nan() {
                return Err(not_finite(here));
            } else if here[2] == 0.0 && here[1].abs() < residue {
                continue;
            }
            let weight = if k % POINTS == 0 { 1.0 } else { f64::from(2 + 2 * (k % 2)) };
            let term = weight * std::f64::consts::LN_2 / f64::from(3 * POINTS) * here[1] * here[0].powi(3);
            part = [part[0] + term, part[1] + term.abs()];
        }
        (sum, size) = (sum + part[0], size + part[1]);
        let ratio = part[1] / std::mem::replace(&mut last, part)[1];
        if size.is_finite() && doubling > 1 && part[1] <= 1e-13 * size {
            return Ok(sum);
        } else if doubling == 39 && ratio < 0.99 {
            return Ok(sum + part[0] * ratio / (1.0 - ratio));
        }
    }
    Err("the integral of r²φ does not converge, since φ falls no faster than r⁻³".into())
}
