// Large replicas: GROUPS workgroups hold one. Every sum over particles ends a dispatch, and the first invocation of a
// workgroup for each replica takes the box's stages.
//
// A sum is a tree. Each workgroup leaves its share in `scratch`. If those are more than one workgroup can add,
// BRANCHES workgroups first add theirs in a dispatch of their own.

// For each replica, SCRATCH vectors. They begin with the GROUPS shares of a sum, and those of the BRANCHES.
@group(0) @binding(6) var<storage, read_write> scratch: array<vec4u>;

fn load_scratch(index: u32) -> vec4u {
    return scratch[slot * SCRATCH + index];
}

fn store_scratch(index: u32, words: vec4u) {
    scratch[slot * SCRATCH + index] = words;
}

var<workgroup> partial: array<vec4f, GROUP_SIZE>;
var<private> local_id: u32;

fn enter(group: u32, invocation: u32) {
    local_id = invocation;
    load_particles(group / GROUPS, group % GROUPS * GROUP_SIZE + invocation);
    check_runs(invocation);
}

fn enter_box(replica: u32, invocation: u32) {
    local_id = invocation;
    load_box_state(replica);
    check_runs(invocation);
}

fn writes_box_state() -> bool {
    return true;
}

// Leaves the sum over the workgroup in `partial[0]`, for its first invocation.
fn sum_over_group(share: vec4f) {
    partial[local_id] = sum_over_run(share);
    for (var stride = GROUP_SIZE / 2u; stride >= RUN; stride /= 2u) {
        workgroupBarrier();
        if local_id < stride {
            partial[local_id] += partial[local_id + stride];
        }
    }
}

fn begin_replica_sum(share: vec4f) {
    sum_over_group(share);
    if local_id == 0u {
        let place = quad / GROUP_SIZE;
        store_scratch(place, bitcast<vec4u>(partial[0] + select(vec4f(0.0), bitcast<vec4f>(load_scratch(place)), launch.first_j > 0u)));
    }
}

// Those from `first` on and before `end`, of which each invocation takes one.
fn add_shares(first: u32, end: u32) {
    sum_over_group(select(vec4f(0.0), bitcast<vec4f>(load_scratch(min(first + local_id, end - 1u))), first + local_id < end));
}

fn add_branch(branch: u32) {
    add_shares(branch * GROUP_SIZE, GROUPS);
    if local_id == 0u {
        store_scratch(GROUPS + branch, bitcast<vec4u>(partial[0]));
    }
}

fn end_replica_sum() {
    add_shares(select(0u, GROUPS, BRANCHES > 0u), GROUPS + BRANCHES);
}

fn replica_sum() -> vec4f {
    return partial[0];
}
