// A Metropolis-adjusted Langevin move of ε at fixed s and p, with the target
// exp(−β(U + P₀V) + (N + 1)ε).

fn move_size() -> f32 {
    return cube.lambda * cube.dt * f32(PERIOD);
}

fn ideal_work() -> f32 {
    return cube.temperature * f32(PARTICLES + 1u);
}

// kT times the slope of the target's logarithm.
fn volume_force() -> f32 {
    return cube.sums.z * (1.0 / 3.0) - cube.pressure * volume() + ideal_work();
}

fn set_forces_aside() {
    me.old_force = me.force;
}

// A proposal beyond the bounds is rejected, by proposing to stay.
fn propose() {
    cube.old_strain = cube.strain;
    cube.old_drift = volume_force();
    cube.old_sums = cube.sums;
    let jump = move_size() * cube.old_drift + sqrt(2.0 * move_size() * cube.temperature) * volume_normals().x;
    set_strain(select(cube.strain, cube.strain + jump, in_bounds(cube.strain + jump)));
}

// Leaves L′/L − 1 in `stretch`, and 1 in `squeeze` if the move is kept.
fn accept() {
    let force = volume_force();
    let jump = cube.strain - cube.old_strain;
    let enthalpy = cube.sums.x - cube.old_sums.x - cube.pressure * volume() * exp_m1(-jump);
    // kT ln(q(ε|ε′)/q(ε′|ε)) for the normal proposal.
    let asymmetry = -(force + cube.old_drift) * (0.5 * jump + 0.25 * move_size() * (force - cube.old_drift));
    // Half the squares of two normals is −ln of a uniform number.
    let z = volume_normals().zw;
    let accepted = enthalpy - ideal_work() * jump - asymmetry < 0.5 * dot(z, z) * cube.temperature;
    set_strain(select(cube.old_strain, cube.strain, accepted));
    cube.sums = select(cube.old_sums, cube.sums, accepted);
    cube.stretch = select(0.0, exp_m1(jump * (1.0 / 3.0)), accepted);
    cube.squeeze = f32(accepted);
}

// p is fixed, so q = p·L/L₀ follows the box.
fn adopt_move() {
    me.momentum += me.momentum * cube.stretch;
    if cube.squeeze == 0.0 {
        me.force = me.old_force;
    }
}
