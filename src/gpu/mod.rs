//! The GPU back end: WGSL through wgpu, on Vulkan, Metal or DX12.

mod adapter;
mod chunk;
mod compile;
mod constants;
mod coupled_paths;
mod device;
mod instance;
pub(crate) mod layout;
mod meter;
pub(crate) mod pace;
pub(crate) mod program;
mod queue;
pub(crate) mod records;
mod resident;
mod shape;
mod stepper;
#[cfg(all(test, feature = "cli"))]
mod tests;
mod turns;

pub use adapter::{Adapter, adapters};
pub use device::Gpu;
#[cfg(test)]
pub use device::Sabotage;
pub use shape::{Features, Workload};

use crate::batch::{Batch, Replica, System};
use crate::error::Result;
use crate::on_the_fly::OnTheFly;
use resident::Resident;
use std::sync::atomic::Ordering;
use turns::Turns;

impl Gpu {
    pub fn batch(
        &self,
        system: &System,
        replicas: &[Replica],
        step: u64,
        on_the_fly: &OnTheFly,
    ) -> Result<Box<dyn Batch>> {
        let most = match self.most_particles.load(Ordering::Relaxed) {
            0 => return Err(self.error("one of its kernels did not pass its trial against the CPU")),
            particles => (particles / system.model.particles()).max(1),
        };
        Ok(match replicas.len() <= most {
            true => Box::new(Resident::new(self, system, replicas, step, on_the_fly)?),
            false => Box::new(Turns::new(self, system, replicas, step, on_the_fly, most)?),
        })
    }
}
