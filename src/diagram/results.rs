//! The three lines of a phase diagram and its two points, in the user's units.

use super::sublimation::Melt;
pub use super::sublimation::Sublimation;
use super::{Diagram, theory};
use crate::coexistence::critical::{self, CriticalPoint};
use crate::coexistence::saturation::Saturation;
use crate::findings::{DiagramFinding, MeltingFinding};
use crate::melting::measurement::Outcome;
use crate::melting::results::MeltingPoint;
use crate::model::{Dimension, Units};
use crate::notice::{Notices, Warning};
use crate::stats::Estimate;
use crate::task::{Header, Task};
use crate::theory::corresponding_states::CorrespondingStates;
use serde::Serialize;

/// Where the crystal, the liquid and the vapour are in equilibrium.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TriplePoint {
    /// The melting point at the vapour pressure.
    pub temperature: Estimate,
    /// That vapour pressure. Its error holds that of the temperature.
    pub pressure: Estimate,
}

/// What [`diagram`](crate::diagram) found.
#[derive(Clone, Debug, Serialize)]
pub struct DiagramResult {
    #[serde(flatten)]
    pub(crate) header: Header,
    saturation: Vec<Saturation>,
    critical: Option<CriticalPoint>,
    melting: Vec<MeltingPoint>,
    sublimation: Vec<Sublimation>,
    triple: Option<TriplePoint>,
    #[serde(skip)]
    pub(crate) units: Units,
    #[serde(skip)]
    pub(crate) failure: Option<String>,
}

impl DiagramResult {
    /// The boiling line, by rising temperature.
    pub fn saturation(&self) -> &[Saturation] {
        &self.saturation
    }

    /// `None` unless three points of the boiling line lie near enough to it.
    pub fn critical(&self) -> Option<&CriticalPoint> {
        self.critical.as_ref()
    }

    /// The melting line, by rising pressure.
    pub fn melting(&self) -> &[MeltingPoint] {
        &self.melting
    }

    /// The sublimation line, by rising temperature.
    pub fn sublimation(&self) -> &[Sublimation] {
        &self.sublimation
    }

    /// `None` if the model has no stable liquid, which a note then says.
    pub fn triple(&self) -> Option<&TriplePoint> {
        self.triple.as_ref()
    }

    /// Reasons to doubt the result. A healthy one has none.
    pub fn warnings(&self) -> &[Warning] {
        &self.header.warnings
    }

    /// Whether the work was cancelled before its end.
    pub fn is_partial(&self) -> bool {
        self.header.partial
    }

    /// The document that `isobar diagram --json` prints.
    pub fn to_json(&self) -> String {
        crate::figures::json(self)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.melting.is_empty() && self.saturation.is_empty() && self.sublimation.is_empty()
    }
}

impl Diagram {
    fn sublimation_line(&self, theory: &CorrespondingStates, notices: &mut Notices) -> Vec<Sublimation> {
        let point = |outcome: &Outcome| {
            let temperature = outcome.order.temperature;
            let of_branch =
                |branch| self.sublimation_at(theory, temperature, 0.0, &|value| value(branch, temperature).whole());
            let found = outcome.branch.as_ref().ok().and_then(of_branch);
            match found {
                Some(_) => notices.extend(&outcome.notices),
                None => DiagramFinding::NoSublimation { temperature }.tell(self.setup(), notices),
            }
            found
        };
        self.sublimation.iter().rev().filter_map(point).chain(self.triple(theory)).collect()
    }

    fn triple_point(&self, theory: &CorrespondingStates) -> Option<TriplePoint> {
        let (end, units) = (self.triple(theory)?, self.setup().units);
        let temperature = Melt::first(&self.melting)?.temperature_at(end.pressure.mean);
        // By Clausius and Clapeyron, d ln P = (Δh/kT) d ln T.
        let of_temperature = end.enthalpy_of_sublimation.mean / end.temperature * temperature.relative_error();
        Some(TriplePoint {
            temperature: temperature.scaled(units.outward(Dimension::Temperature, 1.0)),
            pressure: end
                .pressure
                .widened(of_temperature * end.pressure.mean)
                .scaled(units.outward(Dimension::Pressure, 1.0)),
        })
    }

    pub fn result(&self) -> DiagramResult {
        let (setup, mut notices, partial) =
            (self.setup(), Notices::default(), !self.finished() && !self.melting.timed_out);
        let (theory, units) = (theory(setup), setup.units);
        let has_no_liquid = theory.as_ref().is_some_and(|theory| self.lowest_melting(theory) == Some(f64::INFINITY));
        match &theory {
            None => DiagramFinding::NoAttraction.tell(setup, &mut notices),
            Some(_) if has_no_liquid => DiagramFinding::NoStableLiquid.tell(setup, &mut notices),
            Some(_) => {}
        }
        let is_explained = |finding: &MeltingFinding| {
            has_no_liquid && matches!(finding, MeltingFinding::NoLiquid { .. } | MeltingFinding::NoCrossing)
        };
        let melting = self.melting.line(&mut notices, |finding| !is_explained(finding));
        let outward = |point: Sublimation| Sublimation {
            temperature: units.setting(Dimension::Temperature, point.temperature),
            pressure: point.pressure.scaled(units.outward(Dimension::Pressure, 1.0)),
            ..point
        };
        let sublimation =
            theory.iter().flat_map(|theory| self.sublimation_line(theory, &mut notices)).map(outward).collect();
        let saturation = self.boiling.first().and_then(|search| search.curve(&mut notices)).unwrap_or_default();
        if self.melting.timed_out {
            notices.warn("time-limit", "the time ran out before the diagram was whole; raise `max_time`");
        }
        let mut result = DiagramResult {
            header: self.melting.metadata.header(self.melting.settings.clone(), setup.system.seed, partial, &notices),
            critical: critical::extrapolate(&saturation),
            triple: theory.and_then(|theory| self.triple_point(&theory)),
            saturation,
            melting,
            sublimation,
            units,
            failure: None,
        };
        result.failure =
            (result.is_empty() && !partial).then(|| "no line of the diagram was found; see the warnings".to_owned());
        result
    }
}
