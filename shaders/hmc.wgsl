// The Metropolis test of a whole trajectory. A rejection reverses the momenta.

fn remember_particles() {
    store_positions(OLD_POSITION_PLANES, own.position);
    store_vectors(OLD_MOMENTUM_PLANES, own.momentum);
    set_forces_aside();
}

fn remember_box() {
    box_state.old_kinetic_energy = kinetic_energy();
    box_state.old_sums = box_state.sums;
    box_state.old_deviator = box_state.deviator;
}

// `end_trajectory` then does to the particles what it decided.
fn test_trajectory() {
    let change = (box_state.sums.x - box_state.old_sums.x) + (kinetic_energy() - box_state.old_kinetic_energy);
    // Half the squares of two normals is −ln of a uniform number.
    let z = box_normals(now.x, 1u).xy;
    let accepted = abs(change) < conditions.energy_bound && change < 0.5 * dot(z, z) * conditions.temperature;
    box_state.sums = select(box_state.old_sums, box_state.sums, accepted);
    box_state.deviator = select(box_state.old_deviator, box_state.deviator, accepted);
    box_state.accepted = u32(accepted);
    box_state.tallies.w += f32(accepted);
}

fn end_trajectory() {
    if box_state.accepted == 0u {
        own.position = load_positions(OLD_POSITION_PLANES, quad);
        own.momentum = load_vectors(OLD_MOMENTUM_PLANES) * -1.0;
        own.force = load_vectors(OLD_FORCE_PLANES);
    }
}
