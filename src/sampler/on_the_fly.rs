//! Has a batch insert test particles and count pairs as it goes, and gives what it found to the observers.

use super::Sampler;
use super::frames::Slot;
use super::observers::rdf::Rdf;
use super::observers::samples::Samples;
use super::plan::Plan;
use super::point::StatePoint;
use super::widom::{self, Record};
use crate::batch::{Inserted, Trace};
use crate::engine::Kernels;
use crate::on_the_fly::{Insertions, OnTheFly, Schedule};
use std::sync::Arc;

impl Plan {
    /// All that a GPU must have for its sampling.
    pub fn kernels(&self) -> Vec<Kernels> {
        let model = self.recording.chemical_potential.then(|| Arc::new(self.setup.inserted_model().clone()));
        Kernels::of_run(model, self.recording.rdf)
    }
}

impl Sampler {
    /// For the replicas with numbers below `most`, at each point that `needs` something. A shard that has none of them still
    /// keeps to it, so that its windows are summed in the same pieces.
    fn schedule<T: Clone>(
        &self,
        slots: &[Slot],
        every: u64,
        most: usize,
        needs: impl Fn(&StatePoint) -> Option<T>,
    ) -> Option<Schedule<T>> {
        let (mut replicas, mut equilibrations) = (Vec::new(), Vec::new());
        for slot in slots {
            let point = &self.points[slot.point];
            let Some(needs) = needs(point).filter(|_| !point.halved) else { continue };
            let followed = (slot.first..).zip(&slot.members).filter(|&(_, &index)| point.members[index].number < most);
            replicas.extend(followed.map(|(place, _)| (place, needs.clone())));
            equilibrations.push(point.tuning.equilibration);
        }
        Some(Schedule { every, after: equilibrations.into_iter().min()?, replicas })
    }

    pub(super) fn on_the_fly(&self, slots: &[Slot]) -> OnTheFly {
        let plan = &self.plan;
        let cores = |point: &StatePoint| plan.recording.chemical_potential.then(|| point.cores.clone());
        let insertions = self.schedule(slots, widom::interval(&plan.setup.system), Samples::REPLICAS, cores);
        let bins = |point: &StatePoint| point.observers.rdf.as_ref().map(Rdf::bins);
        OnTheFly {
            insertions: insertions
                .map(|schedule| Insertions { model: Arc::new(plan.setup.inserted_model().clone()), schedule }),
            pair_counts: self.schedule(slots, Rdf::every(plan), Rdf::REPLICAS, bins),
        }
    }
}

impl StatePoint {
    /// Takes in what was measured of the members with these indices, once their windows have been absorbed.
    pub(super) fn take_measurements(&mut self, plan: &Plan, members: &[usize], traces: &[Trace]) {
        let (equilibration, species) = (self.tuning.equilibration, plan.setup.inserted_model().species.len());
        let mut counted = Vec::new();
        for (member, trace) in members.iter().map(|&index| &self.members[index]).zip(traces) {
            let is_sample = |step: u64| step > equilibration && member.fault.is_none_or(|fault| step < fault.step);
            let record = |frame: &[Inserted]| {
                Record::new(frame[0].energy, frame[0].volume, frame.iter().map(|one| one.log_factor))
            };
            let mut frames = trace.inserted.chunks(species).filter(|frame| is_sample(frame[0].step)).peekable();
            if frames.peek().is_some() {
                self.observers.samples.add(plan, member.number, frames.map(record));
            }
            counted.extend(
                trace.pair_counts.iter().filter(|found| is_sample(found.step)).map(|found| (member.number, found)),
            );
        }
        // Replicas share a histogram's cells, whose digits must not depend on how many steps came at once.
        counted.sort_by_key(|(_, found)| found.step);
        if let Some(rdf) = &mut self.observers.rdf {
            counted.into_iter().for_each(|(number, found)| rdf.add(plan, number, found.step - equilibration, found));
        }
    }
}
