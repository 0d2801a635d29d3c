//! The process's one connection to the drivers. Some crash if two are made or ended at once, as Python's threads would have it.

use crate::error::{Error, Result};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

static SHARED: Mutex<Weak<Instance>> = Mutex::new(Weak::new());
/// The process that has a connection, or zero. A fork copies that, but not the drivers' threads.
static OWNER: AtomicU32 = AtomicU32::new(0);

pub struct Instance(Option<wgpu::Instance>);

/// Whoever holds this is alone in calling the drivers' loader.
pub fn lock() -> MutexGuard<'static, Weak<Instance>> {
    SHARED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The connection, and the devices that it finds.
pub fn connect() -> Result<(Arc<Instance>, Vec<wgpu::Adapter>)> {
    if ![0, std::process::id()].contains(&OWNER.load(Ordering::SeqCst)) {
        return Err(Error::Device(
            "this process was forked while its parent used a GPU, which no driver survives; start it with multiprocessing's \"spawn\"".into(),
        ));
    }
    let mut shared = lock();
    OWNER.store(std::process::id(), Ordering::SeqCst);
    let instance = shared.upgrade().unwrap_or_else(|| {
        // The environment may name the API in WGPU_BACKEND, and DX12's compiler in WGPU_DX12_COMPILER.
        let from_environment = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
        // Validation layers are for debugging this program, and indirect dispatches are not used.
        let flags = wgpu::InstanceFlags::empty();
        Arc::new(Instance(Some(wgpu::Instance::new(wgpu::InstanceDescriptor { flags, ..from_environment }))))
    });
    *shared = Arc::downgrade(&instance);
    let found = instance.0.iter().flat_map(|one| pollster::block_on(one.enumerate_adapters(wgpu::Backends::PRIMARY)));
    let found = found.collect();
    Ok((instance, found))
}

impl Drop for Instance {
    fn drop(&mut self) {
        let shared = lock();
        self.0 = None;
        if shared.strong_count() == 0 {
            OWNER.store(0, Ordering::SeqCst);
        }
    }
}
