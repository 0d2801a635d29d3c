//! The structs that the host shares with the shaders. A test holds them to their WGSL twins.

use crate::batch::{Replica, Springs, System};
use crate::model::potential::Potential;
use crate::model::{Model, OneFluid};
use crate::stats::{PRODUCTS, SAMPLED, TALLIES};
use bytemuck::{Pod, Zeroable};

/// The words at the start of `counters` that show whether all work was done.
pub const CHECKS: usize = 4;

/// A `repr(C)` struct that can list its fields' offsets.
macro_rules! shared {
    ($(#[$doc:meta])* $name:ident { $($field:ident: $kind:ty,)+ }) => {
        $(#[$doc])*
        #[repr(C)]
        #[derive(Clone, Copy, Default, Pod, Zeroable)]
        pub struct $name {
            $(pub $field: $kind,)+
        }

        #[cfg(test)]
        impl $name {
            pub const OFFSETS: &[(&str, usize)] = &[$((stringify!($field), std::mem::offset_of!($name, $field))),+];
        }
    };
}

shared! {
    /// See `shaders/state.wgsl`.
    Launch {
        key: [u32; 2],
        step: [u32; 2],
        steps: u32,
        recorded: u32,
        window: u32,
        replicas: u32,
        first_j: u32,
        end_j: u32,
        list_capacity: u32,
        reference_steps: u32,
        steps_per_coarse_half: u32,
        stored_halves: u32,
        own_noise: u32,
        coarse_noise: u32,
        species: u32,
        bins: u32,
        number: u32,
        two: u32,
    }
}

shared! {
    /// See `shaders/box_state.wgsl`.
    Conditions {
        tail: [f32; 4],
        tail_by_shear: [f32; 4],
        temperature: f32,
        pressure: f32,
        dt: f32,
        lambda: f32,
        piston_mass: f32,
        volume0: f32,
        length0: f32,
        least_log_volume: f32,
        energy_bound: f32,
        friction: f32,
        replica: u32,
        state: u32,
    }
}

shared! {
    /// See `shaders/box_state.wgsl`.
    BoxState {
        sums: [f32; 4],
        old_sums: [f32; 4],
        virial_parts: [f32; 4],
        tallies: [f32; TALLIES],
        stretch: [f32; 4],
        kinetic_axes: [f32; 4],
        move_strain: [f32; 4],
        centring: [f32; 4],
        shear: [f32; 2],
        old_shear: [f32; 2],
        deviator: [f32; 2],
        old_deviator: [f32; 2],
        old_shear_force: [f32; 2],
        shear_normals: [f32; 2],
        clausius: f32,
        spare: [f32; 3],
        shell: [f32; 2],
        list_radius: f32,
        log_volume: f32,
        scale: f32,
        inverse_scale: f32,
        kinetic: f32,
        piston_momentum: f32,
        old_log_volume: f32,
        old_drift: f32,
        volume_noise: f32,
        old_volume_force: f32,
        old_kinetic_energy: f32,
        move_growth: f32,
        volume_jump: f32,
        position_scaling: f32,
        momentum_scaling: f32,
        fault: u32,
        lost_steps: u32,
        accepted: u32,
    }
}

shared! {
    /// One replica's entry; see `shaders/state.wgsl`.
    Slot {
        conditions: Conditions,
        box_state: BoxState,
    }
}

/// One window, as `shaders/observe.wgsl` writes it.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct WindowRecord {
    pub origin: [f32; SAMPLED],
    pub deviations: [f32; SAMPLED],
    pub products: [f32; PRODUCTS.len()],
    pub tallies: [f32; TALLIES],
    pub volume: f32,
    pub fault: f32,
    pub lost_steps: f32,
    pub clausius: f32,
}

/// What follows a [`WindowRecord`] where the sides are free: the shear, and the forces on ln V and on that.
pub type StrainRecord = [[f32; 4]; 2];

pub fn record_bytes(system: &System) -> usize {
    size_of::<WindowRecord>() + if system.dynamics.is_anisotropic() { size_of::<StrainRecord>() } else { 0 }
}

impl Conditions {
    fn new(
        System { model, dynamics, .. }: &System,
        fluid: OneFluid,
        replica @ Replica { conditions, .. }: &Replica,
    ) -> Self {
        let (tail, bounds) = (replica.tail(model), conditions.bounds(model, fluid));
        Self {
            tail: [tail.sampled[0], tail.sampled[1], tail.reported[0], tail.reported[1]].map(|term| term as f32),
            tail_by_shear: std::array::from_fn(|k| tail.by_shear[k / 2][k % 2] as f32),
            temperature: conditions.temperature as f32,
            pressure: conditions.pressure as f32,
            dt: conditions.dt as f32,
            lambda: (conditions.lambda * conditions.volume.powi(dynamics.exponent() - 2)) as f32,
            piston_mass: conditions.piston_mass as f32,
            volume0: conditions.volume as f32,
            length0: conditions.volume.cbrt() as f32,
            least_log_volume: bounds.least_log_volume as f32,
            energy_bound: bounds.energy as f32,
            friction: conditions.friction as f32,
            replica: 0,
            state: 0,
        }
    }
}

/// The kernels derive `scale` and `inverse_scale`, so that they round them alike every time.
pub fn slots(system: &System, replicas: &[Replica]) -> Vec<Slot> {
    let fluid = system.model.one_fluid();
    let slot = |shared: Conditions, replica: &Replica| Slot {
        conditions: Conditions { replica: replica.stream.replica, state: replica.stream.state, ..shared },
        box_state: BoxState {
            sums: replica.evaluated.as_ref().map_or([0.0; 4], |e| e.sums.into_array().map(|sum| sum as f32)),
            log_volume: replica.log_volume as f32,
            kinetic: replica.evaluated.as_ref().map_or(0.0, |e| e.kinetic as f32),
            piston_momentum: replica.piston_momentum as f32,
            shear: replica.shear.map(|strain| strain as f32),
            deviator: replica.evaluated.as_ref().map_or([0.0; 2], |e| e.deviator.map(|part| part as f32)),
            ..BoxState::default()
        },
    };
    let lattice_sum = |replica: &Replica| replica.crystal.as_ref().and_then(|crystal| crystal.lattice_sum);
    let alike = replicas.chunk_by(|a, b| a.conditions == b.conditions && lattice_sum(a) == lattice_sum(b));
    alike
        .flat_map(|alike| {
            let shared = Conditions::new(system, fluid, &alike[0]);
            alike.iter().map(move |replica| slot(shared, replica))
        })
        .collect()
}

/// The `constants` buffer of `shaders/state.wgsl`.
pub fn constants(model: &Model, springs: Option<Springs>) -> Vec<[f32; 4]> {
    let (kinds, eam) = (model.species.len(), model.potential.eam());
    let tables: Vec<_> = match &model.potential {
        Potential::Tables(tables) => tables.iter().collect(),
        Potential::Eam(eam) => eam.pairs.iter().chain(&eam.densities).chain(&eam.embeddings).collect(),
        _ => Vec::new(),
    };
    let first_table = kinds + 2 * kinds * kinds + eam.map_or(0, |_| kinds * kinds + kinds);
    let about = |number: usize| {
        let start = first_table + tables.iter().take(number).map(|table| table.cubics.len()).sum::<usize>();
        tables
            .get(number)
            .map_or([0.0; 4], |table| [start as f64, table.cubics.len() as f64, table.inner, table.resolution()])
    };
    let mut rows: Vec<_> =
        model.species.iter().map(|species| [species.mass, species.friction.unwrap_or(-1.0), 0.0, 0.0]).collect();
    if let Some(springs) = springs {
        (rows[0][2], rows[0][3]) = (springs.coupling, springs.constant);
    }
    for pair in &model.pairs {
        rows.push([1.0 / pair.sigma, pair.epsilon, pair.cutoff / pair.sigma, pair.offset]);
        rows.push(about(eam.map_or(pair.table, |eam| eam.place(pair.table))));
    }
    if let Some(eam) = eam {
        let of_species = |a: usize| eam.densities.len() + model.pair(a, a).table / eam.embeddings.len();
        let numbers = model.pairs.iter().map(|pair| pair.table).chain((0..kinds).map(of_species));
        rows.extend(numbers.map(|number| about(eam.pairs.len() + number)));
    }
    rows.extend(tables.iter().flat_map(|table| &table.cubics));
    rows.into_iter().map(|row| row.map(|x| x as f32)).collect()
}
