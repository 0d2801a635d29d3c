// The stages that move particles. They hold s = r/L and q = p·L/L₀.

// p ← c·p + √((1 − c²) m kT) z, applied through 1 − c, which keeps its digits at small steps.
fn thermostat(which_half: u32, fraction: f32) {
    let damping = -exp_m1_4(me.friction * (-fraction * cube.dt));
    let spread = sqrt(damping * (2.0 - damping) * cube.temperature * me.mass) * cube.scale;
    me.momentum += scaled(particle_normals(which_half), spread) - scaled(me.momentum, damping);
}

// p ← p + ½h·f.
fn kick() {
    me.momentum += me.force * (0.5 * cube.dt * cube.scale);
}

fn places(sides: vec4f) -> vec4u {
    return bitcast<vec4u>(vec4i(round((sides - round(sides)) * BOX)));
}

fn displace(sides: mat3x4f) {
    me.x += places(sides[0]);
    me.y += places(sides[1]);
    me.z += places(sides[2]);
}

// r ← r + h·p/m.
fn drift(fraction: f32) {
    displace(scaled(me.momentum, fraction * cube.dt * cube.inverse_scale / box_length() / me.mass));
}

// The ceiling keeps a diverged replica finite until its bound is checked.
fn kinetic_share() -> vec4f {
    let x = min(abs(me.momentum[0]), vec4f(1e14));
    let y = min(abs(me.momentum[1]), vec4f(1e14));
    let z = min(abs(me.momentum[2]), vec4f(1e14));
    return vec4f(total((x * x + y * y + z * z) * (0.5 / me.mass)), 0.0, 0.0, 0.0);
}

fn centred(s: vec4u) -> vec4f {
    return vec4f(bitcast<vec4i>(s));
}

// r′ = r·L′/L·(1 + stretch) + h·p/m and p′ = p·L/L′·(1 + squeeze) + h·f − γh·p + √(2γm kT h) z.
fn euler() {
    let scale = exp1((cube.strain + cube.shift) * (1.0 / 3.0));
    let impulse = cube.dt * scale;
    let stretched = mat3x4f(centred(me.x), centred(me.y), centred(me.z)) * (cube.stretch / BOX);
    displace(stretched + scaled(me.momentum, cube.dt * cube.inverse_scale / (cube.length0 * scale * me.mass)));
    let growth = cube.squeeze - impulse * cube.inverse_scale * me.friction;
    let spread = sqrt(2.0 * cube.temperature * cube.dt * me.friction * me.mass) * (scale * ROOT_HALF);
    let noise = scaled(particle_normals(0u) + particle_normals(1u), spread);
    me.momentum += scaled(me.momentum, growth) + me.force * impulse + noise;
}
