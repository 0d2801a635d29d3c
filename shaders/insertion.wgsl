// Widom's test particles of one species, at the places that crates/core/src/insertion.rs describes. `cover_cores` marks the
// points of the grid that lie in a core. `add_energies` draws four places for each invocation, and sets them against a slice of the
// particles. `weigh_places` records ln ⟨exp(−βΔU)⟩, and clears up.
//
// A row has for each species the two terms that one more of it adds to the tail at V₀, and its core with each species.

// A replica's part of `scratch` has a bit for each point, each line along x in words of its own. Then comes the stride between
// places, and two words of βΔU for each. Those are the whole part and a fraction, since integers add up alike in any order.
const LINE_WORDS = (GRID.x + 31u) / 32u;
const GRID_WORDS = LINE_WORDS * GRID.y * SEARCHED_PLANES;
const STRIDE = GRID_WORDS;
const ENERGIES = GRID_WORDS + 1u;
const FRACTION = 1048576.0;
// Each slice's βΔU is cut off here, and a place that was not drawn has this.
const MOST_ENERGY = 1e6;
const WORDS_EACH = (GRID_WORDS + GROUP_SIZE - 1u) / GROUP_SIZE;

var<workgroup> free_points: array<u32, GROUP_SIZE>;
var<workgroup> exponents: array<vec4f, GROUP_SIZE>;

fn own_species() -> vec4u {
    return vec4u(launch.species);
}

fn in_scratch(index: u32) -> u32 {
    return row * (ENERGIES + 2u * PLACES) + index;
}

fn given_for_species(index: u32) -> f32 {
    return given(launch.species * (2u + SPECIES) + index);
}

fn draws(numbers: vec4u) -> vec4u {
    return random_words(now.x, launch.species * DRAWS_PER_SPECIES + numbers, TEST_PARTICLES).b;
}

fn grid_origin() -> vec3u {
    return draws(vec4u(0u, 1u, 2u, 2u)).xyz;
}

fn wrapped(index: i32, count: u32) -> u32 {
    return select(u32(index) % count, count - 1u - u32(-1 - index) % count, index < 0);
}

fn cover_chord(line: u32, first: i32, count: u32) {
    var at = wrapped(first, GRID.x);
    var left = count;
    while left > 0u {
        let bits = min(left, min(32u - at % 32u, GRID.x - at));
        atomicOr(&scratch[in_scratch(line * LINE_WORDS + at / 32u)], (0xffffffffu >> (32u - bits)) << (at % 32u));
        left -= bits;
        at = (at + bits) % GRID.x;
    }
}

fn cover_core(centre: vec3u, radius: f32) {
    // The point before the centre, and how far beyond that it lies, in steps of the grid.
    let point = vec3i(vec3u(high_product(centre.xxxx, GRID.x).x, high_product(centre.yyyy, GRID.y).x, high_product(centre.zzzz, GRID.z).x));
    let beyond = vec3f(centre * GRID) * (1.0 / BOX);
    let reach = radius * vec3f(GRID) / (SIDES * box_length());
    let low = vec3i(floor(beyond - reach)) + 1;
    let high = vec3i(floor(beyond + reach));
    for (var z = low.z; z <= high.z; z++) {
        let plane = wrapped(point.z + z, GRID.z);
        for (var y = low.y; y <= high.y && plane < SEARCHED_PLANES; y++) {
            let across = (vec2f(vec2i(y, z)) - beyond.yz) / reach.yz;
            let half_chord = min(reach.x * sqrt(max(1.0 - dot(across, across), 0.0)), 0.5 * f32(GRID.x));
            let ends = vec2i(floor(beyond.x + vec2f(-half_chord, half_chord)));
            cover_chord(plane * GRID.y + wrapped(point.y + y, GRID.y), point.x + ends.x + 1, u32(ends.y - ends.x));
        }
    }
}

fn cover_cores(group: u32, invocation: u32) {
    enter_row(group / GROUPS, group % GROUPS * GROUP_SIZE + invocation);
    let origin = grid_origin();
    for (var k = 0u; k < 4u; k++) {
        let radius = given_for_species(2u + species_of(ids_of(quad))[k]);
        // A cutoff that follows the box may have shrunk into the core.
        let is_cut = CUTOFF_FOLLOWS_BOX && CORES_PER_SIDE * radius > box_length() * SHORTEST_SIDE;
        if own.present[k] && radius > 0.0 && !is_cut {
            cover_core(vec3u(own.position.x[k], own.position.y[k], own.position.z[k]) - origin, radius);
        }
    }
}

fn free_bits(word: u32) -> u32 {
    let points = min(GRID.x - word % LINE_WORDS * 32u, 32u);
    return ~atomicLoad(&scratch[in_scratch(word)]) & (0xffffffffu >> (32u - points));
}

// The free point with this number, as fractions of the box from the grid's origin.
fn free_point(number: u32) -> vec3f {
    var left = number;
    var word = 0u;
    for (var k = 0u; k + 1u < GROUP_SIZE && left >= free_points[k]; k++) {
        left -= free_points[k];
        word += WORDS_EACH;
    }
    for (; word + 1u < GRID_WORDS && left >= countOneBits(free_bits(word)); word++) {
        left -= countOneBits(free_bits(word));
    }
    var bits = free_bits(word);
    for (; left > 0u && bits != 0u; left--) {
        bits &= bits - 1u;
    }
    let line = word / LINE_WORDS;
    return vec3f(vec3u(word % LINE_WORDS * 32u + firstTrailingBit(bits), line % GRID.y, line / GRID.y)) / vec3f(GRID);
}

// Makes the places the own particles, and returns the stride between them.
fn draw_places(invocation: u32) -> u32 {
    var count = 0u;
    for (var word = invocation * WORDS_EACH; word < min((invocation + 1u) * WORDS_EACH, GRID_WORDS); word++) {
        count += countOneBits(free_bits(word));
    }
    free_points[invocation] = count;
    workgroupBarrier();
    var all_free = 0u;
    for (var k = 0u; k < GROUP_SIZE; k++) {
        all_free += free_points[k];
    }
    let stride = max((all_free + PLACES - 1u) / PLACES, 1u);
    let numbers = ids_of(invocation) * stride + high_product(draws(3u + ids_of(invocation)), stride);
    own.present = numbers < vec4u(all_free);
    let at = select(vec4u(0u), numbers, own.present);
    let points = transpose(mat4x3f(free_point(at.x), free_point(at.y), free_point(at.z), free_point(at.w)));
    let origin = grid_origin();
    own.position = Positions(origin.x + places(points[0]), origin.y + places(points[1]), origin.z + places(points[2]));
    return stride;
}

fn meet_slice(slice: u32, nearest: bool) {
    for (var k = slice * SLICE_QUADS; k < min((slice + 1u) * SLICE_QUADS, QUADS) && own.present.x; k++) {
        interact_with_quad(Quad(load_positions(POSITION_PLANES, k), ids_of(k)), own.present, false, nearest, FORCES);
    }
}

fn add_energies(group: u32, invocation: u32) {
    let slice = group % SLICES;
    enter_row(group / SLICES, 0u);
    let stride = draw_places(invocation);
    begin_pairs(FORCES, 1.0);
    meet_slice(slice, true);
    while next_image() {
        meet_slice(slice, false);
        if slice == 0u {
            meet_own_image(FORCES);
        }
    }
    end_sweep(FORCES);
    let bound = vec4f(MOST_ENERGY * conditions.temperature);
    let energy = select(vec4f(MOST_ENERGY), clamp(pair_sums[0], -bound, bound) / conditions.temperature, own.present);
    for (var k = 0u; k < 4u && 4u * invocation + k < PLACES; k++) {
        let at = in_scratch(ENERGIES + 2u * (4u * invocation + k));
        let whole = round(energy[k]);
        atomicAdd(&scratch[at], bitcast<u32>(i32(whole)));
        atomicAdd(&scratch[at + 1u], bitcast<u32>(i32(round((energy[k] - whole) * FRACTION))));
    }
    if slice == 0u && invocation == 0u {
        atomicStore(&scratch[in_scratch(STRIDE)], stride);
    }
}

fn take_word(index: u32) -> f32 {
    return f32(bitcast<i32>(atomicExchange(&scratch[in_scratch(index)], 0u)));
}

// A record has V, the sampled U, and ln ⟨exp(−βΔU)⟩.
fn weigh_places(group: u32, invocation: u32) {
    enter_row(group, 0u);
    var exponent = vec4f(-MOST_ENERGY);
    for (var k = 0u; k < 4u && 4u * invocation + k < PLACES; k++) {
        let at = ENERGIES + 2u * (4u * invocation + k);
        exponent[k] = -(take_word(at) + take_word(at + 1u) * (1.0 / FRACTION));
    }
    exponents[invocation] = exponent;
    for (var word = invocation; word < GRID_WORDS; word += GROUP_SIZE) {
        atomicStore(&scratch[in_scratch(word)], 0u);
    }
    workgroupBarrier();
    if invocation == 0u {
        var most = exponents[0];
        for (var k = 1u; k < GROUP_SIZE; k++) {
            most = max(most, exponents[k]);
        }
        let top = max(max(most.x, most.y), max(most.z, most.w));
        var sum = vec4f(0.0);
        for (var k = 0u; k < GROUP_SIZE; k++) {
            sum += exp4(exponents[k] - top);
        }
        let share = take_word(STRIDE) / f32(GRID.x * GRID.y * SEARCHED_PLANES);
        let tail = dot(vec2f(given_for_species(0u), given_for_species(1u)), exp4(-TAIL_DECAY.xyxy * box_state.log_volume).xy);
        let log_factor = top + ln4(vec4f(total(sum) * share)).x - tail / conditions.temperature;
        let record = (launch.recorded * row_count() + row) * SPECIES + launch.species;
        records[record] = vec4f(volume(), box_state.sums.x, select(0.0, log_factor, INTERACTS), 0.0);
    }
}
