//! A batch on the CPU: packs, of which each thread takes whole ones.

use crate::pack::{Pack, Shared};
use crate::simd::Vector;
use crate::step::{advance, evaluate, load};
use isobar_core::batch::{Batch, Replica, System, Trace};
use isobar_core::error::Result;
use rayon::ThreadPool;
use rayon::prelude::*;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

pub struct Packs<V: Vector> {
    pool: Arc<ThreadPool>,
    packs: Vec<Pack<V>>,
    width: usize,
    /// The windows and their length, of each order that is not yet collected.
    orders: VecDeque<(usize, u32)>,
}

impl<V: Vector> Packs<V> {
    pub fn new(pool: &Arc<ThreadPool>, simd: V::Simd, system: &System, replicas: &[Replica], step: u64) -> Self {
        pool.install(|| {
            let shared = Shared::new(simd, system, false);
            let width = shared.layout.replicas();
            let packs = replicas.par_chunks(width).map(|replicas| load(simd, &shared, replicas, step)).collect();
            Self { pool: pool.clone(), packs, width, orders: VecDeque::new() }
        })
    }
}

impl<V: Vector> Batch for Packs<V> {
    fn begin(&mut self, windows: usize, length: u32) -> Result<()> {
        self.orders.push_back((windows, length));
        Ok(())
    }

    fn latency(&self) -> Option<f64> {
        None
    }

    fn collect(&mut self) -> Result<Vec<Trace>> {
        let (windows, length) = self.orders.pop_front().unwrap_or_default();
        let packs = self.packs.par_iter_mut();
        Ok(self.pool.install(|| packs.flat_map_iter(|pack| advance(pack, windows, length)).collect()))
    }

    fn evaluate(&mut self) -> Result<()> {
        let packs = self.packs.par_iter_mut();
        self.pool.install(|| packs.for_each(evaluate));
        Ok(())
    }

    fn save(&mut self, replicas: Range<usize>) -> Result<Vec<Replica>> {
        let save = |replica: usize| self.packs[replica / self.width].save(replica % self.width);
        Ok(self.pool.install(|| replicas.into_par_iter().map(save).collect()))
    }
}
