//! The stages that move particles. They hold s = r over the box's sides, and q = p·L/L₀, with each axis's own side for L.

use crate::chunks::in_chunks;
use crate::noise::Noise;
use crate::pack::Pack;
use crate::simd::{Number, Vector};
use isobar_core::moments::Tally;
use isobar_core::scheme::Span;
use std::f64::consts::FRAC_1_SQRT_2;

/// χ² with k degrees of freedom from one normal, by Wilson and Hilferty's cube. Its mean is low
/// by a fraction (2/9k)³. Being monotonic, it keeps the levels of a study on one path.
#[inline(always)]
pub fn chi_square<N: Number>(k: usize, z: N) -> N {
    let c = 2.0 / (9.0 * k as f64);
    let root = z * c.sqrt() + (1.0 - c);
    root * root * root * k as f64
}

/// Adds `change` and `spread` times noise to a momentum, in one sum: alone, a small and steady
/// change would round the same way step after step. For a reduced gas of `gas` particles, the
/// noise across the momentum is a χ² with 3N − 1 degrees of freedom.
#[inline(always)]
fn agitate<V: Vector>(q: &mut [V; 3], change: [V; 3], spread: [V; 3], z: &[V; 3], gas: Option<usize>) {
    if let Some(particles) = gas {
        let (change, across) =
            (spread[0].mul_add(z[0], change[0]), spread[0] * spread[0] * chi_square(3 * particles - 1, z[1]));
        let along = q[0] + change;
        q[0] += change + across / (along.mul_add(along, across).sqrt() + along);
    } else {
        for k in 0..3 {
            q[k] += spread[k].mul_add(z[k], change[k]);
        }
    }
}

#[inline(always)]
fn times<V: Vector>([x, y, z]: [V; 3], factor: V) -> [V; 3] {
    [x * factor, y * factor, z * factor]
}

impl<V: Vector> Pack<V> {
    #[inline(always)]
    fn reduced_gas(&self) -> Option<usize> {
        self.shared.layout.reduced.then_some(self.shared.system.model.species[0].count)
    }

    /// From units of L to fractions of each side, and from q to what it would be with no shear.
    #[inline(always)]
    fn per_side(&self, length: V) -> [V; 3] {
        let [x, y, z] = self.shared.system.model.shape.ratios();
        let [a, b, c] = self.box_state.shear.inverse_stretch;
        [length * x.recip() * (a * a), length * y.recip() * (b * b), length * z.recip() * (c * c)]
    }

    #[inline(always)]
    pub(super) fn thermostat(&mut self, span: Span, noise: &Noise<V>) {
        let (whole, gas) = (usize::from(span == Span::Whole), self.reduced_gas());
        let normals = noise.of_particles(usize::from(span == Span::SecondHalf), &self.particles.addresses.places);
        let zero = self.box_state.dt.constant(0.0);
        let mut heat = zero;
        for ((bath, rows), species) in
            self.baths.iter().zip(&self.shared.layout.rows).zip(&self.shared.system.model.species)
        {
            let (damping, spread) = (-bath.damping[whole], bath.spread[whole] * self.box_state.scale);
            let (normals, shear) = (&normals[rows.clone()], &self.box_state.shear);
            let (spreads, [a, b, c]) = (times(shear.stretch, spread), shear.inverse_stretch);
            in_chunks(
                zero.simd(),
                &mut self.particles.momenta[rows.clone()],
                #[inline(always)]
                |first, momenta| {
                    let mut along = [zero; 3];
                    for (q, z) in momenta.iter_mut().zip(&normals[first..]) {
                        along =
                            [q[0].mul_add(z[0], along[0]), q[1].mul_add(z[1], along[1]), q[2].mul_add(z[2], along[2])];
                        agitate(q, [damping * q[0], damping * q[1], damping * q[2]], spreads, z, gas);
                    }
                    along[0] * a + along[1] * b + along[2] * c
                },
                #[inline(always)]
                |along| heat += along * spread * species.mass.recip(),
            );
        }
        let heat = if self.shared.layout.is_spread() { heat.total() } else { heat };
        self.window.tallies[Tally::ThermostatHeat as usize] +=
            heat * self.box_state.inverse_scale * self.box_state.inverse_scale;
    }

    #[inline(always)]
    pub(super) fn kick(&mut self, share: f64) {
        let impulse = times(self.box_state.shear.stretch, self.box_state.dt * self.box_state.scale * share);
        in_chunks(
            impulse[0].simd(),
            &mut self.particles.momenta,
            #[inline(always)]
            |first, momenta| {
                for (q, f) in momenta.iter_mut().zip(&self.particles.forces[first..]) {
                    for k in 0..3 {
                        q[k] = impulse[k].mul_add(f[k], q[k]);
                    }
                }
            },
            drop,
        );
    }

    #[inline(always)]
    pub(super) fn drift(&mut self, span: Span) {
        if self.shared.layout.reduced {
            return;
        }
        let flight = self.box_state.dt * self.box_state.inverse_scale / self.box_state.length();
        for (species, rows) in self.shared.system.model.species.iter().zip(&self.shared.layout.rows) {
            let flight = self.per_side(flight * (span.fraction() / species.mass));
            in_chunks(
                flight[0].simd(),
                &mut self.particles.positions[rows.clone()],
                #[inline(always)]
                |first, positions| {
                    for (s, q) in positions.iter_mut().zip(&self.particles.momenta[rows.start + first..]) {
                        for k in 0..3 {
                            s[k] = (q[k] * flight[k]).displace(s[k]);
                        }
                    }
                },
                drop,
            );
        }
    }

    #[inline(always)]
    pub(super) fn kinetic(&mut self) {
        let zero = self.box_state.dt.constant(0.0);
        let mut kinetic = [zero; 3];
        for (species, rows) in self.shared.system.model.species.iter().zip(&self.shared.layout.rows) {
            in_chunks(
                zero.simd(),
                &mut self.particles.momenta[rows.clone()],
                #[inline(always)]
                |_, momenta| {
                    let mut sum = [zero; 3];
                    // Short partial sums keep f32's rounding small at any N.
                    for chunk in momenta.chunks(256) {
                        let mut squares = [zero; 3];
                        for q in chunk {
                            for k in 0..3 {
                                squares[k] = q[k].mul_add(q[k], squares[k]);
                            }
                        }
                        sum = [sum[0] + squares[0], sum[1] + squares[1], sum[2] + squares[2]];
                    }
                    sum
                },
                #[inline(always)]
                |squares: [V; 3]| {
                    for k in 0..3 {
                        kinetic[k] += squares[k] * (0.5 / species.mass);
                    }
                },
            );
        }
        let ([x, y, z], is_spread) = (kinetic, self.shared.layout.is_spread());
        if self.box_state.shear.is_free {
            self.box_state.shear.kinetic = if is_spread { [x.total(), y.total(), z.total()] } else { kinetic };
            self.box_state.add_up_kinetic();
        } else {
            self.box_state.kinetic = if is_spread { (x + y + z).total() } else { x + y + z };
        }
    }

    /// r′ = r·L′/L·(1 + position_scaling) + h·p/m and p′ = p·L/L′·(1 + momentum_scaling) + h·f − γh·p + √(2γm kT h) z.
    #[inline(always)]
    pub(super) fn euler(&mut self, noise: &Noise<V>) {
        let (box_state, gas) = (&self.box_state, self.reduced_gas());
        let halves = [0, 1].map(|half| noise.of_particles(half, &self.particles.addresses.places));
        let scale = ((box_state.log_volume + box_state.volume_jump) * (1.0 / 3.0)).exp();
        let (impulse, stretch) = (box_state.dt * scale, box_state.position_scaling * (1.0 / V::BOX));
        for ((species, rows), bath) in
            self.shared.system.model.species.iter().zip(&self.shared.layout.rows).zip(&self.baths)
        {
            let flight =
                self.per_side(box_state.dt * box_state.inverse_scale / (box_state.length0 * scale * species.mass));
            let growth = box_state.momentum_scaling - impulse * box_state.inverse_scale * bath.friction;
            let spread = (box_state.temperature * box_state.dt * (bath.friction * (2.0 * species.mass))).sqrt() * scale;
            for row in rows.clone() {
                let (s, q) = (&mut self.particles.positions[row], &mut self.particles.momenta[row]);
                let (mut z, mut change) = (halves[0][row], *q);
                for k in 0..3 {
                    s[k] = V::centred(s[k]).mul_add(stretch, q[k] * flight[k]).displace(s[k]);
                    change[k] = growth.mul_add(q[k], impulse * self.particles.forces[row][k]);
                    z[k] = (z[k] + halves[1][row][k]) * FRAC_1_SQRT_2;
                }
                agitate(q, change, [spread; 3], &z, gas);
            }
        }
    }
}
