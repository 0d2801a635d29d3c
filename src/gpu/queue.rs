//! Submissions and read-backs. Only [`Queue::receive`] waits for the device.

use super::device::Gpu;
use super::layout::{CHECKS, Launch};
use crate::error::Result;
use std::ops::Range;
use std::sync::mpsc;
use wgpu::BufferUsages;

const DISPATCHES_PER_SUBMISSION: usize = 512;
/// The alignment that a binding's offset may need.
const LAUNCH_STRIDE: usize = 256;
const CHECK_BYTES: u64 = 4 * CHECKS as u64;

pub struct Dispatch {
    pub pipeline: wgpu::ComputePipeline,
    pub bindings: wgpu::BindGroup,
    pub launch: Launch,
    pub groups: u32,
}

/// What shows that one set of buffers has had all its work. Their `counters` begin with the number of kernels
/// that were cut short, a sum to which every workgroup adds its dispatch's number, the number of the latest read-back,
/// and the invocations whose subgroup was not what the kernel relies on.
pub struct Checks {
    pub counters: wgpu::Buffer,
    expected_sum: u32,
}

impl Checks {
    /// The sum does not start from zero, so a lost upload shows too.
    pub const AT_START: [u32; CHECKS] = [0, 0x1505_BA12, 0, 0];

    pub fn new(counters: wgpu::Buffer) -> Self {
        Self { counters, expected_sum: Self::AT_START[1] }
    }
}

/// A read-back on its way. Its buffer holds the checks, the data, and the checks again.
pub struct Reading {
    buffer: wgpu::Buffer,
    bytes: u64,
    submission: wgpu::SubmissionIndex,
    mapped: mpsc::Receiver<std::result::Result<(), wgpu::BufferAsyncError>>,
    expected: [u32; CHECKS],
}

pub struct Queue {
    pub gpu: Gpu,
    /// What each pending dispatch reads its [`Launch`] from.
    pub launches: wgpu::Buffer,
    pending: Vec<Dispatch>,
    pending_work: f64,
    /// Of the dispatches and read-backs so far.
    number: u32,
    /// The work and the submissions so far.
    pub work: f64,
    pub submissions: usize,
    /// Buffers of earlier read-backs.
    spare: Vec<wgpu::Buffer>,
}

impl Queue {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        Ok(Self {
            gpu: gpu.clone(),
            launches: gpu.storage(DISPATCHES_PER_SUBMISSION * LAUNCH_STRIDE, &[])?,
            pending: Vec::new(),
            pending_work: 0.0,
            number: 0,
            work: 0.0,
            submissions: 0,
            spare: Vec::new(),
        })
    }

    /// Gathers dispatches into submissions with at most `budget` of work.
    pub fn dispatch(&mut self, mut dispatch: Dispatch, checks: &mut Checks, work: f64, budget: f64) -> Result<()> {
        let too_long = !self.pending.is_empty() && self.pending_work + work > budget;
        if too_long || self.pending.len() == DISPATCHES_PER_SUBMISSION {
            self.submit(|_| ())?;
        }
        // No multiple of an odd number wraps round to zero.
        self.number = self.number.wrapping_add(2) | 1;
        dispatch.launch.number = self.number;
        checks.expected_sum = checks.expected_sum.wrapping_add(self.number.wrapping_mul(dispatch.groups));
        self.pending.push(dispatch);
        (self.pending_work, self.work) = (self.pending_work + work, self.work + work);
        Ok(())
    }

    fn submit(&mut self, then: impl FnOnce(&mut wgpu::CommandEncoder)) -> Result<wgpu::SubmissionIndex> {
        let mut bytes = vec![0; self.pending.len() * LAUNCH_STRIDE];
        let submission = self.gpu.guarded(|| {
            let mut encoder = self.gpu.device.create_command_encoder(&Default::default());
            let mut pass = encoder.begin_compute_pass(&Default::default());
            for (dispatch, offset) in self.pending.iter().zip((0..).step_by(LAUNCH_STRIDE)) {
                bytes[offset..][..size_of::<Launch>()].copy_from_slice(bytemuck::bytes_of(&dispatch.launch));
                pass.set_pipeline(&dispatch.pipeline);
                pass.set_bind_group(0, &dispatch.bindings, &[offset as u32]);
                pass.dispatch_workgroups(dispatch.groups, 1, 1);
            }
            drop(pass);
            then(&mut encoder);
            self.gpu.queue.write_buffer(&self.launches, 0, &bytes);
            self.gpu.submit(encoder.finish())
        })?;
        self.pending.clear();
        (self.pending_work, self.submissions) = (0.0, self.submissions + 1);
        submission.ok_or_else(|| self.gpu.error("it refused a submission"))
    }

    /// Submits what is pending, followed by a copy of some ranges of bytes.
    pub fn request(&mut self, checks: &Checks, places: &[(&wgpu::Buffer, Range<usize>)]) -> Result<Reading> {
        let of_checks = [(&checks.counters, 0..CHECK_BYTES as usize)];
        let places = [&of_checks, places, &of_checks].concat();
        let bytes = places.iter().map(|(_, range)| range.len() as u64).sum();
        let buffer = match self.spare.pop().filter(|spare| spare.size() >= bytes) {
            Some(spare) => spare,
            None => self.gpu.buffer(bytes + bytes / 8 / 8 * 8, BufferUsages::MAP_READ | BufferUsages::COPY_DST)?,
        };
        self.number = self.number.wrapping_add(2) | 1;
        self.gpu.guarded(|| self.gpu.queue.write_buffer(&checks.counters, 8, bytemuck::bytes_of(&self.number)))?;
        let submission = self.submit(|encoder| {
            let mut end = 0;
            for (source, range) in places {
                encoder.copy_buffer_to_buffer(source, range.start as u64, &buffer, end, range.len() as u64);
                end += range.len() as u64;
            }
        })?;
        let (sender, mapped) = mpsc::channel();
        self.gpu
            .guarded(|| buffer.map_async(wgpu::MapMode::Read, ..bytes, move |outcome| drop(sender.send(outcome))))?;
        Ok(Reading { buffer, bytes, submission, mapped, expected: [0, checks.expected_sum, self.number, 0] })
    }

    /// Waits for a read-back, and gives its data to `read`. Fails unless all work before it was done.
    pub fn receive<T>(&mut self, reading: Reading, read: impl FnOnce(&[u8]) -> T) -> Result<T> {
        let (gpu, Reading { buffer, bytes, submission, mapped, expected }) = (&self.gpu, reading);
        let wait = wgpu::PollType::Wait { submission_index: Some(submission), timeout: None };
        gpu.guarded(|| gpu.device.poll(wait))?.map_err(|cause| gpu.error(cause))?;
        mapped.recv().map_err(|cause| gpu.error(cause))?.map_err(|cause| gpu.error(cause))?;
        let view = buffer.get_mapped_range(..bytes).map_err(|cause| gpu.error(cause))?;
        let (before, rest) = view.split_at(CHECK_BYTES as usize);
        let (data, after) = rest.split_at(rest.len() - CHECK_BYTES as usize);
        for found in [before, after].map(bytemuck::pod_read_unaligned::<[u32; CHECKS]>) {
            if found[1..3] != expected[1..3] {
                return Err(gpu.error("the driver lost a kernel or a copy"));
            } else if found[0] > 0 {
                return Err(gpu.error("the driver cut a kernel short"));
            } else if found[3] > 0 {
                return Err(gpu.blame_kernels("a sum over a subgroup came out wrong"));
            }
        }
        let value = read(data);
        drop(view);
        gpu.guarded(|| buffer.unmap())?;
        self.spare.push(buffer);
        Ok(value)
    }
}
