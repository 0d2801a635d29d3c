//! A pilot that begins as a crystal. It has sites and a tail of its own for as long as it stays near those sites.

use super::replicas::Pilot;
use crate::batch::{Cause, Crystal, Expected, Replica, Sites, System, Trace};
use crate::error::Result;
use crate::model::{Lattice, Position, displacement, position};
use crate::plan::Start;
use crate::sampler::crystal::{has_left_sites, has_melted, has_transformed, vibration};
use crate::scheme::PressureCoupling;
use crate::theory::lattice_sum::Vibrating;
use std::sync::Arc;

/// In spacings along an axis: a particle that is further from its site has hopped, and says nothing of where that is.
const HOPPED: f64 = 0.4;
/// An unstable lattice passes this shear within so many steps. A soft one fluctuates by less than half of it.
const SHEARED: f64 = 0.1;
const STEPS_WITH_FREE_SIDES: u64 = 384;

impl Pilot<'_> {
    pub fn has_sites(&self) -> bool {
        self.system.sites != Sites::None
    }

    fn mean(&self, value: impl Fn(&Replica) -> f64) -> f64 {
        self.replicas.iter().map(value).sum::<f64>() / self.replicas.len() as f64
    }

    /// It keeps its own dynamics and its share of the threads.
    fn change_system(&mut self, other: System) {
        let one_pack = self.system.expected.is_some_and(|expected| expected.one_pack);
        let expected = other.expected.map(|expected| Expected { one_pack, ..expected });
        self.system = System { dynamics: self.system.dynamics, expected, ..other };
    }

    fn set_crystal(&mut self, crystal: Option<Arc<Crystal>>) {
        self.replicas.iter_mut().for_each(|replica| (replica.crystal, replica.evaluated) = (crystal.clone(), None));
    }

    /// With the tail of the replicas' present volume and shape, and of this ⟨u²⟩.
    fn set_sites(&mut self, sites: Vec<Position>, variance: f64) {
        let crystal = Vibrating {
            sites: &sites,
            is_perfect: self.inputs.setup.perfect_lattice().is_some(),
            volume: self.volume(),
            shear: [0, 1].map(|k| self.mean(|replica| replica.shear[k])),
            variance,
            // ⟨u²⟩ goes as 1/ω², and the forces of a power law r⁻ⁿ stand in for those.
            growth: self.response.map_or(0.0, |response| response.exponent / 3.0),
        };
        let lattice_sum = crystal.lattice_sum(&self.system.model);
        self.set_crystal(Some(Arc::new(Crystal { sites, lattice_sum })));
    }

    /// Takes the start for the sites. `are_many` if the replicas fill a vector.
    pub(super) fn begin_as_crystal(&mut self, are_many: bool) {
        self.change_system(self.inputs.setup.crystal_system(are_many));
        self.set_sites(self.replicas[0].positions.clone(), 0.0);
    }

    /// A file's particles need not be at rest, so its sites become the replicas' mean positions.
    fn mean_sites(&self) -> Vec<Position> {
        let (mut sites, per_side) =
            (self.replicas[0].sites().to_vec(), self.system.model.shape.sides(self.inputs.profile.particles.cbrt()));
        for (particle, site) in
            sites.iter_mut().enumerate().filter(|_| matches!(self.inputs.setup.start, Start::File(_)))
        {
            let moved = |replica: &Replica, k: usize| displacement(&replica.positions[particle], site)[k];
            let near = |k: usize| {
                self.mean(|replica| Some(moved(replica, k)).filter(|x| x.abs() * per_side[k] < HOPPED).unwrap_or(0.0))
            };
            *site = [0, 1, 2].map(|k| site[k].wrapping_add(position(near(k))));
        }
        sites
    }

    /// Brings the sites and the tail up to date.
    pub(super) fn measure_crystal(&mut self) {
        if self.has_sites() {
            let sites = self.mean_sites();
            self.set_crystal(Some(Arc::new(Crystal { sites: sites.clone(), lattice_sum: None })));
            self.set_sites(sites, self.mean(|replica| vibration(&self.system.model, replica)));
        }
    }

    fn go_on_as_fluid(&mut self) {
        self.change_system(self.inputs.setup.system.clone());
        self.set_crystal(None);
    }

    fn are_most(&self, test: impl Fn(&Replica) -> bool) -> bool {
        self.mean(|replica| f64::from(u8::from(test(replica)))) > 0.5
    }

    /// Gives the sites up once most replicas have left them. With free sides, melting ends the pilot.
    pub(super) fn follow_crystal(&mut self) {
        let model = &self.system.model;
        if self.system.dynamics.is_anisotropic() {
            self.came_apart |= self.are_most(|replica| has_melted(model, replica));
        } else if self.has_sites() && self.are_most(|replica| has_left_sites(model, replica)) {
            self.go_on_as_fluid();
        }
    }

    /// Leaves the replicas as the run's parents. Gives the reason if there is to be no run. Unless it `has_run`, nothing says
    /// that it would stay a crystal.
    pub(super) fn end_as_crystal(&mut self, has_run: bool) -> Option<Cause> {
        self.follow_crystal();
        if self.is_distorted || has_transformed(self.inputs.setup, &self.replicas.iter().collect::<Vec<_>>()) {
            return Some(Cause::LeftLattice);
        }
        if !self.system.dynamics.is_anisotropic() {
            if self.has_sites() && !has_run {
                self.go_on_as_fluid();
            }
            return None;
        }
        let model = &self.system.model;
        if self.are_most(|replica| has_melted(model, replica)) {
            return Some(Cause::Melted);
        }
        self.replicas.retain(|replica| !has_melted(model, replica));
        (self.came_apart && self.has_lost_shape).then_some(Cause::LostShape)
    }

    /// Whether a bcc lattice lasts only because its box keeps its shape. Most potentials leave it unstable to the shear that leads
    /// to a close-packed one, and a small box has no wave to show that. So its sides are set free for a while.
    pub(super) fn is_held_by_box(&self) -> Result<bool> {
        let System { model, dynamics, .. } = &self.system;
        let can_be_freed =
            self.has_sites() && dynamics.is_isobaric() && !dynamics.is_anisotropic() && !model.cutoff_follows_box();
        if !can_be_freed || self.inputs.setup.perfect_lattice() != Some(Lattice::Bcc) {
            return Ok(false);
        }
        let mut free = self.clone();
        free.system.dynamics.coupling = PressureCoupling::Anisotropic;
        free.replicas.iter_mut().for_each(|replica| replica.evaluated = None);
        let traces = free.advance(STEPS_WITH_FREE_SIDES)?;
        let has_sheared = |(trace, replica): (&Option<Trace>, &Replica)| {
            trace.is_none() || (replica.shear[0].hypot(replica.shear[1]) > SHEARED && !has_melted(model, replica))
        };
        Ok(free.has_lost_shape
            || 2 * traces.iter().zip(&free.replicas).filter(|&one| has_sheared(one)).count() > traces.len())
    }

    /// For a run that begins at the user's start, and then goes where the `settled` pilot went.
    pub(super) fn take_crystal_of(&mut self, settled: &Self) {
        if self.has_sites() {
            self.change_system(settled.system.clone());
            self.set_crystal(settled.replicas[0].crystal.clone());
        }
    }
}
