// The neighbour lists of the largest replicas are built from cells. If they are outdated, `fill_cells` chains the particles
// of each cell together, in the order of atomics, and `order_cells` chains them again by their numbers.
// The order of sums follows from the reference positions, which a checkpoint therefore holds.

// In a replica's part of `counters`: the head of each cell's unordered chain, counted from 1, and the first of each ordered one.
const HEADS = 2u;
const FIRSTS = 2u + 4u * QUADS;

var<private> cells_per_side: vec3u;
var<private> own_cells: Positions;
// Where the own particles lie in their cells, as fractions of them, and the radius for which the cells were cut.
var<private> in_own_cells: mat3x4f;
var<private> cell_radius: f32;

// A reference position is stored with the next particle of its chain.
struct Links {
    position: Positions,
    next: vec4u,
}

// A chain that has ended stays so.
fn read_links(chain: u32, j: vec4u) -> Links {
    let at = chain + j;
    let end = vec4u(NO_PARTICLE);
    var p = array(end, end, end, end);
    if j.x != NO_PARTICLE { p[0] = load_scratch(at.x); }
    if j.y != NO_PARTICLE { p[1] = load_scratch(at.y); }
    if j.z != NO_PARTICLE { p[2] = load_scratch(at.z); }
    if j.w != NO_PARTICLE { p[3] = load_scratch(at.w); }
    return Links(
        Positions(vec4u(p[0].x, p[1].x, p[2].x, p[3].x), vec4u(p[0].y, p[1].y, p[2].y, p[3].y), vec4u(p[0].z, p[1].z, p[2].z, p[3].z)),
        vec4u(p[0].w, p[1].w, p[2].w, p[3].w),
    );
}

fn read_counters(first: u32, index: vec4u) -> vec4u {
    let at = counter(first) + index;
    return vec4u(atomicLoad(&counters[at.x]), atomicLoad(&counters[at.y]), atomicLoad(&counters[at.z]), atomicLoad(&counters[at.w]));
}

// With fewer than three cells along a side, all neighbour each other.
fn find_cells(p: Positions, radius: f32) {
    let count = min(vec3u(SIDES / max(1.001 * radius, 1e-6)), MOST_CELLS);
    cells_per_side = select(count, vec3u(1u), count < vec3u(3u));
    own_cells = Positions(high_product(p.x, cells_per_side.x), high_product(p.y, cells_per_side.y), high_product(p.z, cells_per_side.z));
    in_own_cells = mat3x4f(vec4f(p.x * cells_per_side.x), vec4f(p.y * cells_per_side.y), vec4f(p.z * cells_per_side.z)) * (1.0 / BOX);
    cell_radius = radius;
}

fn cell_numbers(x: vec4u, y: vec4u, z: vec4u) -> vec4u {
    return x + cells_per_side.x * (y + cells_per_side.y * z);
}

fn cells_around() -> u32 {
    let around = min(cells_per_side, vec3u(3u));
    return around.x * around.y * around.z;
}

// From a particle to the cell before, its own or the one after, along one axis.
fn gap(within_cell: vec4f, place: u32, cells: u32) -> vec4f {
    return select(vec4f(0.0), select(within_cell, 1.0 - within_cell, place == 2u), cells > 1u && place != 1u);
}

// The chain of the kth cell around, or none if that is out of reach.
fn first_in_cell(k: u32) -> vec4u {
    let side = cells_per_side;
    let around = min(side, vec3u(3u));
    let place = vec3u(k, k / around.x, k / (around.x * around.y)) % around;
    let shift = place + (side - 1u);
    let cells = cell_numbers((own_cells.x + shift.x) % side.x, (own_cells.y + shift.y) % side.y, (own_cells.z + shift.z) % side.z);
    let gaps = mat3x4f(gap(in_own_cells[0], place.x, side.x), gap(in_own_cells[1], place.y, side.y), gap(in_own_cells[2], place.z, side.z));
    let near = squares(by_axis(gaps, SIDES / vec3f(side))) < vec4f(1.001 * cell_radius * cell_radius);
    return select(vec4u(NO_PARTICLE), read_counters(FIRSTS, cells), own.present & near);
}

fn next_in_cell(j: vec4u) -> vec4u {
    return read_links(REFERENCE, j).next;
}

fn join_chain(cell: u32, id: u32) -> u32 {
    if id >= PARTICLES {
        return NO_PARTICLE;
    }
    return atomicExchange(&counters[counter(HEADS + cell)], id + 1u) - 1u;
}

fn join_chains(p: Positions, radius: f32) {
    find_cells(p, radius);
    let cells = cell_numbers(own_cells.x, own_cells.y, own_cells.z);
    let ids = ids_of(quad);
    write_links(PROPOSED, p, vec4u(join_chain(cells.x, ids.x), join_chain(cells.y, ids.y), join_chain(cells.z, ids.z), join_chain(cells.w, ids.w)));
}

// Nothing is offered until it is known that new lists are needed, and for what radius.
fn offer_reference() {}

fn fill_cells(goal: u32) {
    let radius = check_lists(goal);
    if radius > 0.0 {
        join_chains(proposed_reference(), radius);
    }
}

// The same for the lists of a checkpoint.
fn refill_cells() {
    if box_state.list_radius > 0.0 {
        join_chains(load_positions(REFERENCE_PLANES, quad), box_state.list_radius);
    }
    ask_for_lists(box_state.list_radius);
}

// The least number from `least` on in each of four unordered chains.
fn least_in_chains(cells: vec4u, wanted: vec4<bool>, least: vec4u) -> vec4u {
    var found = vec4u(NO_PARTICLE);
    var j = select(found, read_counters(HEADS, select(vec4u(0u), cells, wanted)) - 1u, wanted);
    for (; any(j != vec4u(NO_PARTICLE)); j = read_links(PROPOSED, j).next) {
        found = select(found, min(found, j), j >= least);
    }
    return found;
}

// An invocation finds the next of each own particle, and the first of the four cells that have their numbers.
fn order_cells() {
    if new_radius() > 0.0 && own.present.x {
        let ids = ids_of(quad);
        let p = read_links(PROPOSED, ids).position;
        find_cells(p, new_radius());
        store_positions(REFERENCE_PLANES, p);
        write_links(REFERENCE, p, least_in_chains(cell_numbers(own_cells.x, own_cells.y, own_cells.z), own.present, ids + 1u));
        let firsts = least_in_chains(ids, ALL, vec4u(0u));
        atomicStore(&counters[counter(FIRSTS + ids.x)], firsts.x);
        atomicStore(&counters[counter(FIRSTS + ids.y)], firsts.y);
        atomicStore(&counters[counter(FIRSTS + ids.z)], firsts.z);
        atomicStore(&counters[counter(FIRSTS + ids.w)], firsts.w);
    }
}

// Builds the lists and empties the unordered chains if `fill_cells` asked for that, which it returns.
fn renew_lists(goal: u32) -> bool {
    let radius = new_radius();
    for (var k = 0u; k < 4u && own.present.x && radius > 0.0; k++) {
        atomicStore(&counters[counter(HEADS + 4u * quad + k)], 0u);
    }
    let reference = load_positions(REFERENCE_PLANES, quad);
    find_cells(reference, select(box_state.list_radius, radius, radius > 0.0));
    begin_lists();
    for (var cell = 0u; radius > 0.0 && cell < cells_around(); cell++) {
        var j = first_in_cell(cell);
        while any(j != vec4u(NO_PARTICLE)) {
            let links = read_links(REFERENCE, j);
            add_neighbours(j, (j != vec4u(NO_PARTICLE)) & within(reference, links.position, radius));
            j = links.next;
        }
    }
    return radius > 0.0;
}

fn restore_lists() {
    _ = renew_lists(FORCES);
    end_lists();
}
