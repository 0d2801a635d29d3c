//! A particle's neighbours, for what the host measures of a few particles in a few configurations.

use super::{Position, displacement};

/// Visits the displacement and the squared distance of every image of the `others` that lies within `radius` of the `centre`.
/// The centre itself is left out, but not its images.
pub fn around(
    sides: [f64; 3],
    centre: &Position,
    others: &[Position],
    radius: f64,
    mut visit: impl FnMut([f64; 3], f64),
) {
    let limit = radius * radius;
    // Along each axis the images lie on a row, of which these are near enough.
    let row = |axis: usize, fraction: f64| {
        let reach = radius / sides[axis];
        let (first, last) = (-((reach + fraction + 1.0) as i32 - 1), (reach - fraction + 1.0) as i32 - 1);
        (first..last + 1).map(move |image| (fraction + f64::from(image)) * sides[axis])
    };
    for [a, b, c] in others.iter().map(|other| displacement(other, centre)) {
        if (a * sides[0]).powi(2) + (b * sides[1]).powi(2) + (c * sides[2]).powi(2) >= limit {
            continue;
        }
        for x in row(0, a) {
            for y in row(1, b).filter(|y| x * x + y * y < limit) {
                for z in row(2, c) {
                    let square = x * x + y * y + z * z;
                    if square < limit && square > 0.0 {
                        visit([x, y, z], square);
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::model::Lattice;

    #[test]
    fn one_cell_of_fcc_has_the_shells_of_the_whole_lattice() {
        let sites = Lattice::Fcc.sites(4, true);
        // The shells lie at √(k/2) sides, and hold 12, 6, 24, 12, 24, 8 and 48.
        for (radius, expected) in [(0.7, 0), (0.72, 12), (1.1, 18), (1.5, 54), (1.9, 134)] {
            let mut count = 0;
            super::around([1.0; 3], &sites[1], &sites, radius, |_, _| count += 1);
            assert_eq!(count, expected, "within {radius}");
        }
    }
}
