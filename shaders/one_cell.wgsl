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
    var near = vec4u(0u);
    for (var k = first; k < min(first + 8u, QUADS); k++) {
        let words = packed_references(k);
        let low = is_near(reference, words.x, radius) + 2u * is_near(reference, words.y, radius);
        let high = is_near(reference, words.z, radius) + 2u * is_near(reference, words.w, radius);
        near |= (low + 4u * high) << vec4u(4u * (k - first));
    }
    return select(vec4u(0u), near, own.present);
}

// Tries 128 particles at a time, and then stores only those that are near. A subgroup stores for as long as any of its
// particles has one left, so a shorter batch would leave more of them idle.
fn build_lists(radius: f32) {
    let reference = proposed_reference();
    store_positions(REFERENCE_PLANES, reference);
    begin_lists();
    for (var first = 0u; first < QUADS; first += 32u) {
        var near = array(vec4u(0u), vec4u(0u), vec4u(0u), vec4u(0u));
        for (var k = 0u; k < 4u; k++) {
            near = array(near[1], near[2], near[3], near_among(reference, first + 8u * k, radius));
        }
        while any((near[0] | near[1] | near[2] | near[3]) != vec4u(0u)) {
            // Which of the four words holds each particle's next neighbour.
            let a = near[0] != vec4u(0u);
            let b = !a & (near[1] != vec4u(0u));
            let c = !a & !b & (near[2] != vec4u(0u));
            let d = !a & !b & !c;
            let word = select(select(select(near[3], near[2], c), near[1], b), near[0], a);
            let j = 4u * first + 32u * vec4u(b) + 64u * vec4u(c) + 96u * vec4u(d) + firstTrailingBit(word);
            add_neighbours(j, (word != vec4u(0u)) & (j < vec4u(PARTICLES)));
            let rest = word & (word - 1u);
            near = array(select(near[0], rest, a), select(near[1], rest, b), select(near[2], rest, c), select(near[3], rest, d));
        }
    }
    end_lists();
}
