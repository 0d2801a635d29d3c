// In a replica that fits a workgroup, neighbour lists are built by trying every particle in the order of their numbers.
// The order of sums then does not depend on when that was, and a checkpoint need not hold the lists.

fn begin_candidates() -> u32 {
    return 1u;
}

fn candidates(cell: u32) -> Candidates {
    return Candidates(vec4u(0u), select(vec4u(0u), vec4u(PARTICLES), own.present));
}

// A search needs few digits, so it reads a position as one word: x and y to 11 bits, and z to 10.
const ROUNDING = vec3u(1u << 20u, 1u << 20u, 1u << 21u);

fn packed(p: Positions) -> vec4u {
    let x = (p.x + ROUNDING.x) >> vec4u(21u);
    let y = (p.y + ROUNDING.y) >> vec4u(21u);
    let z = (p.z + ROUNDING.z) >> vec4u(22u);
    return (x << vec4u(21u)) | (y << vec4u(10u)) | z;
}

fn is_near(reference: Positions, word: u32, radius: f32) -> vec4u {
    let other = Positions(vec4u(word & 0xffe00000u), vec4u((word << 11u) & 0xffe00000u), vec4u(word << 22u));
    return vec4u(within(reference, other, radius + length(SIDES * vec3f(ROUNDING)) * (1.01 / BOX)));
}

// A bit for each of the 32 particles from quad `first` on.
fn near_among(reference: Positions, first: u32, radius: f32) -> vec4u {
    var found = vec4u(0u);
    for (var k = first; k < min(first + 8u, QUADS); k++) {
        let words = packed_references(k);
        let low = is_near(reference, words.x, radius) + 2u * is_near(reference, words.y, radius);
        let high = is_near(reference, words.z, radius) + 2u * is_near(reference, words.w, radius);
        found |= (low + 4u * high) << vec4u(4u * (k - first));
    }
    let existing = 0xffffffffu >> (32u - min(PARTICLES - min(4u * first, PARTICLES - 1u), 32u));
    return select(vec4u(0u), found & vec4u(existing), own.present);
}

// For each own particle, a bit for each of 128 others from its `near_from` on.
var<private> near: array<vec4u, 4>;
var<private> near_from: vec4u;

// A first word that is used up makes way for the next.
fn pass_empty_words() {
    let is_empty = near[0] == vec4u(0u);
    near = array(select(near[0], near[1], is_empty), select(near[1], near[2], is_empty), select(near[2], near[3], is_empty), select(near[3], vec4u(0u), is_empty));
    near_from += 32u * vec4u(is_empty);
}

// Tries 128 particles at a time, and then stores only those that are near. A subgroup stores for as long as any of its
// particles has one left, so a shorter batch would leave more of them idle.
fn build_lists(radius: f32) {
    let reference = proposed_reference();
    store_positions(REFERENCE_PLANES, reference);
    begin_lists();
    for (var first = 0u; first < QUADS; first += 32u) {
        near_from = vec4u(4u * first);
        near = array(vec4u(0u), vec4u(0u), vec4u(0u), vec4u(0u));
        for (var k = 0u; k < 4u; k++) {
            near = array(near[1], near[2], near[3], near_among(reference, first + 8u * k, radius));
        }
        while any((near[0] | near[1] | near[2] | near[3]) != vec4u(0u)) {
            pass_empty_words();
            pass_empty_words();
            pass_empty_words();
            add_neighbours(near_from + firstTrailingBit(near[0]), near[0]);
            near[0] &= near[0] - 1u;
        }
    }
    end_lists();
}
