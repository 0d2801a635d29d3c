// What a pair pass does with one pair. An invocation keeps its own four particles i in registers, one to a
// component of each vec4, and meets four particles j at a time, one with each. Lengths are in units of the
// pair's σ, and crates/cpu/src/pairs/cutoff.rs has the formulas.

// The goals of a pass. FORCES gives the four of `BoxState.sums` too. VIRIAL_PARTS gives the parts of W that go as
// L⁻ⁿ, as L⁻ᵐ and as L. CROSSING gives what those gain from the pairs that the predictor moved across the cutoff.
const FORCES = 0u;
const VIRIAL_PARTS = 1u;
const CROSSING = 2u;
// See eam.wgsl.
const DENSITIES = 3u;

// Whether the pass sums something for each particle, and gives all four of the sums.
fn fills_rows(goal: u32) -> bool {
    return (goal == FORCES) | (goal == DENSITIES);
}

const ALL = vec4<bool>(true);

// A potential's two terms and its force; see `Terms` in crates/core/src/model/potential/mod.rs.
struct Terms {
    a: vec4f,
    b: vec4f,
    force: vec4f,
}

// The parameters of the four pairs.
struct PairType {
    // Where they are in `constants`.
    row: vec4u,
    epsilon: vec4f,
    // Turns a squared distance from integer units of 2⁻³² L into σ².
    unit2: vec4f,
    cutoff: vec4f,
    // ε/σ².
    force_weight: vec4f,
    at_cutoff: Terms,
    // A constant that was taken out of a table, over ε.
    offset: vec4f,
}

// Over the pairs within the cutoff: Σa, Σb, their number, and under force-shift Σr.
struct RawSums {
    a: vec4f,
    b: vec4f,
    count: vec4f,
    distance: vec4f,
}

var<private> pair_type: PairType;
var<private> raw: RawSums;
// 1 while each pair is met once, and ½ while it is met from both ends.
var<private> pair_weight: f32;
// A column for each of the pass's four sums. Each particle has a row of its own, so that no sum depends
// on which pairs beyond the cutoff were looked at too.
var<private> pair_sums: mat4x4f;
// On the own particles, and on the four that they are meeting.
var<private> pair_force: mat3x4f;
var<private> reaction: mat3x4f;
// Σ f·r along each axis, in the units of the forces. Only free sides need it.
var<private> pair_stress: mat3x4f;
// A box smaller than twice a fixed cutoff has more images in range than the nearest. `ranks` says
// which is being swept: the kth nearest along each axis, which is at least k/2 sides away. So it can be
// in range only if |ranks·SIDES|² is below `image_bound`, which is (2r_c/L)².
var<private> image_bound: f32;
var<private> ranks: vec3u;

fn set_pair_type(species: vec4u) {
    pair_type.row = SPECIES + 2u * (own_species() * SPECIES + species);
    let about = gather(pair_type.row);
    let side = box_length() * about[0];
    pair_type.epsilon = about[1];
    pair_type.cutoff = select(about[2], max(about[2], MOVING_CUTOFF * side), MOVING_CUTOFF > 0.0);
    pair_type.offset = about[3];
    pair_type.unit2 = (side / BOX) * (side / BOX);
    pair_type.force_weight = about[1] * about[0] * about[0];
    pair_type.at_cutoff = pair_terms(pair_type.cutoff * pair_type.cutoff, vec4<bool>(!FACES));
    if EMBEDDED {
        // The jump at the cutoff is the offset, and the table has not lost it.
        pair_type.at_cutoff = Terms(vec4f(0.0), about[3], vec4f(0.0));
        pair_type.offset = vec4f(0.0);
        partner_species = species;
    }
}

// Turns the raw sums into energies and virials, and clears them.
fn take_raw_sums(goal: u32) {
    // Σ (r − r_c)/r_c, by which the shift of the force changes the energy.
    let excess = select(vec4f(0.0), raw.distance / pair_type.cutoff - raw.count, FORCE_SHIFT);
    let at_cutoff = mat2x4f(pair_type.at_cutoff.a, pair_type.at_cutoff.b);
    let energy_a = (raw.a - raw.count * at_cutoff[0]) * ENERGY.x + at_cutoff[0] * excess * VIRIAL.x;
    let energy_b = (raw.b - raw.count * at_cutoff[1]) * ENERGY.y + at_cutoff[1] * excess * VIRIAL.y;
    let of_shift = select(vec4f(0.0), -(at_cutoff * VIRIAL) * raw.distance / pair_type.cutoff, FORCE_SHIFT);
    var sums = mat4x4f(raw.a * VIRIAL.x, raw.b * VIRIAL.y, of_shift, vec4f(0.0));
    let pair_virial = sums[0] + sums[1] + sums[2];
    // When the cutoff moves with the box, all of a term scales as L⁻ⁿ, so W = nU.
    if CUTOFF_SCALES {
        sums = mat4x4f(energy_a * POWERS.x, energy_b * POWERS.y, vec4f(0.0), vec4f(0.0));
    }
    if fills_rows(goal) {
        let unshifted = mat2x4f(raw.a, raw.b) * ENERGY + raw.count * pair_type.offset;
        let reported = select(energy_a + energy_b, unshifted, REPORTS_UNSHIFTED);
        sums = mat4x4f(energy_a + energy_b, reported, sums[0] + sums[1] + sums[2], pair_virial);
    }
    let weight = pair_weight * pair_type.epsilon;
    pair_sums += mat4x4f(sums[0] * weight, sums[1] * weight, sums[2] * weight, sums[3] * weight);
    raw = RawSums();
}

// A mixture's sums are taken pair by pair, and those of one species only here.
fn end_sweep(goal: u32) {
    if SPECIES == 1u {
        take_raw_sums(goal);
    }
}

// The cutoff over L, at the smaller of the two volumes that the predictor compares. Lists and images know only the
// model's shape, so it is widened by what the shear shortens.
fn widest_cutoff(goal: u32) -> f32 {
    let fixed = LONGEST_CUTOFF / box_length() * select(1.0, max(1.0, predicted_ratio()), goal == CROSSING);
    return select(fixed, MOVING_CUTOFF, CUTOFF_SCALES) / min(min(stretch().x, stretch().y), stretch().z);
}

fn begin_pairs(goal: u32, weight: f32) {
    pair_weight = weight;
    pair_sums = mat4x4f();
    pair_force = mat3x4f();
    pair_stress = mat3x4f();
    raw = RawSums();
    image_bound = 4.0004 * widest_cutoff(goal) * widest_cutoff(goal);
    ranks = vec3u(0u);
    set_pair_type(vec4u(0u));
    begin_marks(goal);
    if EMBEDDED && goal != DENSITIES {
        own_slopes = bitcast<vec4f>(planes[in_plane(EMBEDDING_PLANES, quad)]);
    }
}

fn end_pairs(goal: u32, is_last_range: bool) -> vec4f {
    let sums = vec4f(total(pair_sums[0]), total(pair_sums[1]), total(pair_sums[2]), total(pair_sums[3]));
    if EMBEDDED && goal == DENSITIES {
        return sums + embed(is_last_range);
    }
    let weight = select(vec4f(1.0), pair_type.force_weight, SPECIES == 1u);
    pair_force = where_present(scaled(pair_force, weight * (box_length() * VIRIAL.x / BOX)));
    if ANISOTROPIC {
        let stress = where_present(scaled(pair_stress, weight * (box_length() * box_length() * VIRIAL.x)));
        let earlier = select(vec4f(0.0), stress_share(), launch.first_j > 0u);
        store_plane(STRESS_PLANE, bitcast<vec4u>(earlier + vec4f(total(stress[0]), total(stress[1]), total(stress[2]), 0.0)));
    }
    return sums;
}

// Where all pairs are met and are of one kind, one register holds a sum for all four particles.
fn add_terms(sum: vec4f, terms: vec4f) -> vec4f {
    return select(sum + terms, vec4f(sum.x + terms.x + terms.y + terms.z + terms.w, 0.0, 0.0, 0.0), SPECIES == 1u && !SUMS_BY_PARTICLE);
}

// `counts` says which pairs have energy, and `pushes` which have a force too.
fn add_image(in_sides: mat3x4f, counts: vec4<bool>, pushes: vec4<bool>, goal: u32) {
    let d = by_axis(in_sides, sides());
    let r2 = squares(d) * pair_type.unit2;
    let cutoff2 = pair_type.cutoff * pair_type.cutoff;
    var inside = counts & (r2 < cutoff2);
    var sign = vec4f(1.0);
    if goal == CROSSING {
        sign = select(-sign, sign, inside);
        inside = inside != (counts & (r2 < cutoff2 * shell.ratio2));
    } else if MARKS_SHELL && goal == VIRIAL_PARTS {
        note_distances(r2 * (1.0 / cutoff2));
    }
    let pair = pair_terms(r2, inside);
    var force = pair.force;
    raw.a = add_terms(raw.a, sign * pair.a);
    raw.b = add_terms(raw.b, sign * pair.b);
    raw.count = add_terms(raw.count, vec4f(inside));
    if FORCE_SHIFT {
        let r = sqrt(max(r2, vec4f(1e-12)));
        raw.distance = add_terms(raw.distance, masked(sign * r, inside));
        force -= masked(pair_type.at_cutoff.force * pair_type.cutoff / r, inside);
    }
    if EMBEDDED {
        force += embedded_force(r2, inside, goal);
    }
    if ANISOTROPIC {
        let weighted = select(force * pair_type.force_weight, force, SPECIES == 1u) * (pair_weight / (BOX * BOX));
        pair_stress += mat3x4f(d[0] * d[0] * weighted, d[1] * d[1] * weighted, d[2] * d[2] * weighted);
    }
    if goal == FORCES {
        force = masked(select(force * pair_type.force_weight, force, SPECIES == 1u), pushes);
        pair_force = mat3x4f(fma(d[0], force, pair_force[0]), fma(d[1], force, pair_force[1]), fma(d[2], force, pair_force[2]));
        reaction = mat3x4f(fma(d[0], -force, reaction[0]), fma(d[1], -force, reaction[1]), fma(d[2], -force, reaction[2]));
    }
}

// The kth nearest image along one axis: 0, −1, 1, −2, … sides away from the origin.
fn image(d: vec4f, k: u32) -> vec4f {
    let away = f32((k + 1u) / 2u) * select(BOX, -BOX, k % 2u == 1u);
    return d + select(vec4f(away), vec4f(-away), d < vec4f(0.0));
}

fn separations(a: Positions, b: Positions) -> mat3x4f {
    return mat3x4f(centred(a.x - b.x), centred(a.y - b.y), centred(a.z - b.z));
}

// Four particles j, one for each of the own.
struct Partners {
    position: Positions,
    species: vec4u,
}

// The own particles that are `wanted`, each against its partner: with its nearest image, or else with
// the one that `ranks` names. A particle has energy with its own further images, but no force.
fn interact(other: Partners, wanted: vec4<bool>, is_self: vec4<bool>, nearest: bool, goal: u32) {
    if SPECIES > 1u {
        set_pair_type(other.species);
    }
    let d = separations(own.position, other.position);
    let others = wanted & !is_self;
    if nearest {
        add_image(d, others, ALL, goal);
    } else {
        add_image(mat3x4f(image(d[0], ranks.x), image(d[1], ranks.y), image(d[2], ranks.z)), wanted, others, goal);
    }
    if FACES {
        for (var k = 1u; k <= 2u; k++) {
            add_image(mat3x4f(image(d[0], k), d[1], d[2]), others, ALL, goal);
            add_image(mat3x4f(d[0], image(d[1], k), d[2]), others, ALL, goal);
            add_image(mat3x4f(d[0], d[1], image(d[2], k)), others, ALL, goal);
        }
    }
    if SPECIES > 1u {
        take_raw_sums(goal);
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
    return ALL_IMAGES && own.present.x && image_in_range();
}

// A particle meets each of its own images from both ends.
fn meet_own_image(goal: u32) {
    let weight = pair_weight;
    end_sweep(goal);
    pair_weight = 0.5;
    fetch_slopes(ids_of(quad), goal);
    interact(Partners(own.position, own_species()), own.present, ALL, false, goal);
    end_sweep(goal);
    pair_weight = weight;
}

// Four particles j that lie side by side.
struct Quad {
    position: Positions,
    id: vec4u,
}

// Meets them as they stand, and gives them moved round by one place, with their reactions. That costs
// nothing, and four turns meet all sixteen pairs.
fn turn(other: Quad, wanted: vec4<bool>, may_be_own: bool, nearest: bool, goal: u32) -> Quad {
    let real = vec4<bool>(PARTICLES % 4u == 0u) | (own.present & (other.id < vec4u(PARTICLES)));
    fetch_slopes(other.id, goal);
    interact(Partners(other.position, species_of(other.id)), wanted & real, vec4<bool>(may_be_own) & (other.id == ids_of(quad)), nearest, goal);
    return moved_round(other);
}

fn moved_round(other: Quad) -> Quad {
    reaction = mat3x4f(reaction[0].yzwx, reaction[1].yzwx, reaction[2].yzwx);
    return Quad(Positions(other.position.x.yzwx, other.position.y.yzwx, other.position.z.yzwx), other.id.yzwx);
}

fn interact_with_quad(other: Quad, wanted: vec4<bool>, may_be_own: bool, nearest: bool, goal: u32) {
    let second = turn(other, wanted, may_be_own, nearest, goal);
    let third = turn(second, wanted, false, nearest, goal);
    _ = turn(turn(third, wanted, false, nearest, goal), wanted, false, nearest, goal);
}
