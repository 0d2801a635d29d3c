// The neighbour lists of a large replica. `offer_positions` finds how far the particles are from their reference positions.
// It does not depend on the box, so it shares a dispatch with the drift before it, and serves both passes of the predictor.
// A pass builds the lists again if they are outdated, and `adopt_lists` follows it.

// A replica's part of `scratch` has three vectors per particle: its position, and its proposed and present reference.
const CURRENT = GROUPS;
const PROPOSED = GROUPS + 4u * QUADS;
const REFERENCE = GROUPS + 8u * QUADS;
// Its part of `counters` begins with the radius of the lists that are to be built, or zero, and the
// greatest `displacement` since the last pass with forces. Positive floats are in the order of their bits.
const NEW_RADIUS = 0u;
const FARTHEST = 1u;

fn counter(index: u32) -> u32 {
    return CHECKS + slot * COUNTERS + index;
}

fn new_radius() -> f32 {
    return bitcast<f32>(atomicLoad(&counters[counter(NEW_RADIUS)]));
}

// Each of the four positions with a word of its own.
fn write_links(chain: u32, p: Positions, next: vec4u) {
    if own.present.x {
        let at = chain + 4u * quad;
        store_scratch(at, vec4u(p.x.x, p.y.x, p.z.x, next.x));
        store_scratch(at + 1u, vec4u(p.x.y, p.y.y, p.z.y, next.y));
        store_scratch(at + 2u, vec4u(p.x.z, p.y.z, p.z.z, next.z));
        store_scratch(at + 3u, vec4u(p.x.w, p.y.w, p.z.w, next.w));
    }
}

fn position_of(j: u32) -> vec3u {
    return load_scratch(CURRENT + j).xyz;
}

fn ask_for_lists(radius: f32) {
    if quad == 0u {
        atomicStore(&counters[counter(NEW_RADIUS)], bitcast<u32>(radius));
    }
}

fn offer_positions() {
    write_links(CURRENT, own.position, vec4u(0u));
    offer_reference();
    atomicMax(&counters[counter(FARTHEST)], bitcast<u32>(displacement()));
}

// Gives the radius of new lists, or zero. One kernel decides for those after it, which might round differently.
fn check_lists(goal: u32) -> f32 {
    let farthest = bitcast<f32>(atomicLoad(&counters[counter(FARTHEST)]));
    let radius = select(0.0, wanted_list_radius(goal), outdates_lists(farthest, goal));
    ask_for_lists(radius);
    return radius;
}

fn sweep(goal: u32) {
    marks = planes[in_plane(MARKS_PLANE, quad)].x;
    sweep_lists(goal, renew_lists(goal));
    if goal == VIRIAL_PARTS {
        store_plane(MARKS_PLANE, vec4u(marks));
    }
    end_pass(goal);
}

fn adopt_lists(goal: u32) {
    let radius = bitcast<f32>(atomicExchange(&counters[counter(NEW_RADIUS)], 0u));
    box_state.list_radius = select(box_state.list_radius, radius, radius > 0.0);
    if goal == FORCES || radius > 0.0 {
        atomicStore(&counters[counter(FARTHEST)], bitcast<u32>(select(LEAD, 0.0, goal == FORCES)));
    }
}
