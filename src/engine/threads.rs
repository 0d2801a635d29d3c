//! The threads that a job runs on when a program calls the library.

use crate::error::{Error, Result};

/// What the program's main thread has on Linux.
const STACK_BYTES: usize = 8 << 20;

/// Does a job in a pool of its own, and waits for it.
///
/// The threads of rayon's global pool would be missing in a process that is forked afterwards. And a caller that is
/// a thread of some pool must not wait in rayon, where it would take up that pool's other tasks: with a job for each
/// of a few hundred seeds, they would pile up until its stack overflowed. So a plain thread waits in its place.
pub fn on_own_threads<T: Send>(job: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    let failed = |cause: &dyn std::fmt::Display| Error::Run(format!("cannot start the threads ({cause})"));
    let pool = rayon::ThreadPoolBuilder::new().stack_size(STACK_BYTES).build().map_err(|cause| failed(&cause))?;
    std::thread::scope(|scope| {
        let waiting = std::thread::Builder::new().spawn_scoped(scope, || pool.install(job));
        waiting.map_err(|cause| failed(&cause))?.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
