//! The findings, with their numbers in internal units.

use crate::batch::{Cause, Fault};
use crate::model::Phase;
use crate::stats::{Estimate, Sampled};

/// Of one state point.
#[derive(Clone, Debug, PartialEq)]
pub enum Finding {
    /// The user's start had overlaps, or was too far from equilibrium for the barostat.
    StartRelaxed,
    StartEased,
    /// Pairs would visit a well that lies behind a barrier of this height over kT.
    HiddenWell {
        barrier: f64,
    },
    /// The energy may be off by this much per particle over kT, from pairs `inside` the table's first row or outside it.
    TableError {
        error: f64,
        inside: bool,
    },
    /// A dense and a dilute start settled apart. The `gap` in μ/kT is known only if it shows the sampled one to be stable.
    TwoPhases {
        densities: PhaseDensities,
        gap: Option<Estimate>,
    },
    /// The user's start chose the phase whose μ/kT is higher by `excess`.
    StartInOtherPhase {
        densities: PhaseDensities,
        excess: Estimate,
        is_sure: bool,
    },
    /// A mixture would split off a phase of another composition, whose mole fractions add up to this `ratio`.
    Splits {
        is_dense: bool,
        ratio: f64,
        is_sure: bool,
    },

    LostReplicas {
        lost: usize,
        of: usize,
        first: Fault,
        cure: CureForLosses,
    },
    /// Early and late samples differ by so many errors. A longer `equilibration` is advised unless the user gave one.
    Drifting {
        quantity: Sampled,
        errors: f64,
        equilibration: Option<u64>,
    },
    ReplicasDisagree {
        r_hat: f64,
    },
    FewTrajectoriesKept {
        acceptance: f64,
    },
    /// The particles have `moved` only this share of their spacing.
    Immobile {
        moved: f64,
        has_frozen: bool,
    },
    /// One collision of each particle would take so many `steps`.
    FewCollisions {
        collisions: f64,
        steps: f64,
    },
    /// `None` if they are too few to count.
    FewSamples {
        samples: Option<f64>,
    },
    /// Each as a fraction of the value.
    TemperatureBias {
        bias: f64,
    },
    DensityBias {
        bias: f64,
        known: BiasKnown,
    },
    /// ⟨P⟩ or the kinetic temperature is off what was set, and there is no estimate of the bias.
    Offsets,
    OutOfTime {
        steps: u64,
        relative_error: f64,
        lack: Lack,
    },
    /// f32's rounding of the energy shows beside its thermal spread.
    CoarseRounding,
    RandomAlloy,
    FewArrangements,
    /// A crystal of several species, as the user arranged them.
    GivenAlloy,

    /// Each particle of the scarcer species changed places only so often.
    FewSwaps {
        each: f64,
    },
    /// A liquid of this composition would split in two.
    Demixing,
    /// An excess property whose pure ends are in another phase.
    EndsDifferInPhase,
    MixedPhases,
    /// Under `bulk`, some sizes are crystals and others are not.
    SizesDifferInPhase,
    PhaseChanged {
        from: Phase,
        to: Phase,
    },
    PastFreezing(Freezing),
    /// A crystal below the published pressure of `melting`, one above it, and one of which nothing is published.
    Superheated {
        melting: f64,
    },
    StableCrystal,
    StabilityUnknown,
    /// With free sides, the lattice would shear into another.
    HeldByBox,
    /// As a fraction of the density, for which the volume stands, or of the energy.
    CutoffBias {
        bias: f64,
        quantity: Sampled,
        cause: CutoffCause,
    },
    CutoffInCore,
    /// This share of a metal's atoms have a density outside the table of F.
    BeyondEmbedding {
        share: f64,
    },
    /// A condensed metal whose vapour is probably the stable phase.
    WouldBoil,
    /// The state has a crystal's tail, and melted only after its pilot.
    LatticeSumInFluid,
    /// The box of `elastic` cannot give c44 of hcp.
    NoShearOfHcp,
    /// What `cut` adds to the reported energy per particle.
    JumpAtCutoff {
        energy: f64,
    },
    BetweenPhases,
    Strained {
        strain: f64,
    },

    /// These three, and [`Self::FewTrajectoriesKept`] at its worst, leave no usable result.
    TooManyLost(CureForLosses),
    MostLost {
        cause: Cause,
        cure: CureForLosses,
    },
    NeverSampled {
        step: u64,
        equilibration: u64,
    },

    /// Test particles cannot measure this state's chemical potential, and it has no reference to integrate from.
    NoRoomForTestParticles,
    /// The integration that was to give it lost its replicas, or has not ended.
    LostOnPath {
        cause: Cause,
    },
    PathUnfinished,
    /// So few `frames` carry a species' chemical potential. With `can_integrate`, warmer states would give it.
    FewInsertions {
        frames: f64,
        species: usize,
        can_integrate: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CutoffCause {
    TooShort,
    /// The tail takes those of a crystal for a uniform fluid.
    Shells,
    /// It is half the box, and does no more than a box of this size would do at any cutoff.
    SmallBox,
}

/// What says that a fluid is past freezing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Freezing {
    /// The pressure of the published melting line.
    Line(f64),
    /// The height of the structure factor's peak.
    Peak(f64),
}

/// What a run that was stopped still lacked.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lack {
    Steps,
    Precision,
    ElasticConstants,
    Samples,
    TestParticles,
}

/// The number densities of the phase that was sampled, and of the other.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PhaseDensities {
    pub sampled: f64,
    pub other: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CureForLosses {
    /// They only came apart or left their lattice, which is the state's doing.
    AnotherState(Cause),
    /// At least one of the two is given.
    Gentler { lambda: Option<f64>, dt: Option<f64>, volume_went_negative: bool },
}

/// How the time step's bias in the density is known.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum BiasKnown {
    /// From a repeat at half the step.
    Measured,
    /// From an estimate, which the error bar holds or does not.
    InErrorBar,
    BeyondErrorBar,
}

/// Of a whole run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RunFinding {
    /// `auto` took it as the scheme.
    TookHmc,
    /// The time ran out.
    NoStart,
    SizesLeftOut,
    CompositionsLeftOut,
    /// The time limit ended the analysis, or else a signal did.
    AnalysisCutShort {
        timed_out: bool,
    },
    /// The recorded settings do not repeat the run.
    SizesTimed,
    StepsOfEarlierTarget,
    ShardsTunedApart,
}

/// Of one temperature of a coexistence curve.
#[derive(Clone, Debug, PartialEq)]
pub enum CoexistenceFinding {
    /// These say why it has no point. The `critical` temperature is the one that B₂ suggests.
    Supercritical {
        critical: f64,
    },
    NearCritical {
        critical: f64,
    },
    Solid,
    Unfinished {
        timed_out: bool,
    },
    NoChemicalPotential,
    /// A mixture is beyond its critical point, or too near it.
    NoBubblePoint,
    /// The search used up its tries, far from the critical point.
    NotFound,

    /// This share of a phase's replicas left it.
    ChangedPhase {
        is_liquid: bool,
        share: f64,
    },
    /// By a rule of thumb, or because it is below this measured `triple` temperature, which is infinite if no liquid is stable.
    Supercooled {
        triple: Option<f64>,
    },
    MissedTarget {
        relative_error: f64,
        timed_out: bool,
    },
}

/// Why a coexistence curve has no point at all.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NoCurve {
    DoesNotCondense,
    NoTemperatureHasTwoPhases,
    OutOfTime,
}
