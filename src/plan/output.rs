//! Where results go, and what a run records on the way.

use super::input::Input;
use super::setup::Setup;
use crate::error::{Result, refuse};
use crate::model::{CutoffRule, Profile, is_radial};
use crate::settings::{TrajectoryFormat, Values};
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

pub struct Output {
    pub directory: Option<PathBuf>,
    pub force: bool,
    pub checkpoint_seconds: Option<f64>,
    pub json: bool,
    pub quiet: bool,
}

impl Output {
    pub fn read(values: &Values) -> Self {
        Self {
            directory: values.out.as_ref().map(PathBuf::from),
            force: values.force == Some(true),
            checkpoint_seconds: values.checkpoint_every,
            json: values.json == Some(true),
            quiet: values.quiet == Some(true),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Recording {
    pub trajectory_every: Option<u64>,
    pub format: TrajectoryFormat,
    /// Whose frames and final states are written.
    pub replicas: Vec<usize>,
    pub rdf: bool,
    /// Whether test particles are inserted.
    #[serde(default)]
    pub chemical_potential: bool,
    /// Whether a state that those do not serve gets its chemical potential by thermodynamic integration.
    #[serde(default)]
    pub integrates: bool,
    /// Whether the host also tries how a particle would fare as another species.
    #[serde(default)]
    pub changes_species: bool,
    #[serde(default)]
    pub record_every: Option<u64>,
    #[serde(default)]
    pub elastic: bool,
}

/// Whether one species is so much larger than another that its test particles may find no room.
fn has_large_species(setup: &Setup) -> bool {
    const LARGE: f64 = 1.15;
    let (profile, temperature) =
        (Profile::new(setup.inserted_model()), setup.states.first().map_or(1.0, |state| state.temperature));
    let sizes = || profile.pairs.iter().chain(&profile.absent).map(|pair| pair.reached(temperature).r);
    sizes().fold(0.0, f64::max) > LARGE * sizes().fold(f64::MAX, f64::min)
}

impl Recording {
    pub fn keeps(&self, replica: usize) -> bool {
        self.replicas.binary_search(&replica).is_ok()
    }

    pub fn read(input: &Input, setup: &Setup, replicas: usize, is_shard: bool) -> Result<Self> {
        let (values, model) = (&input.values, setup.inserted_model());
        let mut chosen: Vec<_> =
            values.trajectory_replicas.as_deref().unwrap_or(&[0]).iter().map(|&k| k as usize).collect();
        chosen.sort_unstable();
        chosen.dedup();
        if let Some(beyond) = chosen.last().filter(|&&last| last >= replicas) {
            refuse!("`trajectory_replicas` names replica {beyond}, but they are counted from 0 to {}", replicas - 1);
        }
        if values.trajectory_every.is_none() {
            input.forbid(&["trajectory_format"], "needs `trajectory_every`")?;
        }
        if model.cutoff == CutoffRule::LiPeng
            && (values.chemical_potential == Some(true) || values.record_every.is_some())
        {
            refuse!(
                "a free energy needs a potential energy, and the pressure of `cutoff` li-peng comes from none; use `cutoff` half-box"
            );
        }
        let is_asked = values.chemical_potential == Some(true);
        let can_integrate = setup.can_integrate() && !is_shard;
        let is_mixed_fluid = model.species.len() > 1 && is_radial(model) && !setup.starts_as_crystal;
        let can_insert = !setup.system.dynamics.is_anisotropic() && model.potential.eam().is_none();
        if is_asked && !can_insert && !can_integrate {
            refuse!(
                "test particles find no room in a crystal or a metal, and the integration that takes their place is for one \
         species and no `shard`; leave out `chemical_potential`, and any [[species]] with count = 0"
            );
        }
        Ok(Self {
            chemical_potential: is_asked && can_insert,
            integrates: is_asked && can_integrate,
            changes_species: is_mixed_fluid && (values.composition.is_some() || (is_asked && has_large_species(setup))),
            record_every: values.record_every,
            elastic: values.elastic == Some(true),
            trajectory_every: values.trajectory_every,
            format: values.trajectory_format.unwrap_or(TrajectoryFormat::Xyz),
            replicas: chosen,
            rdf: values.rdf == Some(true),
        })
    }
}
