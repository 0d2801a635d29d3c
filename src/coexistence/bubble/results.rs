//! The bubble points in the user's units, and why a composition has none.

use super::BubbleLine;
use super::steering::Guess;
use super::survey::{BubblePoint, Survey};
use crate::coexistence::LIQUIDS;
use crate::coexistence::results::CoexistenceResult;
use crate::findings::{CoexistenceFinding, Finding, NoCurve};
use crate::mixing;
use crate::model::Dimension;
use crate::notice::Notices;
use crate::task::Task;

/// A point that misses the target still has an error bar if its two phases are known well enough for this one.
const LOOSEST_TARGET: f64 = 0.05;

impl BubbleLine {
    fn why_not(&self, isotherm: usize, index: usize, survey: &Survey) -> CoexistenceFinding {
        if isotherm >= self.done {
            CoexistenceFinding::Unfinished { timed_out: self.timed_out }
        } else if self.isotherms[isotherm][index].has_frozen() {
            CoexistenceFinding::Solid
        } else if survey.liquids[index].is_some() && !survey.has_chemical_potential(index) {
            CoexistenceFinding::NoChemicalPotential
        } else {
            CoexistenceFinding::NoBubblePoint
        }
    }

    fn points(&self, isotherm: usize, notices: &mut Notices) -> Vec<BubblePoint> {
        let (survey, units, mut points, mut slopes) =
            (self.survey(isotherm), self.setup().units, Vec::new(), Vec::new());
        for (index, mixture) in self.isotherms[isotherm].iter().enumerate() {
            let setup = self.setup().with_composition(mixture.second);
            let balance = survey
                .balance(index)
                .filter(|one| one.are_distinct && Self::is_near(&survey, index, one, LOOSEST_TARGET.max(self.target)));
            let Some((balance, liquid)) =
                balance.filter(|one| one.of_vapour < LOOSEST_TARGET).zip(survey.liquids[index].as_ref())
            else {
                self.why_not(isotherm, index, &survey).tell(&setup, mixture.temperature, notices);
                continue;
            };
            let (point, own) = (balance.point, &mixture.phases[LIQUIDS][liquid.number].plan.setup);
            let biases = liquid.state.findings.iter().filter(|finding| finding.is_of_bias());
            biases.for_each(|finding| finding.tell_of_phase("liquid", own, &own.states[0], notices));
            slopes
                .extend(liquid.slope.map(|(slope, doubt)| ((point.composition, slope.estimate().widened(doubt)), own)));
            let (relative_error, is_done) = (point.pressure.relative_error(), isotherm < self.done);
            if relative_error > self.target && (is_done || self.timed_out) {
                CoexistenceFinding::MissedTarget { relative_error, timed_out: !is_done }.tell(
                    &setup,
                    mixture.temperature,
                    notices,
                );
            }
            points.push(BubblePoint {
                temperature: units.setting(Dimension::Temperature, point.temperature),
                pressure: point.pressure.scaled(units.outward(Dimension::Pressure, 1.0)),
                ..point
            });
        }
        let splits = mixing::would_split(&Vec::from_iter(slopes.iter().map(|&(slope, _)| slope)));
        for ((_, setup), _) in slopes.iter().zip(splits).filter(|&(_, splits)| splits) {
            Finding::Demixing.tell(setup, &setup.states[0], notices);
        }
        points
    }

    pub fn result(&self) -> CoexistenceResult {
        let (mut notices, partial) = (Notices::default(), !self.finished() && !self.timed_out);
        let (points, why_none) = match Guess::new(self.setup().inserted_model(), self.isotherms[0][0].temperature, 0.5)
        {
            None => (Vec::new(), NoCurve::DoesNotCondense),
            Some(_) => {
                let points =
                    (0..self.isotherms.len()).flat_map(|isotherm| self.points(isotherm, &mut notices)).collect();
                (points, if self.timed_out { NoCurve::OutOfTime } else { NoCurve::NoTemperatureHasTwoPhases })
            }
        };
        CoexistenceResult {
            header: self.metadata.header(self.settings.clone(), self.setup().system.seed, partial, &notices),
            failure: (points.is_empty() && !partial).then(|| why_none.text().to_owned()),
            units: self.setup().units,
            saturation: Vec::new(),
            critical: None,
            bubble_points: points,
        }
    }
}
