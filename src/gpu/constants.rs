//! What the model, the scheme and the shape fix, as WGSL constants, so that the compiler drops every unused branch.

use super::layout::CHECKS;
use super::shape::{Planes, Shape, Workload, skin};
use crate::batch::{Cause, LONGEST_VIBRATION, MAX_LOG_VOLUME, MAX_SHEAR, Sites, System};
use crate::insertion::{CORES_PER_SIDE, DRAWS_PER_SPECIES, Grid};
use crate::model::potential::{PairFunction, Potential, Spline, soft::Soft};
use crate::model::{CutoffRule, Truncation};
use crate::random::Purpose;
use crate::scheme::{Dynamics, Span, Stage};
use std::fmt::Write;

/// Whether the predictor needs only the pairs near the cutoff; see `shaders/predictor.wgsl`.
pub fn marks_shell(System { model, dynamics, .. }: &System) -> bool {
    model.cutoff == CutoffRule::Fixed
        && !dynamics.is_anisotropic()
        && model.weights().is_some_and(|weights| weights.powers.is_some())
}

/// The WGSL twin of a potential, which defines `pair_terms`.
fn pair_terms(potential: &Potential) -> &'static str {
    match potential {
        Potential::LennardJones => include_str!("../../shaders/potential/lennard_jones.wgsl"),
        Potential::Mie(_) => include_str!("../../shaders/potential/mie.wgsl"),
        Potential::Tables(_) | Potential::Eam(_) => include_str!("../../shaders/potential/table.wgsl"),
        Potential::Soft | Potential::Free => include_str!("../../shaders/potential/soft.wgsl"),
    }
}

/// With the potential's own function.
pub fn declarations(system @ System { model, dynamics, .. }: &System, shape: &Shape) -> String {
    // The free gas calls no pair function, but the module must have one.
    let weights = model.weights().unwrap_or(Soft.weights());
    let mut text = pair_terms(&model.potential).to_owned();
    let mut define = |name: &str, value: String| {
        let _ = writeln!(text, "const {name} = {value};");
    };
    let grid = Grid::of(model);
    let counts = [
        ("PARTICLES", shape.particles),
        ("QUADS", shape.quads),
        ("GROUP_SIZE", shape.group_size),
        ("GROUPS", shape.groups_per_replica()),
        ("BRANCHES", shape.branches()),
        ("RUN", shape.run),
        ("GATHERERS", shape.gatherers()),
        ("LIST_TILE", Shape::LIST_TILE),
        ("PER_WORD", shape.entries_per_word()),
        ("SCRATCH", shape.scratch()),
        ("COUNTERS", shape.counters()),
        ("CHECKS", CHECKS),
        ("SPECIES", model.species.len()),
        ("PERIOD", Dynamics::PERIOD as usize),
        ("STEPS_PER_OBSERVATION", dynamics.steps_per_observation() as usize),
        ("NEGATIVE_VOLUME", Cause::NegativeVolume as usize),
        ("VOLUME_DIVERGED", Cause::VolumeDiverged as usize),
        ("ENERGY_DIVERGED", Cause::EnergyDiverged as usize),
        ("LOST_SHAPE", Cause::LostShape as usize),
        ("SITE_PLANES", shape.planes.sites),
        ("STRESS_PLANE", shape.planes.stress),
        ("EMBEDDING_PLANES", shape.planes.embedding),
        ("POSITION_PLANES", Planes::POSITIONS),
        ("MOMENTUM_PLANES", Planes::MOMENTA),
        ("FORCE_PLANES", Planes::FORCES),
        ("OLD_FORCE_PLANES", shape.planes.old_forces),
        ("OLD_POSITION_PLANES", shape.planes.old_positions),
        ("OLD_MOMENTUM_PLANES", shape.planes.old_momenta),
        ("REFERENCE_PLANES", shape.planes.reference),
        ("LIST_LENGTH_PLANES", shape.planes.reference + 3),
        ("MARKS_PLANE", shape.planes.reference + 5),
        ("RANK_PLANE", shape.planes.reference + 6),
        ("ROW_LENGTH", shape.row_length(model)),
        ("SLICES", shape.slices()),
        ("SLICE_QUADS", Shape::SLICE_QUADS),
        ("SEARCHED_PLANES", grid.planes),
        ("PLACES", grid.places),
        ("DRAWS_PER_SPECIES", DRAWS_PER_SPECIES as usize),
        ("TEST_PARTICLES", Purpose::TestParticles as usize),
    ];
    counts.into_iter().for_each(|(name, count)| define(name, format!("{count}u")));
    let flags = [
        ("FACES", model.cutoff == CutoffRule::Faces),
        ("ALL_IMAGES", model.takes_all_images()),
        ("CUTOFF_SCALES", model.cutoff_scales()),
        ("ANISOTROPIC", dynamics.is_anisotropic()),
        ("HAS_SITES", system.sites != Sites::None),
        ("CUTOFF_FOLLOWS_BOX", model.cutoff_follows_box()),
        ("FORCE_SHIFT", model.truncation == Truncation::ForceShift),
        ("REPORTS_UNSHIFTED", model.reports_unshifted()),
        ("MARKS_SHELL", marks_shell(system)),
        ("LISTS", shape.lists),
        ("EMBEDDED", model.potential.eam().is_some()),
        ("SUMS_BY_PARTICLE", shape.lists || shape.workload == Workload::Insertion),
        ("INTERACTS", model.weights().is_some()),
        ("THERMOSTAT_IN_HALVES", dynamics.stages().contains(&Stage::Thermostat(Span::SecondHalf))),
        ("REDUCED", shape.workload == Workload::Study { reduced: true }),
    ];
    flags.into_iter().for_each(|(name, flag)| define(name, flag.to_string()));
    let numbers = [
        ("EXPONENT", f64::from(dynamics.exponent())),
        ("MAX_LOG_VOLUME", MAX_LOG_VOLUME),
        ("LONGEST_CUTOFF", model.longest_cutoff()),
        ("MOVING_CUTOFF", model.moving_cutoff()),
        ("MAX_SHEAR", MAX_SHEAR),
        ("SHEAR_MOBILITY", Dynamics::SHEAR_MOBILITY),
        ("VIBRATION", LONGEST_VIBRATION / (model.particles() as f64).cbrt()),
        ("SHORTEST_SIDE", model.shape.shortest()),
        ("SKIN", skin(model)),
        ("FREEDOM_ACROSS", (3 * model.particles() - 1) as f64),
        ("CORES_PER_SIDE", CORES_PER_SIDE),
        ("FORBIDDEN", Spline::FORBIDDEN),
        ("HIGHEST_DENSITY", model.potential.eam().map_or(0.0, |eam| eam.highest_density)),
    ];
    numbers.into_iter().for_each(|(name, x)| define(name, format!("f32({x:e})")));
    let pairs = [
        ("ENERGY", weights.energy),
        ("VIRIAL", weights.virial),
        ("POWERS", weights.powers.unwrap_or([1.0, 0.0])),
        ("TAIL_DECAY", model.tail(1.0).decay),
    ];
    pairs.into_iter().for_each(|(name, [a, b])| define(name, format!("vec2f({a:e}, {b:e})")));
    let [x, y, z] = model.shape.ratios();
    define("SIDES", format!("vec3f({x:e}, {y:e}, {z:e})"));
    for (name, [a, b, c]) in [("MOST_CELLS", Shape::most_cells(model)), ("GRID", grid.points)] {
        define(name, format!("vec3u({a}u, {b}u, {c}u)"));
    }
    let later: String =
        model.ranges()[1..].iter().map(|range| format!(" + vec4u(id >= vec4u({}u))", range.start)).collect();
    text + &format!("fn species_of(id: vec4u) -> vec4u {{ return vec4u(0u){later}; }}\n")
}
