//! The box and everything else that a replica has one of, a replica to a lane.

use crate::shear::Shear;
use crate::simd::Vector;
use isobar_core::batch::{Cause, MAX_LOG_VOLUME, PairSums, Replica, System};
use isobar_core::model::OneFluid;

/// The twin of `BoxState` in `shaders/box_state.wgsl`.
pub struct BoxState<V> {
    pub temperature: V,
    pub pressure: V,
    /// For the species that have none of their own.
    pub friction: V,
    pub dt: V,
    /// λV₀^(a−2).
    pub lambda: V,
    pub piston_mass: V,
    /// V₀ and L₀, from which the box is counted.
    pub volume0: V,
    pub length0: V,
    /// The two power laws of the tail at V₀, and their powers of 1/V.
    pub tail_sampled: [V; 2],
    pub tail_reported: [V; 2],
    pub tail_decay: [f64; 2],
    /// Beyond these the replica is lost.
    pub least_log_volume: V,
    pub energy_bound: V,

    /// ln(V/V₀).
    pub log_volume: V,
    /// L/L₀, and L₀/L.
    pub scale: V,
    pub inverse_scale: V,
    /// K·(L/L₀)².
    pub kinetic: V,
    pub sums: PairSums<V>,
    pub shear: Shear<V>,
    pub piston_momentum: V,
    /// A [`Cause`], or zero.
    pub fault: V,

    /// The drift b of ln V before the predictor, and at the last predicted volume.
    pub old_drift: V,
    pub last_drift: V,
    /// The values from before a predictor or a Monte Carlo move.
    pub old_log_volume: V,
    pub old_sums: PairSums<V>,
    pub old_volume_force: V,
    pub old_kinetic_energy: V,
    /// ln(V′/V) of an Euler step, until it is applied.
    pub volume_jump: V,
    /// Scheme II multiplies r by L′/L·(1 + `position_scaling`), and p by L/L′·(1 + `momentum_scaling`).
    pub position_scaling: V,
    pub momentum_scaling: V,
}

impl<V: Vector> BoxState<V> {
    /// Lanes beyond the replicas repeat the last one.
    pub fn new(simd: V::Simd, system: &System, fluid: OneFluid, replicas: &[Replica]) -> Self {
        let (model, exponent) = (&system.model, system.dynamics.exponent());
        let index = |lane: usize| lane.min(replicas.len() - 1);
        let each = |value: &dyn Fn(&Replica) -> f64| V::from_fn(simd, |lane| value(&replicas[index(lane)]));
        let tails: Vec<_> = replicas.iter().map(|r| r.tail(model)).collect();
        let sum = |k: usize| each(&|r| r.evaluated.as_ref().map_or(0.0, |e| e.sums.into_array()[k]));
        let zero = V::splat(simd, 0.0);
        let deviator = [0, 1].map(|k| each(&|r| r.evaluated.as_ref().map_or(0.0, |e| e.deviator[k])));
        let by_shear = [0, 1].map(|mode| [0, 1].map(|k| V::from_fn(simd, |lane| tails[index(lane)].by_shear[mode][k])));
        let mut box_state = Self {
            temperature: each(&|r| r.conditions.temperature),
            pressure: each(&|r| r.conditions.pressure),
            friction: each(&|r| r.conditions.friction),
            dt: each(&|r| r.conditions.dt),
            lambda: each(&|r| r.conditions.lambda * r.conditions.volume.powi(exponent - 2)),
            piston_mass: each(&|r| r.conditions.piston_mass),
            volume0: each(&|r| r.conditions.volume),
            length0: each(&|r| r.conditions.volume.cbrt()),
            tail_sampled: [0, 1].map(|k| V::from_fn(simd, |lane| tails[index(lane)].sampled[k])),
            tail_reported: [0, 1].map(|k| V::from_fn(simd, |lane| tails[index(lane)].reported[k])),
            tail_decay: tails[0].decay,
            least_log_volume: each(&|r| r.conditions.bounds(model, fluid).least_log_volume),
            energy_bound: each(&|r| r.conditions.bounds(model, fluid).energy),
            log_volume: zero,
            scale: zero,
            inverse_scale: zero,
            kinetic: each(&|r| r.evaluated.as_ref().map_or(0.0, |e| e.kinetic)),
            sums: PairSums::from_array([0, 1, 2, 3].map(sum)),
            shear: Shear::new(system.dynamics.is_anisotropic(), deviator, by_shear),
            piston_momentum: each(&|r| r.piston_momentum),
            fault: zero,
            old_log_volume: zero,
            old_drift: zero,
            old_volume_force: zero,
            old_kinetic_energy: zero,
            last_drift: each(&|r| r.evaluated.as_ref().map_or(0.0, |e| e.drift)),
            old_sums: PairSums::from_array([zero; 4]),
            volume_jump: zero,
            position_scaling: zero,
            momentum_scaling: zero,
        };
        box_state.set_log_volume(each(&|r| r.log_volume));
        if box_state.shear.is_free {
            box_state.set_shear([0, 1].map(|k| each(&|r| r.shear[k])));
        }
        box_state
    }

    /// Moves the box. One that leaves its bounds is marked as lost and parked at V₀.
    #[inline(always)]
    pub fn set_log_volume(&mut self, log_volume: V) {
        self.require(self.in_bounds(log_volume), Cause::VolumeDiverged);
        self.log_volume = log_volume.masked(self.alive());
        self.scale = (self.log_volume * (1.0 / 3.0)).exp();
        self.inverse_scale = self.scale.recip();
    }

    #[inline(always)]
    pub fn in_bounds(&self, log_volume: V) -> V::Mask {
        self.least_log_volume.lt(log_volume) & log_volume.lt(log_volume.constant(MAX_LOG_VOLUME))
    }

    #[inline(always)]
    pub fn alive(&self) -> V::Mask {
        self.fault.lt(self.fault.constant(0.5))
    }

    /// Marks the replicas that fail a condition as lost, unless they already are.
    #[inline(always)]
    pub fn require(&mut self, condition: V::Mask, cause: Cause) {
        self.fault = V::select(self.alive() & !condition, self.fault.constant(f64::from(cause as u8)), self.fault);
    }

    #[inline(always)]
    pub fn length(&self) -> V {
        self.length0 * self.scale
    }

    #[inline(always)]
    pub fn volume(&self) -> V {
        self.volume0 * (self.scale * self.scale * self.scale)
    }

    #[inline(always)]
    pub fn kinetic_energy(&self) -> V {
        self.kinetic * (self.inverse_scale * self.inverse_scale)
    }

    /// PV = (2K + W)/3.
    #[inline(always)]
    pub fn pressure_volume(&self) -> V {
        (self.kinetic_energy() * 2.0 + self.sums.virial) * (1.0 / 3.0)
    }

    /// V(P − P₀).
    #[inline(always)]
    pub fn work(&self) -> V {
        self.pressure_volume() - self.pressure * self.volume()
    }

    /// The mobility of ln V, λV^(a−2).
    #[inline(always)]
    pub fn mobility(&self, exponent: i32) -> V {
        let mut mobility = self.lambda;
        for _ in exponent..2 {
            mobility = mobility * (self.inverse_scale * self.inverse_scale * self.inverse_scale);
        }
        mobility
    }

    /// √(2λkT h), the spread of the barostat's noise in ln V.
    #[inline(always)]
    pub fn log_spread(&self) -> V {
        (self.lambda * self.temperature * self.dt * 2.0).sqrt()
    }

    /// Puts back the sums from before a Monte Carlo move, in the replicas that reject it.
    #[inline(always)]
    pub fn keep_sums_if(&mut self, accepted: V::Mask) {
        let (mut sums, old) = (self.sums.into_array(), self.old_sums.into_array());
        for k in 0..4 {
            sums[k] = V::select(accepted, sums[k], old[k]);
        }
        self.sums = PairSums::from_array(sums);
        for k in 0..2 {
            self.shear.virial[k] = V::select(accepted, self.shear.virial[k], self.shear.old_virial[k]);
        }
    }

    /// Takes a pair pass's sums and the deviator of their virial, and adds what the shear does to the tail.
    #[inline(always)]
    pub fn take_stress(&mut self, mut sums: PairSums<V>, deviator: [V; 2]) {
        let (decay, (energy, slopes)) = ((self.log_volume * -self.tail_decay[1]).exp(), self.shear.of_tail());
        sums.energy += energy * decay;
        sums.reported += energy * decay;
        sums.virial += energy * decay * (3.0 * self.tail_decay[1]);
        (self.sums, self.shear.virial) = (sums, [deviator[0] - slopes[0] * decay, deviator[1] - slopes[1] * decay]);
    }

    /// A pair pass's sums, with the tail at this volume.
    #[inline(always)]
    pub fn with_tail(&self, mut sums: PairSums<V>) -> PairSums<V> {
        for k in 0..2 {
            if self.tail_decay[k] != 0.0 {
                let decay = (self.log_volume * -self.tail_decay[k]).exp();
                sums.energy += self.tail_sampled[k] * decay;
                sums.reported += self.tail_reported[k] * decay;
                sums.virial += self.tail_sampled[k] * decay * (3.0 * self.tail_decay[k]);
            }
        }
        sums
    }
}
