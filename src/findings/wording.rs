//! The words of what is found at one state: what was seen, and the setting that helps.

use super::kinds::*;
use super::words::{Words, note, percent, warning};
use crate::batch::Cause;
use crate::figures::concise;
use crate::model::{Dimension, Phase};
use crate::notice::Notices;
use crate::plan::{Setup, State};
use crate::stats::{Sampled, significant};

pub fn beyond_embedding(share: f64) -> String {
    format!(
        "{}% of the atoms have a density outside the EAM file's table, where F is only continued as a line",
        percent(share)
    )
}

impl CureForLosses {
    fn words(self, setup: &Setup) -> String {
        let (lambda, dt, volume_went_negative) = match self {
            Self::Gentler { lambda, dt, volume_went_negative } => (lambda, dt, volume_went_negative),
            Self::AnotherState(cause) => return match cause {
                Cause::LeftLattice => "this lattice is unstable here, so try another `start`",
                Cause::LostShape => "this crystal does not last here, so try another `start`, or lower `temperature`",
                Cause::Melted => {
                    "the crystal does not last here, so lower `temperature`, or sample the fluid in a box of one shape"
                }
                _ => "the condensed phase does not last here, so raise `pressure` or lower `temperature`",
            }
            .to_owned(),
        };
        let settings =
            [("lambda", Dimension::Mobility(setup.system.dynamics.exponent()), lambda), ("dt", Dimension::Time, dt)];
        let shown = |(name, dimension, value): (&str, Dimension, Option<f64>)| {
            Some(format!("`{name}` {}", significant(setup.units.outward(dimension, value?), 2)))
        };
        let more = if volume_went_negative { ", or `scheme` langevin2, which keeps the volume positive" } else { "" };
        format!("try {}{more}", settings.into_iter().filter_map(shown).collect::<Vec<_>>().join(" and "))
    }
}

impl PhaseDensities {
    /// The sampled one's name and density, and the other's.
    fn words(self) -> [(&'static str, f64); 2] {
        let [sampled, other] = [self.sampled, self.other].map(|density| significant(density, 3));
        if sampled > other { [("dense", sampled), ("dilute", other)] } else { [("dilute", sampled), ("dense", other)] }
    }
}

impl Finding {
    fn words(&self, setup: &Setup) -> Words {
        let pressure = |pressure: f64| significant(setup.units.outward(Dimension::Pressure, pressure), 3);
        match *self {
            Self::StartRelaxed => note("the start had overlaps or was badly compressed, so it was relaxed first"),
            Self::StartEased => {
                note("the start was too far from equilibrium for the barostat, so the box was eased towards it first")
            }
            Self::HiddenWell { barrier } => warning(
                "not-mixing",
                format!("the potential has a well behind a barrier of {} kT", significant(barrier, 2)),
                ", which pairs seldom cross; compare a start with bound pairs, from `from`",
            ),
            Self::TableError { error, inside } => {
                let (cause, cure) = match inside {
                    true => (
                        "pairs come inside the table's first usable row, where the potential is only extrapolated",
                        "reaches further in, with a higher wall",
                    ),
                    false => {
                        ("the table's rows are too few, too rounded or too noisy", "has more rows and more digits")
                    }
                };
                let size = format!(". The energy may be off by {} kT per particle", significant(error, 1));
                let cure = format!("; give a `table` that {cure}, or for a formula a shorter `cutoff`");
                warning("table-error", cause, size + &cure)
            }
            Self::TwoPhases { densities, gap } => {
                let ([(sampled, own), (left, other)], seen) =
                    (densities.words(), "a dense and a dilute start settle apart");
                let choice = format!(
                    "The {sampled} phase was sampled, at a density near {own}; `density` {other} samples the {left} one"
                );
                match gap.map(concise) {
                    Some(gap) => note(format!("{seen}, and the {sampled} one is stable, by {gap} kT in μ. {choice}")),
                    None => warning("two-phases", seen, format!(", and nothing says which is stable. {choice}")),
                }
            }
            Self::StartInOtherPhase { densities, excess, is_sure } => {
                let ([(sampled, _), (stable, density)], excess) = (densities.words(), concise(excess));
                let (code, verb) = if is_sure { ("metastable", "is not") } else { ("two-phases", "may not be") };
                warning(
                    code,
                    format!("the {sampled} phase that the start chose {verb} the stable one"),
                    format!(": its μ is {excess} kT above the {stable} phase's. `density` {density} samples that"),
                )
            }
            Self::LostReplicas { lost, of, first, cure } => warning(
                "lost-replicas",
                format!("{lost} of {of} replicas were lost and are left out of the estimates"),
                format!(", the first at step {} because {}; {}", first.step, first.cause.describe(), cure.words(setup)),
            ),
            Self::Drifting { quantity, errors, equilibration } => {
                let name = if quantity == Sampled::Volume { "volume" } else { "energy" };
                let cure =
                    equilibration.map_or("use `equilibrate` auto".into(), |steps| format!("try `equilibrate` {steps}"));
                warning(
                    "drifting",
                    format!("the {name} is still drifting"),
                    format!(": the first quarter differs from the second half by {errors:.1} errors; {cure}"),
                )
            }
            Self::ReplicasDisagree { r_hat } => warning(
                "replicas-disagree",
                format!("the replicas disagree (R-hat {r_hat:.2})"),
                ": they may be in two phases, a glass, or a solid that has only partly melted; compare `start` fluid \
                 with `start` fcc, or raise `equilibrate`",
            ),
            Self::FewTrajectoriesKept { acceptance } => warning(
                "not-mixing",
                format!("only {:.1}% of the trajectories were kept, so the replicas hardly move", 100.0 * acceptance),
                "; lower `dt`",
            ),
            Self::Immobile { moved, has_frozen } => warning(
                "not-mixing",
                format!(
                    "the particles have moved only {} of their spacing, so they remember their start",
                    significant(moved, 1)
                ),
                match has_frozen {
                    true => {
                        ": the fluid has frozen, perhaps with defects; start from the crystal, with `start` fcc or `from`"
                    }
                    false => {
                        ": it may be a glass; raise `equilibrate`, or start from a crystal with `start` fcc or `from`"
                    }
                },
            ),
            Self::FewCollisions { collisions, steps } => warning(
                "not-mixing",
                format!("the gas is so dilute that a particle has had only {} collisions", significant(collisions, 1)),
                format!(
                    ". Its density is sound, but not its potential energy; for that, give `steps` {:e} or more",
                    significant(steps, 1)
                ),
            ),
            Self::FewSamples { samples } => warning(
                "few-samples",
                format!(
                    "there are {} independent samples",
                    samples.map_or("too few".to_owned(), |samples| format!("only about {samples:.0}"))
                ),
                ", so the error bars are themselves uncertain; raise `steps` or `replicas`",
            ),
            Self::TemperatureBias { bias } => warning(
                "dt-bias",
                format!("the time step biases the temperature by about {}%", percent(bias)),
                "; lower `dt`",
            ),
            Self::DensityBias { bias, known } => warning(
                "dt-bias",
                format!("the time step biases the density by about {}%", percent(bias)),
                match known {
                    BiasKnown::Measured => "; use the extrapolated value, or halve `dt`",
                    BiasKnown::InErrorBar => "; the error holds that, and so misses the target; use `scheme` hmc",
                    BiasKnown::BeyondErrorBar => {
                        "; that is more than its error; give `target_error` and no `dt`, use `scheme` hmc, or measure it with `check_dt`"
                    }
                },
            ),
            Self::Offsets => warning(
                "dt-bias",
                "the pressure or the temperature is off what was set",
                ", so the time step may bias the density; measure that with `check_dt`",
            ),
            Self::OutOfTime { steps, relative_error, lack } => warning(
                "time-limit",
                format!("the time ran out after {steps} steps, at an error of {}%", percent(relative_error)),
                match lack {
                    Lack::Steps => ", before all `steps` were taken; raise `max_time`",
                    Lack::Precision => "; raise `max_time`",
                    Lack::ElasticConstants => " in the elastic constants; raise `max_time`",
                    Lack::Samples => {
                        ". That meets the target, but the independent samples are too few to be sure of it, or of the \
                         response functions; for those, raise `max_time`"
                    }
                    Lack::TestParticles => {
                        ". That meets the target, but the chemical potential is less precise; for that, raise `max_time`"
                    }
                },
            ),
            Self::CoarseRounding => warning(
                "rounding-floor",
                "the energy is so large beside kT that f32's rounding shows in its fluctuations",
                ", and so in the heat capacity and in any Metropolis test; use `precision` f64",
            ),
            Self::RandomAlloy => note(
                "the alloy is random: each replica has its own arrangement of the species, and keeps it. The errors hold \
                 that scatter. An alloy in equilibrium may be more ordered",
            ),
            Self::GivenAlloy => note(
                "all replicas have the species where the configuration has them, so the result and its error are for that one arrangement",
            ),
            Self::BetweenPhases => warning(
                "two-phases",
                "this density lies between the gas's and the liquid's",
                ", so the box may hold a drop or a bubble; choose another `density`, or give a `pressure` under `ensemble` npt",
            ),
            Self::JumpAtCutoff { energy } => warning(
                "cutoff",
                format!(
                    "the potential is far from zero at its cutoff, which adds {} to the energy per particle",
                    significant(energy, 2)
                ),
                " under `truncation` cut, and changes the heat capacity; use `truncation` shift, or a longer `cutoff`",
            ),
            Self::FewArrangements => warning(
                "few-samples",
                "the alloy's arrangements are too few for the error",
                ", which more steps would not lessen; raise `replicas`",
            ),
            Self::Splits { is_dense, ratio, is_sure } => warning(
                "two-phases",
                format!(
                    "the mixture {} {}",
                    if is_sure { "would" } else { "may" },
                    if is_dense { "boil" } else { "condense" }
                ),
                format!(
                    ": it is {} times saturated with a phase of another composition. The result is for one uniform phase; \
                     {} `pressure` for a state that lasts",
                    significant(ratio, 3),
                    if is_dense { "raise" } else { "lower" }
                ),
            ),
            Self::FewSwaps { each } => warning(
                "not-mixing",
                format!("swaps are seldom kept: a particle changed places only {} times", significant(each, 1)),
                ", so the species may not have reached their order; raise `steps` and `equilibrate`, or `temperature`",
            ),
            Self::Demixing => warning(
                "demixing",
                "a liquid of this composition would split in two",
                ", which a small box hides or hinders. The result is for neither of those; raise `temperature`, or take a purer composition",
            ),
            Self::EndsDifferInPhase => {
                note("a pure end is in another phase, so the excess properties hold that change of phase too")
            }
            Self::MixedPhases => warning(
                "replicas-disagree",
                "the replicas are in different phases",
                ", so their mean is that of neither; choose one with `start` fcc or `density`, or raise `particles`",
            ),
            Self::SizesDifferInPhase => warning(
                "two-phases",
                "only some sizes of `bulk` are crystals",
                ", and those unlike the smallest are left out of the limit; raise `particles`, or move away from the melting line",
            ),
            Self::PhaseChanged { from, to } => note(match to {
                Phase::Gas if from.is_crystal() => {
                    "the crystal that it began as has evaporated, and it is a gas".to_owned()
                }
                Phase::Gas => "the liquid that it began as has boiled, and it is a gas".to_owned(),
                _ if from.is_crystal() && to.is_crystal() => {
                    format!("the {} start has become {}", from.name(), to.name())
                }
                _ if from.is_crystal() => format!("the crystal that it began as has melted, and it is a {}", to.name()),
                _ if to.is_crystal() => {
                    format!("the fluid that it began as has frozen, and its phase is {}", to.name())
                }
                _ => "the gas that it began as has condensed, and it is a liquid".to_owned(),
            }),
            Self::PastFreezing(sign) => warning(
                "metastable",
                match sign {
                    Freezing::Line(melting) if melting < 0.0 => {
                        "the fluid is supercooled: it is below the model's published triple point".to_owned()
                    }
                    Freezing::Line(melting) => {
                        format!("the fluid is supercooled: the published melting line is at P = {}", pressure(melting))
                    }
                    Freezing::Peak(peak) => {
                        format!("the fluid is probably supercooled: S(k) reaches {peak:.2}, and fluids freeze at 2.85")
                    }
                },
                ". The result is for the fluid; `start` fcc or bcc samples a crystal",
            ),
            Self::Superheated { melting } => warning(
                "metastable",
                format!(
                    "the crystal has not melted, though the published melting line is at P = {}",
                    pressure(melting)
                ),
                "; `start` fluid samples the stable phase",
            ),
            Self::HeldByBox => warning(
                "metastable",
                "the lattice is unstable to shear, and lasts only because this box keeps its shape",
                "; a real crystal would not, so try `start` fcc or hcp",
            ),
            Self::StableCrystal => note("the crystal lies on its own side of the published melting line"),
            Self::StabilityUnknown => note("the crystal has lasted, but whether it is the stable phase is not known"),
            Self::CutoffBias { bias, quantity, cause } => {
                let name = if quantity == Sampled::Volume { "density" } else { "energy" };
                let seen = format!("the cutoff biases the {name} by about {}%", percent(bias));
                match cause {
                    CutoffCause::TooShort => warning(
                        "cutoff",
                        seen,
                        ", which the error does not hold; give a longer `cutoff`, such as 4sigma",
                    ),
                    CutoffCause::Shells => warning(
                        "cutoff",
                        seen,
                        ", since the tail takes a crystal's shells for a uniform fluid; give `cutoff` lattice, or a longer one such as 6sigma",
                    ),
                    CutoffCause::SmallBox => {
                        note(seen + ". It is half the box, so that is part of the effect of size, which `bulk` removes")
                    }
                }
            }
            Self::LatticeSumInFluid => warning(
                "cutoff",
                "the crystal melted only after its pilot, and so kept a lattice's tail",
                "; give `start` fluid for the fluid, or lower `temperature` for the crystal",
            ),
            Self::BeyondEmbedding { share } => warning(
                "table-error",
                beyond_embedding(share),
                "; lower `pressure`, or give a potential that was fitted there",
            ),
            Self::WouldBoil => warning(
                "metastable",
                "the metal is probably above its boiling point",
                ". The result is for the superheated phase; raise `pressure` for one that lasts",
            ),
            Self::NoShearOfHcp => note("an hcp cell cannot give c44, since its angles would have to change"),
            Self::CutoffInCore => warning(
                "cutoff",
                "half the box lies inside the core of a pair",
                ", so the result is far from that of the whole potential; give `cutoff` 2.5sigma, or more particles",
            ),
            Self::Strained { strain } => warning(
                "strained",
                format!("the crystal's three pressures differ, as under a strain of {}% or more", percent(strain)),
                ", and the box's shape cannot relax; give `pressure_coupling` anisotropic, or a box with other sides",
            ),
            Self::TooManyLost(cure) => warning(
                "lost-replicas",
                "more than 1% of the replicas were lost",
                format!(", so the rest are no fair sample; {}", cure.words(setup)),
            ),
            Self::MostLost { cause, cure } => {
                let seen = match cause {
                    Cause::LeftLattice => "the lattice became distorted or another crystal, which is not averaged",
                    Cause::LostShape => "most replicas' boxes lost their shape",
                    Cause::Melted => "most replicas melted, and nothing holds a fluid's shape",
                    _ => "most replicas cavitated or evaporated",
                };
                warning("lost-replicas", seen, format!("; {}", cure.words(setup)))
            }
            Self::NeverSampled { step, equilibration } => warning(
                "time-limit",
                format!("the time ran out {step} steps into an equilibration of {equilibration}"),
                "; raise `max_time`, or a `lambda` or `dt` of your own, or lower `replicas`",
            ),
            Self::NoRoomForTestParticles => warning(
                "poor-overlap",
                "test particles find no room here, so the chemical potential is not known",
                "; it is integrated instead for a fluid or a full lattice of one species, as from `start` fcc, and with no `shard`",
            ),
            Self::LostOnPath { cause } => warning(
                "poor-overlap",
                format!("the chemical potential is not known: on the way to its reference, {}", cause.describe()),
                "; raise `particles`, or move further into this phase",
            ),
            Self::PathUnfinished => warning(
                "time-limit",
                "the work ended before the chemical potential was integrated",
                "; raise `max_time`",
            ),
            Self::FewInsertions { frames, species, can_integrate } => warning(
                "poor-overlap",
                format!(
                    "only about {frames:.0} configurations carry the chemical potential of {}",
                    setup.inserted_model().species[species].name
                ),
                match can_integrate {
                    true => {
                        ", so it may be too high; raise `steps`, or add higher values of `temperature`, 10 to 20% apart, \
                         which it is then integrated from"
                    }
                    false => ", so it may be too high; raise `steps`",
                },
            ),
        }
    }

    /// What is alike at every state names none, so that it is said only once.
    fn opening(&self, setup: &Setup, state: &State) -> String {
        match self {
            Self::StartRelaxed | Self::StartEased => String::new(),
            Self::RandomAlloy | Self::GivenAlloy | Self::StabilityUnknown | Self::NoShearOfHcp => String::new(),
            _ => format!("{}, ", setup.describe(state)),
        }
    }

    pub fn text(&self, setup: &Setup, state: &State) -> String {
        self.words(setup).text(&self.opening(setup, state))
    }

    pub fn tell(&self, setup: &Setup, state: &State, notices: &mut Notices) {
        self.words(setup).tell(&self.opening(setup, state), notices);
    }

    /// As [`Self::text`], for one of the larger sizes of `bulk`.
    pub fn text_with_size(&self, setup: &Setup, state: &State) -> String {
        format!("with N = {} {}", setup.system.model.particles(), self.text(setup, state))
    }

    /// Their notes would only repeat those of the smallest.
    pub fn warn_with_size(&self, setup: &Setup, state: &State, notices: &mut Notices) {
        if let Some(code) = self.words(setup).code {
            notices.warn(code, self.text_with_size(setup, state));
        }
    }

    /// Whether it says that a state's means may be wrong, and not only that they are imprecise.
    pub fn is_of_bias(&self) -> bool {
        matches!(
            self,
            Self::Drifting { .. }
                | Self::ReplicasDisagree { .. }
                | Self::FewTrajectoriesKept { .. }
                | Self::BeyondEmbedding { .. }
        )
    }

    /// For a state that a method chose, whose steps and start the user cannot set.
    pub fn tell_of_phase(&self, phase: &str, setup: &Setup, state: &State, notices: &mut Notices) {
        let words = Words { rest: "; try another `seed`, or other `particles`".into(), ..self.words(setup) };
        words.tell(&format!("in the {phase} {}", self.opening(setup, state)), notices);
    }
}

pub fn phase_name(is_liquid: bool) -> &'static str {
    if is_liquid { "liquid" } else { "vapour" }
}
