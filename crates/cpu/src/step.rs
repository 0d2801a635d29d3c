//! A pack's steps: a scheme's lists of stages, with their noise, window by window.

use crate::noise::Noise;
use crate::pack::{Pack, Shared};
use crate::simd::Vector;
use crate::stages::apply;
use crate::window::WindowSums;
use fearless_simd::Simd;
use isobar_core::batch::{Replica, Trace};
use isobar_core::scheme::{Dynamics, Stage};
use std::sync::Arc;

/// Up to so many particles, handing the noise out to threads costs more than drawing it.
const MOST_WITH_UNSHARED_NOISE: usize = 2048;

/// A pack that is ready to step.
pub fn load<V: Vector>(simd: V::Simd, shared: &Arc<Shared<V>>, replicas: &[Replica], step: u64) -> Pack<V> {
    let mut pack = Pack::new(simd, shared, replicas, step);
    if replicas.iter().any(|replica| replica.evaluated.is_none()) {
        evaluate(&mut pack);
    }
    pack
}

/// Finds the forces and the sums afresh.
pub fn evaluate<V: Vector>(pack: &mut Pack<V>) {
    let no_noise = Noise::new(pack.box_state.dt.simd(), 0, &pack.shared.layout.places);
    apply(pack, &[Stage::Forces, Stage::Kinetic], &no_noise);
}

/// A step is observed if the scheme asks for that, and if it `ends_window`.
pub fn take_step<V: Vector>(pack: &mut Pack<V>, noise: &Noise<V>, ends_window: bool) {
    let dynamics = pack.shared.system.dynamics;
    pack.needs_sums = ends_window || (pack.step + 1).is_multiple_of(dynamics.steps_per_observation());
    let occasional = if (pack.step + 1).is_multiple_of(Dynamics::PERIOD) { dynamics.occasional() } else { &[] };
    pack.precedes_volume_move = matches!(occasional, [Stage::Propose, ..]);
    pack.window.unobserved += 1;
    apply(pack, dynamics.stages(), noise);
    if let Some(end) = dynamics.end_of_trajectory() {
        let count = pack.shared.system.verlet_steps();
        for k in 0..count {
            pack.needs_sums = k + 1 == count;
            apply(pack, &pack.shared.system.verlet_step(k), noise);
        }
        apply(pack, end, noise);
    }
    pack.step += 1;
    pack.precedes_volume_move = false;
    if !occasional.is_empty() {
        apply(pack, occasional, noise);
    }
}

/// Takes `windows` × `length` steps, and gives a trace for each replica.
pub fn advance<V: Vector>(pack: &mut Pack<V>, windows: usize, length: u32) -> Vec<Trace> {
    let simd = pack.box_state.dt.simd();
    let mut noise = Noise::new(simd, pack.particles.momenta.len(), &pack.particles.addresses.places);
    let halves = if pack.shared.system.dynamics.takes_noise_in_halves() { 2 } else { 1 };
    let share = pack.shared.layout.places.len() > MOST_WITH_UNSHARED_NOISE;
    let mut traces: Vec<_> =
        pack.faults.iter().map(|_| Trace { windows: Vec::with_capacity(windows), ..Trace::default() }).collect();
    for _ in 0..windows {
        pack.window = WindowSums::new(simd);
        for left in (0..length).rev() {
            if pack.all_lost() {
                break;
            }
            simd.vectorize(
                #[inline(always)]
                || noise.draw(&pack.particles.addresses, pack.step, halves, share),
            );
            take_step(pack, &noise, left == 0);
        }
        for (lane, ((trace, window), fault)) in
            traces.iter_mut().zip(pack.window.windows()).zip(&pack.faults).enumerate()
        {
            trace.fault = *fault;
            if fault.is_none() {
                trace.windows.push(window);
                trace.strains.extend(pack.window.strain_of(lane));
            }
        }
    }
    traces
}
