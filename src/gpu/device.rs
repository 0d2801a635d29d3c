//! An open device, whose failures become errors.

use super::adapter::{Adapter, adapters};
use super::compile::Compiled;
use super::instance;
use super::layout::Launch;
use super::shape::Features;
use crate::error::{Error, Result};
use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use wgpu::BufferUsages;

/// The largest binding that is asked for. Larger ones would only make dispatches too long.
const BINDING_BYTES: u64 = 1 << 29;
/// After each failure the pieces of work are so many times smaller, up to that.
const MORE_CAUTION: u32 = 8;
const MOST_CAUTION: u32 = 512;

/// What tests do to a device, as a driver might.
#[cfg(test)]
#[derive(Default)]
pub struct Sabotage {
    /// The submissions until one is lost, as Metal may lose it.
    pub loses: std::sync::atomic::AtomicI32,
    /// Replacements in every kernel's source.
    pub miscompiles: Vec<(String, String)>,
    /// The particles of a batch that its memory holds.
    pub memory: Option<usize>,
}

/// Clones share it.
#[derive(Clone)]
pub struct Gpu {
    pub(super) device: wgpu::Device,
    pub(super) queue: wgpu::Queue,
    pub(super) bindings: wgpu::BindGroupLayout,
    /// Pipelines by their source, so that each is built once.
    pub(super) compiled: Arc<Mutex<HashMap<String, Arc<Compiled>>>>,
    pub(super) features: Features,
    failure: Arc<OnceLock<String>>,
    /// Whether the failure lies in the kernels, so that smaller pieces of work would not mend it.
    bad_kernels: Arc<AtomicBool>,
    /// The particles that it is given at a time: any number until its memory has run out, and none once it is given up.
    pub(super) most_particles: Arc<AtomicUsize>,
    /// The factor by which dispatches and buffers are kept below their usual size.
    caution: u32,
    #[cfg(test)]
    pub sabotage: Arc<Sabotage>,
    /// It comes last, since it keeps the connection to the drivers.
    pub adapter: Adapter,
}

impl Adapter {
    pub fn open(&self) -> Result<Gpu> {
        self.open_with(Features::MOST)
    }

    /// Takes as much of `wanted` as the device offers. One with less than WebGPU's limits is refused.
    pub fn open_with(&self, wanted: Features) -> Result<Gpu> {
        let (features, limits, least) = (self.features(wanted), self.adapter.limits(), wgpu::Limits::default());
        let mut required_features = wgpu::Features::empty();
        required_features.set(wgpu::Features::SUBGROUP, features.subgroup > 1);
        required_features.set(wgpu::Features::SHADER_INT64, features.wide_integers);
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
        let descriptor = wgpu::DeviceDescriptor { required_features, required_limits, ..Default::default() };
        let opened = {
            let _alone = instance::lock();
            pollster::block_on(self.adapter.request_device(&descriptor))
        };
        let (device, queue) = opened.map_err(|cause| Error::Device(format!("cannot open {} ({cause})", self.name)))?;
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
            bad_kernels: Arc::default(),
            most_particles: Arc::new(usize::MAX.into()),
            caution: 1,
            #[cfg(test)]
            sabotage: Arc::default(),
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

    /// An error that plainer kernels may not have.
    pub(super) fn blame_kernels(&self, cause: impl std::fmt::Display) -> Error {
        self.bad_kernels.store(true, Ordering::Relaxed);
        self.error(cause)
    }

    /// Whether it still works, and its last error was only a kernel's.
    pub fn blames_kernels(&self) -> bool {
        self.failure.get().is_none() && self.bad_kernels.load(Ordering::Relaxed)
    }

    /// The same device, whose kernels' errors are its own affair.
    pub fn on_trial(&self) -> Self {
        Self { bad_kernels: Arc::default(), ..self.clone() }
    }

    /// The same device, with kernels that use none of its optional features. `None` if those are its kernels already.
    pub fn plain(&self) -> Option<Self> {
        let features = self.adapter.features(Features::LEAST);
        (features != self.features).then(|| Self { features, ..self.clone() })
    }

    /// In words, for a report.
    pub fn describe_features(&self) -> String {
        let Features { workgroup_bytes, subgroup, wide_integers, .. } = self.features;
        let subgroups = if subgroup > 1 { format!("subgroups of {subgroup}") } else { "no subgroups".to_owned() };
        let integers = if wide_integers { "64-bit integers" } else { "no 64-bit integers" };
        format!("{subgroups}, {integers}, {} KiB of workgroup memory", workgroup_bytes / 1024)
    }

    /// The same device as it was when it was opened.
    pub fn afresh(self) -> Result<Self> {
        let (name, features) = (self.adapter.name.clone(), self.features);
        self.replace(features).ok_or_else(|| Error::Device(format!("{name} failed, and cannot be opened again")))
    }

    fn replace(self, features: Features) -> Option<Self> {
        let (place, name) = (self.adapter.place, self.adapter.name.clone());
        #[cfg(test)]
        let sabotage = self.sabotage.clone();
        // DX12 gives the same dead device again while any handle to it is left, so all go before it is looked for.
        drop(self);
        let adapter = adapters().ok()?.into_iter().find(|adapter| adapter.place == place && adapter.name == name)?;
        let gpu = adapter.open_with(features).ok()?;
        #[cfg(test)]
        let gpu = Self { sabotage, ..gpu };
        Some(gpu)
    }

    /// Keeps it from being opened again.
    pub fn give_up(&self) {
        self.most_particles.store(0, Ordering::Relaxed);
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

    /// The buffers of `shaders/state.wgsl`, by their bindings. A dispatch sees one [`Launch`] of the first.
    pub(super) fn bind(&self, buffers: &[wgpu::Buffer; 8]) -> Result<wgpu::BindGroup> {
        let entry = |(buffer, binding)| {
            let size = wgpu::BufferSize::new(if binding == 0 { size_of::<Launch>() as u64 } else { 0 });
            wgpu::BindGroupEntry {
                binding,
                resource: wgpu::BindingResource::Buffer(wgpu::BufferBinding { buffer, offset: 0, size }),
            }
        };
        let entries: Vec<_> = buffers.iter().zip(0..).map(entry).collect();
        let descriptor = wgpu::BindGroupDescriptor { label: None, layout: &self.bindings, entries: &entries };
        self.guarded(|| self.device.create_bind_group(&descriptor))
    }

    pub(super) fn submit(&self, commands: wgpu::CommandBuffer) -> Option<wgpu::SubmissionIndex> {
        #[cfg(test)]
        if self.sabotage.loses.fetch_sub(1, Ordering::Relaxed) == 1 {
            return self.queue.submit([]);
        }
        self.queue.submit([commands])
    }

    /// After a failure: the same device opened afresh, to work in smaller pieces, and from the second time
    /// without its optional features. `None` once that has been tried enough. Kernels that fail get only the
    /// plainer ones.
    pub fn reopen(self) -> Option<Self> {
        let (bad_kernels, is_plain) = (self.bad_kernels.load(Ordering::Relaxed), self.plain().is_none());
        let caution = if bad_kernels { self.caution } else { MORE_CAUTION * self.caution };
        let features = if bad_kernels || caution > MORE_CAUTION { Features::LEAST } else { self.features };
        let most_particles = self.most_particles.clone();
        if caution > MOST_CAUTION || (bad_kernels && is_plain) || most_particles.load(Ordering::Relaxed) == 0 {
            return None;
        }
        self.replace(features).map(|gpu| Self { caution, most_particles, ..gpu })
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
