//! The end of a step: the bounds, and the sums of one window.

use crate::pack::Pack;
use crate::simd::Vector;
use isobar_core::batch::{Cause, Fault};

impl<V: Vector> Pack<V> {
    #[inline(always)]
    pub(super) fn observe(&mut self) {
        if self.needs_sums {
            self.take_sample();
        }
        if V::bits(!self.box_state.alive()) != 0 {
            self.note_faults();
        }
    }

    #[inline(always)]
    fn take_sample(&mut self) {
        let box_state = &mut self.box_state;
        let (volume, kinetic) = (box_state.volume(), box_state.kinetic_energy());
        let bounded = kinetic.lt(box_state.energy_bound) & box_state.sums.energy.abs().lt(box_state.energy_bound * 1e3);
        box_state.require(bounded, Cause::EnergyDiverged);

        let (inverse, rest) = (volume.recip(), box_state.pressure.mul_add(volume, kinetic));
        let (pressure, energy) = (box_state.pressure_volume() * inverse, box_state.sums.reported);
        let work = box_state.work();
        if box_state.shear.is_free {
            let ([a, b], [on_a, on_b]) = (box_state.shear.strain, box_state.shear_force());
            self.window.strain = Some([a, b, work, on_a, on_b]);
        }
        self.window.add([
            volume,
            inverse,
            pressure,
            work,
            energy,
            kinetic,
            rest + box_state.sums.energy,
            rest + energy,
        ]);
    }

    /// Notes the replicas that the last step lost.
    #[cold]
    fn note_faults(&mut self) {
        for (lane, fault) in self.faults.iter_mut().enumerate().filter(|(_, fault)| fault.is_none()) {
            *fault = Cause::from_code(self.box_state.fault.lane(lane) as u32)
                .map(|cause| Fault { step: self.step + 1, cause });
        }
    }
}
