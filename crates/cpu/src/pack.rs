//! A pack: the replicas that share one set of vectors, with all that the stages read and write.
//!
//! If it is one large replica, every lane of the [`BoxState`] holds the same number. The stages serve both kinds.

use crate::bath::Bath;
use crate::box_state::BoxState;
use crate::layout::Layout;
use crate::pairs::{PairForces, Workspace};
use crate::particles::Particles;
use crate::simd::Vector;
use crate::window::WindowSums;
use isobar_core::batch::{Evaluated, Fault, PairSums, Replica, System};
use isobar_core::model::OneFluid;
use std::sync::Arc;

/// What the packs of a batch have in common.
pub struct Shared<V: Vector> {
    pub system: System,
    pub layout: Layout,
    fluid: OneFluid,
    workspace: Arc<Workspace<V>>,
}

impl<V: Vector> Shared<V> {
    pub fn new(simd: V::Simd, system: &System, reduced: bool) -> Arc<Self> {
        let layout = Layout::new(system, reduced);
        let workspace = Arc::new(Workspace::new(simd, system, &layout));
        Arc::new(Self { system: system.clone(), layout, fluid: system.model.one_fluid(), workspace })
    }
}

pub struct Pack<V: Vector> {
    pub shared: Arc<Shared<V>>,
    pub box_state: BoxState<V>,
    pub particles: Particles<V>,
    /// The stages ask it for the forces, the virial and the predicted virial, and know nothing of its passes.
    pub force_field: PairForces<V>,
    /// One for each species.
    pub baths: Vec<Bath<V>>,
    pub window: WindowSums<V>,
    /// Whether the next forces must come with the energy and the virial.
    pub needs_sums: bool,
    /// Whether the step's end is followed by a Metropolis move of the volume.
    pub precedes_volume_move: bool,
    /// Steps taken.
    pub step: u64,
    /// The replicas, less their particles.
    replicas: Vec<Replica>,
    /// One for each of those.
    pub faults: Vec<Option<Fault>>,
}

impl<V: Vector> Pack<V> {
    /// With the forces that the replicas bring, which may be none.
    pub fn new(simd: V::Simd, shared: &Arc<Shared<V>>, replicas: &[Replica], step: u64) -> Self {
        let system = &shared.system;
        let box_state = BoxState::new(simd, system, shared.fluid, replicas);
        let mut particles = Particles::new(simd, &shared.layout, system, replicas);
        let mut force_field = PairForces::new(simd, &shared.workspace);
        if let Some(reference) = replicas[0].evaluated.as_ref().and_then(|evaluated| evaluated.reference.as_ref()) {
            force_field.restore_list(&mut particles, reference);
        }
        let bath = |species| Bath::new(species, &box_state, system.verlet_steps());
        Self {
            shared: shared.clone(),
            baths: system.model.species.iter().map(bath).collect(),
            box_state,
            particles,
            force_field,
            window: WindowSums::new(simd),
            needs_sums: true,
            precedes_volume_move: false,
            step,
            replicas: replicas.iter().map(Replica::without_particles).collect(),
            faults: vec![None; replicas.len()],
        }
    }

    pub fn save(&self, index: usize) -> Replica {
        let Particles { positions, momenta, forces, addresses, .. } = &self.particles;
        let places = || addresses.places.iter().map(|&place| self.shared.layout.locate(index, place));
        let vectors =
            |rows: &[[V; 3]]| places().map(|(row, lane)| rows[row].each_ref().map(|v| v.lane(lane))).collect();
        Replica {
            log_volume: self.box_state.log_volume.lane(index),
            shear: self.box_state.shear.strain.map(|strain| strain.lane(index)),
            crystal: self.replicas[index].crystal.clone(),
            piston_momentum: self.box_state.piston_momentum.lane(index),
            positions: places()
                .map(|(row, lane)| positions[row].each_ref().map(|x| V::fraction(V::word_at(x, lane))))
                .collect(),
            momenta: vectors(momenta),
            evaluated: Some(Evaluated {
                forces: vectors(forces),
                sums: PairSums::from_array(self.box_state.sums.into_array().map(|sum| sum.lane(index))),
                kinetic: self.box_state.kinetic.lane(index),
                deviator: self.box_state.shear.virial.map(|part| part.lane(index)),
                drift: self.box_state.last_drift.lane(index),
                reference: self.force_field.list_reference(),
            }),
            ..self.replicas[index]
        }
    }

    pub fn all_lost(&self) -> bool {
        self.faults.iter().all(Option::is_some)
    }
}
