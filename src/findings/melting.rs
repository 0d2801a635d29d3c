//! What `melt` and `diagram` find, and its words.

use super::words::{note, percent, warning};
use crate::batch::Cause;
use crate::figures::concise;
use crate::model::{Dimension, Phase};
use crate::notice::Notices;
use crate::plan::Setup;
use crate::stats::{Estimate, significant};

/// Of one pressure of a melting line. Temperatures are in internal units.
pub enum MeltingFinding {
    /// These say why it has no point.
    NoLiquid {
        boils: bool,
    },
    NoCrystal,
    NoCrossing,
    Unfinished {
        timed_out: bool,
    },
    /// The `other` lattice's μ/kT lies so far above the `winner`'s at the melting point.
    Rival {
        winner: Phase,
        other: Phase,
        excess: Estimate,
        is_clear: bool,
    },
    /// It did not last at this temperature, and has no part in the result.
    LatticeLost {
        lattice: Phase,
        temperature: f64,
        cause: Cause,
    },
    /// One of the result's two phases did not last at the melting point itself, and is carried there from this temperature.
    Carried {
        phase: Phase,
        temperature: f64,
    },
    LiquidIsDenser,
    UniformTail,
    MissedTarget {
        relative_error: f64,
        timed_out: bool,
    },
}

impl MeltingFinding {
    pub fn tell(&self, setup: &Setup, pressure: f64, notices: &mut Notices) {
        let shown = |temperature: f64| significant(setup.units.outward(Dimension::Temperature, temperature), 3);
        let words = match *self {
            Self::NoLiquid { boils: true } => warning(
                "no-coexistence",
                "there is no liquid: it boils wherever it does not freeze, so the crystal sublimes",
                "; raise `pressure`",
            ),
            Self::NoLiquid { boils: false } => warning(
                "no-coexistence",
                "the liquid froze, or became a glass, at every temperature that was tried",
                "; raise `particles`",
            ),
            Self::NoCrystal => warning(
                "no-coexistence",
                "no lattice that was tried lasts",
                ". The crystal may be of another kind, or there may be none; try another `pressure` or `start`",
            ),
            Self::NoCrossing => warning(
                "no-coexistence",
                "the liquid's and the crystal's chemical potentials do not cross where both last",
                ". The line may have turned back before this pressure; try another `pressure` or `start`",
            ),
            Self::Unfinished { timed_out: true } => {
                warning("time-limit", "the time ran out before the melting point was found", "; raise `max_time`")
            }
            Self::Unfinished { timed_out: false } => {
                warning("partial", "the work ended before the melting point was found", "")
            }
            Self::Rival { winner, other, excess, is_clear } => {
                note(match (winner.name(), other.name(), concise(excess)) {
                    (winner, other, excess) if is_clear => {
                        format!("{winner} is more stable than {other}, by {excess} kT in μ")
                    }
                    (winner, other, excess) => {
                        format!(
                            "the run cannot tell {winner} from {other}, whose μ is higher by {excess} kT. The result is for {winner}"
                        )
                    }
                })
            }
            Self::LatticeLost { lattice, temperature, cause } => {
                note(format!("{} is left out: at T = {} {}", lattice.name(), shown(temperature), cause.describe()))
            }
            Self::Carried { phase, temperature } => warning(
                "metastable",
                format!(
                    "the {} phase did not last at the melting point, and is carried there from T = {}",
                    phase.name(),
                    shown(temperature)
                ),
                "; raise `particles`",
            ),
            Self::LiquidIsDenser => note(
                "the liquid is denser than the crystal, so the line has turned back: pressure lowers the melting point",
            ),
            Self::UniformTail => warning(
                "cutoff",
                "the tail takes the crystal's shells for a uniform fluid, which may move the melting point by more than its error",
                "; leave out `cutoff` for lj or mie, or give a longer one",
            ),
            Self::MissedTarget { relative_error, timed_out } => warning(
                if timed_out { "time-limit" } else { "few-samples" },
                format!("the melting point has an error of {}%, which misses the target", percent(relative_error)),
                if timed_out { "; raise `max_time`" } else { "; more steps did not help, so raise `particles`" },
            ),
        };
        words.tell(&format!("at P = {}, ", setup.units.setting(Dimension::Pressure, pressure)), notices);
    }
}

/// Of a whole melting line or phase diagram.
pub enum DiagramFinding {
    /// Whether the user named the lattice.
    OtherLattices {
        is_named: bool,
    },
    NoAttraction,
    NoStableLiquid,
    /// The sublimation line lacks this temperature.
    NoSublimation {
        temperature: f64,
    },
}

impl DiagramFinding {
    pub fn tell(&self, setup: &Setup, notices: &mut Notices) {
        notices.note(match *self {
            Self::OtherLattices { is_named } => format!(
                "only {} tried; another lattice could be more stable, and would then melt higher",
                if is_named { "the lattice of `start` was" } else { "fcc, bcc and hcp were" }
            ),
            Self::NoAttraction => "this model does not condense, so it has one fluid, and no boiling or sublimation line".to_owned(),
            Self::NoStableLiquid => {
                "this model has no stable liquid, and so no triple point: its fluid freezes before it can condense".to_owned()
            }
            Self::NoSublimation { temperature } => format!(
                "the sublimation line lacks T = {}, where the crystal does not last or its vapour is too dense for a virial series",
                significant(setup.units.outward(Dimension::Temperature, temperature), 3)
            ),
        });
    }
}
