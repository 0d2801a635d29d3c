// The box, and everything else that a replica has one of. src/cpu/cube.rs explains the fields.

struct Cube {
    // Sampled energy, reported energy, W, and Σ r·f.
    sums: vec4f,
    old_sums: vec4f,
    // The two sampled terms, then the two reported ones.
    tail: vec4f,
    origin: mat2x4f,
    deviations: mat2x4f,
    products: vec4f,
    temperature: f32,
    pressure: f32,
    dt: f32,
    lambda: f32,
    piston_mass: f32,
    volume0: f32,
    length0: f32,
    least_strain: f32,
    energy_bound: f32,
    strain: f32,
    scale: f32,
    inverse_scale: f32,
    kinetic: f32,
    piston_momentum: f32,
    old_strain: f32,
    old_drift: f32,
    shift: f32,
    stretch: f32,
    squeeze: f32,
    replica: u32,
    state: u32,
    fault: u32,
    // Steps completed, and those of them before any fault. The host checks the first.
    steps: u32,
    sound_steps: u32,
    // For the species that have none of their own.
    friction: f32,
    padding: array<u32, 3>,
}

fn demand(condition: bool, cause: u32) {
    if cube.fault == 0u && !condition {
        cube.fault = cause;
    }
}

fn in_bounds(strain: f32) -> bool {
    return cube.least_strain < strain && strain < MAX_STRAIN;
}

// A box that leaves its bounds is marked as lost and parked at V₀.
fn set_strain(strain: f32) {
    demand(in_bounds(strain), VOLUME_DIVERGED);
    cube.strain = select(0.0, strain, cube.fault == 0u);
    cube.scale = exp1(cube.strain * (1.0 / 3.0));
    cube.inverse_scale = 1.0 / cube.scale;
}

fn box_length() -> f32 {
    return cube.length0 * cube.scale;
}

fn volume() -> f32 {
    return cube.volume0 * (cube.scale * cube.scale * cube.scale);
}

fn kinetic_energy() -> f32 {
    return cube.kinetic * (cube.inverse_scale * cube.inverse_scale);
}

fn pressure_volume() -> f32 {
    return (2.0 * kinetic_energy() + cube.sums.z) * (1.0 / 3.0);
}

// V(P − P₀).
fn work() -> f32 {
    return pressure_volume() - cube.pressure * volume();
}

// λV^(a−2).
fn mobility() -> f32 {
    let shrink = cube.inverse_scale * cube.inverse_scale * cube.inverse_scale;
    return cube.lambda * select(1.0, shrink, EXPONENT < 2.0) * select(1.0, shrink, EXPONENT < 1.0);
}

fn with_tail(sums: vec4f) -> vec4f {
    let terms = cube.tail * exp4(-TAIL_DECAY.xyxy * cube.strain);
    return sums + vec4f(terms.x + terms.y, terms.z + terms.w, 3.0 * dot(TAIL_DECAY, terms.xy), 0.0);
}
