//! The melting line of the uncut Lennard-Jones potential, in reduced units.

/// kT and P from the triple point on, by the equations of Schultz and Kofke, J. Chem. Phys. 149, 204508 (2018).
#[rustfmt::skip]
const LINE: [[f64; 2]; 9] = [
    [0.69455, 0.00126], [0.8, 1.263], [1.0, 3.917], [1.2, 6.854], [1.5, 11.70], [2.0, 20.73], [3.0, 41.52], [5.0, 90.74], [10.0, 241.8],
];

pub const TRIPLE_TEMPERATURE: f64 = LINE[0][0];
pub const TRIPLE_PRESSURE: f64 = LINE[0][1];

/// The pressure above which fcc is more stable than the fluid, and how far that may be off. It is negative below the
/// triple point. P/T^(5/4) is nearly a straight line in T^(−1/2), since the repulsion alone would keep it constant.
pub fn pressure(temperature: f64) -> (f64, f64) {
    let scaled = |[temperature, pressure]: [f64; 2]| [temperature.powf(-0.5), pressure / temperature.powf(1.25)];
    let above = LINE.partition_point(|point| point[0] < temperature).clamp(1, LINE.len() - 1);
    let ([x0, y0], [x1, y1]) = (scaled(LINE[above - 1]), scaled(LINE[above]));
    let pressure = (y0 + (temperature.powf(-0.5) - x0) * (y1 - y0) / (x1 - x0)) * temperature.powf(1.25);
    (pressure, 0.015 * pressure.abs() + 0.02)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_line_meets_points_that_it_does_not_hold() {
        // From the same equations.
        for [temperature, expected] in [[0.7, 0.0638], [0.75, 0.6516], [0.9, 2.551], [2.74, 35.81]] {
            let (found, doubt) = super::pressure(temperature);
            assert!((found - expected).abs() < doubt, "{found} at {temperature}");
        }
    }
}
