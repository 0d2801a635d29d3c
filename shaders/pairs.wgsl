// Four particles against one partner at a time: a tile in registers, so that one load serves four
// pairs. Each pair is met from both ends, which needs no atomics and fixes the order of sums.
// src/cpu/pairs/geometry.rs has the formulas. Lengths are in units of the pair's σ.

struct Terms {
    first: vec4f,
    second: vec4f,
    force: vec4f,
}

// The four particles' parameters against one species, and their raw sums over it.
struct Partner {
    species: u32,
    row: vec4u,
    epsilon: vec4f,
    unit2: vec4f,
    cutoff: vec4f,
    force_weight: vec4f,
    edge: Terms,
    first: vec4f,
    second: vec4f,
    count: vec4f,
    distance: vec4f,
}

var<private> partner: Partner;
var<private> pair_sums: vec4f;
var<private> pair_force: mat3x4f;
// (2r_c/L)² at a fixed cutoff. The kth nearest image along an axis is at least kL/2 away.
var<private> image_bound: f32;
var<private> ranks: vec3u;

fn meet_species(species: u32) {
    partner.species = species;
    partner.row = SPECIES + 2u * (me.species * SPECIES + species);
    let about = gather(partner.row);
    let side = box_length() * about[0];
    partner.epsilon = about[1];
    partner.cutoff = select(about[2], max(about[2], 0.5 * side), CUTOFF_FOLLOWS_BOX);
    partner.unit2 = (side / BOX) * (side / BOX);
    partner.force_weight = about[1] * about[0] * about[0];
    partner.edge = pair_terms(partner.cutoff * partner.cutoff, vec4<bool>(!FACES));
}

// Turns the raw sums into energies and virials, and clears them.
fn settle_species() {
    let stretch = select(vec4f(0.0), partner.distance / partner.cutoff - partner.count, FORCE_SHIFT);
    let terms = mat2x4f(partner.first, partner.second);
    let edge = mat2x4f(partner.edge.first, partner.edge.second);
    let first = (terms[0] - partner.count * edge[0]) * ENERGY.x + edge[0] * stretch * VIRIAL.x;
    let second = (terms[1] - partner.count * edge[1]) * ENERGY.y + edge[1] * stretch * VIRIAL.y;
    let reported = select(first + second, terms * ENERGY, REPORTS_UNSHIFTED);
    let pair_virial = terms * VIRIAL - (edge * VIRIAL) * partner.distance / partner.cutoff;
    let virial = select(pair_virial, first * POWERS.x + second * POWERS.y, HALF_BOX);
    pair_sums += (0.5 * partner.epsilon) * mat4x4f(first + second, reported, virial, pair_virial);
    partner.first = vec4f(0.0);
    partner.second = vec4f(0.0);
    partner.count = vec4f(0.0);
    partner.distance = vec4f(0.0);
}

fn begin_pairs() {
    pair_sums = vec4f(0.0);
    pair_force = mat3x4f();
    let reach = 2.0 * LONGEST_CUTOFF / box_length();
    image_bound = reach * reach * 1.0001;
    ranks = vec3u(0u);
    meet_species(0u);
}

fn end_pairs() {
    settle_species();
    let weight = select(vec4f(1.0), partner.force_weight, SPECIES == 1u);
    pair_force = scaled(pair_force, weight * (box_length() * VIRIAL.x / BOX));
}

// `counts` marks the pairs that have energy, and `pushes` those that have a force too.
fn add_image(d: mat3x4f, counts: vec4<bool>, pushes: vec4<bool>, with_forces: bool) {
    let r2 = (d[0] * d[0] + d[1] * d[1] + d[2] * d[2]) * partner.unit2;
    let inside = counts & (r2 < partner.cutoff * partner.cutoff);
    let pair = pair_terms(r2, inside);
    var force = pair.force;
    partner.first += pair.first;
    partner.second += pair.second;
    partner.count += vec4f(inside);
    if FORCE_SHIFT {
        let r = sqrt(max(r2, vec4f(1e-12)));
        partner.distance += masked(r, inside);
        force -= masked(partner.edge.force * partner.cutoff / r, inside);
    }
    if with_forces {
        pair_force += scaled(d, masked(select(force * partner.force_weight, force, SPECIES == 1u), pushes));
    }
}

// The kth nearest image along one axis: 0, −1, 1, −2, … sides away from the origin.
fn image(d: vec4f, k: u32) -> vec4f {
    let sides = f32((k + 1u) / 2u) * select(BOX, -BOX, k % 2u == 1u);
    return d + select(vec4f(sides), vec4f(-sides), d < vec4f(0.0));
}

// With the nearest image, or else with the one that `ranks` names.
fn interact(position: vec3u, id: u32, wanted: vec4<bool>, nearest: bool, with_forces: bool) {
    if SPECIES > 1u && species_of(vec4u(id)).x != partner.species {
        settle_species();
        meet_species(species_of(vec4u(id)).x);
    }
    let d = mat3x4f(centred(me.x - position.x), centred(me.y - position.y), centred(me.z - position.z));
    let others = wanted & (me.id != vec4u(id));
    if !nearest {
        add_image(mat3x4f(image(d[0], ranks.x), image(d[1], ranks.y), image(d[2], ranks.z)), wanted, others, with_forces);
        return;
    }
    let all_lanes = vec4<bool>(true);
    add_image(d, others, all_lanes, with_forces);
    if FACES {
        add_image(mat3x4f(image(d[0], 1u), d[1], d[2]), others, all_lanes, with_forces);
        add_image(mat3x4f(d[0], image(d[1], 1u), d[2]), others, all_lanes, with_forces);
        add_image(mat3x4f(d[0], d[1], image(d[2], 1u)), others, all_lanes, with_forces);
        add_image(mat3x4f(image(d[0], 2u), d[1], d[2]), others, all_lanes, with_forces);
        add_image(mat3x4f(d[0], image(d[1], 2u), d[2]), others, all_lanes, with_forces);
        add_image(mat3x4f(d[0], d[1], image(d[2], 2u)), others, all_lanes, with_forces);
    }
}

fn image_in_reach() -> bool {
    return f32(dot(ranks, ranks)) < image_bound;
}

// Steps to the next image that can lie within a fixed cutoff, if there is one.
fn next_image() -> bool {
    ranks.x += 1u;
    ranks = select(vec3u(0u, ranks.y + 1u, ranks.z), ranks, image_in_reach());
    ranks = select(vec3u(0u, 0u, ranks.z + 1u), ranks, image_in_reach());
    return FIXED_CUTOFF && image_in_reach();
}

// Four partners from `first` on, whose coordinates lie side by side.
fn interact_with_quad(x: vec4u, y: vec4u, z: vec4u, first: u32, nearest: bool, with_forces: bool) {
    let ids = min(first + vec4u(0u, 1u, 2u, 3u), vec4u(PARTICLES - 1u));
    let whole = PARTICLES % 4u == 0u;
    interact(vec3u(x.x, y.x, z.x), ids.x, me.present, nearest, with_forces);
    interact(vec3u(x.y, y.y, z.y), ids.y, me.present & vec4<bool>(whole || ids.y != ids.x), nearest, with_forces);
    interact(vec3u(x.z, y.z, z.z), ids.z, me.present & vec4<bool>(whole || ids.z != ids.y), nearest, with_forces);
    interact(vec3u(x.w, y.w, z.w), ids.w, me.present & vec4<bool>(whole || ids.w != ids.z), nearest, with_forces);
}

// Under half-box U = Uₙ + Uₘ and W = nUₙ + mUₘ, and each part is a power of the volume.
fn rescale_virial() {
    let parts = vec2f(cube.sums.z - POWERS.y * cube.sums.x, POWERS.x * cube.sums.x - cube.sums.z) / (POWERS.x - POWERS.y);
    let growth = exp_m1_4(POWERS.xyxy * ((cube.old_strain - cube.strain) / 3.0)).xy;
    cube.sums.z += dot(POWERS, parts * growth);
}
