//! The devices that the drivers offer.

use super::instance::{self, Instance};
use super::shape::Features;
use crate::error::Result;
use std::sync::Arc;

#[derive(Clone)]
pub struct Adapter {
    pub name: String,
    pub api: String,
    /// Its name and version, as far as it tells them.
    pub driver: String,
    /// Whether it is a driver that runs on the CPU.
    pub software: bool,
    /// 0 for a discrete card, and more for each lesser kind.
    pub class: u8,
    /// Its place in the drivers' own list.
    pub(super) place: usize,
    pub(super) adapter: wgpu::Adapter,
    /// It comes last, so that it is dropped last.
    _instance: Arc<Instance>,
}

/// The devices that can run compute shaders, best first. Empty without a driver.
pub fn adapters() -> Result<Vec<Adapter>> {
    use wgpu::DeviceType::{Cpu, DiscreteGpu, IntegratedGpu};
    let (instance, mut found) = instance::connect()?;
    found.retain(|adapter| adapter.get_downlevel_capabilities().flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS));
    let describe = |(place, adapter): (usize, wgpu::Adapter)| {
        let info = adapter.get_info();
        let class = match info.device_type {
            DiscreteGpu => 0,
            IntegratedGpu => 1,
            Cpu => 3,
            _ => 2,
        };
        Adapter {
            name: info.name,
            api: format!("{:?}", info.backend),
            driver: format!("{} {}", info.driver, info.driver_info).trim().to_owned(),
            software: info.device_type == Cpu,
            class,
            place,
            adapter,
            _instance: instance.clone(),
        }
    };
    let mut adapters: Vec<_> = found.into_iter().enumerate().map(describe).collect();
    // DX12 may have only its old compiler, FXC, so a card's Vulkan driver comes first.
    adapters.sort_by_key(|adapter| (adapter.class, adapter.api == "Dx12"));
    Ok(adapters)
}

/// The narrowest subgroup that a kernel can meet. wgpu says 4 for every Metal device, but Apple's own all have 32.
fn least_subgroup(backend: wgpu::Backend, name: &str, reported: u32) -> usize {
    if backend == wgpu::Backend::Metal && name.starts_with("Apple") { 32 } else { reported as usize }
}

impl Adapter {
    /// As much of `wanted` as it offers.
    pub(super) fn features(&self, wanted: Features) -> Features {
        let (offered, info) = (self.adapter.features(), self.adapter.get_info());
        let subgroup = match offered.contains(wgpu::Features::SUBGROUP) {
            true => least_subgroup(info.backend, &info.name, info.subgroup_min_size),
            false => 1,
        };
        let workgroup_bytes = self.adapter.limits().max_compute_workgroup_storage_size as usize;
        Features {
            workgroup_bytes: wanted.workgroup_bytes.min(workgroup_bytes).max(Features::LEAST.workgroup_bytes),
            subgroup: wanted.subgroup.min(subgroup).max(1),
            wide_integers: wanted.wide_integers && offered.contains(wgpu::Features::SHADER_INT64),
            guards_passes: info.name.contains("SwiftShader"),
        }
    }

    /// Whether it is Mesa's software driver, which ends an invocation's loops after 65,535 iterations in all.
    pub(super) fn caps_loops(&self) -> bool {
        self.name.contains("llvmpipe")
    }

    /// Whether its kernels go through FXC, for want of `dxcompiler.dll`. Only the newer compiler has subgroups.
    pub fn has_old_compiler(&self) -> bool {
        self.api == "Dx12" && !self.adapter.features().contains(wgpu::Features::SUBGROUP)
    }
}

#[cfg(test)]
mod tests {
    use super::least_subgroup;
    use wgpu::Backend::{Metal, Vulkan};

    #[test]
    fn only_apple_s_own_devices_are_taken_to_be_wider_than_reported() {
        let devices = [(Metal, "Apple M2 Pro"), (Metal, "Intel(R) UHD Graphics 630"), (Vulkan, "SwiftShader Device")];
        assert_eq!(devices.map(|(backend, name)| least_subgroup(backend, name, 4)), [32, 4, 4]);
    }
}
