// A Metropolis-adjusted Langevin move of x = ln V at fixed s and p, with the target
// exp(−β(U + P₀V) + (N + 1)x). Where the sides are free, the shear moves in the same proposal.

fn move_size() -> f32 {
    return conditions.lambda * conditions.dt * f32(PERIOD);
}

fn ideal_work() -> f32 {
    return conditions.temperature * f32(PARTICLES + 1u);
}

// kT times the slope of the target's logarithm.
fn volume_force() -> f32 {
    return box_state.sums.z * (1.0 / 3.0) - conditions.pressure * volume() + ideal_work();
}

fn set_forces_aside() {
    store_vectors(OLD_FORCE_PLANES, own.force);
}

// A proposal beyond the bounds is rejected, by proposing to stay.
fn propose() {
    box_state.old_log_volume = box_state.log_volume;
    box_state.old_volume_force = volume_force();
    box_state.old_sums = box_state.sums;
    let jump = move_size() * box_state.old_volume_force + sqrt(2.0 * move_size() * conditions.temperature) * box_noise.x;
    set_log_volume(select(box_state.log_volume, box_state.log_volume + jump, in_bounds(box_state.log_volume + jump)));
    if ANISOTROPIC {
        box_state.old_shear = box_state.shear;
        box_state.old_deviator = box_state.deviator;
        box_state.shear_normals = shear_noise.xy;
        move_shear(move_size(), box_state.deviator);
    }
}

// The Metropolis test. `adopt_move` then does to the particles what it decided.
fn accept() {
    let force = volume_force();
    let jump = box_state.log_volume - box_state.old_log_volume;
    let enthalpy = box_state.sums.x - box_state.old_sums.x - conditions.pressure * volume() * exp_m1(-jump);
    // kT ln(q(x|x′)/q(x′|x)) for the normal proposal.
    var asymmetry = -(force + box_state.old_volume_force) * (0.5 * jump + 0.25 * move_size() * (force - box_state.old_volume_force));
    let sheared = box_state.shear - box_state.old_shear;
    if ANISOTROPIC {
        let change = 0.25 * SHEAR_MOBILITY * move_size() * (box_state.deviator - box_state.old_deviator);
        asymmetry -= dot(box_state.deviator + box_state.old_deviator, 0.5 * sheared + change);
    }
    // Half the squares of two normals is −ln of a uniform number.
    let z = box_noise.zw;
    let accepted = enthalpy - ideal_work() * jump - asymmetry < 0.5 * dot(z, z) * conditions.temperature;
    set_log_volume(select(box_state.old_log_volume, box_state.log_volume, accepted));
    box_state.sums = select(box_state.old_sums, box_state.sums, accepted);
    box_state.move_growth = select(0.0, exp_m1(jump * (1.0 / 3.0)), accepted);
    box_state.accepted = u32(accepted);
    if ANISOTROPIC {
        set_shear(select(box_state.old_shear, box_state.shear, accepted));
        box_state.deviator = select(box_state.old_deviator, box_state.deviator, accepted);
        box_state.move_strain = select(vec4f(0.0), vec4f(SHEAR_MODES * sheared, 0.0), accepted);
    }
}

// p is fixed, so q = p·L/L₀ follows the box.
fn adopt_move() {
    own.momentum += own.momentum * box_state.move_growth;
    if ANISOTROPIC {
        own.momentum += by_axis(own.momentum, exp_m1_4(box_state.move_strain).xyz);
    }
    if box_state.accepted == 0u {
        own.force = load_vectors(OLD_FORCE_PLANES);
    }
}
