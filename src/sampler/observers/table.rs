//! Every replica's V, sampled U and K in `samples.csv`, written as they come.

use super::observer::{Append, Observation, Observer};
use crate::model::Dimension;
use crate::sampler::plan::Plan;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct SampleTable;

impl Observer for SampleTable {
    fn interval(&self, plan: &Plan) -> Option<u64> {
        plan.recording.record_every
    }

    fn follows(&self, _: &Plan, _: usize) -> bool {
        true
    }

    fn configuration(&mut self, plan: &Plan, frame: &Observation) -> Option<Append> {
        let (setup, state) = (&plan.setup, &plan.setup.states[frame.state]);
        let temperature = setup.units.setting(Dimension::Temperature, state.temperature);
        let pressure = setup.pressure(state).map(|pressure| setup.units.setting(Dimension::Pressure, pressure));
        let Observation { state, replica, sampled, volume, energy, kinetic, .. } = frame;
        Some(Append {
            file: "samples.csv".into(),
            heading: "state,temperature,set_pressure,replica,step,volume,sampled_energy,kinetic_energy\n",
            text: format!(
                "{state},{temperature},{},{replica},{sampled},{volume},{energy},{kinetic}\n",
                crate::figures::cell(pressure)
            ),
        })
    }
}
