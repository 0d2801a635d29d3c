// Large replicas: GROUPS workgroups hold one. Every sum over particles ends a dispatch, and a
// kernel with one invocation per replica takes the box's stages.

// For each replica, SCRATCH vectors. The first GROUPS are the workgroups' shares of a sum.
@group(0) @binding(6) var<storage, read_write> scratch: array<StoredVector>;

fn load_scratch(index: u32) -> vec4u {
    return from_stored(scratch[slot * SCRATCH + index]);
}

fn store_scratch(index: u32, words: vec4u) {
    scratch[slot * SCRATCH + index] = to_stored(words);
}

var<workgroup> partial: array<vec4f, GROUP_SIZE>;
var<private> local_id: u32;

fn enter(group: u32, invocation: u32) {
    local_id = invocation;
    load_particles(group / GROUPS, group % GROUPS * GROUP_SIZE + invocation);
    check_runs(invocation);
}

fn writes_box_state() -> bool {
    return true;
}

fn begin_replica_sum(share: vec4f) {
    partial[local_id] = sum_over_run(share);
    for (var stride = GROUP_SIZE / 2u; stride >= RUN; stride /= 2u) {
        workgroupBarrier();
        if local_id < stride {
            partial[local_id] += partial[local_id + stride];
        }
    }
    if local_id == 0u {
        let place = quad / GROUP_SIZE;
        store_scratch(place, bitcast<vec4u>(partial[0] + select(vec4f(0.0), bitcast<vec4f>(load_scratch(place)), launch.first_j > 0u)));
    }
}

fn replica_sum() -> vec4f {
    var sum = vec4f(0.0);
    for (var k = 0u; k < GROUPS; k++) {
        sum += bitcast<vec4f>(load_scratch(k));
    }
    return sum;
}

// A pass over a later range of particles j adds to the earlier ones.
fn end_pass(goal: u32) {
    let sums = end_pairs();
    if goal == FORCES {
        if launch.first_j > 0u {
            pair_force += own.force;
        }
        store_vectors(FORCE_PLANES, pair_force);
    }
    begin_replica_sum(sums);
}
