//! The energy, virial and forces of one configuration.

use crate::batch::{Conditions, Replica, System};
use crate::cpu::Precision;
use crate::engine::{Backend, Device, Engine, Machine};
use crate::error::{Error, Result, refuse};
use crate::findings::beyond_embedding;
use crate::formats::Frame;
use crate::model::potential::Spline;
use crate::model::{CutoffRule, Dimension, Units, along_axes, eam, with_tables};
use crate::notice::{Notices, Warning};
use crate::plan::{Described, Input, read_model};
use crate::random::{Role, Stream};
use crate::scheme::{Dynamics, PressureCoupling, Scheme};
use crate::settings::Settings;
use serde::Serialize;

/// The energy, virial and forces of one configuration. Energies are totals, not per particle.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Inspection {
    format: u32,
    /// N.
    pub particles: usize,
    /// ∛V.
    box_length: f64,
    /// The box's sides.
    pub box_lengths: [f64; 3],
    /// The sum over pairs inside the cutoff, and under EAM the embedding energy too.
    pub pair_energy: f64,
    /// What a uniform fluid beyond the cutoff adds.
    pub tail_energy: f64,
    /// The sum of those two.
    pub potential_energy: f64,
    /// The potential that a run samples, which is continuous at the cutoff.
    pub sampled_energy: f64,
    /// Σ r·f over pairs.
    pub virial: f64,
    /// The tail's part of the pressure.
    pub tail_pressure: f64,
    /// W/3V of the sampled potential.
    pub virial_pressure: f64,
    /// Its parts along the box's three sides, of which it is the mean.
    pub virial_pressures: [f64; 3],
    /// On each particle, in the configuration's order.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub forces: Vec<[f64; 3]>,
    device: Device,
    #[serde(flatten)]
    pub(crate) notices: Notices,
    #[serde(skip)]
    pub(crate) units: Units,
}

impl Inspection {
    /// Reasons to doubt the result.
    pub fn warnings(&self) -> &[Warning] {
        &self.notices.warnings
    }

    /// What was done that need cause no doubt.
    pub fn notes(&self) -> &[String] {
        &self.notices.notes
    }

    pub(crate) fn new(settings: &Settings) -> Result<Self> {
        let mut input = Input::new(settings)?;
        let mut machine = Machine::read(&input.values, None);
        // One evaluation is cheap, so it gets every digit unless a GPU is asked for.
        if input.values.precision.is_none() && machine.backend != Backend::Gpu && machine.device.is_none() {
            machine.precision = Precision::Double;
        }
        let engine = Engine::new(&machine)?;
        let Described { model, units, configuration: Some(configuration), axes, .. } = read_model(&mut input)? else {
            refuse!("a configuration is needed")
        };
        let (volume, particles) = (configuration.box_length.powi(3), model.particles());
        let images = if model.cutoff == CutoffRule::Fixed {
            model
                .shape
                .spans(model.longest_cutoff() / configuration.box_length)
                .map(|span| span.max(1.0))
                .iter()
                .product()
        } else {
            1.0
        };
        if images > 1e7 {
            refuse!(
                "the cutoff spans {images:.0e} images of this box, past the limit of 1e7; check `cutoff`, `sigma` and the units"
            );
        }
        // Free sides bring the virial along each axis.
        let dynamics =
            Dynamics { coupling: PressureCoupling::Anisotropic, ..Dynamics::at_fixed_volume(Scheme::Langevin2) };
        let system = System::new(model, dynamics, 0);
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
        if let Some(eam) = system.model.potential.eam() {
            let found = eam::densities(&system.model, eam, replica.sides(&system.model), &replica.positions, 1 << 24);
            if let Some(share) = Some(eam::share_beyond_table(eam, &found)).filter(|&share| share > 0.0) {
                input.notices.warn("table-error", format!("{}; check the box and the units", beyond_embedding(share)));
            }
        }
        // Only a bounded table is known well enough inside its first row.
        if let Some(model) = with_tables(&system.model, Spline::core) {
            let inside = System { model, ..system };
            if engine.evaluate(&inside, vec![replica])?[0].evaluated.as_ref().is_some_and(|e| e.sums.reported > 0.0) {
                refuse!(
                    "two particles are closer than the potential's first usable distance; part them, check the potential's signs, or give a table that reaches further in"
                );
            }
        }
        // The GPU's potentials level off near this, to stay finite.
        let limit = if machine.precision == Precision::Single {
            1e16 * system.model.pairs[0].epsilon.max(system.model.one_fluid().epsilon)
        } else {
            f64::MAX
        };
        let limit = system.model.potential.eam().map_or(limit, |_| limit.min(0.1 * Spline::FORBIDDEN));
        if !(sums.energy.abs() < limit && sums.virial.is_finite()) {
            refuse!(
                "particles overlap so far that the energy is beyond this precision; check `sigma` and the units, or use `precision` f64"
            );
        }
        let (tail_energy, pressure) = (tail.reported[0] + tail.reported[1], |virial: f64| {
            units.outward(Dimension::Pressure, virial / (3.0 * volume))
        });
        input.notices.extend(&engine.verdicts.take_notices());
        Ok(Self {
            format: crate::task::FORMAT,
            particles,
            box_length: configuration.box_length,
            box_lengths: system.model.shape.sides(configuration.box_length),
            pair_energy: sums.reported - tail_energy,
            tail_energy,
            potential_energy: sums.reported,
            sampled_energy: sums.energy,
            virial: sums.pair_virial,
            tail_pressure: pressure(tail.virial()),
            virial_pressure: pressure(sums.virial),
            virial_pressures: along_axes(found.deviator).map(|part| pressure(sums.virial + 3.0 * part)),
            forces: configuration
                .order
                .iter()
                .map(|&particle| Frame::turned_back(axes, found.forces[particle as usize]))
                .collect(),
            device: engine.device(),
            notices: input.notices,
            units,
        })
    }
}
