//! The words of what `coexist` finds.

use super::kinds::{CoexistenceFinding, NoCurve};
use super::wording::phase_name;
use super::words::{note, percent, warning};
use crate::model::Dimension;
use crate::notice::Notices;
use crate::plan::Setup;
use crate::stats::significant;

impl CoexistenceFinding {
    pub fn tell(&self, setup: &Setup, temperature: f64, notices: &mut Notices) {
        let shown = |temperature: f64| significant(setup.units.outward(Dimension::Temperature, temperature), 2);
        let words = match *self {
            Self::Supercritical { critical } => warning(
                "no-coexistence",
                "the fluid is above its critical point",
                format!(", which B₂ puts near T = {}", shown(critical)),
            ),
            Self::NearCritical { critical } => warning(
                "no-coexistence",
                "no liquid and vapour last apart at one pressure",
                format!(
                    ": it is above the critical point, or too near it for this N. B₂ puts that near T = {}; lower \
                     `temperature`, or raise `particles`",
                    shown(critical)
                ),
            ),
            Self::NoBubblePoint => warning(
                "no-coexistence",
                "there is no bubble point: the mixture is beyond its critical point, or too near it for this N",
                "; lower `temperature`, or raise `particles`",
            ),
            Self::NotFound => warning(
                "no-coexistence",
                "the search ended before both phases had lasted near one pressure",
                "; try another `seed`, or raise `particles`",
            ),
            Self::Solid => warning(
                "no-coexistence",
                "the liquid freezes, or becomes a glass",
                "; raise `temperature`, or in a small box `particles`",
            ),
            Self::Unfinished { timed_out } => warning(
                if timed_out { "time-limit" } else { "partial" },
                "the work ended before the two phases were found",
                if timed_out { "; raise `max_time`" } else { "" },
            ),
            Self::NoChemicalPotential => warning(
                "poor-overlap",
                "neither test particles nor integration reach the liquid's chemical potential",
                "",
            ),
            Self::ChangedPhase { is_liquid, share } => note(format!(
                "{:.0}% of the {}'s replicas changed phase, and are left out",
                100.0 * share,
                phase_name(is_liquid)
            )),
            Self::Supercooled { triple: Some(triple) } => note(match triple.is_finite() {
                true => "the liquid is supercooled: it is below the measured triple point",
                false => "the liquid is supercooled, as it is at every temperature",
            }),
            Self::Supercooled { triple: None } => warning(
                "metastable",
                "the liquid is so dense or so cold that it is probably supercooled, and the crystal is the stable phase",
                "; the result is for the liquid",
            ),
            Self::MissedTarget { relative_error, timed_out } => warning(
                if timed_out { "time-limit" } else { "few-samples" },
                format!("the pressure has an error of {}%, which misses the target", percent(relative_error)),
                if timed_out { "; raise `max_time`" } else { "; more steps did not help" },
            ),
        };
        let composition =
            setup.composition.map_or(String::new(), |fraction| format!("x = {}, ", significant(fraction, 4)));
        words.tell(
            &format!("at T = {}, {composition}", setup.units.setting(Dimension::Temperature, temperature)),
            notices,
        );
    }
}

impl NoCurve {
    pub fn text(self) -> &'static str {
        match self {
            Self::DoesNotCondense => {
                "this model does not condense: that needs a potential with both a repulsive core and an attractive well"
            }
            Self::NoTemperatureHasTwoPhases => "no temperature has a liquid and a vapour; see the warnings",
            Self::OutOfTime => "the time ran out before any temperature had both its phases; raise `max_time`",
        }
    }

    pub fn tell(self, notices: &mut Notices) {
        notices.warn("no-coexistence", self.text());
    }
}
