//! Frames of the chosen replicas, written as they come.

use super::observer::{Append, Observation, Observer};
use crate::formats::{lammps_dump, xyz};
use crate::sampler::plan::Plan;
use crate::settings::TrajectoryFormat;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Trajectory;

impl Observer for Trajectory {
    fn interval(&self, plan: &Plan) -> Option<u64> {
        plan.recording.trajectory_every
    }

    fn follows(&self, plan: &Plan, replica: usize) -> bool {
        plan.recording.keeps(replica)
    }

    fn configuration(&mut self, plan: &Plan, frame: &Observation) -> Option<Append> {
        let (text, extension) = match plan.recording.format {
            TrajectoryFormat::Xyz => (xyz::write(&frame.snapshot), "xyz"),
            TrajectoryFormat::Dump => (lammps_dump::write(&frame.snapshot), "lammpstrj"),
        };
        let alone = plan.setup.states.len() == 1 && plan.recording.replicas.len() == 1;
        let numbers = if alone { String::new() } else { format!("-{}-{}", frame.state, frame.replica) };
        Some(Append { file: format!("trajectory{numbers}.{extension}"), heading: "", text })
    }
}
