//! The pair sums at a second volume, for the same reduced positions and without a second pass. Σr⁻ⁿ scales as L⁻ⁿ,
//! except for the pairs that cross the cutoff.
//!
//! For the predictor of `langevin2`, the first pass sets aside the pairs in a thin shell around the cutoff, and only
//! those are looked at again. Under `half-box` no pair crosses, so the forces of a Metropolis proposal follow too.

use super::cutoff::{PairCutoff, scaled_cutoff2};
use super::polynomials::Polynomials;
use super::sweep::Goal;
use crate::batch::PairSums;
use crate::cpu::noise::Noise;
use crate::cpu::pack::Pack;
use crate::model::potential::{PairFunction, with_pair_function};
use crate::model::{CutoffRule, Pair, Truncation};
use crate::simd::Vector;
use fearless_simd::Simd;

impl<V: Vector> Pack<V> {
    /// The forces and sums. Before a move of the volume it keeps the second term's forces apart, if the proposal's follow from those.
    #[inline(always)]
    pub fn pair_forces(&mut self) {
        let (model, rows) = (&self.shared.system.model, self.forces.len());
        let powers = model.weights().and_then(|weights| weights.powers);
        let scales = model.cutoff == CutoffRule::HalfBox && model.truncation != Truncation::ForceShift;
        if let (Some(powers), false) = (powers, self.pairs.second_forces.is_empty()) {
            self.scale_forces(powers);
        } else if self.precedes_move && powers.is_some() && scales && self.shared.per_row == 1 {
            self.forces.extend_from_within(..);
            self.box_state.sums = self.pass(Goal::ForcesByTerm);
            self.pairs.second_forces.extend(self.forces.drain(rows..));
        } else {
            self.box_state.sums = self.pass(if self.needs_sums { Goal::ForcesAndSums } else { Goal::Forces });
        }
    }

    /// The force of a term r⁻ⁿ scales as L^−(n + 1).
    #[inline(always)]
    fn scale_forces(&mut self, powers: [f64; 2]) {
        let (sums, ratio, decays) = self.scaled_sums(powers);
        let share = self.shared.system.model.weights().map_or(0.0, |weights| weights.virial[1] / weights.virial[0]);
        let (of_all, of_second) = (decays[0] / ratio, (decays[1] - decays[0]) / ratio * share);
        for ((force, old), second) in self.forces.iter_mut().zip(&self.old_forces).zip(&self.pairs.second_forces) {
            for k in 0..3 {
                force[k] = of_second.mul_add(second[k], of_all * old[k]);
            }
        }
        self.pairs.second_forces.clear();
        self.box_state.sums = sums;
    }

    /// Estimates the predictor's change in ln V from this step's noise and the last step's drift, and sets aside
    /// the pairs that could cross the cutoff within 0.4 of the noise's standard deviation from that. The
    /// range is capped at ±0.05, which bounds the memory. A prediction outside it costs a second pass.
    #[inline(always)]
    pub fn pair_virial(&mut self, noise: &Noise<V>) {
        let model = &self.shared.system.model;
        let mut goal = Goal::Virial;
        if matches!(model.cutoff, CutoffRule::Fixed | CutoffRule::LiPeng)
            && model.weights().is_some_and(|weights| weights.powers.is_some())
        {
            let box_state = &self.box_state;
            let (spread, zero) = (box_state.log_spread(), box_state.dt.constant(0.0));
            let expected = box_state.dt * box_state.last_drift + spread * noise.whole_volume();
            let least = (expected - spread * 0.4).at_most(zero).at_least(zero.constant(-0.05));
            let most = (expected + spread * 0.4).at_least(zero).at_most(zero.constant(0.05));
            self.pairs.ratios = [least * (1.0 / 3.0) + 1.0, most * (1.0 / 3.0) + 1.0];
            goal = Goal::VirialAndShell;
        } else if let Some(space) = &self.shared.workspace.distances {
            space.lend(&mut self.pairs.found, self.box_state.dt.constant(0.0));
        }
        self.box_state.sums.virial = self.pass(goal).virial;
    }

    /// Scales the first pass's sums where that is exact, and otherwise makes a second pass.
    #[inline(always)]
    pub fn predicted_virial(&mut self) {
        let kept = if const { Polynomials::<V>::EXIST } { self.virial_of_distances() } else { None };
        let (model, box_state) = (&self.shared.system.model, &self.box_state);
        let Some(weights) = model.weights() else { return };
        let (mut virial, mut scales_exactly) = kept.unwrap_or((box_state.sums.virial, V::mask(box_state.dt.simd(), 0)));
        if let Some(powers) = weights.powers {
            let (sums, ratio, _) = self.scaled_sums(powers);
            virial = sums.virial;
            let [least, most] = self.pairs.ratios;
            let within_shell = least.lt(ratio) & ratio.lt(most);
            scales_exactly = match model.cutoff {
                CutoffRule::HalfBox => !scales_exactly,
                // The shell leaves out a particle's own images, which come within range in a box shorter than the cutoff.
                CutoffRule::Fixed => {
                    within_shell
                        & ratio
                            .constant(1.001 * model.longest_cutoff() / model.shape.shortest())
                            .lt(box_state.length() / ratio * least)
                }
                _ => within_shell,
            };
        }
        if V::bits(box_state.alive() & !scales_exactly) != 0 {
            virial = V::select(scales_exactly, virial, self.pass(Goal::Virial).virial);
        }
        self.box_state.sums.virial = virial;
    }

    /// The last pass's sums at the present volume, with L over the L of that pass, and the factors of the two terms.
    #[inline(always)]
    fn scaled_sums(&self, powers: [f64; 2]) -> (PairSums<V>, V, [V; 2]) {
        let (model, box_state) = (&self.shared.system.model, &self.box_state);
        let log_ratio = (box_state.log_volume - box_state.old_log_volume) * (1.0 / 3.0);
        let (ratio, decays) = (log_ratio.exp(), [(log_ratio * -powers[0]).exp(), (log_ratio * -powers[1]).exp()]);
        let mut sums = PairSums::from_array([ratio.constant(0.0); 4]);
        for (index, &(a, b)) in self.shared.workspace.species_pairs.iter().enumerate() {
            let pair = model.pair(a, b);
            with_pair_function!(&model.potential, pair.table, |function| self
                .rescale_sums(function, pair, index, ratio, decays, &mut sums));
        }
        (box_state.with_tail(sums), ratio, decays)
    }

    #[inline(never)]
    fn rescale_sums<P: PairFunction>(
        &self,
        function: &P,
        pair: &Pair,
        index: usize,
        ratio: V,
        decays: [V; 2],
        sums: &mut PairSums<V>,
    ) {
        ratio.simd().vectorize(
            #[inline(always)]
            || {
                let (model, old, found) =
                    (&self.shared.system.model, &self.pairs.cutoffs[index], &self.pairs.found[index]);
                let mut raw = found.within(
                    function,
                    old,
                    scaled_cutoff2(model, pair, old.length * ratio),
                    self.shared.per_row > 1,
                );
                raw.terms = [raw.terms[0] * decays[0], raw.terms[1] * decays[1]];
                raw.distance = raw.distance * ratio;
                PairCutoff::new(function, model, pair, self.box_state.length())
                    .finish(function, model, pair, &raw, sums);
            },
        );
    }
}
