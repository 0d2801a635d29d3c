//! The shape of a box whose sides move by themselves. Its twin is `shaders/shear.wgsl`.

use crate::simd::Vector;

/// Under isotropic coupling nothing changes it.
pub struct Shear<V> {
    pub is_free: bool,
    pub strain: [V; 2],
    /// Each side over what it would be with no shear, and the inverse of that.
    pub stretch: [V; 3],
    pub inverse_stretch: [V; 3],
    /// Σ q²/2m along each axis.
    pub kinetic: [V; 3],
    /// The virial's deviator.
    pub virial: [V; 2],
    /// See [`isobar_core::model::Tail::by_shear`]. They are for V₀.
    pub tail: [[V; 2]; 2],

    /// The values from before a predictor or a Monte Carlo move.
    pub old_strain: [V; 2],
    pub old_force: [V; 2],
    pub old_virial: [V; 2],
}

impl<V: Vector> Shear<V> {
    /// With no strain yet.
    pub fn new(is_free: bool, virial: [V; 2], tail: [[V; 2]; 2]) -> Self {
        let (zero, one) = (virial[0].constant(0.0), [virial[0].constant(1.0); 3]);
        Self {
            is_free,
            strain: [zero; 2],
            stretch: one,
            inverse_stretch: one,
            kinetic: [zero; 3],
            virial,
            tail,
            old_strain: [zero; 2],
            old_force: [zero; 2],
            old_virial: [zero; 2],
        }
    }

    /// The kinetic energy along each axis, times (L/L₀)².
    #[inline(always)]
    pub fn kinetic_by_axis(&self) -> [V; 3] {
        let [x, y, z] = self.inverse_stretch;
        [self.kinetic[0] * x * x, self.kinetic[1] * y * y, self.kinetic[2] * z * z]
    }

    /// The most by which any distance is shorter than it would be with no shear.
    #[inline(always)]
    pub fn contraction(&self) -> V {
        self.inverse_stretch[0].at_least(self.inverse_stretch[1]).at_least(self.inverse_stretch[2])
    }

    /// What the shear adds to a lattice's tail at V₀, and the slopes of that.
    #[inline(always)]
    pub fn of_tail(&self) -> (V, [V; 2]) {
        let ([a, b], [of_a, of_b]) = (self.strain, self.tail);
        let energy = a * (of_a[0] + of_a[1] * a * 0.5) + b * (of_b[0] + of_b[1] * b * 0.5);
        (energy, [of_a[0] + of_a[1] * a, of_b[0] + of_b[1] * b])
    }
}
