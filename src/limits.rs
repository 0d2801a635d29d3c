//! The sizes that are promised to work. The random numbers' counter has room for just these.

use crate::error::{Result, refuse};
use std::path::Path;

pub const PARTICLES: usize = 1_000_000;
/// Also the limit on a study's samples.
pub const REPLICAS: u64 = 1_000_000_000;
pub const STATES: usize = 10_000;
pub const SPECIES: usize = 16;
pub const STEPS: u64 = 1 << 53;
pub const LEVEL: u64 = 30;
/// In units of σ.
pub const CUTOFF: f64 = 100.0;
/// Nσ³/V, for a potential with a core of diameter σ.
pub const DENSITY: f64 = 10.0;
/// Particles within the cutoff of each, for any other.
pub const NEIGHBOURS: f64 = 20_000.0;
/// The box's longest side over its shortest.
pub const ELONGATION: f64 = 1000.0;
/// A formula's characters, and the levels of its brackets, signs and powers.
pub const FORMULA_LENGTH: usize = 2000;
pub const FORMULA_DEPTH: usize = 64;
pub const FRAME_BYTES: u64 = 1 << 30;

/// The least memory, in bytes, that this process's control groups and those above them have left. Slurm
/// sets `--mem` there. `groups` has lines of `id:controllers:path`, with no controllers in version 2.
pub fn group_room(root: &Path, groups: &str) -> Option<u64> {
    let of_line = |line: &str| {
        let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
        // The files that a group has read count as its use too, but give way. So only the processes' own memory is taken off.
        let (file, used) = match controllers {
            "" => ("memory.max", "anon "),
            "memory" => ("memory.limit_in_bytes", "total_rss "),
            _ => return None,
        };
        let room = |group: &Path| {
            let read = |name: &str| std::fs::read_to_string(root.join(controllers).join(group).join(name)).ok();
            let used = read("memory.stat")
                .and_then(|text| text.lines().find_map(|line| line.strip_prefix(used)?.parse().ok()));
            Some(read(file)?.trim().parse::<u64>().ok()?.saturating_sub(used.unwrap_or(0)).max(1))
        };
        Path::new(path.trim_start_matches('/')).ancestors().filter_map(room).min()
    };
    groups.lines().filter_map(of_line).min()
}

/// Refuses work that needs more memory than the machine, its control group or `ulimit -v` allows.
pub fn require_memory(bytes: f64, cure: &str) -> Result<()> {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let group = group_room(Path::new("/sys/fs/cgroup"), &groups).unwrap_or(u64::MAX);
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

#[cfg(all(test, feature = "cli"))]
mod tests {
    use super::group_room;

    #[test]
    fn a_job_s_memory_limit_is_found_in_either_kind_of_control_group() {
        let root = tempfile::tempdir().unwrap();
        let limits = [
            ("slurm/job_7/memory.max", "4000\n"),
            ("slurm/job_7/memory.stat", "anon 1500\nfile 2400\nanon_thp 0\n"),
            ("memory/slurm/job_8/memory.stat", "rss 10\ntotal_rss 1000\n"),
            ("slurm/job_7/step_0/memory.max", "max\n"),
            ("memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("memory/slurm/job_8/memory.limit_in_bytes", "5000\n"),
        ];
        for (path, text) in limits.map(|(name, text)| (root.path().join(name), text)) {
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        let limit = |groups: &str| group_room(root.path(), groups);
        assert_eq!(limit("0::/slurm/job_7/step_0/task_0\n"), Some(2500));
        assert_eq!(limit("5:cpu:/slurm/job_7\n4:memory:/slurm/job_8/step_0\n0::/\n"), Some(4000));
        assert_eq!(limit("0::/user\n"), None);
    }
}
