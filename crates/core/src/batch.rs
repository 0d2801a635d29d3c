//! What the host and the back ends exchange: replicas in, sums out.

use crate::error::Result;
use crate::model::{BoxShape, CutoffRule, LatticeSum, Model, OneFluid, Position, Species, Tail, along_axes};
use crate::moments::Moments;
use crate::random::{Purpose, Stream};
use crate::scheme::{Dynamics, ParticleMove, Span, Stage};
use serde::{Deserialize, Serialize};
use std::ops::Range;
use std::sync::Arc;

/// What all replicas of a batch share.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct System {
    pub model: Model,
    pub dynamics: Dynamics,
    pub seed: u64,
    /// `None` in a checkpoint of format 1.
    #[serde(default)]
    pub expected: Option<Expected>,
    /// Whether the steps of a trajectory come in pairs: see [`System::verlet_step`]. In a checkpoint of format 2 they do not.
    #[serde(default)]
    pub two_stage: bool,
    #[serde(default)]
    pub sites: Sites,
    #[serde(default)]
    pub springs: Option<Springs>,
}

/// The way to the Einstein crystal, at a fixed volume. The sampled energy becomes λU + (1 − λ)(k/2) Σ u², where u is a
/// particle's displacement from its site. The springs hold the particles' centre, so [`Stage::Clausius`] is left out.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Springs {
    /// λ.
    pub coupling: f64,
    /// k.
    pub constant: f64,
}

/// Whether the replicas are taken for crystals, whose particles stay near [`Crystal::sites`]. The results are right
/// if they do not, but come later.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Sites {
    #[default]
    None,
    /// Each replica is by itself.
    Own,
    /// Many have the same, so that the CPU gives sixteen of them one neighbour list.
    Shared,
}

/// What a crystal's replicas have beyond a fluid's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Crystal {
    /// Where each particle is at rest.
    pub sites: Vec<Position>,
    /// It takes the place of the model's tail.
    pub lattice_sum: Option<LatticeSum>,
}

/// A displacement from a site counts in [`Stage::Clausius`] up to so many spacings (V/N)^⅓ along each axis. A hop is longer.
pub const LONGEST_VIBRATION: f64 = 0.55;

/// What the back ends choose their methods by. Those fix the digits, so this must not follow the replicas.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Expected {
    /// The longest cutoff over L in the densest state, which decides between all pairs and neighbour lists.
    pub scaled_cutoff: f64,
    /// The lowest, beside which a table's polynomials must have no error to speak of.
    pub temperature: f64,
    /// Whether there is one vector of replicas and nothing else to do, so that the CPU's threads should share its pairs.
    pub one_pack: bool,
}

impl System {
    /// For a new job, before anything is expected of its states.
    pub fn new(model: Model, dynamics: Dynamics, seed: u64) -> Self {
        Self { model, dynamics, seed, expected: None, two_stage: true, sites: Sites::None, springs: None }
    }

    /// The time steps in one step of the scheme, which under `hmc` is a trajectory. Its Δt falls as
    /// N^−¼ at a given acceptance, so this keeps its length near the time between two collisions.
    pub fn verlet_steps(&self) -> u32 {
        let root = (self.model.particles() as f64).powf(0.25);
        match self.dynamics.particle_move() {
            ParticleMove::Trajectory if self.two_stage => 2 * (0.8 * root).round().max(2.0) as u32,
            ParticleMove::Trajectory => (2.5 * root).round().max(4.0) as u32,
            _ => 1,
        }
    }

    /// Time step number `k` of a trajectory. Verlet's own kicks last ½Δt each. In a pair of steps, the two at the ends are
    /// shortened and the two in the middle lengthened. That is the two-stage integrator of Blanes, Casas and Sanz-Serna (2014),
    /// which keeps as many trajectories at a step that is a fifth longer.
    pub fn verlet_step(&self, k: u32) -> [Stage; 4] {
        /// The ends' share of Δt. Theirs is 0.42, for a harmonic force; hard collisions favour one nearer to Verlet's.
        const OUTER: f64 = 0.445;
        let outer = if self.two_stage { OUTER } else { 0.5 };
        let before = if k.is_multiple_of(2) { outer } else { 1.0 - outer };
        [Stage::UnevenKick(before), Stage::Drift(Span::Whole), Stage::Forces, Stage::UnevenKick(1.0 - before)]
    }

    /// About how many of the scheme's steps have this many time steps: a power of two, and at least 1.
    pub fn steps_for(&self, time_steps: u32) -> u32 {
        1 << (time_steps / self.verlet_steps()).max(1).ilog2()
    }

    /// See [`Model::step_cost`].
    pub fn step_cost(&self, volume: f64) -> f64 {
        self.model.step_cost(volume) * f64::from(self.verlet_steps().div_ceil(2))
    }
}

/// What each replica has for itself, and keeps for a whole batch.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Conditions {
    pub temperature: f64,
    /// It has no effect at fixed volume, and is zero there.
    pub pressure: f64,
    /// For the species that have none of their own.
    #[serde(default)]
    pub friction: f64,
    pub dt: f64,
    pub lambda: f64,
    pub piston_mass: f64,
    /// V₀, from which [`Replica::log_volume`] is counted.
    pub volume: f64,
}

/// The finite bounds that a replica must keep. A GPU need not have NaN or infinity, so
/// divergence is caught before it overflows.
pub struct Bounds {
    pub least_log_volume: f64,
    /// For the kinetic energy, and a thousandth of the bound for the potential energy.
    pub energy: f64,
}

/// The bound on |ln(V/V₀)|.
pub const MAX_LOG_VOLUME: f64 = 25.0;
/// The bound on the length of the shear. It is short of the 0.28 that turns bcc into fcc.
pub const MAX_SHEAR: f64 = 0.25;
/// Nσ³/V of a box that has collapsed: twice what any input may have.
const COLLAPSED_DENSITY: f64 = 20.0;
/// A particle's energy has diverged at so many times what its temperature, its well and its compression explain.
const DIVERGED_ENERGY: f64 = 1e4;

impl Conditions {
    /// `fluid` is the model's own, which is too slow to find for every replica.
    pub fn bounds(&self, model: &Model, fluid: OneFluid) -> Bounds {
        let n = model.particles() as f64;
        // At a fixed cutoff, the number of images grows without end as the box collapses.
        let densest = (n * fluid.sigma.powi(3) / COLLAPSED_DENSITY / self.volume).ln();
        // A cold, compressed state holds far more energy than kT, which a rearrangement can set free.
        let spacing = (self.volume / n).cbrt();
        let stored = |pair| model.energy_and_force(pair, spacing).0.clamp(0.0, 1e6 * self.temperature);
        let stored = model.pairs.iter().map(stored).fold(f64::MAX, f64::min);
        Bounds {
            least_log_volume: if model.cutoff == CutoffRule::Fixed {
                densest.clamp(-MAX_LOG_VOLUME, -2.0)
            } else {
                -MAX_LOG_VOLUME
            },
            energy: DIVERGED_ENERGY * n * (self.temperature + fluid.epsilon + stored),
        }
    }
}

/// Totals of a pair pass, tail included.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct PairSums<T> {
    /// The potential that is sampled.
    pub energy: T,
    pub reported: T,
    /// W = −3V ∂U/∂V of the sampled potential.
    pub virial: T,
    /// Σ r·f over pairs alone.
    pub pair_virial: T,
}

impl<T> PairSums<T> {
    pub fn from_array([energy, reported, virial, pair_virial]: [T; 4]) -> Self {
        Self { energy, reported, virial, pair_virial }
    }

    pub fn into_array(self) -> [T; 4] {
        [self.energy, self.reported, self.virial, self.pair_virial]
    }
}

/// What follows from positions and momenta. It is saved with them so that a restored replica
/// goes on bit for bit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Evaluated {
    pub forces: Vec<[f64; 3]>,
    pub sums: PairSums<f64>,
    /// K·(L/L₀)², which rescaling leaves alone.
    pub kinetic: f64,
    /// That of the virial, under anisotropic coupling.
    #[serde(default)]
    pub deviator: [f64; 2],
    /// The barostat's last drift, from which the CPU guesses its next. That too fixes the order of sums.
    #[serde(default)]
    pub drift: f64,
    /// Where the CPU's neighbour list was built, since that fixes the order of summation.
    #[serde(rename = "anchor")]
    pub reference: Option<ListReference>,
}

/// The positions at which a neighbour list was built.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ListReference {
    pub positions: Vec<[u32; 3]>,
    /// The cutoff plus the skin, in sides of the box.
    #[serde(rename = "reach")]
    pub radius: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Replica {
    pub stream: Stream,
    pub conditions: Conditions,
    /// ln(V/V₀).
    #[serde(rename = "strain")]
    pub log_volume: f64,
    /// See [`crate::model::SHEAR_MODES`]. It is counted from the model's shape.
    #[serde(default)]
    pub shear: [f64; 2],
    pub piston_momentum: f64,
    pub positions: Vec<Position>,
    /// p·L/L₀, which rescaling leaves alone. In a sheared box each axis has its own side for L.
    pub momenta: Vec<[f64; 3]>,
    #[serde(default)]
    pub crystal: Option<Arc<Crystal>>,
    /// Filled in when the replica joins a batch.
    pub evaluated: Option<Evaluated>,
}

impl Replica {
    /// A replica at these positions, with Maxwell momenta.
    pub fn new(
        system: &System,
        stream: Stream,
        conditions: Conditions,
        log_volume: f64,
        positions: Vec<Position>,
    ) -> Self {
        let scale = (log_volume / 3.0).exp();
        let maxwell = system.model.members().zip(0..positions.len() as u32).map(|(species, particle)| {
            let [x, y, z, _] = stream.normals(system.seed, particle, Purpose::Momenta);
            [x, y, z].map(|z| z * scale * (species.mass * conditions.temperature).sqrt())
        });
        let piston = stream.normals(system.seed, 0, Purpose::PistonMomentum)[0];
        let piston_momentum = piston * (conditions.piston_mass * conditions.temperature).sqrt();
        Self {
            stream,
            conditions,
            log_volume,
            shear: [0.0; 2],
            piston_momentum,
            momenta: maxwell.collect(),
            positions,
            crystal: None,
            evaluated: None,
        }
    }

    /// With the same fractions of the sides, and the same momenta p.
    pub fn with_shear(mut self, shear: [f64; 2]) -> Self {
        let growth = along_axes([shear[0] - self.shear[0], shear[1] - self.shear[1]]).map(f64::exp);
        self.momenta.iter_mut().for_each(|q| *q = [0, 1, 2].map(|k| q[k] * growth[k]));
        Self { shear, evaluated: None, ..self }
    }

    pub fn shape(&self, model: &Model) -> BoxShape {
        model.shape.sheared(self.shear)
    }

    pub fn sides(&self, model: &Model) -> [f64; 3] {
        self.shape(model).sides(self.volume().cbrt())
    }

    /// Its crystal's, or else the particles' own places.
    pub fn sites(&self) -> &[Position] {
        self.crystal.as_ref().map_or(&self.positions, |crystal| &crystal.sites)
    }

    /// At V₀.
    pub fn tail(&self, model: &Model) -> Tail {
        let own = self.crystal.as_ref().and_then(|crystal| crystal.lattice_sum);
        own.map_or_else(|| model.tail(self.conditions.volume), |sum| sum.at(self.conditions.volume))
    }

    pub fn without_particles(&self) -> Self {
        Self { positions: Vec::new(), momenta: Vec::new(), crystal: self.crystal.clone(), evaluated: None, ..*self }
    }

    /// Counts the same state from another V₀.
    pub fn rebase(&mut self, volume: f64) {
        let shift = (self.conditions.volume / volume).ln();
        self.momenta.as_flattened_mut().iter_mut().for_each(|momentum| *momentum *= (shift / 3.0).exp());
        (self.log_volume, self.conditions.volume, self.evaluated) = (self.log_volume + shift, volume, None);
    }

    /// From its momenta. [`Evaluated::kinetic`] is from where the scheme last took it, which need not be the step's end.
    pub fn kinetic_energy(&self, model: &Model) -> f64 {
        let weights = along_axes(self.shear).map(|strain| (-2.0 * strain).exp());
        let of_particle = |(q, species): (&[f64; 3], &Species)| {
            (0..3).map(|k| q[k] * q[k] * weights[k]).sum::<f64>() / (2.0 * species.mass)
        };
        self.momenta.iter().zip(model.members()).map(of_particle).sum::<f64>() * (-2.0 / 3.0 * self.log_volume).exp()
    }

    pub fn volume(&self) -> f64 {
        self.conditions.volume * self.log_volume.exp()
    }
}

/// A replica to try test particles in.
pub struct TestParticles<'a> {
    pub replica: &'a Replica,
    /// The step that it stands at, which addresses their places.
    pub step: u64,
    /// For each pair of species, row by row, a distance that no pair comes within.
    pub cores: &'a [f64],
}

/// Gives ln ⟨exp(−βΔU)⟩ for each replica and species.
pub type Insertion = Box<dyn Fn(&[TestParticles]) -> Vec<Vec<f64>> + Send + Sync>;

/// Why a replica was lost. The kernels write these numbers.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Cause {
    NegativeVolume = 1,
    VolumeDiverged = 2,
    EnergyDiverged = 3,
    /// Its shear passed [`MAX_SHEAR`].
    LostShape = 7,
    /// The host finds the others.
    Cavitated = 4,
    /// It left the phase that its state point was to keep.
    ChangedPhase = 5,
    Froze = 6,
    /// Under anisotropic coupling.
    Melted = 8,
    /// The lattice that it began as is unstable.
    LeftLattice = 9,
}

impl Cause {
    pub fn from_code(code: u32) -> Option<Self> {
        [Self::NegativeVolume, Self::VolumeDiverged, Self::EnergyDiverged, Self::LostShape]
            .into_iter()
            .find(|&cause| cause as u32 == code)
    }

    pub fn describe(self) -> &'static str {
        match self {
            Self::NegativeVolume => "the volume reached zero or less",
            Self::VolumeDiverged => "the volume diverged",
            Self::EnergyDiverged => "the energy diverged",
            Self::Cavitated => "it cavitated or evaporated",
            Self::ChangedPhase => "it boiled or condensed",
            Self::Froze => "it froze",
            Self::LostShape => "its box lost its shape, as when a crystal melts or shears into another",
            Self::Melted => "it melted",
            Self::LeftLattice => "it left its lattice",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fault {
    /// The step that failed, counted from 1.
    pub step: u64,
    pub cause: Cause,
}

/// A few consecutive steps of one replica. Devices sum only this far, about the first sample;
/// all longer sums are the host's, in f64.
#[derive(Clone, Copy)]
pub struct Window {
    pub moments: Moments,
    /// V after the last step.
    pub volume: f64,
}

/// A box with free sides after a window's last step.
#[derive(Clone, Copy)]
pub struct StressAndStrain {
    pub shear: [f64; 2],
    /// What drives ln V and each shear: V(P − P₀), and V times the pressure's deviator.
    pub forces: [f64; 3],
}

/// The test particles of one species in one replica, after a step.
#[derive(Clone, Copy)]
pub struct Inserted {
    pub step: u64,
    pub volume: f64,
    /// The replica's sampled U.
    pub energy: f64,
    /// ln ⟨exp(−βΔU)⟩.
    pub log_factor: f64,
}

/// One replica's pairs by their distance, after a step.
#[derive(Clone)]
pub struct PairCounts {
    pub step: u64,
    pub volume: f64,
    /// All bins of each of [`Model::species_pairs`] in turn.
    pub counts: Vec<u32>,
}

/// What one replica did in one order of [`Batch::begin`].
#[derive(Default)]
pub struct Trace {
    /// The windows that were completed before any fault.
    pub windows: Vec<Window>,
    /// One for each of those, under anisotropic coupling.
    pub strains: Vec<StressAndStrain>,
    pub fault: Option<Fault>,
    /// What was measured on the fly, step by step and then species by species. It means nothing from a fault on.
    pub inserted: Vec<Inserted>,
    pub pair_counts: Vec<PairCounts>,
}

/// Replicas on a device, all at the same step.
pub trait Batch: Send {
    /// Orders `windows` × `length` further steps.
    fn begin(&mut self, windows: usize, length: u32) -> Result<()>;

    /// Waits for the oldest order, and returns a trace per replica.
    fn collect(&mut self) -> Result<Vec<Trace>>;

    fn advance(&mut self, windows: usize, length: u32) -> Result<Vec<Trace>> {
        self.begin(windows, length)?;
        self.collect()
    }

    /// The seconds that an order with no work in it takes. `None` if the device works only while the host waits.
    fn latency(&self) -> Option<f64>;

    /// Finds the forces and the sums afresh, and waits until that is done.
    fn evaluate(&mut self) -> Result<()>;

    /// Copies of some of the replicas, once every order is collected.
    fn save(&mut self, replicas: Range<usize>) -> Result<Vec<Replica>>;
}

/// Nested time steps on one Brownian path. Level ℓ has Δt = 2^−ℓ.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Levels {
    /// In rising order, with the reference last.
    #[serde(rename = "levels")]
    pub numbers: Vec<u32>,
    /// The number of steps at the first level.
    pub steps: u64,
}

impl Levels {
    pub fn reference(&self) -> u32 {
        self.numbers[self.numbers.len() - 1]
    }

    pub fn steps_at(&self, level: u32) -> u64 {
        self.steps << (level - self.numbers[0])
    }
}

/// Samples to follow at every step size, each on one Brownian path.
#[derive(Clone, Copy)]
pub struct CoupledPaths<'a> {
    pub system: &'a System,
    pub levels: &'a Levels,
    pub samples: &'a [Replica],
    /// Called now and then. Its error ends the work.
    pub heartbeat: &'a (dyn Fn() -> Result<()> + Sync),
}

impl CoupledPaths<'_> {
    /// Whether each sample is one particle that stands for a free gas.
    pub fn are_reduced(&self) -> bool {
        self.samples[0].positions.len() < self.system.model.particles()
    }
}

/// Where one sample ended at one level: V and P, or its fault.
pub type Endpoint = std::result::Result<[f64; 2], Fault>;
