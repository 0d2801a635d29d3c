// The Metropolis test of a whole trajectory. A rejection reverses the momenta.

fn remember_particles() {
    store_positions(OLD_POSITION_PLANES, own.position);
    store_vectors(OLD_MOMENTUM_PLANES, own.momentum);
    set_forces_aside();
}

// `old_drift` is borrowed for the kinetic energy.
fn remember_box() {
    box_state.old_drift = kinetic_energy();
    box_state.old_sums = box_state.sums;
}

// `momentum_scaling` gets 1 if the trajectory is kept and 0 if not, for `end_trajectory`.
fn test_trajectory() {
    let change = (box_state.sums.x - box_state.old_sums.x) + (kinetic_energy() - box_state.old_drift);
    // Half the squares of two normals is −ln of a uniform number.
    let z = box_normals(now.x, 1u).xy;
    let accepted = abs(change) < conditions.energy_bound && change < 0.5 * dot(z, z) * conditions.temperature;
    box_state.sums = select(box_state.old_sums, box_state.sums, accepted);
    box_state.momentum_scaling = f32(accepted);
    box_state.tallies.w += f32(accepted);
}

fn end_trajectory() {
    if box_state.momentum_scaling == 0.0 {
        own.position = load_positions(OLD_POSITION_PLANES, quad);
        own.momentum = load_vectors(OLD_MOMENTUM_PLANES) * -1.0;
        own.force = load_vectors(OLD_FORCE_PLANES);
    }
}
