//! The melting line in the user's units, and why a pressure has no point on it.

use super::Melting;
use super::branch::{Branch, Measured};
use super::isobar::{CLEAR, Crossing, Isobar};
use super::steering::NEAR;
use crate::batch::Cause;
use crate::findings::{DiagramFinding, MeltingFinding};
use crate::model::{Dimension, Lattice, Phase, Units};
use crate::notice::{Notices, Warning};
use crate::stats::Estimate;
use crate::task::{Header, Task};
use serde::Serialize;

/// About this share of a uniform tail is wrong for a crystal's shells.
const TAIL_DOUBT: f64 = 0.05;

/// A crystal and its liquid in equilibrium, for N → ∞. The errors hold the effect of size and of the quadrature, and the time step has none.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MeltingPoint {
    /// The pressure that was set.
    pub pressure: f64,
    /// The lattice that melts.
    pub crystal: Phase,
    /// The melting temperature.
    pub temperature: Estimate,
    /// N/V.
    pub liquid_density: Estimate,
    /// N/V.
    pub solid_density: Estimate,
    /// Per particle.
    pub enthalpy_of_fusion: Estimate,
    /// The part of the temperature's error by which other seeds would scatter.
    pub statistical_error: f64,
    /// The other lattices that were tried.
    pub other_crystals: Vec<OtherCrystal>,
}

/// A lattice that was tried at a [`MeltingPoint`], and is not the one that melts.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct OtherCrystal {
    /// Which.
    pub crystal: Phase,
    /// Its μ/kT less that of the one that melts. `None` if it did not last.
    pub excess: Option<Estimate>,
}

/// What [`melt`](crate::melt) found.
#[derive(Clone, Debug, Serialize)]
pub struct MeltingResult {
    #[serde(flatten)]
    pub(crate) header: Header,
    melting: Vec<MeltingPoint>,
    #[serde(skip)]
    pub(crate) units: Units,
    #[serde(skip)]
    pub(crate) failure: Option<String>,
}

impl MeltingResult {
    /// The pressures at which a melting point was found, in the order given. A warning tells of each other one.
    pub fn melting(&self) -> &[MeltingPoint] {
        &self.melting
    }

    /// Reasons to doubt the result. A healthy one has none.
    pub fn warnings(&self) -> &[Warning] {
        &self.header.warnings
    }

    /// Whether the work was cancelled before its end.
    pub fn is_partial(&self) -> bool {
        self.header.partial
    }

    /// The document that `isobar melt --json` prints.
    pub fn to_json(&self) -> String {
        crate::figures::json(self)
    }
}

fn phase(lattice: Option<Lattice>) -> Phase {
    lattice.and_then(Lattice::phase).unwrap_or(Phase::Liquid)
}

impl Melting {
    /// An isobar's, if it gives a result.
    pub fn crossing(&self, isobar: &Isobar) -> Option<Crossing> {
        isobar.best(&self.wanted.lattices).filter(|&best| isobar.is_usable(best))
    }

    /// The fewest and the most particles in the boxes that the melting points rest on.
    pub fn sizes(&self) -> Option<[usize; 2]> {
        let crossings = self.isobars.iter().filter_map(|isobar| Some((isobar, self.crossing(isobar)?)));
        let counted =
            crossings.flat_map(|(isobar, best)| isobar.counted(None).chain(isobar.counted(Some(best.lattice))));
        let counts: Vec<_> = counted.map(|(outcome, _)| outcome.order.particles).collect();
        Some([*counts.iter().min()?, *counts.iter().max()?])
    }

    /// Why the isobar with this index has none.
    pub fn why_not(&self, index: usize) -> MeltingFinding {
        let isobar = &self.isobars[index];
        if self.order_at(index).is_some() {
            MeltingFinding::Unfinished { timed_out: self.timed_out }
        } else if !isobar.has_lasted(None) {
            MeltingFinding::NoLiquid { boils: isobar.losses(None).any(|(_, cause)| cause != Cause::Froze) }
        } else if !self.wanted.lattices.iter().any(|&lattice| isobar.has_lasted(Some(lattice))) {
            MeltingFinding::NoCrystal
        } else {
            MeltingFinding::NoCrossing
        }
    }

    fn other_crystal(
        isobar: &Isobar,
        lattice: Lattice,
        best: Crossing,
        findings: &mut Vec<MeltingFinding>,
    ) -> OtherCrystal {
        let (other, lost) = (phase(Some(lattice)), isobar.losses(Some(lattice)).next_back());
        let excess = isobar.has_lasted(Some(lattice)).then(|| isobar.excess(lattice, best));
        // One that seems better and has not won was lost on its way to the melting point.
        let excess = excess.filter(|excess| lost.is_none() || excess.mean > -CLEAR * excess.error);
        findings.extend(match excess {
            Some(excess) => Some(MeltingFinding::Rival {
                winner: phase(Some(best.lattice)),
                other,
                excess,
                is_clear: excess.mean > CLEAR * excess.error,
            }),
            None => lost.map(|(temperature, cause)| MeltingFinding::LatticeLost { lattice: other, temperature, cause }),
        });
        OtherCrystal { crystal: other, excess }
    }

    fn point(&self, index: usize, findings: &mut Vec<MeltingFinding>, notices: &mut Notices) -> Option<MeltingPoint> {
        let (isobar, units, model) = (&self.isobars[index], self.setup().units, &self.setup().system.model);
        let Some(best @ Crossing { lattice, temperature }) = self.crossing(isobar) else {
            findings.push(self.why_not(index));
            return None;
        };
        let found = isobar.temperature(best);
        // Each quantity also moves with the temperature.
        let at_melting = |value: &dyn Fn(f64) -> Measured| {
            value(temperature)
                .whole()
                .widened(value(temperature + found.whole().error).value.mean - value(temperature).value.mean)
        };
        let [liquid_density, solid_density] =
            [None, Some(lattice)].map(|phase| at_melting(&|at| isobar.at(phase, at, Branch::density)));
        for own in [None, Some(lattice)] {
            isobar.counted(own).for_each(|(outcome, _)| notices.extend(&outcome.notices));
            let far = isobar.nearest(own, temperature).filter(|nearest| (nearest / temperature).ln().abs() > NEAR);
            let was_lost = isobar.losses(own).any(|(lost, _)| (lost / temperature).ln().abs() < NEAR);
            findings.extend(
                far.filter(|_| was_lost).map(|temperature| MeltingFinding::Carried { phase: phase(own), temperature }),
            );
        }
        let gain = liquid_density.minus(solid_density);
        findings.extend((gain.mean > gain.error).then_some(MeltingFinding::LiquidIsDenser));
        let n = model.particles() as f64;
        let of_tail = TAIL_DOUBT * model.tail(n / solid_density.mean).reported.iter().sum::<f64>().abs()
            / (n * isobar.entropy(best));
        findings.extend(
            (self.setup().lattice_cutoff.is_none() && of_tail > found.whole().error)
                .then_some(MeltingFinding::UniformTail),
        );
        let (relative_error, is_done) = (found.whole().relative_error(), self.order_at(index).is_none());
        if relative_error > self.wanted.target && (is_done || self.timed_out) {
            findings.push(MeltingFinding::MissedTarget { relative_error, timed_out: !is_done });
        }
        let (others, unit) = (
            self.wanted.lattices.iter().filter(|&&other| other != lattice),
            units.outward(Dimension::Temperature, 1.0),
        );
        Some(MeltingPoint {
            pressure: units.setting(Dimension::Pressure, isobar.pressure),
            crystal: phase(Some(lattice)),
            temperature: found.whole().scaled(unit),
            liquid_density,
            solid_density,
            enthalpy_of_fusion: at_melting(&|at| isobar.gap([None, Some(lattice)], at, Branch::enthalpy)),
            statistical_error: found.value.error * unit,
            other_crystals: others.map(|&other| Self::other_crystal(isobar, other, best, findings)).collect(),
        })
    }

    /// It tells of each finding that it `heeds`.
    pub fn line(&self, notices: &mut Notices, heeds: impl Fn(&MeltingFinding) -> bool) -> Vec<MeltingPoint> {
        let point = |index: usize| {
            let mut findings = Vec::new();
            let point = self.point(index, &mut findings, notices);
            findings
                .iter()
                .filter(|one| heeds(one))
                .for_each(|one| one.tell(self.setup(), self.isobars[index].pressure, notices));
            point
        };
        let line = (0..self.isobars.len()).filter_map(point).collect();
        DiagramFinding::OtherLattices { is_named: self.wanted.lattices.len() == 1 }.tell(self.setup(), notices);
        line
    }

    pub fn result(&self) -> MeltingResult {
        let (mut notices, partial) = (Notices::default(), !self.finished() && !self.timed_out);
        let melting = self.line(&mut notices, |_| true);
        MeltingResult {
            header: self.metadata.header(self.settings.clone(), self.setup().system.seed, partial, &notices),
            failure: (melting.is_empty() && !partial)
                .then(|| "no pressure has a melting point; see the warnings".to_owned()),
            units: self.setup().units,
            melting,
        }
    }
}
