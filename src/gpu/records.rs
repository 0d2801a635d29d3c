//! From the records that `shaders/observe.wgsl` writes to the replicas' traces.

use super::layout::WindowRecord;
use crate::batch::{Cause, Fault, Trace, Window};
use crate::stats::Moments;

/// `bytes` has a record of every replica for each window of `length` steps after `step`. Returns the least
/// volume at the end, if a replica is left.
pub fn read(bytes: &[u8], step: u64, length: u32, faults: &mut [Option<Fault>], traces: &mut [Trace]) -> Option<f64> {
    let (mut least, row) = (None::<f64>, faults.len() * size_of::<WindowRecord>());
    for (index, (fault, trace)) in faults.iter_mut().zip(traces).enumerate() {
        trace.windows.reserve(bytes.len() / row);
        for (records, count) in bytes.chunks_exact(row).zip(1..) {
            let record: WindowRecord = bytemuck::pod_read_unaligned(
                &records[index * size_of::<WindowRecord>()..][..size_of::<WindowRecord>()],
            );
            let failed = |cause| Fault {
                step: (step + count * u64::from(length) + 1).saturating_sub(record.lost_steps as u64),
                cause,
            };
            *fault = fault.or_else(|| Cause::from_code(record.fault as u32).map(failed));
            if fault.is_some() {
                break;
            }
            let moments = Moments::from_sums(
                f64::from(length),
                record.origin.map(f64::from),
                record.deviations.map(f64::from),
                record.products.map(f64::from),
            );
            trace.windows.push(Window {
                moments: moments.with_tallies(record.tallies.map(f64::from)),
                volume: f64::from(record.volume),
            });
        }
        trace.fault = *fault;
        if let (None, Some(last)) = (fault, trace.windows.last()) {
            least = Some(least.map_or(last.volume, |least| least.min(last.volume)));
        }
    }
    least
}
