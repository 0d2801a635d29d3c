//! The coexistence curve in the user's units, and why a temperature has no point on it.

use super::Coexistence;
use super::critical::{self, CriticalPoint};
use super::steering::{COLDEST, HOTTEST};
use super::survey::{Balance, Survey, has_kept_its_phase, is_solid};
use crate::model::{Dimension, Units};
use crate::notice::{Notices, Warning};
use crate::stats::{Estimate, significant};
use crate::task::Header;
use serde::Serialize;

/// Hard spheres freeze at this packing fraction, and so do simple liquids (Longuet-Higgins and Widom, 1964).
const FREEZING_PACKING: f64 = 0.494;
/// Below this kT over the well's depth, the crystal is stable however open the liquid is.
const FREEZING_TEMPERATURE: f64 = 0.55;

/// A liquid and its vapour in equilibrium.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Saturation {
    /// The temperature that was set.
    pub temperature: f64,
    /// The vapour pressure.
    pub pressure: Estimate,
    /// N/V.
    pub liquid_density: Estimate,
    /// N/V.
    pub vapour_density: Estimate,
    /// Per particle, with the potential as it is sampled.
    pub enthalpy_of_vaporisation: Estimate,
}

/// What [`coexist`](crate::coexist) found.
#[derive(Clone, Debug, Serialize)]
pub struct CoexistenceResult {
    #[serde(flatten)]
    pub(crate) header: Header,
    saturation: Vec<Saturation>,
    critical: Option<CriticalPoint>,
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

/// In internal units. `None` if no vapour was sampled.
fn saturation(balance: &Balance) -> Option<Saturation> {
    let (Balance { liquid, vapour, crossing, .. }, state) = (balance, balance.vapour.state?);
    let (pressure, error) = (crossing.pressure, balance.errors()[0].hypot(balance.errors()[1]));
    let (density, softness) = (crossing.vapour_density, vapour.softness(crossing.vapour_density));
    let density_error = (softness * error).hypot(state.density.relative_error()).hypot(balance.vapour_doubt());
    // A vapour's energy is nearly proportional to its density, and its error goes with that of P/ρ.
    let (energy, work) = (state.energy.scaled(density / state.density.mean), pressure / density);
    let own = energy.error + work * state.density.relative_error().hypot(balance.vapour_doubt());
    let of_pressure = error * (energy.mean * softness + work * (1.0 - softness));
    let liquid_density = liquid.density(pressure);
    let squeezed = liquid_density.mean * liquid.state.compressibility.mean * pressure * error;
    Some(Saturation {
        temperature: state.temperature,
        pressure: Estimate::new(pressure, pressure * error),
        liquid_density: Estimate::new(liquid_density.mean, liquid_density.error.hypot(squeezed)),
        vapour_density: Estimate::new(density, density * density_error),
        enthalpy_of_vaporisation: Estimate::new(energy.mean + work, own.hypot(of_pressure))
            .minus(liquid.enthalpy(pressure)),
    })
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

    /// The warning's code and the reason why a temperature has no point.
    fn why_not(&self, survey: &Survey, temperature: f64) -> (&'static str, String) {
        let expected = self.setup().units.outward(Dimension::Temperature, survey.theory.critical_temperature);
        let (ratio, expected) = (temperature / survey.theory.critical_temperature, significant(expected, 2));
        let liquids = || Survey::at(&survey.liquids, temperature).map(|(_, state)| state);
        if ratio >= HOTTEST {
            ("no-coexistence", format!("the fluid is above its critical point, which B₂ puts near T = {expected}"))
        } else if ratio < COLDEST || liquids().any(is_solid) {
            (
                "no-coexistence",
                "the liquid freezes, or becomes a glass; raise `temperature`, or in a small box `particles`".into(),
            )
        } else if !self.done {
            (
                if self.timed_out { "time-limit" } else { "partial" },
                "the work ended before the two phases were found".into(),
            )
        } else if survey.balance(temperature).is_none() && liquids().any(has_kept_its_phase) {
            ("poor-overlap", "neither test particles nor integration reach the liquid's chemical potential".into())
        } else {
            let why = "no liquid and vapour last apart at one pressure: it is above the critical point, or too near it for this N";
            (
                "no-coexistence",
                format!("{why}. B₂ puts that near T = {expected}; lower `temperature`, or raise `particles`"),
            )
        }
    }

    fn point(&self, survey: &Survey, temperature: f64, notices: &mut Notices) -> Option<Saturation> {
        let place = format!("at T = {}", self.setup().units.setting(Dimension::Temperature, temperature));
        // What is not near enough for the target may still be so for an error bar.
        let is_usable =
            |balance: &Balance| balance.is_near(self.target.max(0.01)) == [true; 2] && survey.are_distinct(balance);
        let balance = survey.balance(temperature).filter(is_usable);
        let Some((found, balance)) = balance.as_ref().and_then(saturation).zip(balance.as_ref()) else {
            let (code, why) = self.why_not(survey, temperature);
            notices.warn(code, format!("{place}, {why}"));
            return None;
        };
        for (state, name) in [(balance.liquid.state, "liquid"), (balance.vapour.state?, "vapour")] {
            for warning in state
                .notices
                .warnings
                .iter()
                .filter(|warning| ["drifting", "replicas-disagree"].contains(&&*warning.code))
            {
                let seen = warning.message.split([';', ':']).next().unwrap_or_default();
                notices.warn(&warning.code, format!("in the {name} {seen}; try another `seed`, or other `particles`"));
            }
            let percent = 100.0 * (state.changed_phase + state.froze);
            if percent > 0.0 {
                notices
                    .note(format!("{place}, {percent:.0}% of the {name}'s replicas changed phase, and are left out"));
            }
        }
        let packing = found.liquid_density.mean * survey.theory.core_volume(temperature);
        if packing > FREEZING_PACKING || temperature < FREEZING_TEMPERATURE * survey.theory.depth {
            let why = "the liquid is so dense or so cold that it is probably supercooled, and the crystal is the stable phase";
            notices.warn("metastable", format!("{place}, {why}; the result is for the liquid"));
        }
        if found.pressure.relative_error() > self.target && (self.done || self.timed_out) {
            let error = significant(100.0 * found.pressure.relative_error(), 2);
            let (code, cure) =
                if self.done { ("few-samples", "more steps did not help") } else { ("time-limit", "raise `max_time`") };
            notices
                .warn(code, format!("{place}, the pressure has an error of {error}%, which misses the target; {cure}"));
        }
        Some(self.outward(&found))
    }

    pub fn result(&self) -> CoexistenceResult {
        let (mut notices, mut metadata, mut saturation) = (Notices::default(), self.metadata.clone(), Vec::new());
        for run in [&self.liquids, &self.vapours] {
            let is_passed_on =
                |warning: &&Warning| ["table-error", "device-failed", "not-mixing"].contains(&&*warning.code);
            run.metadata
                .notices
                .warnings
                .iter()
                .filter(is_passed_on)
                .for_each(|one| notices.warn(&one.code, &one.message));
            metadata.replica_steps += run.metadata.replica_steps;
            metadata.sampling_seconds += run.metadata.sampling_seconds;
        }
        if !self.liquids.metadata.devices.is_empty() {
            metadata.devices.clone_from(&self.liquids.metadata.devices);
        }
        let partial = !self.done && !self.timed_out;
        let failure = match self.theory().map(|theory| Survey::new(self, theory)) {
            Some(survey) => {
                saturation.extend(
                    self.temperatures.iter().filter_map(|&temperature| self.point(&survey, temperature, &mut notices)),
                );
                "no temperature has a liquid and a vapour; see the warnings"
            }
            None => {
                let why = "this model does not condense: that needs a potential with both a repulsive core and an attractive well";
                notices.warn("no-coexistence", why);
                why
            }
        };
        // Under `auto` each run chooses for itself, and the same choice is made again if these are left open.
        let mut settings = self.settings.clone();
        let differs = |name: &str| {
            [&self.liquids, &self.vapours]
                .iter()
                .any(|run| run.plan.settings.get(name).is_some_and(|own| Some(own) != self.settings.get(name)))
        };
        settings.retain(|name, _| !(["backend", "replicas"].contains(&name.as_str()) && differs(name)));
        let critical = critical::extrapolate(&saturation);
        CoexistenceResult {
            header: metadata.header(settings, self.setup().system.seed, partial, &notices),
            failure: (saturation.is_empty() && !partial).then(|| failure.to_owned()),
            units: self.setup().units,
            saturation,
            critical,
        }
    }
}
