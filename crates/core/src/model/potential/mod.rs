//! Potentials: one file each, and the list of them.

mod eam;
pub mod lennard_jones;
mod mie;
pub mod soft;
mod table;

use crate::number::Number;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

pub use eam::Eam;
pub use mie::Mie;
pub use table::{Knot, Spline, hermite};

/// A distance in both forms. A potential takes the one it needs, and the other is never computed.
pub struct Distance<N: Number> {
    pub r2: N,
    /// Zero beyond the cutoff.
    pub inverse_r2: N,
    pub inside: N::Mask,
}

impl<N: Number> Distance<N> {
    #[inline(always)]
    pub fn new(r2: N, inside: N::Mask) -> Self {
        Self { r2, inverse_r2: r2.recip().masked(inside), inside }
    }
}

/// What a potential gives at one distance. Its energy and its virial are each a weighted sum of two
/// terms, a and b. For Lennard-Jones these are r⁻¹² and r⁻⁶, with φ = 4a − 4b and −rφ′ = 48a − 24b.
/// The kernels sum a and b over the pairs and weight only the totals, which saves instructions and
/// lets sums of powers be scaled with the box. All are exactly zero beyond the cutoff, whatever r² is there.
pub struct Terms<N> {
    /// Each as two factors, so that one fused multiply-add forms the term and adds it to its sum.
    pub a: [N; 2],
    pub b: [N; 2],
    /// −φ′(r)/r, in units of [`TermWeights::virial`]`[0]`.
    pub force: N,
}

impl<N: Number> Terms<N> {
    #[inline(always)]
    pub fn both(&self) -> [N; 2] {
        [self.a[0] * self.a[1], self.b[0] * self.b[1]]
    }
}

/// How a potential's terms make its energy and virial, and what else the kernels must know.
#[derive(Clone, Copy)]
pub struct TermWeights {
    /// φ = energy · (a, b).
    pub energy: [f64; 2],
    /// −r φ′(r) = virial · (a, b).
    pub virial: [f64; 2],
    /// (n, m) if (a, b) = (r⁻ⁿ, r⁻ᵐ). Such sums scale with the box, and have a tail.
    pub powers: Option<[f64; 2]>,
}

/// A pair potential with σ = ε = 1, as a function of r².
pub trait PairFunction: Sync {
    fn weights(&self) -> TermWeights;

    fn terms<N: Number>(&self, distance: Distance<N>) -> Terms<N>;
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Potential {
    LennardJones,
    Soft,
    Free,
    Mie(Mie),
    /// The tables that [`super::Pair::table`] numbers.
    Tables(Vec<Spline>),
    Eam(Arc<Eam>),
}

/// Evaluates `$body` with `$function` bound to the [`PairFunction`], or to table number `$table`, so
/// that it is compiled once for each. Under EAM that is the effective pair potential. Gives `None` for the free gas.
#[macro_export]
macro_rules! with_pair_function {
    ($potential:expr, $table:expr, |$function:ident| $body:expr) => {{
        use $crate::model::potential::{Potential, lennard_jones::LennardJones, soft::Soft};
        match $potential {
            Potential::LennardJones => {
                let $function = &LennardJones;
                Some($body)
            }
            Potential::Soft => {
                let $function = &Soft;
                Some($body)
            }
            Potential::Free => None,
            Potential::Mie($function) => Some($body),
            Potential::Tables(tables) => {
                let $function = &tables[$table];
                Some($body)
            }
            Potential::Eam(eam) => {
                let $function = &eam.effective[eam.place($table)];
                Some($body)
            }
        }
    }};
}

impl Potential {
    pub fn eam(&self) -> Option<&Eam> {
        if let Self::Eam(eam) = self { Some(eam) } else { None }
    }

    /// The table of a pair with this number, or under EAM that of its effective potential.
    pub fn table(&self, number: usize) -> Option<&Spline> {
        match self {
            Self::Tables(tables) => Some(&tables[number]),
            Self::Eam(eam) => Some(&eam.effective[eam.place(number)]),
            _ => None,
        }
    }

    /// `None` for the free gas.
    pub fn weights(&self) -> Option<TermWeights> {
        with_pair_function!(self, 0, |function| function.weights())
    }
}
