//! The energy, virial and forces of one configuration.

use crate::batch::{Conditions, Replica, System};
use crate::cpu::Precision;
use crate::engine::{Backend, Device, Engine, Machine};
use crate::error::{Error, Result, refuse};
use crate::model::potential::{Potential, Table};
use crate::model::{CutoffRule, Dimension, Truncation, Units};
use crate::notice::Notices;
use crate::random::{Role, Stream};
use crate::scheme::{Dynamics, Scheme};
use crate::settings::{Reader, read_model};
use serde::Serialize;

/// Energies are totals.
#[derive(Serialize)]
pub struct Inspection {
    format: u32,
    pub particles: usize,
    pub box_length: f64,
    pub pair_energy: f64,
    pub tail_energy: f64,
    pub potential_energy: f64,
    /// The potential that a run samples.
    pub sampled_energy: f64,
    /// Σ r·f over pairs.
    pub virial: f64,
    pub tail_pressure: f64,
    /// W/3V of the sampled potential.
    pub virial_pressure: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub forces: Option<Vec<[f64; 3]>>,
    device: Device,
    #[serde(flatten)]
    pub notices: Notices,
    #[serde(skip)]
    pub units: Units,
}

impl Inspection {
    pub fn new(reader: &Reader, with_forces: bool) -> Result<Self> {
        let mut machine = Machine::read(reader, None)?;
        // One evaluation is cheap, so it gets every digit unless a GPU is asked for.
        if !reader.has("precision") && machine.backend != Backend::Gpu && machine.device.is_none() {
            machine.precision = Precision::Double;
        }
        let (engine, mut notices) = (Engine::new(&machine)?, Notices::default());
        let (model, units, Some(configuration), _) = read_model(reader, &mut notices)? else {
            refuse!("a configuration file is needed")
        };
        let (volume, particles) = (configuration.box_length.powi(3), model.particles());
        let images = if model.cutoff == CutoffRule::Fixed {
            (2.0 * model.longest_cutoff() / configuration.box_length).powi(3)
        } else {
            1.0
        };
        if images > 1e7 {
            refuse!(
                "the cutoff spans {images:.0e} images of this box, past the limit of 1e7; check --cutoff, --sigma and the units"
            );
        }
        let system = System { model, dynamics: Dynamics { scheme: Scheme::Langevin2, barostat: None }, seed: 0 };
        let conditions = Conditions {
            temperature: 1.0,
            pressure: 0.0,
            friction: 0.0,
            dt: 1.0,
            lambda: 0.0,
            piston_mass: 0.0,
            volume,
        };
        let replica = Replica::new(&system, Stream::new(Role::Main, 0, 0), conditions, 0.0, configuration.positions);
        let found = engine
            .evaluate(&system, vec![replica.clone()])?
            .remove(0)
            .evaluated
            .ok_or_else(|| Error::Run("the device returned no forces".into()))?;
        let (sums, tail) = (found.sums, system.model.tail(volume));
        if let Potential::Tables(tables) = &system.model.potential {
            // Only a bounded table is known well enough inside its first row.
            let mut inside = system.clone();
            inside.model.potential = Potential::Tables(tables.iter().map(Table::core).collect());
            inside.model.truncation = Truncation::Cut;
            if engine.evaluate(&inside, vec![replica])?[0].evaluated.as_ref().is_some_and(|e| e.sums.reported > 0.0) {
                refuse!(
                    "two particles are closer than the table's first usable distance; give a --table that reaches further in"
                );
            }
        }
        // The GPU's potentials level off near this, to stay finite.
        let limit = if machine.precision == Precision::Single {
            1e16 * system.model.pairs[0].epsilon.max(system.model.one_fluid().epsilon)
        } else {
            f64::MAX
        };
        if !(sums.energy.abs() < limit && sums.virial.is_finite()) {
            refuse!(
                "particles overlap so far that the energy is beyond this precision; check --sigma and the units, or use --precision f64"
            );
        }
        let (tail_energy, pressure) = (tail.reported[0] + tail.reported[1], |virial: f64| {
            units.outward(Dimension::Pressure, virial / (3.0 * volume))
        });
        Ok(Self {
            format: crate::task::FORMAT,
            particles,
            box_length: configuration.box_length,
            pair_energy: sums.reported - tail_energy,
            tail_energy,
            potential_energy: sums.reported,
            sampled_energy: sums.energy,
            virial: sums.pair_virial,
            tail_pressure: pressure(tail.virial()),
            virial_pressure: pressure(sums.virial),
            forces: with_forces
                .then(|| configuration.order.iter().map(|&particle| found.forces[particle as usize]).collect()),
            device: engine.device(),
            notices,
            units,
        })
    }
}
