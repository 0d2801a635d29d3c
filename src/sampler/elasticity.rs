//! What a crystal's box tells: its sides, its lattice constants and its elastic constants.

use super::plan::Plan;
use super::strains::{STRAINS, Strains};
use crate::model::{Dimension, Lattice, along_axes};
use crate::plan::Start;
use crate::results::ElasticConstants;
use crate::stats::{Covariance, Estimate};

/// A constant that is smaller than this share of c11 is held to the error that it would have at that size.
const LEAST_SHARE: f64 = 0.25;

/// exp of some sum of what the mean shear adds to ln Lx, ln Ly and ln Lz.
fn stretch(strains: Option<&Strains>, weights: [f64; 3]) -> Estimate {
    let of_means = |samples: &Covariance| {
        let along = along_axes([samples.means[1], samples.means[2]]);
        (0..3).map(|k| weights[k] * along[k]).sum::<f64>().exp()
    };
    strains.map_or(Estimate::new(1.0, 0.0), |strains| strains.estimate(of_means))
}

/// A length that goes as ∛V times a `stretch`. The volume and the shape fluctuate all but independently.
fn length(value: f64, volume: Estimate, stretch: Estimate) -> Estimate {
    Estimate::new(value, value * (volume.relative_error() / 3.0).hypot(stretch.relative_error()))
}

/// The sides of a box with the mean volume and the mean shape.
pub fn box_lengths(plan: &Plan, volume: Estimate, strains: Option<&Strains>) -> [Estimate; 3] {
    let sides = plan.setup.system.model.shape.sides(volume.mean.cbrt());
    [0, 1, 2].map(|axis| {
        let stretch = stretch(strains, [0, 1, 2].map(|k| f64::from(u8::from(k == axis))));
        length(sides[axis] * stretch.mean, volume, stretch)
    })
}

/// a and c/a of the lattice that it began as.
pub fn lattice_constants(plan: &Plan, volume: Estimate, strains: Option<&Strains>) -> Option<[Estimate; 2]> {
    let Start::Lattice(lattice) = plan.setup.start else { return None };
    let c_over_a = stretch(strains, [-0.5, -0.5, 1.0]).scaled(lattice.c_over_a());
    let sites = lattice.capacity(plan.setup.system.model.particles()) as f64;
    let in_plane = stretch(strains.filter(|_| lattice == Lattice::Hcp), [0.5, 0.5, 0.0]);
    Some([length(lattice.constant(volume.mean / sites, c_over_a.mean), volume, in_plane), c_over_a])
}

/// The stress–strain coefficients in the modes x = ln V, w = (1, −1, 0)/√2 and v = (1, 1, −2)/√6.
#[derive(Clone, Copy)]
struct Stiffness {
    xx: f64,
    ww: f64,
    vv: f64,
    xv: f64,
}

impl Stiffness {
    /// The regression of the forces on the strains, −Cov(b, η) Cov(η)⁻¹/V. Unlike the strains' variance alone, it is hardly
    /// changed by the step. Symmetry parts w from the others, and in a cubic crystal v from x too.
    fn new(samples: &Covariance, is_cubic: bool) -> Self {
        let volume = samples.means[0].exp();
        let (of_strains, of_force) =
            (|a, b| samples.covariance(a, b), |a, b| -samples.covariance(STRAINS + a, b) / volume);
        let across = if is_cubic { 0.0 } else { of_strains(0, 2) };
        let determinant = of_strains(0, 0) * of_strains(2, 2) - across * across;
        let slope = |force, by: usize| {
            (of_force(force, by) * of_strains(2 - by, 2 - by) - of_force(force, 2 - by) * across) / determinant
        };
        let xv = if is_cubic { 0.0 } else { 0.5 * (slope(0, 2) + slope(2, 0)) };
        Self { xx: slope(0, 0), ww: of_force(1, 1) / of_strains(1, 1), vv: slope(2, 2), xv }
    }
}

/// In the user's unit of pressure. `None` unless they were asked for.
pub fn constants(plan: &Plan, strains: &Strains) -> Option<ElasticConstants> {
    let (&Start::Lattice(lattice), true) = (&plan.setup.start, plan.recording.elastic) else { return None };
    let (is_cubic, unit, root) =
        (lattice != Lattice::Hcp, plan.setup.units.outward(Dimension::Pressure, 1.0), 6f64.sqrt());
    let of = |constant: &dyn Fn(Stiffness) -> f64| {
        strains.estimate(|samples| constant(Stiffness::new(samples, is_cubic))).scaled(unit)
    };
    let bulk_modulus = of(&|m| m.xx - m.xv * m.xv / m.vv);
    // In the turned cell of a cubic crystal, w is a pure shear of its own axes.
    Some(match is_cubic {
        true => ElasticConstants {
            c11: of(&|m| m.xx + 2.0 / 3.0 * m.vv),
            c12: of(&|m| m.xx - m.vv / 3.0),
            c44: Some(of(&|m| 0.5 * m.ww)),
            c13: None,
            c33: None,
            bulk_modulus,
        },
        false => ElasticConstants {
            c11: of(&|m| m.xx + m.vv / 6.0 + 2.0 * m.xv / root + 0.5 * m.ww),
            c12: of(&|m| m.xx + m.vv / 6.0 + 2.0 * m.xv / root - 0.5 * m.ww),
            c44: None,
            c13: Some(of(&|m| m.xx - m.vv / 3.0 - m.xv / root)),
            c33: Some(of(&|m| m.xx + 2.0 / 3.0 * m.vv - 4.0 * m.xv / root)),
            bulk_modulus,
        },
    })
}

/// The largest, which is what a target is set for.
pub fn relative_error(constants: &ElasticConstants) -> f64 {
    let least = LEAST_SHARE * constants.c11.mean.abs();
    constants
        .named()
        .into_iter()
        .filter_map(|(_, one)| one)
        .map(|one| one.error / one.mean.abs().max(least))
        .fold(0.0, f64::max)
}
