//! Finds and opens devices, and turns their failures into errors.

use super::compile::Compiled;
use super::shape::Features;
use crate::error::{Error, Result};
use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use wgpu::BufferUsages;

/// The largest binding that is asked for. Larger ones would only make dispatches too long.
const BINDING_BYTES: u64 = 1 << 29;

/// A device that the drivers offer.
#[derive(Clone)]
pub struct Adapter {
    pub name: String,
    pub api: String,
    /// Whether it is a driver that runs on the CPU.
    pub software: bool,
    /// 0 for a discrete card, and more for each lesser kind.
    pub class: u8,
    /// Its place in the drivers' own list.
    place: usize,
    adapter: wgpu::Adapter,
}

/// The devices that can run compute shaders, best first. Empty without a driver.
pub fn adapters() -> Vec<Adapter> {
    use wgpu::DeviceType::{Cpu, DiscreteGpu, IntegratedGpu};
    // Validation layers are for debugging this program, and indirect dispatches are not used.
    let flags = wgpu::InstanceFlags::empty();
    // The environment may name the API in WGPU_BACKEND, and DX12's compiler in WGPU_DX12_COMPILER.
    let descriptor =
        wgpu::InstanceDescriptor { flags, ..wgpu::InstanceDescriptor::new_without_display_handle_from_env() };
    let instance = wgpu::Instance::new(descriptor);
    let mut found = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::PRIMARY));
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
            software: info.device_type == Cpu,
            class,
            place,
            adapter,
        }
    };
    let mut adapters: Vec<_> = found.into_iter().enumerate().map(describe).collect();
    adapters.sort_by_key(|adapter| adapter.class);
    adapters
}

/// An open device. Clones share it.
#[derive(Clone)]
pub struct Gpu {
    pub adapter: Adapter,
    pub(super) device: wgpu::Device,
    pub(super) queue: wgpu::Queue,
    pub(super) bindings: wgpu::BindGroupLayout,
    /// Pipelines by their source, so that each is built once.
    pub(super) compiled: Arc<Mutex<HashMap<String, Arc<Compiled>>>>,
    pub(super) features: Features,
    failure: Arc<OnceLock<String>>,
    pub(super) cannot_compile: Arc<AtomicBool>,
    /// The factor by which dispatches and buffers are kept below their usual size.
    caution: u32,
    /// The submissions until one is lost, as Metal may lose it.
    #[cfg(test)]
    pub loses: Arc<std::sync::atomic::AtomicI32>,
}

impl Adapter {
    pub fn open(&self) -> Result<Gpu> {
        self.open_with(Features::MOST)
    }

    /// Takes as much of `wanted` as the device offers. One with less than WebGPU's limits is refused.
    pub fn open_with(&self, wanted: Features) -> Result<Gpu> {
        let (offered, limits, least) = (self.adapter.features(), self.adapter.limits(), wgpu::Limits::default());
        let mut required_features = offered & (wgpu::Features::SUBGROUP | wgpu::Features::SHADER_INT64);
        required_features
            .set(wgpu::Features::SUBGROUP, wanted.subgroup > 1 && offered.contains(wgpu::Features::SUBGROUP));
        let subgroup = if required_features.contains(wgpu::Features::SUBGROUP) {
            self.adapter.get_info().subgroup_min_size
        } else {
            1
        };
        let features = Features {
            workgroup_bytes: wanted
                .workgroup_bytes
                .min(limits.max_compute_workgroup_storage_size as usize)
                .max(Features::LEAST.workgroup_bytes),
            subgroup: wanted.subgroup.min(subgroup as usize).max(1),
            wide_integers: wanted.wide_integers && offered.contains(wgpu::Features::SHADER_INT64),
        };
        let binding = limits
            .max_storage_buffer_binding_size
            .min(limits.max_buffer_size)
            .clamp(least.max_storage_buffer_binding_size, BINDING_BYTES);
        let required_limits = wgpu::Limits {
            max_compute_workgroup_storage_size: features.workgroup_bytes as u32,
            max_storage_buffer_binding_size: binding,
            max_buffer_size: limits.max_buffer_size.min(2 * binding).max(least.max_buffer_size),
            ..least
        };
        let request = self.adapter.request_device(&wgpu::DeviceDescriptor {
            required_features,
            required_limits,
            ..Default::default()
        });
        let (device, queue) = pollster::block_on(request)
            .map_err(|cause| Error::Device(format!("cannot open {} ({cause})", self.name)))?;
        let failure = Arc::new(OnceLock::new());
        let (uncaptured, lost) = (failure.clone(), failure.clone());
        device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| drop(uncaptured.set(error.to_string()))));
        device.set_device_lost_callback(move |reason, message| {
            drop(lost.set(format!("the device was lost ({reason:?}) {message}")))
        });

        let entry = |binding: u32| wgpu::BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: wgpu::BindingType::Buffer {
                ty: wgpu::BufferBindingType::Storage { read_only: binding < 2 },
                has_dynamic_offset: binding == 0,
                min_binding_size: None,
            },
            count: None,
        };
        let entries: Vec<_> = (0..8).map(entry).collect();
        let bindings =
            device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries });
        Ok(Gpu {
            adapter: self.clone(),
            device,
            queue,
            bindings,
            compiled: Arc::default(),
            features,
            failure,
            cannot_compile: Arc::default(),
            caution: 1,
            #[cfg(test)]
            loses: Arc::default(),
        })
    }
}

impl Gpu {
    pub(super) fn error(&self, cause: impl std::fmt::Display) -> Error {
        // The first failure explains the later ones.
        let cause = self.failure.get().cloned().unwrap_or_else(|| cause.to_string());
        Error::Device(format!(
            "{} failed: {}",
            self.adapter.name,
            cause.split_whitespace().collect::<Vec<_>>().join(" ")
        ))
    }

    pub(super) fn check(&self) -> Result<()> {
        self.failure.get().map_or(Ok(()), |failure| Err(self.error(failure)))
    }

    /// wgpu still panics on a few calls to a lost device. This makes those errors too.
    pub(super) fn guarded<T>(&self, call: impl FnOnce() -> T) -> Result<T> {
        self.check()?;
        let value = std::panic::catch_unwind(std::panic::AssertUnwindSafe(call))
            .map_err(|_| self.error("the driver gave up"))?;
        self.check().map(|()| value)
    }

    pub(super) fn caution(&self) -> f64 {
        f64::from(self.caution)
    }

    pub(super) fn binding_bytes(&self) -> usize {
        self.device.limits().max_storage_buffer_binding_size as usize
    }

    pub(super) fn buffer(&self, size: u64, usage: BufferUsages) -> Result<wgpu::Buffer> {
        self.guarded(|| {
            self.device.create_buffer(&wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false })
        })
    }

    /// A buffer for the kernels, which begins with `contents` and is zero beyond.
    pub fn storage(&self, bytes: usize, contents: &[u8]) -> Result<wgpu::Buffer> {
        let buffer =
            self.buffer(bytes.max(16) as u64, BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST)?;
        self.guarded(|| self.queue.write_buffer(&buffer, 0, contents)).map(|()| buffer)
    }

    pub(super) fn submit(&self, commands: wgpu::CommandBuffer) -> Option<wgpu::SubmissionIndex> {
        #[cfg(test)]
        if self.loses.fetch_sub(1, Ordering::Relaxed) == 1 {
            return self.queue.submit([]);
        }
        self.queue.submit([commands])
    }

    /// After a failure: the same device opened afresh, to work in smaller pieces, and from the second time
    /// without its optional features. `None` once that has been tried enough. A compiler that fails gets only
    /// the plainer kernels.
    pub fn reopen(self) -> Option<Self> {
        let (cannot_compile, plain) = (self.cannot_compile.load(Ordering::Relaxed), self.features == Features::LEAST);
        let caution = if cannot_compile { self.caution } else { 8 * self.caution };
        let features = if cannot_compile || caution > 8 { Features::LEAST } else { self.features };
        let (place, name) = (self.adapter.place, self.adapter.name.clone());
        // DX12 gives the same dead device again while any handle to it is left, so all go before it is looked for.
        drop(self);
        if caution > 512 || (cannot_compile && plain) {
            return None;
        }
        let adapter = adapters().into_iter().find(|adapter| adapter.place == place && adapter.name == name)?;
        adapter.open_with(features).ok().map(|gpu| Self { caution, ..gpu })
    }

    /// Loses the device, as a driver's reset would.
    #[cfg(test)]
    pub fn destroy(&self) {
        self.device.destroy();
    }

    #[cfg(test)]
    pub fn handles(&self) -> (&wgpu::Device, &wgpu::Queue) {
        (&self.device, &self.queue)
    }
}
