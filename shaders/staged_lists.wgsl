// The pair passes of a large replica with neighbour lists. They take the particles in the order of their cells, so that
// a subgroup's partners lie close together in memory. A particle's place in that order is its rank, and lists hold ranks.
// All other stages keep to the particles' own numbers: `offer_positions` hands the positions over, and `take_forces` fetches the forces.
//
// `offer_positions` also finds how far the particles are from their reference positions. It does not depend on the box, so it
// shares a dispatch with the drift before it, and serves both passes of the predictor. Before a pass, cells.wgsl
// builds the lists again if they are outdated, and `adopt_lists` follows it.

// A replica's part of `scratch` has four vectors per particle. By rank: its position and species, its reference position,
// and its force. By number: its proposed reference position, with the next particle of its cell.
const CURRENT = GROUPS + BRANCHES;
const REFERENCE = CURRENT + 4u * QUADS;
const FOUND = CURRENT + 8u * QUADS;
const PROPOSED = CURRENT + 12u * QUADS;
// Its part of `counters` begins with the radius of the lists that are to be built, or zero, and the
// greatest `displacement` since the last pass with forces. Positive floats are in the order of their bits.
const NEW_RADIUS = 0u;
const FARTHEST = 1u;

var<private> ranked_species: vec4u;

fn own_species() -> vec4u {
    return select(ranked_species, vec4u(0u), SPECIES == 1u);
}

fn counter(index: u32) -> u32 {
    return CHECKS + slot * COUNTERS + index;
}

fn new_radius() -> f32 {
    return bitcast<f32>(atomicLoad(&counters[counter(NEW_RADIUS)]));
}

// Three words for each of four particles, and a fourth that goes with them.
struct Stored {
    vectors: Positions,
    more: vec4u,
}

fn store_four(at: vec4u, p: Positions, more: vec4u) {
    if own.present.x { store_scratch(at.x, vec4u(p.x.x, p.y.x, p.z.x, more.x)); }
    if own.present.y { store_scratch(at.y, vec4u(p.x.y, p.y.y, p.z.y, more.y)); }
    if own.present.z { store_scratch(at.z, vec4u(p.x.z, p.y.z, p.z.z, more.z)); }
    if own.present.w { store_scratch(at.w, vec4u(p.x.w, p.y.w, p.z.w, more.w)); }
}

// From one of the four parts. Those that are not wanted get its first entry.
fn load_four(part: u32, index: vec4u, wanted: vec4<bool>) -> Stored {
    let at = part + select(vec4u(0u), index, wanted);
    let p = array(load_scratch(at.x), load_scratch(at.y), load_scratch(at.z), load_scratch(at.w));
    return Stored(
        Positions(vec4u(p[0].x, p[1].x, p[2].x, p[3].x), vec4u(p[0].y, p[1].y, p[2].y, p[3].y), vec4u(p[0].z, p[1].z, p[2].z, p[3].z)),
        vec4u(p[0].w, p[1].w, p[2].w, p[3].w),
    );
}

fn partners(j: vec4u, wanted: vec4<bool>) -> Partners {
    let found = load_four(CURRENT, j, wanted);
    return Partners(found.vectors, found.more);
}

fn own_ranks() -> vec4u {
    return planes[in_plane(RANK_PLANE, quad)];
}

fn offer_positions() {
    // Until there are lists there are no ranks, and `order_cells` hands the positions over.
    if box_state.list_radius > 0.0 {
        store_four(CURRENT + own_ranks(), own.position, species_of(ids_of(quad)));
    }
    // Few invocations raise the maximum, and the others need not queue for it.
    let farthest = bitcast<u32>(displacement());
    if farthest > atomicLoad(&counters[counter(FARTHEST)]) {
        atomicMax(&counters[counter(FARTHEST)], farthest);
    }
}

fn sweep(goal: u32) {
    let ranked = partners(ids_of(quad), own.present);
    own.position = ranked.position;
    ranked_species = ranked.species;
    marks = select(planes[in_plane(MARKS_PLANE, quad)].x, ALL_MARKS, new_radius() > 0.0);
    sweep_lists(goal);
    if goal == VIRIAL_PARTS {
        store_plane(MARKS_PLANE, vec4u(marks));
    }
    let sums = end_pairs(goal, true);
    if goal == FORCES {
        let words = Positions(bitcast<vec4u>(pair_force[0]), bitcast<vec4u>(pair_force[1]), bitcast<vec4u>(pair_force[2]));
        store_four(FOUND + ids_of(quad), words, vec4u(0u));
    }
    begin_replica_sum(sums);
}

fn take_forces() {
    let words = load_four(FOUND, own_ranks(), own.present).vectors;
    own.force = where_present(mat3x4f(bitcast<vec4f>(words.x), bitcast<vec4f>(words.y), bitcast<vec4f>(words.z)));
}

fn adopt_lists(goal: u32) {
    let radius = bitcast<f32>(atomicExchange(&counters[counter(NEW_RADIUS)], 0u));
    box_state.list_radius = select(box_state.list_radius, radius, radius > 0.0);
    if goal == FORCES || radius > 0.0 {
        atomicStore(&counters[counter(FARTHEST)], bitcast<u32>(select(LEAD, 0.0, goal == FORCES)));
    }
}
