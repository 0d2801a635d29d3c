// Large replicas: GROUPS workgroups hold one. Every sum over particles ends a dispatch, and a
// kernel with one invocation per replica takes the box's stages.

// A share per workgroup.
@group(0) @binding(6) var<storage, read_write> partial_sums: array<vec4f>;

var<workgroup> partial: array<vec4f, GROUP_SIZE>;
var<workgroup> tile: array<array<vec4u, 3>, GROUP_SIZE>;
var<private> local_id: u32;

fn enter(group: u32, invocation: u32) {
    local_id = invocation;
    load_particles(group / GROUPS, group % GROUPS * GROUP_SIZE + invocation);
}

fn writes_box_state() -> bool {
    return true;
}

fn begin_replica_sum(share: vec4f) {
    partial[local_id] = share;
    for (var stride = GROUP_SIZE / 2u; stride > 0u; stride /= 2u) {
        workgroupBarrier();
        if local_id < stride {
            partial[local_id] += partial[local_id + stride];
        }
    }
    if local_id == 0u {
        let place = slot * GROUPS + quad / GROUP_SIZE;
        partial_sums[place] = partial[0] + select(vec4f(0.0), partial_sums[place], launch.first_j > 0u);
    }
}

fn replica_sum() -> vec4f {
    var sum = vec4f(0.0);
    for (var k = 0u; k < GROUPS; k++) {
        sum += partial_sums[slot * GROUPS + k];
    }
    return sum;
}

// All pairs with one range of particles j, which pass through workgroup memory tile by tile. Later
// ranges add to the first.
fn sweep(with_forces: bool) {
    begin_pairs();
    for (var start = launch.first_j; start < launch.end_j; start += 4u * GROUP_SIZE) {
        let fetched = start / 4u + local_id;
        workgroupBarrier();
        tile[local_id] = array(planes[in_plane(0u, fetched)], planes[in_plane(1u, fetched)], planes[in_plane(2u, fetched)]);
        workgroupBarrier();
        for (var k = 0u; k < min(GROUP_SIZE, QUADS - start / 4u); k++) {
            interact_with_quad(tile[k][0], tile[k][1], tile[k][2], start + 4u * k, true, with_forces);
        }
        end_species();
    }
    end_pairs();
    if with_forces {
        if launch.first_j > 0u {
            pair_force += own.force;
        }
        store_vectors(6u, pair_force);
    }
    begin_replica_sum(pair_sums);
}
