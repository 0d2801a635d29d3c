//! No kernel's result counts before it has passed its trial. The verdict is kept for that device, driver and build.

use super::cache::{Cache, key};
use super::trial::{Kernels, try_out};
use crate::batch::System;
use crate::cpu::Cpu;
use crate::error::{Error, Result};
use crate::gpu::Gpu;
use crate::notice::Notices;
use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

const PASSED: &str = "passed";

#[derive(Default)]
struct Known {
    /// [`PASSED`], or the quantity that was wrong.
    verdicts: HashMap<String, String>,
    notices: Notices,
    trials: usize,
}

/// Clones share them.
#[derive(Clone)]
pub struct Verdicts {
    cache: Cache,
    known: Arc<Mutex<Known>>,
}

/// What tells this build from another. The kernels' own source is part of each key.
fn build() -> impl std::hash::Hash {
    let program = std::env::current_exe().and_then(std::fs::metadata).ok();
    (env!("CARGO_PKG_VERSION"), program.map(|file| (file.len(), file.modified().ok())))
}

impl Verdicts {
    pub fn new(cache: Cache) -> Self {
        Self { cache, known: Arc::default() }
    }

    fn known(&self) -> MutexGuard<'_, Known> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// How many were needed so far.
    #[cfg(test)]
    pub fn trials(&self) -> usize {
        self.known().trials
    }

    pub fn take_notices(&self) -> Notices {
        std::mem::take(&mut self.known().notices)
    }

    /// No lock is held over a trial, whose threads may take up another that wants the same verdict.
    fn verdict(&self, cpu: &Cpu, gpu: &Gpu, system: &System, kernels: &Kernels) -> Result<String> {
        let ((compiled_for, workload), adapter) = (kernels.program(system), &gpu.adapter);
        let source = gpu.program(&compiled_for, workload).source;
        let key = key((&adapter.name, &adapter.api, &adapter.driver, build(), source, kernels.name()));
        let known = self.known().verdicts.get(&key).cloned();
        let verdict = match known.or_else(|| self.cache.recall(&key)) {
            Some(verdict) => verdict,
            None => {
                let difference = try_out(cpu, gpu, system, kernels)?;
                let verdict = if difference.passes() { PASSED } else { difference.quantity };
                self.known().trials += 1;
                self.cache.remember(&key, verdict).unwrap_or_else(|| verdict.to_owned())
            }
        };
        self.known().verdicts.insert(key, verdict.clone());
        Ok(verdict)
    }

    /// What is wrong with the first of these that fails.
    fn fault(&self, cpu: &Cpu, gpu: &Gpu, system: &System, all: &[Kernels]) -> Result<Option<String>> {
        for kernels in all {
            let verdict = self.verdict(cpu, gpu, system, kernels)?;
            if verdict != PASSED {
                return Ok(Some(format!(
                    "{} gets the {verdict} wrong in its kernels for {}",
                    gpu.adapter.name,
                    kernels.name()
                )));
            }
        }
        Ok(None)
    }

    /// The device as it may run these kernels: as it is, or else without its optional features.
    pub fn trusted(&self, cpu: &Cpu, gpu: &Gpu, system: &System, all: &[Kernels]) -> Result<Gpu> {
        let Some(fault) = self.fault(cpu, gpu, system, all)? else { return Ok(gpu.clone()) };
        if let Some(plain) = gpu.plain()
            && self.fault(cpu, &plain, system, all)?.is_none()
        {
            let cure = "It ran plainer ones, which agree with the CPU. Please report what `isobar check` prints";
            self.known().notices.warn("device-failed", format!("{fault}. {cure}"));
            return Ok(plain);
        }
        gpu.give_up();
        Err(Error::Device(format!("{fault}, by a trial against the CPU (please report what `isobar check` prints)")))
    }
}
