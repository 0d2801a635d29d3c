// The Metropolis test of a whole trajectory. A rejection reverses the momenta.

fn remember_particles() {
    own.old_x = own.x;
    own.old_y = own.y;
    own.old_z = own.z;
    own.old_momentum = own.momentum;
    own.old_force = own.force;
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
    let z = transpose(normals(0u, vec4u(1u), 2u))[0].xy;
    let accepted = abs(change) < box_state.energy_bound && change < 0.5 * dot(z, z) * box_state.temperature;
    box_state.sums = select(box_state.old_sums, box_state.sums, accepted);
    box_state.momentum_scaling = f32(accepted);
    box_state.tallies.w += f32(accepted);
}

fn end_trajectory() {
    if box_state.momentum_scaling == 0.0 {
        own.x = own.old_x;
        own.y = own.old_y;
        own.z = own.old_z;
        own.momentum = own.old_momentum * -1.0;
        own.force = own.old_force;
    }
}
