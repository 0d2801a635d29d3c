//! The words of what is found of a run as a whole.

use super::kinds::RunFinding;
use super::words::{Words, note, warning};
use crate::notice::Notices;

impl RunFinding {
    fn words(self) -> Words {
        let unrepeatable =
            |why: &str| note(format!("the recorded settings do not repeat this run digit for digit: {why}"));
        let out_of_time =
            |before: &str| warning("time-limit", format!("the time ran out before {before}"), "; raise `max_time`");
        match self {
            Self::TookHmc => note(
                "the scheme is hmc, which should meet this target at least twice as soon as langevin2, and with no bias from the time \
                 step; `scheme` langevin2 runs Li and Peng's sampler",
            ),
            Self::NoStart => out_of_time("the pilot had found a start"),
            Self::CompositionsLeftOut => out_of_time("every `composition` was sampled"),
            Self::SizesLeftOut => out_of_time("every size of `bulk` was sampled"),
            Self::AnalysisCutShort { timed_out } => warning(
                if timed_out { "time-limit" } else { "partial" },
                "the analysis was cut short, so some states lack their links to others or their checks of the cutoff and the phase",
                "; if the run had `out`, `isobar resume` completes it",
            ),
            Self::SizesTimed => {
                unrepeatable("the time limit decided how long each size of `bulk`, or each `composition`, ran")
            }
            Self::StepsOfEarlierTarget => unrepeatable("each state kept the `dt` chosen for an earlier `target_error`"),
            Self::ShardsTunedApart => note(
                "the shards differ in their automatic λ or equilibration, which does not change the ensemble; the first \
                 shard's are shown",
            ),
        }
    }

    pub fn text(self) -> String {
        self.words().text("")
    }

    pub fn tell(self, notices: &mut Notices) {
        self.words().tell("", notices);
    }
}
