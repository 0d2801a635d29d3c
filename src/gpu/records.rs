//! From the records that `shaders/observe.wgsl` writes to the replicas' traces.

use super::layout::{StrainRecord, WindowRecord};
use crate::batch::{Cause, Fault, StressAndStrain, Trace, Window};
use crate::stats::Moments;

/// `bytes` has a record of this `size` of every replica for each window of `length` steps after `step`. Returns the least
/// volume at the end, if a replica is left.
pub fn read(
    bytes: &[u8],
    size: usize,
    step: u64,
    length: u32,
    faults: &mut [Option<Fault>],
    traces: &mut [Trace],
) -> Option<f64> {
    let (mut least, row) = (None::<f64>, faults.len() * size);
    for (index, (fault, trace)) in faults.iter_mut().zip(traces).enumerate() {
        trace.windows.reserve(bytes.len() / row);
        for (records, count) in bytes.chunks_exact(row).zip(1..) {
            let (record, rest) = records[index * size..][..size].split_at(size_of::<WindowRecord>());
            let record: WindowRecord = bytemuck::pod_read_unaligned(record);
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
                moments: moments.with_tallies(record.tallies.map(f64::from), f64::from(record.clausius)),
                volume: f64::from(record.volume),
            });
            if !rest.is_empty() {
                let [[a, b, ..], [forces @ .., _]]: StrainRecord = bytemuck::pod_read_unaligned(rest);
                trace.strains.push(StressAndStrain { shear: [a, b].map(f64::from), forces: forces.map(f64::from) });
            }
        }
        trace.fault = *fault;
        if let (None, Some(last)) = (fault, trace.windows.last()) {
            least = Some(least.map_or(last.volume, |least| least.min(last.volume)));
        }
    }
    least
}
