// The normals of one step. src/random.rs lays out the counter. In a weak-order study each is the
// sum of the `launch.substeps` finer ones that it spans, over the root of their number.

fn normal_pair(radial: vec4u, angular: vec4u) -> mat2x4f {
    let radius = sqrt(abs(2.0 * ln4((vec4f(radial >> vec4u(1u)) + 0.5) * (2.0 / BOX))));
    let turn = cos_sin_turns(vec4f(bitcast<vec4i>(angular)) * (1.0 / BOX));
    return mat2x4f(radius * turn[0], radius * turn[1]);
}

// Four normals for each of four particles, for the fine step that holds the given fine half step
// of the current step.
fn normals(fine_half: u32, particles: vec4u, purpose: u32) -> mat4x4f {
    let shared_bits = (purpose << 20u) | ((now.y >> 18u) << 24u);
    let fine_step = now.x * launch.substeps + (fine_half >> 1u);
    let counter = Words(particles | vec4u(shared_bits), vec4u(box_state.replica), vec4u(fine_step), vec4u(box_state.state | (now.y << 14u)));
    let words = philox(counter, launch.key);
    let first = normal_pair(words.a, words.b);
    let second = normal_pair(words.c, words.d);
    return mat4x4f(first[0], first[1], second[0], second[1]);
}

fn particle_normals(which_half: u32) -> mat3x4f {
    var sum = mat3x4f();
    for (var k = which_half * launch.substeps; k < (which_half + 1u) * launch.substeps; k++) {
        let z = normals(k, own.id, k & 1u);
        sum += mat3x4f(z[0], z[1], z[2]);
    }
    return scaled(sum, masked(vec4f(launch.substep_weight), own.present));
}

// One for each half of the step, then two more.
fn volume_normals() -> vec4f {
    let z = transpose(normals(0u, vec4u(0u), 2u))[0];
    if launch.substeps == 1u {
        return z;
    }
    var halves = vec2f(z.x + z.y, 0.0);
    for (var k = 2u; k < 2u * launch.substeps; k += 2u) {
        let fine = transpose(normals(k, vec4u(0u), 2u))[0];
        halves += select(vec2f(0.0, fine.x + fine.y), vec2f(fine.x + fine.y, 0.0), k < launch.substeps);
    }
    return vec4f(halves * launch.substep_weight, z.zw);
}

fn whole_step(z: vec4f) -> f32 {
    return (z.x + z.y) * ROOT_HALF;
}
