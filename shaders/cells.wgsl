// Cell lists for large replicas at a fixed cutoff. They are made afresh for every pass, by a
// counting sort with ties broken by the particle's number, so they hold no history and the order
// of sums does not depend on the order of atomics.

// Per replica: each particle's position and number in cell order, then its force in its own order.
@group(0) @binding(7) var<storage, read_write> sorted: array<vec4u>;

// A replica's three runs of `counters`.
const STARTS = 0u;
const CURSORS = 1u;
const MEMBERS = 2u;

var<workgroup> run_totals: array<u32, GROUP_SIZE>;

fn counter(run: u32, index: u32) -> u32 {
    return 1u + (3u * slot + run) * 4u * QUADS + index;
}

fn read_counter(run: u32, index: u32) -> u32 {
    return atomicLoad(&counters[counter(run, index)]);
}

fn in_sorted(run: u32, index: u32) -> u32 {
    return (2u * slot + run) * 4u * QUADS + index;
}

// With fewer than three cells along a side, all neighbour each other.
fn cells_per_side() -> vec3u {
    let cells = min(vec3u(SIDES * (box_length() / (1.001 * LONGEST_CUTOFF))), MOST_CELLS);
    return select(cells, vec3u(1u), cells < vec3u(3u));
}

fn cell_count() -> u32 {
    let cells = cells_per_side();
    return cells.x * cells.y * cells.z;
}

fn my_cells() -> vec4u {
    let cells = cells_per_side();
    return high_product(own.x, cells.x) + cells.x * (high_product(own.y, cells.y) + cells.y * high_product(own.z, cells.z));
}

fn clear_cells() {
    for (var k = 0u; k < 4u && own.present[k]; k++) {
        atomicStore(&counters[counter(CURSORS, own.id[k])], 0u);
    }
}

fn count_cells() {
    let cells = my_cells();
    for (var k = 0u; k < 4u && own.present[k]; k++) {
        atomicAdd(&counters[counter(CURSORS, cells[k])], 1u);
    }
}

// The replica's first workgroup turns counts into starts. Each invocation takes a run of cells.
fn scan_cells() {
    let cells = select(0u, cell_count(), quad < GROUP_SIZE);
    let run = (cells + GROUP_SIZE - 1u) / GROUP_SIZE;
    let end = min(cells, (local_id + 1u) * run);
    var sum = 0u;
    for (var cell = local_id * run; cell < end; cell++) {
        sum += read_counter(CURSORS, cell);
    }
    run_totals[local_id] = sum;
    workgroupBarrier();
    var start = 0u;
    for (var k = 0u; k < min(local_id, cells); k++) {
        start += run_totals[k];
    }
    for (var cell = local_id * run; cell < end; cell++) {
        atomicStore(&counters[counter(STARTS, cell)], start);
        start += atomicExchange(&counters[counter(CURSORS, cell)], start);
    }
}

// Afterwards each cursor is its cell's end.
fn fill_cells() {
    let cells = my_cells();
    for (var k = 0u; k < 4u && own.present[k]; k++) {
        let place = atomicAdd(&counters[counter(CURSORS, cells[k])], 1u);
        atomicStore(&counters[counter(MEMBERS, place)], own.id[k]);
    }
}

fn order_cells() {
    let cells = my_cells();
    for (var k = 0u; k < 4u && own.present[k]; k++) {
        var place = own.id[k];
        if cell_count() > 1u {
            place = read_counter(STARTS, cells[k]);
            let end = read_counter(CURSORS, cells[k]);
            for (var other = place; other < end; other++) {
                place += u32(read_counter(MEMBERS, other) < own.id[k]);
            }
        }
        sorted[in_sorted(0u, place)] = vec4u(own.x[k], own.y[k], own.z[k], own.id[k]);
    }
}

// Becomes the four particles at this invocation's place in cell order. It is spelled out because
// DirectX's older compiler cannot assign to a vector's component by a variable index.
fn take_sorted_particles() {
    let at = in_sorted(0u, 0u) + min(own.id, vec4u(PARTICLES - 1u));
    let entries = array(sorted[at.x], sorted[at.y], sorted[at.z], sorted[at.w]);
    own.x = vec4u(entries[0].x, entries[1].x, entries[2].x, entries[3].x);
    own.y = vec4u(entries[0].y, entries[1].y, entries[2].y, entries[3].y);
    own.z = vec4u(entries[0].z, entries[1].z, entries[2].z, entries[3].z);
    own.id = vec4u(entries[0].w, entries[1].w, entries[2].w, entries[3].w);
    own.species = species_of(own.id);
}

// Those of the four that share a row of cells search together, as one tile.
fn sweep_nearby_cells(nearest: bool, with_forces: bool) {
    let side = cells_per_side();
    let around = min(side, vec3u(3u));
    let rows = my_cells() / side.x;
    let columns = my_cells() % side.x;
    var lead = 0u;
    while lead < 4u && own.present[lead] {
        let row = rows[lead];
        let wanted = own.present & (rows == vec4u(row));
        let next = lead + dot(vec4u(wanted), vec4u(1u));
        let width = min(side.x, columns[next - 1u] - columns[lead] + 3u);
        for (var k = 0u; k < around.y * around.z * width; k++) {
            let offset = vec3u(k % width, k / width % around.y, k / width / around.y);
            let at = (vec3u(columns[lead], row % side.y, row / side.y) + offset + (side - 1u)) % side;
            let cell = at.x + side.x * (at.y + side.y * at.z);
            let end = read_counter(CURSORS, cell);
            for (var j = read_counter(STARTS, cell); j < end; j++) {
                let entry = sorted[in_sorted(0u, j)];
                interact(entry.xyz, entry.w, wanted, nearest, with_forces);
            }
        }
        lead = next;
    }
}

fn sweep_cells(with_forces: bool) {
    take_sorted_particles();
    begin_pairs();
    sweep_nearby_cells(true, with_forces);
    while next_image() {
        sweep_nearby_cells(false, with_forces);
    }
    end_pairs();
    for (var k = 0u; k < 4u && with_forces && own.present[k]; k++) {
        sorted[in_sorted(1u, own.id[k])] = bitcast<vec4u>(vec4f(transpose(pair_force)[k], 0.0));
    }
    begin_replica_sum(pair_sums);
}

fn found_force(id: u32) -> vec3f {
    return bitcast<vec3f>(sorted[in_sorted(1u, min(id, PARTICLES - 1u))].xyz);
}

fn fetch_forces() {
    let forces = mat4x3f(found_force(own.id.x), found_force(own.id.y), found_force(own.id.z), found_force(own.id.w));
    own.force = scaled(transpose(forces), vec4f(own.present));
}
