//! Which kernels are compiled, and which of them takes a sweep.
//!
//! Every potential has three general kernels, for forces, the virial and the stress, which are right for any model. Each special
//! one takes seconds to build, and is here because it gains a tenth or more on a common path. A special kernel leaves out
//! only steps that would change no bit, so a replica's path does not depend on what the others in its pack need.

use super::compressed;
use super::cutoff::RawSums;
use super::fitted::Fitted;
use super::function::KernelFunction;
use super::kernel;
use super::kernel::form::{Cube, CubeWithImages, Form, General, Shifted, Weighted};
use super::kernel::gather::{Forces, ForcesByTerm, Gather, Stress, Virial, VirialAndDistances, VirialAndShell};
use super::sweep::{Goal, Outputs, Sweep};
use super::table::VectorTable;
use crate::simd::Vector;
use isobar_core::model::potential::lennard_jones::LennardJones;
use isobar_core::model::potential::soft::Soft;
use isobar_core::model::potential::{Mie, Potential};

/// Whether these vectors have special kernels at all. f64 has none, nor has SSE2, which is only a fallback.
pub const fn has_special_kernels<V: Vector>() -> bool {
    !V::DOUBLE && (V::REGISTERS <= 2 || cfg!(target_arch = "aarch64"))
}

/// Whether there is a kernel for [`Goal::ForcesByTerm`], given one image and no `force-shift`.
pub fn has_forces_by_term<V: Vector>(potential: &Potential) -> bool {
    has_special_kernels::<V>() && *potential == Potential::LennardJones
}

/// A potential's special kernels: one flag for each [`Form`], and two more.
pub trait Kernels<V: Vector>: KernelFunction<V> {
    const CUBE: bool = false;
    const WEIGHTED: bool = false;
    const SHIFTED: bool = false;
    const CUBE_WITH_IMAGES: bool = false;
    /// See [`has_forces_by_term`].
    const BY_TERM: bool = false;
    /// Whether it is so costly that it pays to spare it the pairs out of range; see [`compressed`].
    const COMPRESSED: bool = false;

    /// As a method it is compiled with its potential's other kernels and apart from the rest, so a build can use several cores.
    #[inline(never)]
    fn kernel<'a, F: Form, G: Gather<'a, V>>(self, sweep: Sweep<'a, V>, outputs: Outputs<'a, V>) -> RawSums<V> {
        kernel::run::<V, Self, F, G>(self, sweep, outputs)
    }
}

impl<V: Vector> Kernels<V> for LennardJones {
    const CUBE: bool = true;
    const WEIGHTED: bool = true;
    const SHIFTED: bool = true;
    const CUBE_WITH_IMAGES: bool = true;
    const BY_TERM: bool = true;
}

impl<V: Vector> Kernels<V> for Fitted<'_, V> {
    const CUBE: bool = true;
    const CUBE_WITH_IMAGES: bool = true;
    const COMPRESSED: bool = true;
}

impl<V: Vector> Kernels<V> for Mie {
    const CUBE: bool = true;
    const COMPRESSED: bool = true;
}

impl<V: Vector> Kernels<V> for &VectorTable<V> {
    const COMPRESSED: bool = true;
}

impl<V: Vector> Kernels<V> for Soft {}

/// Takes a sweep by the quickest kernel that is right for it.
pub fn run<V: Vector, P: Kernels<V>>(function: P, sweep: Sweep<V>, outputs: Outputs<V>) -> RawSums<V> {
    if const { has_special_kernels::<V>() } {
        let (cutoff, has_forces) = (sweep.cutoff, sweep.goal.has_forces());
        let (has_images, is_shifted) = (sweep.images.len() > 1, cutoff.force_shift.is_some());
        if const { P::COMPRESSED } && sweep.clustered && !has_images && !has_forces && !sweep.goal.has_stress() {
            return compressed::run(function, sweep, outputs);
        }
        let is_weighted = cutoff.ratios.is_some() || (cutoff.mixture && has_forces);
        match (is_weighted, is_shifted, has_images) {
            (false, false, false) if const { P::CUBE } => return in_form::<V, P, Cube>(function, sweep, outputs),
            (true, false, false) if const { P::WEIGHTED } => {
                return in_form::<V, P, Weighted>(function, sweep, outputs);
            }
            (false, true, false) if const { P::SHIFTED } => return in_form::<V, P, Shifted>(function, sweep, outputs),
            (false, false, true) if const { P::CUBE_WITH_IMAGES } => {
                return in_form::<V, P, CubeWithImages>(function, sweep, outputs);
            }
            _ => {}
        }
    }
    in_form::<V, P, General>(function, sweep, outputs)
}

/// A short form has a kernel for each goal. In the others a kernel that gathers more stands in for one that gathers less.
fn in_form<V: Vector, P: Kernels<V>, F: Form>(function: P, sweep: Sweep<V>, outputs: Outputs<V>) -> RawSums<V> {
    match sweep.goal {
        Goal::Forces if const { F::IS_SHORT } => function.kernel::<F, Forces<V, false>>(sweep, outputs),
        Goal::Forces | Goal::ForcesAndSums => function.kernel::<F, Forces<V, true>>(sweep, outputs),
        Goal::ForcesByTerm if const { P::BY_TERM && !F::MAY_BE_SHIFTED && !F::HAS_IMAGES } => {
            function.kernel::<F, ForcesByTerm<V>>(sweep, outputs)
        }
        Goal::ForcesByTerm => unreachable!("it is asked for only where there is a kernel for it"),
        Goal::Stress | Goal::ForcesAndStress if const { F::IS_WEIGHTED } => {
            function.kernel::<F, Stress<V>>(sweep, outputs)
        }
        Goal::Stress | Goal::ForcesAndStress => unreachable!("a box with free sides is never taken for a cube"),
        Goal::Densities | Goal::DensitiesAndVirial => unreachable!("EAM has kernels of its own"),
        Goal::Virial | Goal::VirialAndShell => virial::<V, P, F>(function, sweep, outputs),
    }
}

/// What comes with the virial is what the potential's `Prediction` needs: distances for a fitted table, nothing for any other
/// that is no power law, and for a power law the shell, if the sweep has one.
#[inline(always)]
fn virial<V: Vector, P: Kernels<V>, F: Form>(function: P, sweep: Sweep<V>, outputs: Outputs<V>) -> RawSums<V> {
    if const { P::KEEPS_DISTANCES } {
        function.kernel::<F, VirialAndDistances<V>>(sweep, outputs)
    } else if const { !P::IS_POWER_LAW } {
        function.kernel::<F, Virial<V>>(sweep, outputs)
    } else if const { !F::IS_SHORT } {
        function.kernel::<F, VirialAndShell<V, true>>(sweep, outputs)
    } else if sweep.cutoff.shell.is_some() {
        function.kernel::<F, VirialAndShell<V, false>>(sweep, outputs)
    } else {
        function.kernel::<F, Virial<V>>(sweep, outputs)
    }
}
