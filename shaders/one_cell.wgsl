// Up to several thousand particles, neighbour lists are built by trying every particle in the order of their numbers.
// The order of sums then does not depend on when that was, and a checkpoint need not hold the lists.

fn cells_around() -> u32 {
    return 1u;
}

fn first_in_cell(cell: u32) -> vec4u {
    return select(vec4u(NO_PARTICLE), vec4u(0u), own.present);
}

fn next_in_cell(j: vec4u) -> vec4u {
    return select(vec4u(NO_PARTICLE), j + 1u, j < vec4u(PARTICLES - 1u));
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

// Tries 32 particles at a time, and then stores only those that are near.
fn build_lists(radius: f32) {
    let reference = proposed_reference();
    store_positions(REFERENCE_PLANES, reference);
    begin_lists();
    for (var first = 0u; first < QUADS; first += 8u) {
        var near = vec4u(0u);
        for (var k = first; k < min(first + 8u, QUADS); k++) {
            let words = packed_references(k);
            let low = is_near(reference, words.x, radius) + 2u * is_near(reference, words.y, radius);
            let high = is_near(reference, words.z, radius) + 2u * is_near(reference, words.w, radius);
            near |= (low + 4u * high) << vec4u(4u * (k - first));
        }
        for (near = select(vec4u(0u), near, own.present); any(near != vec4u(0u)); near &= near - 1u) {
            let j = 4u * first + firstTrailingBit(near);
            add_neighbours(j, (near != vec4u(0u)) & (j < vec4u(PARTICLES)));
        }
    }
}
