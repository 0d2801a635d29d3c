// The stages that move particles. They hold s = r over the box's sides, and q = p·L/L₀, with each axis's own side for L.

// The part of the thermostat's ΔK that is linear in its noise, until the next sum of K takes it along.
var<private> heat: f32;

// Adds `change` and `spread` times noise to the momenta. A reduced gas is one particle that holds (|p|, 0, 0)
// of the whole, and the noise across that is a χ² with 3N − 1 degrees of freedom, by Wilson and Hilferty's cube.
fn agitate(change: mat3x4f, spread: vec4f, z: mat3x4f) {
    if !REDUCED {
        own.momentum += change + scaled(z, spread);
        return;
    }
    let c = 2.0 / (9.0 * FREEDOM_ACROSS);
    let root = z[1].x * sqrt(c) + (1.0 - c);
    let across = spread.x * spread.x * (root * root * root * FREEDOM_ACROSS);
    let forward = spread.x * z[0].x + change[0].x;
    let along = own.momentum[0].x + forward;
    let size = own.momentum[0].x + (forward + across / (sqrt(along * along + across) + along));
    own.momentum = mat3x4f(vec4f(size, 0.0, 0.0, 0.0), vec4f(0.0), vec4f(0.0));
}

// p ← c·p + √((1 − c²) m kT) z, applied through 1 − c, which keeps its digits at small steps.
fn thermostat(which_half: u32, fraction: f32) {
    let damping = -exp_m1_4(frictions() * (-fraction * conditions.dt));
    let spread = sqrt(damping * (2.0 - damping) * conditions.temperature * masses()) * box_state.scale;
    let z = particle_noise[which_half];
    let q = by_axis(own.momentum, 1.0 / stretch());
    heat += total((q[0] * z[0] + q[1] * z[1] + q[2] * z[2]) * (spread / masses()));
    agitate(scaled(own.momentum, -damping), spread, by_axis(z, stretch()));
}

// p ← p + ½h·f.
fn kick(share: f32) {
    own.momentum += by_axis(own.force, stretch()) * (share * conditions.dt * box_state.scale);
}

fn places(shares: vec4f) -> vec4u {
    return bitcast<vec4u>(vec4i(round((shares - round(shares)) * BOX)));
}

fn displace(shares: mat3x4f) {
    if REDUCED {
        return;
    }
    own.position.x += places(shares[0]);
    own.position.y += places(shares[1]);
    own.position.z += places(shares[2]);
}

// r ← r + h·p/m.
fn drift(fraction: f32) {
    let flight = scaled(own.momentum, fraction * conditions.dt * box_state.inverse_scale / box_length() / masses());
    displace(by_axis(flight, 1.0 / (sides() * stretch())));
}

// The ceiling keeps a diverged replica finite until its bound is checked.
fn kinetic_share() -> vec4f {
    let x = min(abs(own.momentum[0]), vec4f(1e14));
    let y = min(abs(own.momentum[1]), vec4f(1e14));
    let z = min(abs(own.momentum[2]), vec4f(1e14));
    var share = vec4f(total((x * x + y * y + z * z) * (0.5 / masses())), heat, 0.0, 0.0);
    if ANISOTROPIC {
        share = vec4f(dot(x * x, 0.5 / masses()), heat, dot(y * y, 0.5 / masses()), dot(z * z, 0.5 / masses()));
    }
    heat = 0.0;
    return share;
}

fn take_kinetic(sums: vec4f) {
    box_state.kinetic = sums.x;
    if ANISOTROPIC {
        box_state.kinetic_axes = sums.xzwy;
        add_up_kinetic();
    }
    box_state.tallies.x += sums.y * box_state.inverse_scale * box_state.inverse_scale;
}

fn centred(s: vec4u) -> vec4f {
    return vec4f(bitcast<vec4i>(s));
}

// r′ = r·L′/L·(1 + position_scaling) + h·p/m and p′ = p·L/L′·(1 + momentum_scaling) + h·f − γh·p + √(2γm kT h) z.
fn euler() {
    let scale = exp1((box_state.log_volume + box_state.volume_jump) * (1.0 / 3.0));
    let impulse = conditions.dt * scale;
    let stretched = mat3x4f(centred(own.position.x), centred(own.position.y), centred(own.position.z)) * (box_state.position_scaling / BOX);
    let flight = scaled(own.momentum, conditions.dt * box_state.inverse_scale / (conditions.length0 * scale * masses()));
    displace(stretched + by_axis(flight, 1.0 / SIDES));
    let growth = box_state.momentum_scaling - impulse * box_state.inverse_scale * frictions();
    let spread = sqrt(2.0 * conditions.temperature * conditions.dt * frictions() * masses()) * scale;
    agitate(scaled(own.momentum, growth) + own.force * impulse, spread, (particle_noise[0] + particle_noise[1]) * ROOT_HALF);
}
