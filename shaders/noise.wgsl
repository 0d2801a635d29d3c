// The normals of one step. crates/core/src/random.rs lays out the counter, and the bits of its block.

// Three for each particle, for each half of the step.
var<private> particle_noise: array<mat3x4f, 2>;
// One for each half of the step, then two more.
var<private> box_noise: vec4f;
// Two for each half of the step.
var<private> shear_noise: vec4f;

// The Box–Muller transform. `radial` counts `units` of the unit interval.
fn normal_pair(radial: vec4u, units: f32, angular: vec4u) -> mat2x4f {
    let radius = sqrt(abs(2.0 * ln4((vec4f(radial) + 0.5) * (1.0 / units))));
    let turn = cos_sin_turns(vec4f(bitcast<vec4i>(angular)) * (1.0 / BOX));
    return mat2x4f(radius * turn[0], radius * turn[1]);
}

fn random_words(step: u32, particles: vec4u, purpose: u32) -> Words {
    let shared_bits = (purpose << 20u) | ((now.y >> 18u) << 24u);
    let counter = Words(particles | vec4u(shared_bits), vec4u(conditions.replica), vec4u(step), vec4u(conditions.state | (now.y << 14u)));
    return philox(counter, launch.key);
}

fn particle_pair(word: vec4u, spare: vec4u) -> mat2x4f {
    return normal_pair(word >> vec4u(6u), BOX / 64.0, (word << vec4u(26u)) | ((spare & vec4u(0x3ffu)) << vec4u(16u)));
}

fn draw_particle_noise() {
    let words = random_words(now.x, ids_of(quad), 0u);
    let a = particle_pair(words.a, words.d);
    let b = particle_pair(words.b, words.d >> vec4u(10u));
    let c = particle_pair(words.c, words.d >> vec4u(20u));
    particle_noise = array(where_present(mat3x4f(a[0], a[1], b[0])), where_present(mat3x4f(b[1], c[0], c[1])));
}

fn box_normals(step: u32, number: u32) -> vec4f {
    let words = random_words(step, vec4u(number), 2u);
    let z = normal_pair(vec2u(words.a.x, words.c.x).xyxy >> vec4u(1u), BOX / 2.0, vec2u(words.b.x, words.d.x).xyxy);
    return vec4f(z[0].x, z[1].x, z[0].y, z[1].y);
}

fn draw_box_noise() {
    box_noise = box_normals(now.x, 0u);
    if ANISOTROPIC {
        shear_noise = box_normals(now.x, 2u);
    }
}

fn whole_step(z: vec4f) -> f32 {
    return (z.x + z.y) * ROOT_HALF;
}
