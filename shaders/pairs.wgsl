// The pair pass. An invocation keeps its own four particles i in registers, one to a component of
// each vec4, and takes the particles j one at a time, so that one load serves four pairs. Every pair
// is computed twice, once by the owner of each end: that needs no atomics, and fixes the order of
// sums. Lengths are in units of the pair's σ, and src/cpu/pairs/cutoff.rs has the formulas.

// A potential's two terms and its force; see `Terms` in src/model/potential/mod.rs.
struct Terms {
    a: vec4f,
    b: vec4f,
    force: vec4f,
}

// The own four particles' parameters against the species of the current j, and their sums over it.
struct PairType {
    species: u32,
    // Where these pairs' parameters are in `constants`.
    row: vec4u,
    epsilon: vec4f,
    // Turns a squared distance from integer units of 2⁻³² L into σ².
    unit2: vec4f,
    cutoff: vec4f,
    // ε/σ².
    force_weight: vec4f,
    at_cutoff: Terms,
    // Over the pairs within the cutoff: Σa, Σb, their number, and under force-shift Σr.
    a: vec4f,
    b: vec4f,
    count: vec4f,
    distance: vec4f,
}

var<private> pair_type: PairType;
// This invocation's part of `BoxState.sums`, and the forces on its particles.
var<private> pair_sums: vec4f;
var<private> pair_force: mat3x4f;
// A box smaller than twice a fixed cutoff has more images in range than the nearest. `ranks` says
// which is being swept: the kth nearest along each axis, which is at least k/2 sides away. So it can be
// in range only if |ranks·SIDES|² is below `image_bound`, which is (2r_c/L)².
var<private> image_bound: f32;
var<private> ranks: vec3u;

fn begin_species(species: u32) {
    pair_type.species = species;
    pair_type.row = SPECIES + 2u * (own.species * SPECIES + species);
    let about = gather(pair_type.row);
    let side = box_length() * about[0];
    pair_type.epsilon = about[1];
    pair_type.cutoff = select(about[2], max(about[2], 0.5 * SHORTEST_SIDE * side), CUTOFF_FOLLOWS_BOX);
    pair_type.unit2 = (side / BOX) * (side / BOX);
    pair_type.force_weight = about[1] * about[0] * about[0];
    pair_type.at_cutoff = pair_terms(pair_type.cutoff * pair_type.cutoff, vec4<bool>(!FACES));
}

// Turns the sums into energies and virials, halved since each pair is computed twice, and clears them.
fn end_species() {
    // Σ (r − r_c)/r_c, by which the shift of the force changes the energy.
    let excess = select(vec4f(0.0), pair_type.distance / pair_type.cutoff - pair_type.count, FORCE_SHIFT);
    let terms = mat2x4f(pair_type.a, pair_type.b);
    let at_cutoff = mat2x4f(pair_type.at_cutoff.a, pair_type.at_cutoff.b);
    let energy_a = (terms[0] - pair_type.count * at_cutoff[0]) * ENERGY.x + at_cutoff[0] * excess * VIRIAL.x;
    let energy_b = (terms[1] - pair_type.count * at_cutoff[1]) * ENERGY.y + at_cutoff[1] * excess * VIRIAL.y;
    let reported = select(energy_a + energy_b, terms * ENERGY, REPORTS_UNSHIFTED);
    let pair_virial = terms * VIRIAL - (at_cutoff * VIRIAL) * pair_type.distance / pair_type.cutoff;
    let virial = select(pair_virial, energy_a * POWERS.x + energy_b * POWERS.y, HALF_BOX);
    pair_sums += (0.5 * pair_type.epsilon) * mat4x4f(energy_a + energy_b, reported, virial, pair_virial);
    pair_type.a = vec4f(0.0);
    pair_type.b = vec4f(0.0);
    pair_type.count = vec4f(0.0);
    pair_type.distance = vec4f(0.0);
}

fn begin_pairs() {
    pair_sums = vec4f(0.0);
    pair_force = mat3x4f();
    let across = 2.0 * LONGEST_CUTOFF / box_length();
    image_bound = across * across * 1.0001;
    ranks = vec3u(0u);
    begin_species(0u);
}

fn end_pairs() {
    end_species();
    let weight = select(vec4f(1.0), pair_type.force_weight, SPECIES == 1u);
    pair_force = scaled(pair_force, weight * (box_length() * VIRIAL.x / BOX));
}

// `counts` marks the pairs that have energy, and `pushes` those that have a force too.
fn add_image(in_sides: mat3x4f, counts: vec4<bool>, pushes: vec4<bool>, with_forces: bool) {
    let d = by_axis(in_sides, SIDES);
    let r2 = (d[0] * d[0] + d[1] * d[1] + d[2] * d[2]) * pair_type.unit2;
    let inside = counts & (r2 < pair_type.cutoff * pair_type.cutoff);
    let pair = pair_terms(r2, inside);
    var force = pair.force;
    pair_type.a += pair.a;
    pair_type.b += pair.b;
    pair_type.count += vec4f(inside);
    if FORCE_SHIFT {
        let r = sqrt(max(r2, vec4f(1e-12)));
        pair_type.distance += masked(r, inside);
        force -= masked(pair_type.at_cutoff.force * pair_type.cutoff / r, inside);
    }
    if with_forces {
        pair_force += scaled(d, masked(select(force * pair_type.force_weight, force, SPECIES == 1u), pushes));
    }
}

// The kth nearest image along one axis: 0, −1, 1, −2, … sides away from the origin.
fn image(d: vec4f, k: u32) -> vec4f {
    let sides = f32((k + 1u) / 2u) * select(BOX, -BOX, k % 2u == 1u);
    return d + select(vec4f(sides), vec4f(-sides), d < vec4f(0.0));
}

// The own particles that are `wanted`, against particle j = `id`: with its nearest image, or else with
// the one that `ranks` names. A particle has energy with its own further images, but no force.
fn interact(position: vec3u, id: u32, wanted: vec4<bool>, nearest: bool, with_forces: bool) {
    if SPECIES > 1u && species_of(vec4u(id)).x != pair_type.species {
        end_species();
        begin_species(species_of(vec4u(id)).x);
    }
    let d = mat3x4f(centred(own.x - position.x), centred(own.y - position.y), centred(own.z - position.z));
    let others = wanted & (own.id != vec4u(id));
    if !nearest {
        add_image(mat3x4f(image(d[0], ranks.x), image(d[1], ranks.y), image(d[2], ranks.z)), wanted, others, with_forces);
        return;
    }
    let all_four = vec4<bool>(true);
    add_image(d, others, all_four, with_forces);
    if FACES {
        add_image(mat3x4f(image(d[0], 1u), d[1], d[2]), others, all_four, with_forces);
        add_image(mat3x4f(d[0], image(d[1], 1u), d[2]), others, all_four, with_forces);
        add_image(mat3x4f(d[0], d[1], image(d[2], 1u)), others, all_four, with_forces);
        add_image(mat3x4f(image(d[0], 2u), d[1], d[2]), others, all_four, with_forces);
        add_image(mat3x4f(d[0], image(d[1], 2u), d[2]), others, all_four, with_forces);
        add_image(mat3x4f(d[0], d[1], image(d[2], 2u)), others, all_four, with_forces);
    }
}

fn image_in_range() -> bool {
    return dot(vec3f(ranks) * SIDES, vec3f(ranks) * SIDES) < image_bound;
}

// Steps to the next image that can lie within a fixed cutoff, if there is one. An invocation with no
// particles must not: nothing holds its box open, and it would sweep ever more images.
fn next_image() -> bool {
    ranks.x += 1u;
    ranks = select(vec3u(0u, ranks.y + 1u, ranks.z), ranks, image_in_range());
    ranks = select(vec3u(0u, 0u, ranks.z + 1u), ranks, image_in_range());
    return FIXED_CUTOFF && own.present.x && image_in_range();
}

// Four particles j from `first` on, whose coordinates lie side by side.
fn interact_with_quad(x: vec4u, y: vec4u, z: vec4u, first: u32, nearest: bool, with_forces: bool) {
    let ids = min(first + vec4u(0u, 1u, 2u, 3u), vec4u(PARTICLES - 1u));
    let whole = PARTICLES % 4u == 0u;
    interact(vec3u(x.x, y.x, z.x), ids.x, own.present, nearest, with_forces);
    interact(vec3u(x.y, y.y, z.y), ids.y, own.present & vec4<bool>(whole || ids.y != ids.x), nearest, with_forces);
    interact(vec3u(x.z, y.z, z.z), ids.z, own.present & vec4<bool>(whole || ids.z != ids.y), nearest, with_forces);
    interact(vec3u(x.w, y.w, z.w), ids.w, own.present & vec4<bool>(whole || ids.w != ids.z), nearest, with_forces);
}

// Under half-box U = Uₙ + Uₘ and W = nUₙ + mUₘ, and each part is a power of the volume.
fn rescale_virial() {
    let parts = vec2f(box_state.sums.z - POWERS.y * box_state.sums.x, POWERS.x * box_state.sums.x - box_state.sums.z) / (POWERS.x - POWERS.y);
    let growth = exp_m1_4(POWERS.xyxy * ((box_state.old_log_volume - box_state.log_volume) / 3.0)).xy;
    box_state.sums.z += dot(POWERS, parts * growth);
}
