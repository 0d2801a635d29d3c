//! How a system is laid out on a device: which kernels take it, in what workgroups, and in which planes.

use crate::batch::{MAX_SHEAR, Sites, System};
use crate::model::{CutoffRule, Model};
use std::f64::consts::PI;

/// The most invocations that every device allows in a workgroup.
const LARGEST_GROUP: usize = 256;
pub const STAGED_GROUP: usize = 64;
/// The neighbour lists' skin, in mean distances between particles.
const SKIN: f64 = 0.29;
/// Lists pay below this share of all pairs. They find each force twice, in loops as long as the longest list.
const LISTED_SHARE: f64 = 0.25;
/// They never pay for fewer particles than the first, and where no density is expected they are taken to beyond the second.
const FEWEST_WITH_LISTS: usize = 128;
const LISTS_USUALLY_PAY: usize = 400;
/// An invocation shares its positions and a sum, and then either its reactions or what lists are built from.
const SHARED_BYTES: usize = 112;
const SHARED_BYTES_WITH_LISTS: usize = 100;
/// A workgroup with this percentage of its invocations in use is as good as a full one.
const ENOUGH_IN_USE: usize = 94;
/// [`Model::step_cost`] of one particle with no partner.
const LONE_PARTICLE_COST: f64 = 42.0;

/// What a device offers beyond WebGPU's least.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Features {
    pub workgroup_bytes: usize,
    /// Its smallest subgroup, or 1 if it has no subgroup operations.
    pub subgroup: usize,
    pub wide_integers: bool,
    /// Whether its compiler needs `guarded_sweep` of `shaders/fused.wgsl`, as only SwiftShader's does.
    pub guards_passes: bool,
}

impl Features {
    pub const LEAST: Self = Self { workgroup_bytes: 16_384, subgroup: 1, wide_integers: false, guards_passes: false };
    pub const MOST: Self = Self { workgroup_bytes: 32_768, subgroup: 32, wide_integers: true, guards_passes: false };
}

/// What the kernels are for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Workload {
    Run,
    /// With `reduced`, one particle stands for a free gas.
    Study {
        reduced: bool,
    },
    /// These two measure between a run's steps.
    Insertion,
    PairCounts,
}

/// Where each quantity's planes begin. Vectors take three, for x, y and z.
#[derive(Clone, Copy)]
pub struct Planes {
    pub old_forces: usize,
    pub old_positions: usize,
    pub old_momenta: usize,
    /// The lists' reference positions, then the lengths of their two halves, then the predictor's marks and the ranks.
    pub reference: usize,
    /// A crystal's sites, and the one plane for the virial along each axis.
    pub sites: usize,
    pub stress: usize,
    /// The two of `shaders/eam.wgsl`.
    pub embedding: usize,
    pub count: usize,
}

impl Planes {
    pub const POSITIONS: usize = 0;
    pub const MOMENTA: usize = 3;
    pub const FORCES: usize = 6;
}

#[derive(Clone, Copy)]
pub struct Shape {
    pub workload: Workload,
    /// Those that the device holds of a replica.
    pub particles: usize,
    /// Invocations per replica, of four particles each.
    pub quads: usize,
    /// Whether a replica fits a workgroup, so that one kernel takes many steps.
    pub fused: bool,
    pub lists: bool,
    pub group_size: usize,
    /// Invocations whose shares of a sum a subgroup adds.
    pub run: usize,
    pub planes: Planes,
}

/// In units of L.
pub fn skin(model: &Model) -> f64 {
    SKIN / (model.particles() as f64).cbrt()
}

/// The share of a uniform fluid that a list holds, for a cutoff in units of L.
fn listed_share(model: &Model, scaled_cutoff: f64) -> f64 {
    4.0 / 3.0 * PI * (scaled_cutoff + skin(model)).powi(3)
}

impl Shape {
    /// Invocations whose neighbour lists are interleaved; see `shaders/lists.wgsl`.
    pub const LIST_TILE: usize = 8;
    pub const SLICE_QUADS: usize = 256;

    pub fn new(system: &System, workload: Workload, features: Features) -> Self {
        let (model, dynamics) = (&system.model, system.dynamics);
        let particles = if workload == (Workload::Study { reduced: true }) { 1 } else { model.particles() };
        let quads = particles.div_ceil(4);
        let largest = |lists: bool| {
            (features.workgroup_bytes / if lists { SHARED_BYTES_WITH_LISTS } else { SHARED_BYTES }).min(LARGEST_GROUP)
                / 32
                * 32
        };
        let pay = system.expected.map_or(particles > LISTS_USUALLY_PAY, |expected| {
            listed_share(model, expected.scaled_cutoff) < LISTED_SHARE
        });
        let measures = matches!(workload, Workload::Insertion | Workload::PairCounts);
        let may_list = model.takes_all_images() && !measures;
        let lists = may_list && ((pay && particles >= FEWEST_WITH_LISTS) || quads > largest(false));
        let fused = quads <= largest(lists) && !measures;
        let subgroup = if measures { 1 } else { features.subgroup };
        // The smallest group that leaves few invocations idle, since its barriers are the cheapest.
        let in_use = |size: usize| (100 * (size / quads * quads) / size).min(ENOUGH_IN_USE);
        let group_size = (64..=largest(lists)).rev().step_by(32).max_by_key(|&size| in_use(size));
        let group_size = group_size.filter(|_| fused).unwrap_or(STAGED_GROUP);
        // The planes that a rejection puts back: positions, momenta and forces after a trajectory, and forces after a volume move.
        let kept = match dynamics.end_of_trajectory() {
            Some(_) => 9,
            None => 3 * usize::from(!dynamics.occasional().is_empty()),
        };
        let sites = 9 + kept + if lists { 6 + usize::from(!fused) } else { 0 };
        let stress = sites + if system.sites == Sites::None { 0 } else { 3 };
        let embedding = stress + usize::from(dynamics.is_anisotropic());
        Self {
            workload,
            particles,
            quads,
            fused,
            lists,
            group_size,
            run: (1 << if fused { quads } else { group_size }.trailing_zeros()).min(subgroup).min(32),
            planes: Planes {
                old_forces: 9,
                old_positions: 12,
                old_momenta: 15,
                reference: 9 + kept,
                sites,
                stress,
                embedding,
                count: embedding + model.potential.eam().map_or(0, |_| 2),
            },
        }
    }

    /// Runs that add up the others' shares of a sum, before all invocations add up theirs. Two short
    /// loops beat one long one from about a dozen shares on.
    pub fn gatherers(&self) -> usize {
        let runs = self.quads.div_ceil(self.run);
        if runs <= 12 { runs } else { runs.isqrt() }
    }

    pub fn groups_per_replica(&self) -> usize {
        self.quads.div_ceil(self.group_size)
    }

    /// Workgroups that each add up so many of the others' shares of a sum, if one cannot add all.
    pub fn branches(&self) -> usize {
        let groups = self.groups_per_replica();
        if groups > self.group_size { groups.div_ceil(self.group_size) } else { 0 }
    }

    /// The slices of particles that test particles meet, each in a workgroup of its own.
    pub fn slices(&self) -> usize {
        self.quads.div_ceil(Self::SLICE_QUADS)
    }

    /// The numbers that a measurement needs for each replica; see `shaders/on_the_fly.wgsl`.
    pub fn row_length(&self, model: &Model) -> usize {
        let kinds = model.species.len();
        1 + if self.workload == Workload::Insertion { kinds * (2 + kinds) } else { 2 + 3 * kinds }
    }

    /// Whether the lists are built from cells, so that their reference positions fix the order of sums.
    pub fn has_cells(&self) -> bool {
        self.lists && !self.fused
    }

    /// Words of `counters` per replica; see `shaders/staged_lists.wgsl` and `shaders/cells.wgsl`.
    pub fn counters(&self) -> usize {
        if self.has_cells() { 5 + 12 * self.quads } else { 0 }
    }

    /// Vectors of `scratch` per replica; see `shaders/staged.wgsl`.
    pub fn scratch(&self) -> usize {
        self.groups_per_replica() + self.branches() + if self.lists { 16 * self.quads } else { 0 }
    }

    /// Cells along each axis, so that there are at most N/2 in all, which the counters have room for.
    pub fn most_cells(model: &Model) -> [usize; 3] {
        let budget = model.particles().div_ceil(2);
        let cells = |per_length: f64| model.shape.sides(per_length).map(|count| (count as usize).max(1));
        let trials = std::iter::successors(Some((budget as f64).cbrt()), |per_length| Some(0.9 * per_length));
        trials.map(cells).find(|cells| cells.iter().product::<usize>() <= budget).unwrap_or([1; 3])
    }

    /// How many particles' numbers fit a word of a list.
    pub fn entries_per_word(&self) -> usize {
        (32 / self.particles.next_power_of_two().ilog2().max(10)) as usize
    }

    /// Words for each half of a particle's neighbours in a box of this volume, with a margin for its shrinking and
    /// for fluctuations. A longer list only costs time.
    pub fn list_capacity(&self, model: &Model, volume: f64) -> usize {
        let mean = 0.5 * self.particles as f64 * listed_share(model, model.scaled_cutoff(volume.cbrt()));
        let entries = ((1.3 * mean + 5.0 * mean.sqrt() + 8.0) as usize).min(self.particles / 2 + 1);
        if self.lists { entries.div_ceil(self.entries_per_word()) } else { 0 }
    }

    /// See [`Model::step_cost`]. A reduced gas costs what one particle does, with its box.
    pub fn step_cost(&self, system: &System, volume: f64) -> f64 {
        if self.workload == (Workload::Study { reduced: true }) { LONE_PARTICLE_COST } else { system.step_cost(volume) }
    }

    /// An upper estimate of the loop iterations in one step of the fused kernel.
    pub fn iterations_per_step(&self, system: &System, least_length: f64) -> f64 {
        let model = &system.model;
        let passes = f64::from(system.verlet_steps() + 2) * model.potential.eam().map_or(1.0, |_| 2.0);
        let widening = if system.dynamics.is_anisotropic() { MAX_SHEAR.exp() } else { 1.0 };
        // The box may shrink by a fifth before the host sees it again. The images in range fill a sphere,
        // which is 0.52 of its cube.
        let ranks = model.shape.spans(model.scaled_cutoff(0.8 * least_length) * widening).map(f64::ceil);
        let product = |more: f64| ranks.iter().map(|rank| rank + more).product::<f64>();
        let further_images =
            if model.takes_all_images() && product(0.0) > 1.0 { (0.55 * product(1.0)).min(product(0.0)) } else { 0.0 };
        // Lists may be built again and be full in every pass. The faces of `soft` are a loop of their own.
        let (quads, faces) = ((self.quads + 2) as f64, if model.cutoff == CutoffRule::Faces { 8.0 } else { 0.0 });
        let pass = quads * if self.lists { 9.0 + 8.5 * (1.0 + further_images) } else { 1.0 + faces + further_images };
        passes * pass + (2.0 * passes + 3.0) * 2.0 * quads.sqrt().max(12.0)
    }
}
