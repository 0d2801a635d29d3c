// Mixes the springs of an Einstein crystal into the forces that were just found. The first row of `constants` ends with λ and k.

fn add_springs() -> vec4f {
    let coupling = constants[0].z;
    let stiffness = (1.0 - coupling) * constants[0].w;
    let shares = where_present(separations(own.position, load_positions(SITE_PLANES, quad)) * (1.0 / BOX));
    let u = by_axis(shares, SIDES * box_length());
    own.force = own.force * coupling - u * stiffness;
    return vec4f(0.5 * stiffness * total(u[0] * u[0] + u[1] * u[1] + u[2] * u[2]), 0.0, 0.0, 0.0);
}

fn take_springs(sums: vec4f) {
    let energy = constants[0].z * box_state.sums.x + sums.x;
    box_state.sums = vec4f(energy, energy, box_state.sums.zw);
}
