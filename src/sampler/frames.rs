//! Fetches the configurations that are due from the device, and gives them to the observers.

use super::Sampler;
use super::observers::observer::{Append, Observation, Observer, Works};
use crate::batch::{Batch, Replica};
use crate::engine::Engine;
use crate::error::Result;
use crate::store::Directory;
use rayon::prelude::*;
use std::collections::BTreeMap;

/// Particles that are fetched at a time, which bounds the memory.
const MOST_PARTICLES: usize = 1 << 20;

/// A state point's place in a batch.
pub struct Slot {
    pub point: usize,
    /// That of its first replica.
    pub first: usize,
    /// The indices of its members that are there.
    pub members: Vec<usize>,
}

/// A replica that some observer asks for.
struct Wanted {
    point: usize,
    number: usize,
    /// Its place in the batch.
    place: usize,
}

/// What the host sums over a configuration's pairs: see [`Observation`].
type OnHost = (Option<f64>, Vec<Works>);

impl Sampler {
    fn on_host(&self, wanted: &Wanted, replica: &Replica) -> OnHost {
        let (plan, point) = (&self.plan, &self.points[wanted.point]);
        let changes = &point.observers.changes;
        let turn = changes
            .interval(plan)
            .filter(|_| self.asks(changes, point.sampled(), wanted.number))
            .map(|every| point.sampled() / every);
        let works = turn.map(|turn| changes.works(plan.setup.inserted_model(), replica, turn as usize));
        (plan.coupling.and_then(|coupling| coupling.difference(&plan.setup.system, replica)), works.unwrap_or_default())
    }

    fn asks(&self, observer: &dyn Observer, sampled: u64, number: usize) -> bool {
        observer.interval(&self.plan).is_some_and(|every| sampled.is_multiple_of(every))
            && observer.follows(&self.plan, number)
    }

    fn wanted(&self, slots: &[Slot]) -> Vec<Wanted> {
        let mut wanted = Vec::new();
        for slot in slots {
            let point = &self.points[slot.point];
            let has_interval = |observer: &&dyn Observer| observer.interval(&self.plan).is_some();
            let observers: Vec<_> = point.observers.all().into_iter().filter(has_interval).collect();
            if point.sampled() == 0 || point.halved || observers.is_empty() {
                continue;
            }
            for (member, place) in slot.members.iter().map(|&index| &point.members[index]).zip(slot.first..) {
                if member.fault.is_none() && observers.iter().any(|&one| self.asks(one, point.sampled(), member.number))
                {
                    wanted.push(Wanted { point: slot.point, number: member.number, place });
                }
            }
        }
        wanted
    }

    fn show(&mut self, wanted: &Wanted, replica: &Replica, (difference, works): OnHost) -> Vec<Append> {
        let (plan, point) = (&self.plan, &self.points[wanted.point]);
        let (sampled, found) = (point.sampled(), replica.evaluated.as_ref());
        let asking = point.observers.all().map(|observer| self.asks(observer, sampled, wanted.number));
        let frame = Observation {
            state: point.state,
            replica: wanted.number,
            sampled,
            volume: replica.volume(),
            energy: found.map_or(f64::NAN, |found| found.sums.energy),
            kinetic: replica.kinetic_energy(&plan.setup.system.model),
            difference,
            works,
            snapshot: point.snapshot(plan, wanted.number, replica),
        };
        let observers = self.points[wanted.point].observers.all_mut().into_iter().zip(asking);
        observers.filter(|(_, asks)| *asks).filter_map(|(observer, _)| observer.configuration(plan, &frame)).collect()
    }

    pub(super) fn observe(
        &mut self,
        engine: &Engine,
        batch: &mut dyn Batch,
        slots: &[Slot],
        mut directory: Option<&mut Directory>,
    ) -> Result<()> {
        for wanted in self.wanted(slots).chunks((MOST_PARTICLES / self.plan.setup.system.model.particles()).max(1)) {
            let mut replicas = Vec::new();
            for run in wanted.chunk_by(|a, b| a.place + 1 == b.place) {
                replicas.extend(batch.save(run[0].place..run[0].place + run.len())?);
            }
            let mut texts = BTreeMap::<String, String>::new();
            let on_host: Vec<_> = engine.install(|| {
                wanted.par_iter().zip(&replicas).map(|(wanted, replica)| self.on_host(wanted, replica)).collect()
            });
            for ((wanted, replica), on_host) in wanted.iter().zip(&replicas).zip(on_host) {
                for Append { file, heading, text } in self.show(wanted, replica, on_host) {
                    let heading = if self.files.contains_key(&file) { "" } else { heading };
                    *texts.entry(file).or_insert_with(|| heading.to_owned()) += &text;
                }
            }
            let Some(directory) = directory.as_mut() else { continue };
            for (file, text) in texts {
                let end = directory.append(&file, self.files.get(&file).copied().unwrap_or(0), &text)?;
                self.files.insert(file, end);
            }
        }
        Ok(())
    }
}
