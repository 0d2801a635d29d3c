// The stages that move particles. They hold s = r over the box's sides, and q = p·L/L₀.

// The part of the thermostat's ΔK that is linear in its noise, until the next sum of K takes it along.
var<private> heat: f32;

// p ← c·p + √((1 − c²) m kT) z, applied through 1 − c, which keeps its digits at small steps.
fn thermostat(which_half: u32, fraction: f32) {
    let damping = -exp_m1_4(own.friction * (-fraction * box_state.dt));
    let spread = sqrt(damping * (2.0 - damping) * box_state.temperature * own.mass) * box_state.scale;
    let noise = scaled(particle_normals(which_half), spread);
    heat += total((own.momentum[0] * noise[0] + own.momentum[1] * noise[1] + own.momentum[2] * noise[2]) / own.mass);
    own.momentum += noise - scaled(own.momentum, damping);
}

// p ← p + ½h·f.
fn kick() {
    own.momentum += own.force * (0.5 * box_state.dt * box_state.scale);
}

fn places(sides: vec4f) -> vec4u {
    return bitcast<vec4u>(vec4i(round((sides - round(sides)) * BOX)));
}

fn displace(sides: mat3x4f) {
    own.x += places(sides[0]);
    own.y += places(sides[1]);
    own.z += places(sides[2]);
}

// r ← r + h·p/m.
fn drift(fraction: f32) {
    let flight = scaled(own.momentum, fraction * box_state.dt * box_state.inverse_scale / box_length() / own.mass);
    displace(by_axis(flight, 1.0 / SIDES));
}

// The ceiling keeps a diverged replica finite until its bound is checked.
fn kinetic_share() -> vec4f {
    let x = min(abs(own.momentum[0]), vec4f(1e14));
    let y = min(abs(own.momentum[1]), vec4f(1e14));
    let z = min(abs(own.momentum[2]), vec4f(1e14));
    let share = vec4f(total((x * x + y * y + z * z) * (0.5 / own.mass)), heat, 0.0, 0.0);
    heat = 0.0;
    return share;
}

fn take_kinetic(sums: vec4f) {
    box_state.kinetic = sums.x;
    box_state.tallies.x += sums.y * box_state.inverse_scale * box_state.inverse_scale;
}

fn centred(s: vec4u) -> vec4f {
    return vec4f(bitcast<vec4i>(s));
}

// r′ = r·L′/L·(1 + position_scaling) + h·p/m and p′ = p·L/L′·(1 + momentum_scaling) + h·f − γh·p + √(2γm kT h) z.
fn euler() {
    let scale = exp1((box_state.log_volume + box_state.volume_jump) * (1.0 / 3.0));
    let impulse = box_state.dt * scale;
    let stretched = mat3x4f(centred(own.x), centred(own.y), centred(own.z)) * (box_state.position_scaling / BOX);
    let flight = scaled(own.momentum, box_state.dt * box_state.inverse_scale / (box_state.length0 * scale * own.mass));
    displace(stretched + by_axis(flight, 1.0 / SIDES));
    let growth = box_state.momentum_scaling - impulse * box_state.inverse_scale * own.friction;
    let spread = sqrt(2.0 * box_state.temperature * box_state.dt * own.friction * own.mass) * (scale * ROOT_HALF);
    let noise = scaled(particle_normals(0u) + particle_normals(1u), spread);
    own.momentum += scaled(own.momentum, growth) + own.force * impulse + noise;
}
