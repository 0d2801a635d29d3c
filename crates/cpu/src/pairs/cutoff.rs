//! One pair of species in one box: its cutoff, its images, and the way from raw sums to
//! energies. Lengths are in units of the pair's σ.

use crate::simd::Vector;
use isobar_core::batch::PairSums;
use isobar_core::model::potential::{Distance, PairFunction};
use isobar_core::model::{BoxShape, CutoffRule, Model, Pair, Truncation, deviator};

/// Sums over the pairs within the cutoff.
#[derive(Clone, Copy)]
pub struct RawSums<V> {
    /// The sums of the potential's two terms, and the number of pairs.
    pub terms: [V; 2],
    pub count: V,
    /// Σ r, under `force-shift`.
    pub distance: V,
}

impl<V: Vector> RawSums<V> {
    #[inline(always)]
    pub fn zero(simd: V::Simd) -> Self {
        let zero = V::splat(simd, 0.0);
        Self { terms: [zero; 2], count: zero, distance: zero }
    }

    #[inline(always)]
    pub fn add(&mut self, other: &Self) {
        self.terms[0] += other.terms[0];
        self.terms[1] += other.terms[1];
        self.count += other.count;
        self.distance += other.distance;
    }

    /// Counts the lanes of a mask, by the fewest instructions.
    #[inline(always)]
    pub fn count_pairs(&mut self, inside: V::Mask) {
        self.count = if V::REGISTERS == 1 {
            V::select(inside, self.count + 1.0, self.count)
        } else {
            self.count + self.count.constant(1.0).masked(inside)
        };
    }

    /// Adds the pairs at `r2` where `mask` is set, each `weight` times.
    #[inline(always)]
    pub fn include<P: PairFunction>(&mut self, function: &P, r2: V, mask: V::Mask, weight: V) {
        let (terms, weight) = (function.terms(Distance::new(r2, mask)).both(), weight.masked(mask));
        self.add(&Self { terms: [terms[0] * weight, terms[1] * weight], count: weight, distance: r2.sqrt() * weight });
    }

    /// The sum over the lanes, in every lane.
    #[inline(always)]
    pub fn total(&self) -> Self {
        Self {
            terms: [self.terms[0].total(), self.terms[1].total()],
            count: self.count.total(),
            distance: self.distance.total(),
        }
    }
}

/// Sides of the box to add to the minimum image along each axis, counted away from the origin.
/// Along one axis the nearest images are 0, −1, 1, −2, …, and the kth is at least k/2 sides away.
/// The kernels for a cube order the axes by their separations; see `kernel/images.rs`.
pub type Image = [f32; 3];

/// Images in order of how near they can be, so that any box needs a prefix of them.
#[derive(Default)]
pub struct Images {
    images: Vec<Image>,
    /// Twice the least distance over L, squared.
    bounds: Vec<f64>,
    complete_below: f64,
}

impl Images {
    const FACES: [Image; 7] =
        [[0., 0., 0.], [-1., 0., 0.], [0., -1., 0.], [0., 0., -1.], [1., 0., 0.], [0., 1., 0.], [0., 0., 1.]];

    /// Those that can come within `scaled_cutoff` times L.
    pub fn within(&mut self, model: &Model, scaled_cutoff: f64) -> &[Image] {
        /// So that rounding drops none.
        const MARGIN: f64 = 1.0001;
        let bound = (2.0 * scaled_cutoff).powi(2) * MARGIN;
        match model.cutoff {
            CutoffRule::Faces => &Self::FACES,
            CutoffRule::Fixed | CutoffRule::Scaled(_) if bound > model.shape.shortest().powi(2) => {
                if bound > self.complete_below {
                    self.extend(model.shape, bound.sqrt().ceil());
                }
                &self.images[..self.bounds.partition_point(|&b| b < bound)]
            }
            _ => &Self::FACES[..1],
        }
    }

    /// Lists those whose least distance is below half of `reach`, in units of L.
    fn extend(&mut self, shape: BoxShape, reach: f64) {
        let ratios = shape.ratios();
        let [x, y, z] = ratios.map(|ratio| (reach / ratio).ceil() as u32);
        let ranked = (0..x * y * z).map(|i| [i % x, i / x % y, i / x / y]);
        let bound = |ranks: [u32; 3]| (0..3).map(|k| (f64::from(ranks[k]) * ratios[k]).powi(2)).sum::<f64>();
        let mut all: Vec<_> =
            ranked.map(|ranks| (bound(ranks), ranks)).filter(|(bound, _)| *bound < reach * reach).collect();
        all.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let sides = |k: u32| k.div_ceil(2) as f32 * if k % 2 == 1 { -1.0 } else { 1.0 };
        (self.bounds, self.images) = all.into_iter().map(|(bound, k)| (bound, k.map(sides))).unzip();
        self.complete_below = reach * reach;
    }
}

/// What one pair of species needs to know of the box and its cutoff, for one pass.
#[derive(Clone, Copy)]
pub struct PairCutoff<V> {
    /// L/σ, and its square.
    pub length: V,
    pub length2: V,
    /// r_c/σ.
    pub radius: V,
    /// (r_c/L)², which decides what is inside.
    pub scaled_cutoff2: V,
    /// The potential's terms at the cutoff.
    at_cutoff: [V; 2],
    /// −φ′(r_c), in the units of [`isobar_core::model::potential::Terms::force`] times r.
    pub force_shift: Option<V>,
    /// ε/σ² in a mixture. One species has it in the common factor of all forces.
    pub force_weight: V,
    pub mixture: bool,
    /// The box's sides over L, unless it is a cube.
    pub ratios: Option<[V; 3]>,
    /// The range of (r/L)² in which pairs may cross the cutoff when the box is rescaled.
    pub shell: Option<[V; 2]>,
}

/// (r_c/L)² for a box of this L.
#[inline(always)]
pub fn scaled_cutoff2<V: Vector>(model: &Model, pair: &Pair, length: V) -> V {
    let fixed = length.constant(pair.cutoff / pair.sigma) / length;
    let scaled_cutoff = fixed.at_least(length.constant(model.moving_cutoff()));
    scaled_cutoff * scaled_cutoff
}

impl<V: Vector> PairCutoff<V> {
    #[inline(always)]
    pub fn new<P: PairFunction>(function: &P, model: &Model, pair: &Pair, box_length: V) -> Self {
        let (one, mixture) = (box_length.constant(1.0), model.species.len() > 1);
        let length = box_length * (1.0 / pair.sigma);
        let cutoff = (length * model.moving_cutoff()).at_least(one * (pair.cutoff / pair.sigma));
        let at_cutoff = function.terms(Distance::new(
            cutoff * cutoff,
            V::mask(one.simd(), if model.cutoff == CutoffRule::Faces { 0 } else { u16::MAX }),
        ));
        let [x, y, z] = model.shape.ratios();
        let force_shift = (model.truncation == Truncation::ForceShift).then_some(at_cutoff.force * cutoff);
        Self {
            length,
            length2: length * length,
            scaled_cutoff2: scaled_cutoff2(model, pair, length),
            radius: cutoff,
            at_cutoff: at_cutoff.both(),
            force_shift,
            force_weight: one * if mixture { pair.epsilon / pair.sigma.powi(2) } else { 1.0 },
            mixture,
            ratios: if model.shape == BoxShape::CUBE { None } else { Some([one * x, one * y, one * z]) },
            shell: None,
        }
    }

    /// Gives the box its shear.
    #[inline(always)]
    pub fn stretch(&mut self, by: [V; 3]) {
        let [x, y, z] = self.ratios.unwrap_or([self.length.constant(1.0); 3]);
        self.ratios = Some([x * by[0], y * by[1], z * by[2]]);
    }

    /// Adds what `count` particles have with their own images, which exert no force. Gives the deviator of their virial, over ε.
    #[inline(always)]
    pub fn add_own_images<P: PairFunction>(
        &self,
        function: &P,
        images: &[Image],
        count: usize,
        raw: &mut RawSums<V>,
    ) -> [V; 2] {
        let mut own = RawSums::zero(self.length.simd());
        let (mut virial, weight) = ([own.count; 3], self.length.constant(0.5 * count as f64));
        for image in &images[1..] {
            let mut squares = self.ratios.unwrap_or([self.length.constant(1.0); 3]);
            for (square, &sides) in squares.iter_mut().zip(image) {
                *square = *square * *square * f64::from(sides * sides) * self.length2;
            }
            let r2 = squares[0] + squares[1] + squares[2];
            let inside = r2.lt(self.radius * self.radius);
            own.include(function, r2, inside, weight);
            let mut force = function.terms(Distance::new(r2, inside)).force;
            if let Some(shift) = self.force_shift {
                force -= (shift / r2.sqrt()).masked(inside);
            }
            for k in 0..3 {
                virial[k] += force * squares[k] * weight * function.weights().virial[0];
            }
        }
        raw.add(&own);
        deviator(virial)
    }

    /// Adds this pair of species' part to the sums, without the tail.
    #[inline(always)]
    pub fn finish<P: PairFunction>(
        &self,
        function: &P,
        model: &Model,
        pair: &Pair,
        raw: &RawSums<V>,
        sums: &mut PairSums<V>,
    ) {
        let weights = function.weights();
        // Σ (r − r_c)/r_c, by which the force's shift changes the energy.
        let excess =
            if self.force_shift.is_some() { raw.distance / self.radius - raw.count } else { raw.count.constant(0.0) };
        for k in 0..2 {
            let (energy, virial, at_cutoff) =
                (pair.epsilon * weights.energy[k], pair.epsilon * weights.virial[k], self.at_cutoff[k]);
            let shifted = raw.terms[k] - raw.count * at_cutoff;
            let sampled = shifted * energy + at_cutoff * excess * virial;
            let pair_virial = if self.force_shift.is_some() {
                raw.terms[k] - at_cutoff * raw.distance / self.radius
            } else {
                raw.terms[k]
            } * virial;
            sums.energy += sampled;
            sums.reported += if model.reports_unshifted() { raw.terms[k] * energy } else { sampled };
            sums.pair_virial += pair_virial;
            // When the cutoff moves with the box, all of term k scales as L⁻ⁿ, so W = nU.
            sums.virial += match weights.powers {
                Some(powers) if model.cutoff_scales() => sampled * powers[k],
                _ => pair_virial,
            };
        }
        if model.reports_unshifted() {
            sums.reported += raw.count * (pair.epsilon * pair.offset);
        }
    }
}
