//! The stages. Each file has a twin of the same name in `shaders/`.

mod barostat;
mod clausius;
mod hmc;
mod metropolis;
mod observe;
mod particles;
mod piston;
mod springs;

use crate::noise::Noise;
use crate::pack::Pack;
use crate::pairs::Wanted;
use crate::simd::Vector;
use fearless_simd::Simd;
use isobar_core::scheme::Stage;

pub use particles::chi_square;

#[inline(never)]
pub fn apply<V: Vector>(pack: &mut Pack<V>, stages: &[Stage], noise: &Noise<V>) {
    let exponent = pack.shared.system.dynamics.exponent();
    let wanted = match (pack.precedes_volume_move, pack.needs_sums) {
        (true, _) => Wanted::SumsBeforeVolumeMove,
        (false, true) => Wanted::Sums,
        (false, false) => Wanted::ForcesAlone,
    };
    pack.box_state.dt.simd().vectorize(
        #[inline(always)]
        || {
            for &stage in stages {
                match stage {
                    Stage::Thermostat(span) => pack.thermostat(span, noise),
                    Stage::Kick => pack.kick(0.5),
                    Stage::UnevenKick(share) => pack.kick(share),
                    Stage::Drift(span) => pack.drift(span),
                    Stage::Kinetic => pack.kinetic(),
                    Stage::Euler => pack.euler(noise),
                    Stage::Forces => {
                        pack.force_field.forces(&mut pack.particles, &mut pack.box_state, wanted);
                        pack.add_springs()
                    }
                    Stage::Virial => {
                        pack.force_field.virial(&mut pack.particles, &mut pack.box_state, noise.whole_volume())
                    }
                    Stage::PredictedVirial => {
                        pack.force_field.predicted_virial(&mut pack.particles, &mut pack.box_state)
                    }
                    Stage::Predict => pack.box_state.predict(noise, &mut pack.window),
                    Stage::Correct => pack.box_state.correct(noise),
                    Stage::EulerVolume => pack.box_state.euler_volume(exponent, noise),
                    Stage::Thirds => pack.box_state.thirds(exponent, noise),
                    Stage::Rescale => pack.box_state.rescale(),
                    Stage::PistonThermostat(span) => {
                        pack.box_state.piston_thermostat(exponent, span, noise, &mut pack.window)
                    }
                    Stage::PistonKick => pack.box_state.piston_kick(),
                    Stage::PistonPush => pack.box_state.piston_push(),
                    Stage::PistonDrift => pack.box_state.piston_drift(),
                    Stage::Propose => pack.propose(noise),
                    Stage::Accept => pack.accept(noise),
                    Stage::Remember => pack.remember(),
                    Stage::TestTrajectory => pack.test_trajectory(),
                    Stage::Clausius => pack.clausius(),
                    Stage::Observe => pack.observe(),
                }
            }
        },
    );
}
