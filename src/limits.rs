//! The sizes that are promised to work. The random numbers' counter has room for just these.

use crate::error::{Result, refuse};

pub const PARTICLES: usize = 1_000_000;
/// Also the limit on a study's samples.
pub const REPLICAS: u64 = 1_000_000_000;
pub const STATES: usize = 10_000;
pub const SPECIES: usize = 16;
pub const STEPS: u64 = 1 << 53;
pub const LEVEL: u64 = 30;
/// In units of σ.
pub const CUTOFF: f64 = 100.0;
pub const FRAME_BYTES: u64 = 1 << 30;

/// Refuses work that needs more memory than the machine, its control group or `ulimit -v` allows.
pub fn require_memory(bytes: f64, cure: &str) -> Result<()> {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let group = system.cgroup_limits().map_or(u64::MAX, |limits| limits.total_memory);
    let available = system.available_memory().min(group) as f64;
    let gib = |bytes: f64| bytes / f64::from(1 << 30);
    // An unknown system reports no memory at all.
    if available > 0.0 && bytes > available {
        refuse!(
            "this needs about {:.1} GiB of memory, past the limit of {:.1} GiB at hand; {cure}",
            gib(bytes),
            gib(available)
        );
    }
    // Reserving address space touches no page.
    let mut probe = Vec::<u8>::new();
    if probe.try_reserve_exact(bytes as usize).is_err() {
        refuse!("this needs about {:.1} GiB of memory, past this process's limit (see ulimit -v); {cure}", gib(bytes));
    }
    std::hint::black_box(probe);
    Ok(())
}
