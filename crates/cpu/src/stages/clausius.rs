//! A crystal's control variate, from Clausius's virial theorem: ⟨Σ f·g(u) + (p²/m) g′(u)⟩ = 0 for any function g of a
//! particle's displacement u from its site. With p from the middle of a Verlet step, that holds at any Δt where g is linear.
//!
//! Along each axis g = u(1 − (u/a)⁴)². That is u for a vibration, and zero for a particle that has hopped beyond a.

use crate::pack::Pack;
use crate::particles::Particles;
use crate::simd::Vector;
use isobar_core::batch::LONGEST_VIBRATION;

impl<V: Vector> Pack<V> {
    #[inline(always)]
    pub(super) fn clausius(&mut self) {
        let Particles { positions, momenta, forces, sites, addresses, .. } = &mut self.particles;
        if sites.is_empty() || self.shared.system.springs.is_some() {
            return;
        }
        let (model, layout, box_state) = (&self.shared.system.model, &self.shared.layout, &self.box_state);
        let (n, zero) = (layout.places.len() as f64, box_state.dt.constant(0.0));
        let (mut total, mut shift) = (zero, [zero; 3]);
        for (k, ratio) in model.shape.ratios().into_iter().enumerate() {
            let over_range = ratio * n.cbrt() / (LONGEST_VIBRATION * V::BOX);
            let (mut virial, mut kinetic, mut offset) = (zero, zero, zero);
            for (species, rows) in model.species.iter().zip(&layout.rows) {
                let mut squares = zero;
                for row in rows.clone() {
                    let (u, q) = (V::separation(positions[row][k], sites[row][k]), momenta[row][k]);
                    let square = (u * over_range) * (u * over_range);
                    let fade = (-square).mul_add(square, zero.constant(1.0)).at_least(zero);
                    virial = (forces[row][k] * u).mul_add(fade * fade, virial);
                    squares = (q * q).mul_add(fade * (fade * 9.0 - 8.0), squares);
                    offset += u;
                }
                kinetic += squares * species.mass.recip();
            }
            let side = box_state.length() * box_state.shear.stretch[k] * (ratio / V::BOX);
            let to_momentum = box_state.inverse_scale * box_state.shear.inverse_stretch[k];
            // The centre is held, so a particle's own motion changes its u by 1 − 1/N.
            total += virial * side + kinetic * to_momentum * to_momentum * (1.0 - n.recip());
            shift[k] = (if layout.is_spread() { offset.total() } else { offset }) * (-1.0 / (n * V::BOX));
        }
        self.window.clausius += if layout.is_spread() { total.total() } else { total };
        // All move by the same whole number of places, which changes no distance.
        for (row, position) in positions.iter_mut().enumerate() {
            for k in 0..3 {
                position[k] = shift[k].masked(V::mask(zero.simd(), addresses.lanes(row))).displace(position[k]);
            }
        }
    }
}
