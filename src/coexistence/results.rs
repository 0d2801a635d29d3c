//! The coexistence curve in the user's units, and why a temperature has no point on it.

use super::bubble::survey::BubblePoint;
use super::critical::{self, CriticalPoint};
use super::saturation::{Saturation, saturation};
use super::steering::{COLDEST, HOTTEST};
use super::survey::Survey;
use super::{Coexistence, LIQUIDS, VAPOURS};
use crate::findings::{CoexistenceFinding, NoCurve, phase_name};
use crate::model::{Dimension, Units};
use crate::notice::{Notices, Warning};
use crate::task::Header;
use serde::Serialize;

/// Below this share of the critical temperature that B₂ suggests, even the smallest box holds two distinct phases.
const FAR_BELOW_CRITICAL: f64 = 0.65;
/// Hard spheres freeze at this packing fraction, and so do simple liquids (Longuet-Higgins and Widom, 1964).
const FREEZING_PACKING: f64 = 0.494;
/// Below this kT over the well's depth, the crystal is stable however open the liquid is.
const FREEZING_TEMPERATURE: f64 = 0.55;

/// What [`coexist`](crate::coexist) found.
#[derive(Clone, Debug, Serialize)]
pub struct CoexistenceResult {
    #[serde(flatten)]
    pub(crate) header: Header,
    pub(super) saturation: Vec<Saturation>,
    pub(super) critical: Option<CriticalPoint>,
    pub(super) bubble_points: Vec<BubblePoint>,
    #[serde(skip)]
    pub(crate) units: Units,
    #[serde(skip)]
    pub(crate) failure: Option<String>,
}

impl CoexistenceResult {
    /// The temperatures at which two phases were found, in the order given. A warning tells of each other one.
    pub fn saturation(&self) -> &[Saturation] {
        &self.saturation
    }

    /// `None` unless three temperatures or more lie near enough to it.
    pub fn critical(&self) -> Option<&CriticalPoint> {
        self.critical.as_ref()
    }

    /// With [`Settings::compositions`](crate::Settings::compositions), these take the place of the saturation: by temperature, and then by
    /// rising composition.
    pub fn bubble_points(&self) -> &[BubblePoint] {
        &self.bubble_points
    }

    /// Reasons to doubt the result. A healthy one has none.
    pub fn warnings(&self) -> &[Warning] {
        &self.header.warnings
    }

    /// Whether the work was cancelled before its end.
    pub fn is_partial(&self) -> bool {
        self.header.partial
    }

    /// The document that `isobar coexist --json` prints.
    pub fn to_json(&self) -> String {
        crate::figures::json(self)
    }
}

impl Coexistence {
    fn outward(&self, found: &Saturation) -> Saturation {
        let units = self.setup().units;
        Saturation {
            temperature: units.setting(Dimension::Temperature, found.temperature),
            pressure: found.pressure.scaled(units.outward(Dimension::Pressure, 1.0)),
            ..found.clone()
        }
    }

    /// Why a temperature has no point.
    fn why_not(&self, survey: &Survey, temperature: f64) -> CoexistenceFinding {
        let critical = survey.theory.critical_temperature;
        let liquids = || Survey::at(&survey.liquids, temperature).map(|(_, state)| state);
        if temperature / critical >= HOTTEST {
            CoexistenceFinding::Supercritical { critical }
        } else if temperature / critical < COLDEST || liquids().any(|state| state.is_solid()) {
            CoexistenceFinding::Solid
        } else if !self.done {
            CoexistenceFinding::Unfinished { timed_out: self.timed_out }
        } else if survey.balance(temperature).is_none() && liquids().any(|state| state.has_kept_its_phase()) {
            CoexistenceFinding::NoChemicalPotential
        } else if temperature / critical < FAR_BELOW_CRITICAL {
            CoexistenceFinding::NotFound
        } else {
            CoexistenceFinding::NearCritical { critical }
        }
    }

    fn point(&self, survey: &Survey, temperature: f64, notices: &mut Notices) -> Option<Saturation> {
        let setup = self.setup();
        let balance = survey.balance(temperature).filter(|balance| survey.is_usable(balance, self.target));
        let Some(balance) = balance else {
            let mut told = Notices::default();
            self.why_not(survey, temperature).tell(setup, temperature, &mut told);
            if self.has_own_temperatures && self.done {
                told.notes.extend(told.warnings.drain(..).map(|warning| warning.message));
            }
            notices.extend(&told);
            return None;
        };
        let (found, liquid) = (saturation(&balance), (LIQUIDS, balance.liquid_number, balance.liquid.state));
        let vapour = balance.vapour_number.zip(balance.vapour.state).map(|(number, state)| (VAPOURS, number, state));
        for (phase, number, measured) in [liquid].into_iter().chain(vapour) {
            let (is_liquid, state) = (phase == LIQUIDS, &self.phases[phase].plan.setup.states[number]);
            // The other findings are of too few steps, which the pressure's own error shows.
            let biases = measured.findings.iter().filter(|finding| finding.is_of_bias());
            biases.for_each(|one| one.tell_of_phase(phase_name(is_liquid), setup, state, notices));
            if measured.left_phase() > 0.0 {
                CoexistenceFinding::ChangedPhase { is_liquid, share: measured.left_phase() }.tell(
                    setup,
                    temperature,
                    notices,
                );
            }
        }
        let packing = found.liquid_density.mean * survey.theory.core_volume(temperature);
        let by_rule = packing > FREEZING_PACKING || temperature < FREEZING_TEMPERATURE * survey.theory.depth;
        let supercooled = self.triple_temperature.map_or(by_rule, |triple| temperature < triple);
        if supercooled {
            CoexistenceFinding::Supercooled { triple: self.triple_temperature }.tell(setup, temperature, notices);
        }
        let relative_error = found.pressure.relative_error();
        if relative_error > self.target && (self.done || self.timed_out) {
            CoexistenceFinding::MissedTarget { relative_error, timed_out: !self.done }.tell(
                setup,
                temperature,
                notices,
            );
        }
        Some(Saturation { supercooled, ..self.outward(&found) })
    }

    /// In the user's units. `None` if the model does not condense.
    pub fn curve(&self, notices: &mut Notices) -> Option<Vec<Saturation>> {
        let survey = Survey::new(self, self.theory()?);
        Some(self.temperatures.iter().filter_map(|&temperature| self.point(&survey, temperature, notices)).collect())
    }

    pub fn result(&self) -> CoexistenceResult {
        let (mut notices, partial) = (Notices::default(), !self.done && !self.timed_out);
        let (saturation, why_none) = match self.curve(&mut notices) {
            Some(curve) => {
                (curve, if self.timed_out { NoCurve::OutOfTime } else { NoCurve::NoTemperatureHasTwoPhases })
            }
            None => {
                NoCurve::DoesNotCondense.tell(&mut notices);
                (Vec::new(), NoCurve::DoesNotCondense)
            }
        };
        CoexistenceResult {
            header: self.metadata.header(self.settings.clone(), self.setup().system.seed, partial, &notices),
            failure: (saturation.is_empty() && !partial).then(|| why_none.text().to_owned()),
            units: self.setup().units,
            bubble_points: Vec::new(),
            critical: critical::extrapolate(&saturation),
            saturation,
        }
    }
}
