// The shape of a box whose sides move by themselves. Unless it is ANISOTROPIC, the compiler drops all of this.

const SHEAR_MODES = mat2x3f(
    vec3f(ROOT_HALF, -ROOT_HALF, 0.0),
    vec3f(0.408248290463863, 0.408248290463863, -0.816496580927726),
);

// Each side over what it would be with no shear.
fn stretch() -> vec3f {
    return select(vec3f(1.0), box_state.stretch.xyz, ANISOTROPIC);
}

// The box's sides over L.
fn sides() -> vec3f {
    return SIDES * stretch();
}

// A box that leaves its bounds is marked as lost, and gets its first shape back.
fn set_shear(shear: vec2f) {
    if ANISOTROPIC {
        demand(dot(shear, shear) < MAX_SHEAR * MAX_SHEAR, LOST_SHAPE);
        box_state.shear = select(vec2f(0.0), shear, box_state.fault == 0u);
        box_state.stretch = exp4(vec4f(SHEAR_MODES * box_state.shear, 0.0));
    }
}

// The kinetic energy along each axis, times (L/L₀)².
fn kinetic_by_axis() -> vec3f {
    return box_state.kinetic_axes.xyz / (stretch() * stretch());
}

// K follows the shear, since each p times its side stays.
fn add_up_kinetic() {
    box_state.kinetic = dot(kinetic_by_axis(), vec3f(1.0));
}

// V times the pressure's deviator, which drives the shear.
fn shear_force() -> vec2f {
    return kinetic_by_axis() * SHEAR_MODES * (2.0 * box_state.inverse_scale * box_state.inverse_scale) + box_state.deviator;
}

// Takes a Langevin step from the old shear, with the noise that was set aside. `size` is λ times the step's length.
fn move_shear(size: f32, force: vec2f) {
    let spread = sqrt(2.0 * SHEAR_MOBILITY * size * conditions.temperature);
    set_shear(box_state.old_shear + (SHEAR_MOBILITY * size * force + spread * box_state.shear_normals));
}

fn predict_shear() {
    let size = conditions.lambda * conditions.dt;
    box_state.old_shear = box_state.shear;
    box_state.old_shear_force = shear_force();
    box_state.shear_normals = (shear_noise.xy + shear_noise.zw) * ROOT_HALF;
    box_state.tallies.z += dot(box_state.shear_normals, box_state.old_shear_force) * size * sqrt(SHEAR_MOBILITY);
    move_shear(size, box_state.old_shear_force);
    add_up_kinetic();
}

fn correct_shear() {
    move_shear(conditions.lambda * conditions.dt, 0.5 * (box_state.old_shear_force + shear_force()));
    add_up_kinetic();
}

// A pair pass has left each invocation's share of the virial along each axis in a plane, since its own sum has no room for more.
fn stress_share() -> vec4f {
    return masked(bitcast<vec4f>(planes[in_plane(STRESS_PLANE, quad)]), vec4<bool>(own.present.x));
}

// With what the shear does to a lattice's tail.
fn take_stress(virials: vec4f) {
    let decay = exp1(-TAIL_DECAY.y * box_state.log_volume);
    let first = conditions.tail_by_shear.xz;
    let second = conditions.tail_by_shear.yw * box_state.shear;
    box_state.sums += dot(box_state.shear, first + 0.5 * second) * decay * vec4f(1.0, 1.0, 3.0 * TAIL_DECAY.y, 0.0);
    box_state.deviator = virials.xyz * SHEAR_MODES - (first + second) * decay;
}
