// The neighbour lists of a replica that fits a workgroup.

var<workgroup> shared_positions: array<vec3u, 4u * GROUP_SIZE>;
var<workgroup> shared_references: array<vec4u, GROUP_SIZE>;
// For each replica, whether its lists are outdated.
var<workgroup> outdated: array<atomic<u32>, GROUP_SIZE / QUADS>;

fn partners(j: vec4u, wanted: vec4<bool>) -> Partners {
    let at = 4u * first_id + select(vec4u(0u), j, wanted);
    let p = array(shared_positions[at.x], shared_positions[at.y], shared_positions[at.z], shared_positions[at.w]);
    let position = Positions(vec4u(p[0].x, p[1].x, p[2].x, p[3].x), vec4u(p[0].y, p[1].y, p[2].y, p[3].y), vec4u(p[0].z, p[1].z, p[2].z, p[3].z));
    return Partners(position, species_of(j));
}

fn packed_references(which_quad: u32) -> vec4u {
    return shared_references[first_id + which_quad];
}

fn share_positions() {
    let p = own.position;
    shared_positions[4u * local_id] = vec3u(p.x.x, p.y.x, p.z.x);
    shared_positions[4u * local_id + 1u] = vec3u(p.x.y, p.y.y, p.z.y);
    shared_positions[4u * local_id + 2u] = vec3u(p.x.z, p.y.z, p.z.z);
    shared_positions[4u * local_id + 3u] = vec3u(p.x.w, p.y.w, p.z.w);
    shared_references[local_id] = packed(proposed_reference());
}

fn renew_lists(goal: u32) {
    let flag = &outdated[first_id / QUADS];
    workgroupBarrier();
    if has_new_positions(goal) {
        share_positions();
    }
    atomicStore(flag, 0u);
    workgroupBarrier();
    if own.present.x && outdates_lists(displacement(), goal) {
        atomicStore(flag, 1u);
    }
    workgroupBarrier();
    if atomicLoad(flag) != 0u {
        box_state.list_radius = wanted_list_radius(goal);
        build_lists(box_state.list_radius);
        marks = ALL_MARKS;
    }
}

fn sweep(goal: u32) {
    if !EMBEDDED | (goal == DENSITIES) {
        renew_lists(goal);
    }
    begin_pass(goal);
    sweep_lists(goal);
    end_pass(goal);
}
