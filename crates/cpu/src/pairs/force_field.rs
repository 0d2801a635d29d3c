//! What the stages ask of a pair potential: the forces, the virial, and the virial at a predicted volume. Where an answer
//! follows from the last pass by scaling, no new one is made.

use super::clusters::Clusters;
use super::passes::Passes;
use super::polynomials::Polynomials;
use super::sweep::Goal;
use super::workspace::{Prediction, Workspace};
use crate::box_state::BoxState;
use crate::particles::Particles;
use crate::simd::Vector;
use isobar_core::batch::ListReference;
use isobar_core::model::CutoffRule;
use std::sync::Arc;

/// The shell covers the predictor's expected change in ln V, give or take so many standard deviations of its noise.
const SHELL_MARGIN: f64 = 0.4;
/// It covers no change beyond this, which bounds the memory. A prediction outside the shell costs a second pass.
const LARGEST_CHANGE: f64 = 0.05;
/// A box counts as longer than the cutoff from this multiple of it on, which leaves a margin for rounding.
const CLEAR_OF_OWN_IMAGES: f64 = 1.001;

/// What must come with the forces.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    ForcesAlone,
    Sums,
    /// The sums, and whatever makes the next forces cheap. Those will be at the same reduced positions in another volume.
    SumsBeforeVolumeMove,
}

pub struct PairForces<V: Vector> {
    passes: Passes<V>,
    /// From a pass for [`Goal::ForcesByTerm`], until the proposal has used them.
    second_forces: Vec<[V; 3]>,
}

/// The factor by which L has grown since the predictor or the proposal began, and those of the two terms r⁻ⁿ.
#[inline(always)]
fn growth<V: Vector>(box_state: &BoxState<V>, powers: [f64; 2]) -> (V, [V; 2]) {
    let log_factor = (box_state.log_volume - box_state.old_log_volume) * (1.0 / 3.0);
    (log_factor.exp(), [(log_factor * -powers[0]).exp(), (log_factor * -powers[1]).exp()])
}

impl<V: Vector> PairForces<V> {
    pub fn new(simd: V::Simd, workspace: &Arc<Workspace<V>>) -> Self {
        Self { passes: Passes::new(simd, workspace), second_forces: Vec::new() }
    }

    pub fn list_reference(&self) -> Option<ListReference> {
        self.passes.clusters.as_ref().map(Clusters::reference)
    }

    /// Builds a checkpoint's list again, and with it the order in which the particles were summed.
    pub fn restore_list(&mut self, particles: &mut Particles<V>, reference: &ListReference) {
        if reference.radius > 0.0 {
            self.passes.build_list(particles, reference.clone(), true);
        }
    }

    #[inline(always)]
    fn is_free_gas(&self) -> bool {
        self.passes.found.is_empty()
    }

    #[inline(always)]
    pub fn forces(&mut self, particles: &mut Particles<V>, box_state: &mut BoxState<V>, wanted: Wanted) {
        match (self.passes.workspace.proposal_powers, wanted) {
            _ if self.is_free_gas() => {}
            (_, Wanted::Sums | Wanted::SumsBeforeVolumeMove) if box_state.shear.is_free => {
                self.stress(Goal::ForcesAndStress, particles, box_state)
            }
            (Some(powers), _) if !self.second_forces.is_empty() => self.scale_forces(particles, box_state, powers),
            (Some(_), Wanted::SumsBeforeVolumeMove) => {
                let rows = particles.forces.len();
                particles.forces.extend_from_within(..);
                box_state.sums = self.passes.make(Goal::ForcesByTerm, particles, box_state);
                self.second_forces.extend(particles.forces.drain(rows..));
            }
            (_, Wanted::ForcesAlone) => box_state.sums = self.passes.make(Goal::Forces, particles, box_state),
            _ => box_state.sums = self.passes.make(Goal::ForcesAndSums, particles, box_state),
        }
    }

    #[inline(always)]
    fn stress(&mut self, goal: Goal, particles: &mut Particles<V>, box_state: &mut BoxState<V>) {
        let sums = self.passes.make(goal, particles, box_state);
        box_state.take_stress(sums, self.passes.deviator);
    }

    /// A proposal's forces from the old ones. The force of a term r⁻ⁿ scales as L^−(n + 1).
    #[inline(always)]
    fn scale_forces(&mut self, particles: &mut Particles<V>, box_state: &mut BoxState<V>, powers: [f64; 2]) {
        let (factor, decays) = growth(box_state, powers);
        let weights = self.passes.workspace.model.weights();
        let share = weights.map_or(0.0, |weights| weights.virial[1] / weights.virial[0]);
        let (of_all, of_second) = (decays[0] / factor, (decays[1] - decays[0]) / factor * share);
        for ((force, old), second) in particles.forces.iter_mut().zip(&particles.old_forces).zip(&self.second_forces) {
            for k in 0..3 {
                force[k] = of_second.mul_add(second[k], of_all * old[k]);
            }
        }
        self.second_forces.clear();
        box_state.sums = self.passes.scaled_sums(box_state, factor, decays);
    }

    /// The virial, with what [`Self::predicted_virial`] will need. `normal` is the barostat's noise in this step.
    #[inline(always)]
    pub fn virial(&mut self, particles: &mut Particles<V>, box_state: &mut BoxState<V>, normal: V) {
        if box_state.shear.is_free {
            return self.stress(Goal::Stress, particles, box_state);
        }
        let (passes, zero) = (&mut self.passes, normal.constant(0.0));
        let goal = match &passes.workspace.prediction {
            _ if passes.found.is_empty() => return,
            Prediction::ScaledWithShell(_) => {
                // The last step's drift stands in for this one's, which needs the virial.
                let spread = box_state.log_spread();
                let expected = box_state.dt * box_state.last_drift + spread * normal;
                let least = (expected - spread * SHELL_MARGIN).at_most(zero).at_least(zero.constant(-LARGEST_CHANGE));
                let most = (expected + spread * SHELL_MARGIN).at_least(zero).at_most(zero.constant(LARGEST_CHANGE));
                passes.shell_factors = [least * (1.0 / 3.0) + 1.0, most * (1.0 / 3.0) + 1.0];
                Goal::VirialAndShell
            }
            Prediction::FromDistances(space) => {
                space.lend(&mut passes.found, zero);
                Goal::Virial
            }
            Prediction::Scaled(_) | Prediction::SecondPass => Goal::Virial,
        };
        box_state.sums.virial = passes.make(goal, particles, box_state).virial;
    }

    /// The virial at the present volume, for the reduced positions of the last [`Self::virial`]. A replica for which the
    /// short way is not exact gets a second pass.
    #[inline(always)]
    pub fn predicted_virial(&mut self, particles: &mut Particles<V>, box_state: &mut BoxState<V>) {
        if self.is_free_gas() {
            return;
        } else if box_state.shear.is_free {
            return self.stress(Goal::Stress, particles, box_state);
        }
        let (passes, length) = (&mut self.passes, box_state.length());
        let (model, none) = (&passes.workspace.model, V::mask(length.simd(), 0));
        // The L at which the shortest side is as long as the cutoff.
        let cutoff_length = model.longest_cutoff() / model.shape.shortest();
        let (mut virial, is_exact) = match passes.workspace.prediction {
            Prediction::Scaled(powers) => {
                let (factor, decays) = growth(box_state, powers);
                (passes.scaled_sums(box_state, factor, decays).virial, !none)
            }
            Prediction::ScaledWithShell(powers) => {
                let ((factor, decays), [least, most]) = (growth(box_state, powers), passes.shell_factors);
                let mut is_exact = least.lt(factor) & factor.lt(most);
                if model.cutoff == CutoffRule::Fixed {
                    // The shell leaves out a particle's own images, which come within range in a box shorter than the cutoff.
                    let shortest = length / factor * least;
                    is_exact = is_exact & length.constant(CLEAR_OF_OWN_IMAGES * cutoff_length).lt(shortest);
                }
                (passes.scaled_sums(box_state, factor, decays).virial, is_exact)
            }
            Prediction::FromDistances(ref space) if const { Polynomials::<V>::EXIST } => {
                let virial = passes.virial_of_distances(box_state);
                space.take_back(&mut passes.found);
                // Only the nearest images were kept.
                (virial, length.constant(2.0 * cutoff_length).lt(length))
            }
            Prediction::FromDistances(_) | Prediction::SecondPass => (box_state.sums.virial, none),
        };
        if V::bits(box_state.alive() & !is_exact) != 0 {
            virial = V::select(is_exact, virial, passes.make(Goal::Virial, particles, box_state).virial);
        }
        box_state.sums.virial = virial;
    }
}
