// Neighbour lists that are kept across steps. Each particle lists all that were within `list_radius` of it at the
// reference positions. The lists are in reduced coordinates, so only the particles' own motion and a
// shrinking box can outdate them.
//
// One end of a pair has it in the front half of its list, and the other in the back half. The virial takes the front
// halves alone. The force pass takes both, since reactions would go to scattered places, in no fixed order.
//
// fused_lists.wgsl and staged_lists.wgsl say where partners are found, and one_cell.wgsl and cells.wgsl how lists are built.

// A word holds PER_WORD entries of one particle, and each half has `list_capacity` words. They lie in tiles of eight invocations:
// word k of those, which fills a cache line, and then their word k + 1. A sweep thus reads onwards within a few pages of memory.
@group(0) @binding(7) var<storage, read_write> neighbours: array<vec4u>;

const ENTRY_BITS = 32u / PER_WORD;
const NO_PARTICLE = 0xffffffffu;
// The farthest that a new reference position lies from its particle.
const LEAD = 0.45 * SKIN;

// Of the front and back halves. They may pass the capacity.
var<private> front_lengths: vec4u;
var<private> back_lengths: vec4u;
// The words that are being filled.
var<private> front_words: vec4u;
var<private> back_words: vec4u;

fn wanted_list_radius(goal: u32) -> f32 {
    return widest_cutoff(goal) + SKIN;
}

fn within(a: Positions, b: Positions, radius: f32) -> vec4<bool> {
    return squares(by_axis(separations(a, b), SIDES)) < vec4f(radius * radius * (BOX * BOX));
}

// New reference positions lie a little ahead on each particle's way, so that the lists last while it comes and while it goes.
// They must not depend on the box, which may change between their offer and their use.
fn proposed_reference() -> Positions {
    let fastest = 3.5 * sqrt(conditions.temperature * masses());
    let ahead = by_axis(scaled(own.momentum, LEAD / max(sqrt(squares(own.momentum)), fastest)), 1.0 / SIDES);
    return Positions(own.position.x + places(ahead[0]), own.position.y + places(ahead[1]), own.position.z + places(ahead[2]));
}

// The farthest that an own particle is from its reference position, over L.
fn displacement() -> f32 {
    let apart = masked(squares(by_axis(separations(own.position, load_positions(REFERENCE_PLANES, quad)), SIDES)), own.present);
    return sqrt(max(max(apart.x, apart.y), max(apart.z, apart.w))) * (1.0 / BOX);
}

// No pair has come closer by more than twice the greatest displacement.
fn outdates_lists(farthest: f32, goal: u32) -> bool {
    return widest_cutoff(goal) + 2.0 * farthest >= 0.9999 * box_state.list_radius;
}

// The parity shares the pairs out evenly, however the particles are numbered.
fn in_back_half(j: vec4u) -> vec4<bool> {
    let i = ids_of(quad);
    return (i < j) == (((i ^ j) & vec4u(1u)) == vec4u(0u));
}

fn in_lists(word: vec4u) -> vec4u {
    let invocation = slot * QUADS + min(quad, QUADS - 1u);
    return (invocation / LIST_TILE * 2u * launch.list_capacity + word) * LIST_TILE + invocation % LIST_TILE;
}

fn begin_lists() {
    front_lengths = vec4u(0u);
    back_lengths = vec4u(0u);
    front_words = vec4u(0u);
    back_words = vec4u(0u);
}

fn words_for(entries: vec4u) -> vec4u {
    return (entries + (PER_WORD - 1u)) / PER_WORD;
}

fn largest(counts: vec4u) -> u32 {
    return max(max(counts.x, counts.y), max(counts.z, counts.w));
}

fn lists_overflow() -> bool {
    return largest(max(front_lengths, back_lengths)) > launch.list_capacity * PER_WORD;
}

fn store_words(word: vec4u, words: vec4u, wanted: vec4<bool>) {
    let at = in_lists(word);
    if wanted.x { neighbours[at.x].x = words.x; }
    if wanted.y { neighbours[at.y].y = words.y; }
    if wanted.z { neighbours[at.z].z = words.z; }
    if wanted.w { neighbours[at.w].w = words.w; }
}

// Moves each back half up to its front half. A subgroup sweeps for as long as its longest list lasts, and whole
// lists differ less in length than their halves do.
fn end_lists() {
    let count = select(words_for(back_lengths), vec4u(0u), lists_overflow());
    for (var k = 0u; k < largest(count); k++) {
        store_words(words_for(front_lengths) + k, neighbours[in_lists(vec4u(launch.list_capacity + k)).x], vec4u(k) < count);
    }
    store_plane(LIST_LENGTH_PLANES, front_lengths);
    store_plane(LIST_LENGTH_PLANES + 1u, back_lengths);
}

// For own particle k. Each && would be a branch, which doubles the time of SwiftShader's compiler.
fn add_neighbour(k: u32, j: u32, is_near: u32) {
    let wanted = (is_near != 0u) & (j != ids_of(quad)[k]);
    let back = in_back_half(vec4u(j))[k];
    let taken = select(front_lengths[k], back_lengths[k], back);
    let place = taken % PER_WORD;
    let word = select(0u, select(front_words[k], back_words[k], back), place > 0u) | (j << (place * ENTRY_BITS));
    front_words[k] = select(front_words[k], word, wanted & !back);
    back_words[k] = select(back_words[k], word, wanted & back);
    front_lengths[k] += u32(wanted & !back);
    back_lengths[k] += u32(wanted & back);
    if wanted & (taken < launch.list_capacity * PER_WORD) {
        neighbours[in_lists(vec4u(taken / PER_WORD + select(0u, launch.list_capacity, back))).x][k] = word;
    }
}

// For each own particle whose `is_near` is not zero. They take turns, since a card has few registers for the masks of all four.
fn add_neighbours(j: vec4u, is_near: vec4u) {
    add_neighbour(0u, j.x, is_near.x);
    add_neighbour(1u, j.y, is_near.y);
    add_neighbour(2u, j.z, is_near.z);
    add_neighbour(3u, j.w, is_near.w);
}

fn meet(j: vec4u, wanted: vec4<bool>, nearest: bool, goal: u32) {
    fetch_slopes(j, goal);
    interact(partners(j, wanted), wanted, vec4<bool>(false), nearest, goal);
}

// For each own particle, consecutive ones that its list may take.
struct Candidates {
    first: vec4u,
    count: vec4u,
}

// A list that has no room for all its neighbours gives way to the candidates from which it was built. They come in
// the same order, so the capacity changes no digit.
fn sweep_image(nearest: bool, goal: u32) {
    if lists_overflow() {
        let cells = begin_candidates();
        for (var cell = 0u; cell < cells * select(1u, 2u, fills_rows(goal)); cell++) {
            let found = candidates(cell % cells);
            for (var k = 0u; k < largest(found.count); k++) {
                let j = found.first + k;
                meet(j, (vec4u(k) < found.count) & (j != ids_of(quad)) & (in_back_half(j) == vec4<bool>(cell >= cells)), nearest, goal);
            }
        }
        return;
    }
    let back_start = words_for(front_lengths) * PER_WORD;
    let from_back = select(vec4u(0u), back_lengths, fills_rows(goal));
    let rounds = largest(words_for(back_start + from_back));
    let only_marked = nearest && goal == CROSSING;
    for (var word = next_round(0u, only_marked); word < rounds; word = next_round(word + 1u, only_marked)) {
        let words = neighbours[in_lists(vec4u(word)).x];
        for (var place = 0u; place < PER_WORD; place++) {
            let j = (words >> vec4u(place * ENTRY_BITS)) & vec4u(0xffffffffu >> (32u - ENTRY_BITS));
            let entry = vec4u(word * PER_WORD + place);
            meet(j, (entry < front_lengths) | (entry - back_start < from_back), nearest, goal);
        }
        mark_round(word, goal);
    }
}

fn sweep_lists(goal: u32) {
    front_lengths = select(vec4u(0u), planes[in_plane(LIST_LENGTH_PLANES, quad)], own.present);
    back_lengths = select(vec4u(0u), planes[in_plane(LIST_LENGTH_PLANES + 1u, quad)], own.present);
    begin_pairs(goal, select(1.0, 0.5, fills_rows(goal)));
    sweep_image(true, goal);
    while next_image() {
        sweep_image(false, goal);
        meet_own_image(goal);
    }
    end_sweep(goal);
}
