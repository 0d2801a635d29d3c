//! The stages. Each file has a twin of the same name in `shaders/`.

mod barostat;
mod hmc;
mod metropolis;
mod observe;
mod particles;
mod piston;

use super::noise::Noise;
use super::pack::Pack;
use crate::scheme::Stage;
use crate::simd::Vector;
use fearless_simd::Simd;

pub use hmc::Departure;
pub use observe::Sums;
pub use particles::{Bath, chi_square};

impl<V: Vector> Pack<V> {
    #[inline(never)]
    pub fn apply(&mut self, stages: &[Stage], noise: &Noise<V>) {
        let exponent = self.shared.system.dynamics.exponent();
        self.box_state.dt.simd().vectorize(
            #[inline(always)]
            || {
                for &stage in stages {
                    match stage {
                        Stage::Thermostat(span) => self.thermostat(span, noise),
                        Stage::Kick => self.kick(),
                        Stage::Drift(span) => self.drift(span),
                        Stage::Kinetic => self.kinetic(),
                        Stage::Euler => self.euler(noise),
                        Stage::Forces => self.pair_forces(),
                        Stage::Virial => self.pair_virial(noise),
                        Stage::PredictedVirial => self.predicted_virial(),
                        Stage::Predict => self.box_state.predict(noise, &mut self.sums),
                        Stage::Correct => self.box_state.correct(noise),
                        Stage::EulerVolume => self.box_state.euler_volume(exponent, noise),
                        Stage::Thirds => self.box_state.thirds(exponent, noise),
                        Stage::Rescale => self.box_state.rescale(),
                        Stage::PistonThermostat(span) => {
                            self.box_state.piston_thermostat(exponent, span, noise, &mut self.sums)
                        }
                        Stage::PistonKick => self.box_state.piston_kick(),
                        Stage::PistonPush => self.box_state.piston_push(),
                        Stage::PistonDrift => self.box_state.piston_drift(),
                        Stage::Propose => self.propose(noise),
                        Stage::Accept => self.accept(noise),
                        Stage::Remember => self.remember(),
                        Stage::TestTrajectory => self.test_trajectory(),
                        Stage::Observe => self.observe(),
                    }
                }
            },
        );
    }
}
