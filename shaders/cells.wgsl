// Builds a large replica's neighbour lists from cells, in three dispatches that do nothing unless the lists are outdated.
// `fill_cells` chains the particles of each cell together, in the order of atomics, and counts them. `order_cells` ranks
// them by cell and then by number, and `build_lists` searches the cells around each.
// The order of sums follows from the reference positions, which a checkpoint therefore holds.

// A replica's part of `counters` goes on with the cells along each side. Then it has for each cell: the head of its chain, counted from 1; its first rank; and its node of a
// Fenwick tree, which gives the particles before any cell in log N additions.
const CELLS_PER_SIDE = 2u;
const HEADS = 5u;
const FIRSTS = HEADS + 4u * QUADS;
const TREE = HEADS + 8u * QUADS;

var<private> cells_per_side: vec3u;
var<private> own_cells: Positions;
// Where the own particles lie in their cells, as fractions of them, and the radius for which the cells were cut.
var<private> in_own_cells: mat3x4f;
var<private> cell_radius: f32;

fn read_counters(first: u32, index: vec4u) -> vec4u {
    let at = counter(first) + index;
    return vec4u(atomicLoad(&counters[at.x]), atomicLoad(&counters[at.y]), atomicLoad(&counters[at.z]), atomicLoad(&counters[at.w]));
}

// The own four, as if they were cells.
fn write_counters(first: u32, values: vec4u) {
    let at = counter(first + 4u * quad);
    atomicStore(&counters[at], values.x);
    atomicStore(&counters[at + 1u], values.y);
    atomicStore(&counters[at + 2u], values.z);
    atomicStore(&counters[at + 3u], values.w);
}

fn stored_cells() -> vec3u {
    return read_counters(CELLS_PER_SIDE, vec4u(0u, 1u, 2u, 2u)).xyz;
}

fn find_cells(p: Positions, cells: vec3u, radius: f32) {
    cells_per_side = cells;
    own_cells = Positions(high_product(p.x, cells_per_side.x), high_product(p.y, cells_per_side.y), high_product(p.z, cells_per_side.z));
    in_own_cells = mat3x4f(vec4f(p.x * cells_per_side.x), vec4f(p.y * cells_per_side.y), vec4f(p.z * cells_per_side.z)) * (1.0 / BOX);
    cell_radius = radius;
}

fn cell_numbers(x: vec4u, y: vec4u, z: vec4u) -> vec4u {
    return x + cells_per_side.x * (y + cells_per_side.y * z);
}

fn cell_count() -> u32 {
    return cells_per_side.x * cells_per_side.y * cells_per_side.z;
}

// Gives the particle that was the head of the chain.
fn join_cell(cell: u32, id: u32) -> u32 {
    if id >= PARTICLES {
        return NO_PARTICLE;
    }
    for (var node = cell + 1u; node <= cell_count(); node += node & (~node + 1u)) {
        atomicAdd(&counters[counter(TREE + node)], 1u);
    }
    return atomicExchange(&counters[counter(HEADS + cell)], id + 1u) - 1u;
}

// One kernel decides on new lists and their cells for those after it, which might round differently. A radius of zero asks for none.
fn ask_for_lists(p: Positions, radius: f32) {
    if radius > 0.0 {
        // With fewer than three cells along a side, all neighbour each other.
        let fitting = min(vec3u(SIDES / max(1.001 * radius, 1e-6)), MOST_CELLS);
        find_cells(p, select(fitting, vec3u(1u), fitting < vec3u(3u)), radius);
        if quad == 0u {
            atomicStore(&counters[counter(NEW_RADIUS)], bitcast<u32>(radius));
            atomicStore(&counters[counter(CELLS_PER_SIDE)], cells_per_side.x);
            atomicStore(&counters[counter(CELLS_PER_SIDE + 1u)], cells_per_side.y);
            atomicStore(&counters[counter(CELLS_PER_SIDE + 2u)], cells_per_side.z);
        }
        let cells = cell_numbers(own_cells.x, own_cells.y, own_cells.z);
        let ids = ids_of(quad);
        store_four(PROPOSED + ids, p, vec4u(join_cell(cells.x, ids.x), join_cell(cells.y, ids.y), join_cell(cells.z, ids.z), join_cell(cells.w, ids.w)));
    }
}

fn fill_cells(goal: u32) {
    let farthest = bitcast<f32>(atomicLoad(&counters[counter(FARTHEST)]));
    if outdates_lists(farthest, goal) {
        ask_for_lists(proposed_reference(), wanted_list_radius(goal));
    }
}

// The same for the lists of a checkpoint.
fn refill_cells() {
    ask_for_lists(load_positions(REFERENCE_PLANES, quad), box_state.list_radius);
}

// Node 0 of the tree stays zero.
fn particles_before(cells: vec4u) -> vec4u {
    var count = vec4u(0u);
    for (var node = cells; any(node > vec4u(0u)); node &= node - 1u) {
        count += read_counters(TREE, node);
    }
    return count;
}

// An invocation ranks its own particles, and finds the first ranks of the four cells that have their numbers.
fn order_cells() {
    if new_radius() > 0.0 && own.present.x {
        let ids = ids_of(quad);
        let p = load_four(PROPOSED, ids, own.present).vectors;
        find_cells(p, stored_cells(), new_radius());
        let cells = cell_numbers(own_cells.x, own_cells.y, own_cells.z);
        var rank = particles_before(cells);
        var j = read_counters(HEADS, cells) - 1u;
        while any(j != vec4u(NO_PARTICLE)) {
            rank += vec4u(j < ids);
            j = select(j, load_four(PROPOSED, j, j != vec4u(NO_PARTICLE)).more, j != vec4u(NO_PARTICLE));
        }
        store_positions(REFERENCE_PLANES, p);
        store_plane(RANK_PLANE, rank);
        store_four(REFERENCE + rank, p, vec4u(0u));
        store_four(CURRENT + rank, own.position, species_of(ids));
        if ids.x <= cell_count() {
            write_counters(FIRSTS, particles_before(min(ids, vec4u(cell_count()))));
        }
    }
}

// Of the particles with the own ranks.
fn ranked_references() -> Positions {
    return load_four(REFERENCE, ids_of(quad), own.present).vectors;
}

// How many cells the own particles' candidates lie in.
fn begin_candidates() -> u32 {
    find_cells(ranked_references(), stored_cells(), select(box_state.list_radius, new_radius(), new_radius() > 0.0));
    let around = min(cells_per_side, vec3u(3u));
    return around.x * around.y * around.z;
}

// From a particle to the cell before, its own or the one after, along one axis.
fn gap(within_cell: vec4f, place: u32, cells: u32) -> vec4f {
    return select(vec4f(0.0), select(within_cell, 1.0 - within_cell, place == 2u), cells > 1u && place != 1u);
}

// Those in the kth cell around, or none if that is out of reach.
fn candidates(k: u32) -> Candidates {
    let side = cells_per_side;
    let around = min(side, vec3u(3u));
    let place = vec3u(k, k / around.x, k / (around.x * around.y)) % around;
    let shift = place + (side - 1u);
    let cells = cell_numbers((own_cells.x + shift.x) % side.x, (own_cells.y + shift.y) % side.y, (own_cells.z + shift.z) % side.z);
    let gaps = mat3x4f(gap(in_own_cells[0], place.x, side.x), gap(in_own_cells[1], place.y, side.y), gap(in_own_cells[2], place.z, side.z));
    let near = squares(by_axis(gaps, SIDES / vec3f(side))) < vec4f(1.001 * cell_radius * cell_radius);
    let first = read_counters(FIRSTS, cells);
    return Candidates(first, select(vec4u(0u), read_counters(FIRSTS, cells + 1u) - first, own.present & near));
}

// Tries 32 candidates at a time, and then stores only those that are near. It also empties the chains and the tree.
fn build_lists() {
    if new_radius() > 0.0 && own.present.x {
        write_counters(HEADS, vec4u(0u));
        write_counters(TREE, vec4u(0u));
        let reference = ranked_references();
        let cells = begin_candidates();
        begin_lists();
        for (var cell = 0u; cell < cells; cell++) {
            let found = candidates(cell);
            for (var first = 0u; first < largest(found.count); first += 32u) {
                var near = vec4u(0u);
                for (var k = first; k < min(first + 32u, largest(found.count)); k++) {
                    let exists = vec4u(k) < found.count;
                    let other = load_four(REFERENCE, found.first + k, exists).vectors;
                    near |= vec4u(exists & within(reference, other, cell_radius)) << vec4u(k - first);
                }
                for (; any(near != vec4u(0u)); near &= near - 1u) {
                    add_neighbours(found.first + first + firstTrailingBit(near), near);
                }
            }
        }
        end_lists();
    }
}
