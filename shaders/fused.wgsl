// Small replicas: a team of QUADS invocations holds one, several teams fill a workgroup, and one
// kernel takes many steps. The four arrays take at most WebGPU's 16 KiB.

var<workgroup> shared_x: array<vec4u, GROUP_SIZE>;
var<workgroup> shared_y: array<vec4u, GROUP_SIZE>;
var<workgroup> shared_z: array<vec4u, GROUP_SIZE>;
var<workgroup> shares: array<vec4f, GROUP_SIZE>;
// This invocation, and its team's first.
var<private> lane: u32;
var<private> team: u32;

// Invocations that are left over shadow the first team. A workgroup without them would end inside
// a SIMD vector, whose idle lanes lavapipe runs through loops with zeros for data.
fn enter(group: u32, invocation: u32) {
    let teams = GROUP_SIZE / QUADS;
    let seated = invocation < teams * QUADS;
    lane = invocation;
    team = select(0u, invocation - invocation % QUADS, seated);
    load_particles(group * teams + team / QUADS, select(QUADS, invocation % QUADS, seated));
}

fn leads() -> bool {
    return quad == 0u && me.present.x;
}

fn leave() {
    // The whole team read this replica's box, which its leader now writes.
    storageBarrier();
    store_particles();
    if leads() {
        cubes[slot] = cube;
    }
    report_if_cut_short();
}

fn post(share: vec4f) {
    workgroupBarrier();
    shares[lane] = share;
    workgroupBarrier();
}

// Every member adds the team's shares in the same order, so their boxes stay identical.
fn collect() -> vec4f {
    var sum = vec4f(0.0);
    for (var k = 0u; k < QUADS; k++) {
        sum += shares[team + k];
    }
    return sum;
}

fn meet_team(nearest: bool, with_forces: bool) {
    for (var k = 0u; k < QUADS; k++) {
        interact_with_quad(shared_x[team + k], shared_y[team + k], shared_z[team + k], 4u * k, nearest, with_forces);
    }
}

// The barriers of the last `post` have ended all reads of the old positions.
fn sweep(with_forces: bool) {
    shared_x[lane] = me.x;
    shared_y[lane] = me.y;
    shared_z[lane] = me.z;
    workgroupBarrier();
    begin_pairs();
    meet_team(true, with_forces);
    while next_image() {
        meet_team(false, with_forces);
    }
    end_pairs();
    if with_forces {
        me.force = pair_force;
    }
    post(pair_sums);
}
