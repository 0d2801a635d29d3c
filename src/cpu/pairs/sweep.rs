//! A sweep over one block of a neighbour list: what it is for, and which kernel takes it.

use super::cutoff::{Image, PairCutoff, RawSums};
use super::function::KernelFunction;
use super::list::ListEntry;
use super::prune::Pruning;
use super::shell::Shell;
use crate::simd::Vector;
use std::sync::LazyLock;

/// What a pass is for.
#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    Forces,
    ForcesAndSums,
    /// Also the forces of the potential's second term alone, in further rows after the whole ones.
    ForcesByTerm,
    Virial,
    /// The virial, with the pairs near the cutoff set aside.
    VirialAndShell,
}

impl Goal {
    pub const fn has_forces(self) -> bool {
        matches!(self, Self::Forces | Self::ForcesAndSums | Self::ForcesByTerm)
    }
}

/// What is compiled into a kernel. All but `General` leave distances in the
/// positions' integer units, 2⁻³² sides in f32, which saves a multiplication and rounds nothing differently.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    /// One species in a cube.
    Plain,
    /// The same under `force-shift`.
    Shifted,
    /// Each separation is multiplied by its side over L, and the force by this pair of species' ε/σ².
    Weighted,
    /// `Plain`, with a cutoff beyond L/2.
    WithImages,
    /// Any model, with any number of images.
    General,
    /// `Plain` and `WithImages`, for a virial whose pairs of vectors share a division. The others decide that as they go.
    PlainSharing,
    SharingWithImages,
}

/// The input and output for one block of a neighbour list, which is one pair of species.
pub struct Sweep<'a, V: Vector> {
    pub goal: Goal,
    pub cutoff: &'a PairCutoff<V>,
    pub images: &'a [Image],
    pub entries: &'a [ListEntry],
    pub neighbours: &'a [u32],
    /// Whether each vector is a cluster's tile, which is transposed to stand for i.
    pub clustered: bool,
    pub positions: &'a [[V::Fixed; 3]],
    pub forces: &'a mut [[V; 3]],
    pub shell: &'a mut Shell<V>,
    pub pruning: Option<Pruning<'a>>,
    /// Takes each listed pair's nearest distance, in a pass for a fitted table's virial. It is empty otherwise.
    pub distances: &'a mut [V],
}

/// Whether a division of sixteen lanes takes longer than all else that the virial needs, as on Intel's AVX-512.
/// Only AMD has SSE4a. The tests can ask for the other answer, so that one machine runs the kernels of both makers.
pub fn divides_slowly() -> bool {
    static OTHER: LazyLock<bool> = LazyLock::new(|| std::env::var_os("ISOBAR_TEST_OTHER_DIVIDER").is_some());
    #[cfg(target_arch = "x86_64")]
    let slowly = is_x86_feature_detected!("avx512f") && !is_x86_feature_detected!("sse4a");
    #[cfg(not(target_arch = "x86_64"))]
    let slowly = false;
    slowly != (cfg!(test) && *OTHER)
}

impl<V: Vector> Sweep<'_, V> {
    /// Picks the kernel. Those for small replicas leave out only steps that would change no bit, so a
    /// replica's path does not depend on what the other replicas in the pack need.
    pub fn run<P: KernelFunction<V>>(self, function: &P) -> RawSums<V> {
        if const { P::IS_COSTLY } && self.clustered && self.images.len() == 1 && !self.goal.has_forces() {
            return self.compressed(function);
        }
        let is_plain = self.cutoff.ratios.is_none() && !(self.cutoff.mixture && self.goal.has_forces());
        if const { P::HAS_FAST_KERNELS && !V::DOUBLE }
            && self.images.len() > 1
            && is_plain
            && self.cutoff.force_shift.is_none()
        {
            if const { P::SHARES_DIVISIONS } && !self.goal.has_forces() && divides_slowly() {
                return self.for_virial::<P, { Form::SharingWithImages as u8 }>(function);
            }
            return self.in_form::<P, { Form::WithImages as u8 }>(function);
        }
        if const { P::HAS_FAST_KERNELS } && self.images.len() == 1 {
            if self.cutoff.force_shift.is_none() {
                if !is_plain {
                    return self.in_form::<P, { Form::Weighted as u8 }>(function);
                } else if const { P::SHARES_DIVISIONS } && !self.goal.has_forces() && divides_slowly() {
                    return self.for_virial::<P, { Form::PlainSharing as u8 }>(function);
                }
                return self.in_form::<P, { Form::Plain as u8 }>(function);
            } else if const { !V::DOUBLE && P::SCALES } && is_plain {
                return self.in_form::<P, { Form::Shifted as u8 }>(function);
            }
        }
        self.in_form::<P, { Form::General as u8 }>(function)
    }

    fn in_form<P: KernelFunction<V>, const FORM: u8>(self, function: &P) -> RawSums<V> {
        match self.goal {
            Goal::Forces => self.kernel::<P, { Goal::Forces as u8 }, FORM>(function),
            Goal::ForcesAndSums => self.kernel::<P, { Goal::ForcesAndSums as u8 }, FORM>(function),
            Goal::ForcesByTerm if const { P::SCALES && FORM != Form::WithImages as u8 && FORM != Form::Shifted as u8 } => {
                self.kernel::<P, { Goal::ForcesByTerm as u8 }, FORM>(function)
            }
            Goal::ForcesByTerm => unreachable!("only powers of r under `half-box` are taken apart"),
            Goal::Virial | Goal::VirialAndShell => self.for_virial::<P, FORM>(function),
        }
    }

    fn for_virial<P: KernelFunction<V>, const FORM: u8>(self, function: &P) -> RawSums<V> {
        if const { P::SCALES } && self.goal == Goal::VirialAndShell && self.cutoff.shell.is_some() {
            self.kernel::<P, { Goal::VirialAndShell as u8 }, FORM>(function)
        } else {
            self.kernel::<P, { Goal::Virial as u8 }, FORM>(function)
        }
    }
}
