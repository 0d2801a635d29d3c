//! What the measurements at one pressure say of its melting point.

use super::branch::{Branch, Measured};
use super::measurement::Outcome;
use crate::batch::Cause;
use crate::model::Lattice;
use crate::stats::Estimate;
use crate::theory::bisection::bisect;
use serde::{Deserialize, Serialize};

/// The crossing is sought within this factor of the temperatures that were measured.
const REACH: f64 = 1.6;
/// A phase is carried over at most this much of ln T to a result.
const FARTHEST: f64 = 0.12;
/// The errors from which one lattice counts as more stable than another.
pub const CLEAR: f64 = 3.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Isobar {
    pub pressure: f64,
    pub outcomes: Vec<Outcome>,
}

/// Where one lattice's chemical potential crosses the liquid's.
#[derive(Clone, Copy)]
pub struct Crossing {
    pub lattice: Lattice,
    pub temperature: f64,
}

impl Isobar {
    /// Those of a lattice, or with `None` of the liquid.
    pub fn tries(&self, lattice: Option<Lattice>) -> impl DoubleEndedIterator<Item = &Outcome> + Clone {
        self.outcomes.iter().filter(move |outcome| outcome.order.lattice == lattice)
    }

    /// The temperatures at which the phase was lost, and how.
    pub fn losses(&self, lattice: Option<Lattice>) -> impl DoubleEndedIterator<Item = (f64, Cause)> + Clone {
        self.tries(lattice).filter_map(|outcome| Some((outcome.order.temperature, *outcome.branch.as_ref().err()?)))
    }

    /// The measurements that count: those at the full size, or the survey's while there are none.
    pub fn counted(&self, lattice: Option<Lattice>) -> impl Iterator<Item = (&Outcome, &Branch)> + Clone {
        let lasted = self.tries(lattice).filter_map(|outcome| Some((outcome, outcome.branch.as_ref().ok()?)));
        let is_survey = lasted.clone().all(|(outcome, _)| outcome.order.is_survey);
        lasted.filter(move |(outcome, _)| outcome.order.is_survey == is_survey)
    }

    pub fn has_lasted(&self, lattice: Option<Lattice>) -> bool {
        self.counted(lattice).next().is_some()
    }

    /// The temperature nearest to this one at which the phase was measured at the full size.
    pub fn nearest(&self, lattice: Option<Lattice>, temperature: f64) -> Option<f64> {
        let full =
            self.counted(lattice).filter(|(outcome, _)| !outcome.order.is_survey).map(|(_, branch)| branch.temperature);
        full.min_by(|a, b| (a / temperature).ln().abs().total_cmp(&(b / temperature).ln().abs()))
    }

    pub fn at(&self, lattice: Option<Lattice>, temperature: f64, value: fn(&Branch, f64) -> Measured) -> Measured {
        Measured::pooled(self.counted(lattice).map(|(_, branch)| value(branch, temperature)))
    }

    /// A `value` of the first phase less that of the second.
    pub fn gap(&self, [a, b]: [Option<Lattice>; 2], temperature: f64, value: fn(&Branch, f64) -> Measured) -> Measured {
        self.at(a, temperature, value).minus(self.at(b, temperature, value))
    }

    fn crossing(&self, lattice: Lattice) -> Option<Crossing> {
        let [solid, liquid] =
            [Some(lattice), None].map(|phase| self.counted(phase).last().map(|(_, branch)| branch.temperature));
        let middle = (solid? * liquid?).sqrt();
        let excess = |temperature: f64| self.gap([Some(lattice), None], temperature, Branch::ln_activity).value.mean;
        Some(Crossing { lattice, temperature: bisect(excess, 0.0, middle / REACH, middle * REACH) })
    }

    /// That of the lattice which melts highest. Where fcc is not clearly worse, it is fcc's, since hcp is seldom told from it. A
    /// lattice that is lost well below its crossing has none.
    pub fn best(&self, lattices: &[Lattice]) -> Option<Crossing> {
        let is_in_reach = |one: &Crossing| {
            let warmest = self.counted(Some(one.lattice)).map(|(_, branch)| branch.temperature).fold(0.0, f64::max);
            !self
                .losses(Some(one.lattice))
                .any(|(lost, _)| lost > warmest && (one.temperature / lost).ln() > 0.5 * FARTHEST)
        };
        let crossings: Vec<_> =
            lattices.iter().filter_map(|&lattice| self.crossing(lattice)).filter(is_in_reach).collect();
        let highest = *crossings.iter().max_by(|a, b| a.temperature.total_cmp(&b.temperature))?;
        let is_as_good =
            |one: &&Crossing| one.lattice == Lattice::Fcc && self.excess(one.lattice, highest).significance() < CLEAR;
        Some(*crossings.iter().find(is_as_good).unwrap_or(&highest))
    }

    /// A lattice's ln z less that of the one which melts there.
    pub fn excess(&self, lattice: Lattice, crossing: Crossing) -> Estimate {
        self.gap([Some(lattice), Some(crossing.lattice)], crossing.temperature, Branch::ln_activity).whole()
    }

    /// The entropy of fusion.
    pub fn entropy(&self, Crossing { lattice, temperature }: Crossing) -> f64 {
        self.gap([None, Some(lattice)], temperature, Branch::enthalpy).value.mean / temperature
    }

    /// The error in T is that in the gap of ln z, times T over the entropy of fusion.
    pub fn temperature(&self, crossing @ Crossing { lattice, temperature }: Crossing) -> Measured {
        let (gap, slope) = (
            self.gap([Some(lattice), None], temperature, Branch::ln_activity),
            temperature / self.entropy(crossing).abs(),
        );
        Measured { value: Estimate::new(temperature, slope * gap.value.error), systematic: slope * gap.systematic }
    }

    /// Whether both phases were measured near it at the full size, and do cross there.
    pub fn is_usable(&self, crossing @ Crossing { lattice, temperature }: Crossing) -> bool {
        let is_near =
            |phase| self.nearest(phase, temperature).is_some_and(|own| (own / temperature).ln().abs() < FARTHEST);
        is_near(None) && is_near(Some(lattice)) && self.entropy(crossing) > 0.0
    }
}
