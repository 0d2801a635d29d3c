// The box, and everything else that a replica has one of. crates/cpu/src/box_state.rs explains the fields.

// What no step changes.
struct Conditions {
    // The two sampled terms, then the two reported ones.
    tail: vec4f,
    // The first and second derivative by each shear.
    tail_by_shear: vec4f,
    temperature: f32,
    pressure: f32,
    dt: f32,
    lambda: f32,
    piston_mass: f32,
    volume0: f32,
    length0: f32,
    least_log_volume: f32,
    energy_bound: f32,
    // For the species that have none of their own.
    friction: f32,
    replica: u32,
    state: u32,
}

// A fused kernel stores only what outlasts a step, so the fields that a scheme does not use cost it no register.
struct BoxState {
    // Sampled energy, reported energy, W, and Σ r·f.
    sums: vec4f,
    old_sums: vec4f,
    // The parts of the virial that the predictor scales.
    virial_parts: vec4f,
    // This window's, in the order of `Tally` in crates/core/src/moments.rs.
    tallies: vec4f,
    // These, up to `shell`, are only for crystals; see shear.wgsl and clausius.wgsl.
    stretch: vec4f,
    kinetic_axes: vec4f,
    // ln(L′/L) along each axis that a Metropolis move of the shear has made.
    move_strain: vec4f,
    centring: vec4f,
    shear: vec2f,
    old_shear: vec2f,
    deviator: vec2f,
    old_deviator: vec2f,
    old_shear_force: vec2f,
    shear_normals: vec2f,
    clausius: f32,
    spare: array<f32, 3>,
    // The least and greatest change of ln V for which the pairs that cross the cutoff are marked.
    shell: vec2f,
    // That of the neighbour lists over L; zero if there are none yet.
    list_radius: f32,
    log_volume: f32,
    scale: f32,
    inverse_scale: f32,
    kinetic: f32,
    piston_momentum: f32,
    old_log_volume: f32,
    old_drift: f32,
    // The noise in ln V that the predictor and the corrector share.
    volume_noise: f32,
    old_volume_force: f32,
    old_kinetic_energy: f32,
    // L′/L − 1 of a Metropolis move of the volume, or zero if it was rejected.
    move_growth: f32,
    volume_jump: f32,
    position_scaling: f32,
    momentum_scaling: f32,
    fault: u32,
    // The steps that have ended since the fault.
    lost_steps: u32,
    // Whether the last Monte Carlo move was kept: 1 or 0.
    accepted: u32,
}

fn demand(condition: bool, cause: u32) {
    if box_state.fault == 0u && !condition {
        box_state.fault = cause;
    }
}

fn in_bounds(log_volume: f32) -> bool {
    return conditions.least_log_volume < log_volume && log_volume < MAX_LOG_VOLUME;
}

// A box that leaves its bounds is marked as lost and parked at V₀.
fn set_log_volume(log_volume: f32) {
    demand(in_bounds(log_volume), VOLUME_DIVERGED);
    box_state.log_volume = select(0.0, log_volume, box_state.fault == 0u);
    box_state.scale = exp1(box_state.log_volume * (1.0 / 3.0));
    box_state.inverse_scale = 1.0 / box_state.scale;
}

fn box_length() -> f32 {
    return conditions.length0 * box_state.scale;
}

fn volume() -> f32 {
    return conditions.volume0 * (box_state.scale * box_state.scale * box_state.scale);
}

fn kinetic_energy() -> f32 {
    return box_state.kinetic * (box_state.inverse_scale * box_state.inverse_scale);
}

fn pressure_volume() -> f32 {
    return (2.0 * kinetic_energy() + box_state.sums.z) * (1.0 / 3.0);
}

// V(P − P₀).
fn work() -> f32 {
    return pressure_volume() - conditions.pressure * volume();
}

// λV^(a−2).
fn mobility() -> f32 {
    let shrink = box_state.inverse_scale * box_state.inverse_scale * box_state.inverse_scale;
    return conditions.lambda * select(1.0, shrink, EXPONENT < 2.0) * select(1.0, shrink, EXPONENT < 1.0);
}

fn with_tail(sums: vec4f) -> vec4f {
    let terms = conditions.tail * exp4(-TAIL_DECAY.xyxy * box_state.log_volume);
    return sums + vec4f(terms.x + terms.y, terms.z + terms.w, 3.0 * dot(TAIL_DECAY, terms.xy), 0.0);
}
