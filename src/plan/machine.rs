//! Where a job runs.

use crate::cpu::Precision;
use crate::engine::{Backend, Machine};
use crate::settings::Values;

impl Machine {
    /// What is not set stays as in `base`.
    pub fn read(values: &Values, base: Option<&Self>) -> Self {
        // The CPU inherits no device, and a GPU no f64.
        let unless = |other: Backend| base.filter(|_| values.backend != Some(other));
        Self {
            backend: values.backend.or(base.map(|base| base.backend)).unwrap_or(Backend::Auto),
            device: values.device.clone().or(unless(Backend::Cpu).and_then(|base| base.device.clone())),
            threads: values.threads.map(|threads| threads as usize).or(base.and_then(|base| base.threads)),
            precision: values
                .precision
                .or(unless(Backend::Gpu).map(|base| base.precision))
                .unwrap_or(Precision::Single),
            local_rank: super::shard::local_rank(),
        }
    }
}
