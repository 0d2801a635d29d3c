// Small replicas, N ≤ 1,024. A replica takes QUADS consecutive invocations, each of which keeps four
// particles and its own copy of the box in registers. Several replicas fill a workgroup. The host
// writes the kernel (src/gpu/program.rs): `enter`, a loop over steps that calls each stage, and
// `leave`. Between those two, invocations exchange only positions and partial sums, through these
// four arrays, which take at most WebGPU's 16 KiB.

var<workgroup> shared_x: array<vec4u, GROUP_SIZE>;
var<workgroup> shared_y: array<vec4u, GROUP_SIZE>;
var<workgroup> shared_z: array<vec4u, GROUP_SIZE>;
var<workgroup> partial: array<vec4f, GROUP_SIZE>;
// This invocation's number in the workgroup, and that of the first of its replica.
var<private> local_id: u32;
var<private> first_id: u32;

// The workgroup is rounded up to a multiple of 32, since lavapipe, Mesa's software driver, would run the idle lanes of a
// part-filled SIMD vector through loops with zeros for data. The spare invocations follow the first
// replica with no particles of their own.
fn enter(group: u32, invocation: u32) {
    let replicas_per_group = GROUP_SIZE / QUADS;
    let in_use = invocation < replicas_per_group * QUADS;
    local_id = invocation;
    first_id = select(0u, invocation - invocation % QUADS, in_use);
    load_particles(group * replicas_per_group + first_id / QUADS, select(QUADS, invocation % QUADS, in_use));
}

fn writes_box_state() -> bool {
    return quad == 0u && own.present.x;
}

fn leave() {
    // Every invocation of the replica has read its box before the first of them writes it.
    storageBarrier();
    store_particles();
    if writes_box_state() {
        box_states[slot] = box_state;
    }
    report_if_cut_short();
}

// A sum over a replica's particles has two halves: this offers each invocation's part, and `replica_sum`
// adds them. Large replicas end a dispatch between the two.
fn begin_replica_sum(share: vec4f) {
    workgroupBarrier();
    partial[local_id] = share;
    workgroupBarrier();
}

// Each invocation adds its replica's parts in the same order, so their copies of the box stay identical.
fn replica_sum() -> vec4f {
    var sum = vec4f(0.0);
    for (var k = 0u; k < QUADS; k++) {
        sum += partial[first_id + k];
    }
    return sum;
}

fn sweep_replica(nearest: bool, with_forces: bool) {
    for (var k = 0u; k < QUADS; k++) {
        interact_with_quad(shared_x[first_id + k], shared_y[first_id + k], shared_z[first_id + k], 4u * k, nearest, with_forces);
    }
}

// One pair pass: share the positions, sweep every image that can be in range, and offer the sums.
// The barriers of the last `begin_replica_sum` have ended all reads of the old positions.
fn sweep(with_forces: bool) {
    shared_x[local_id] = own.x;
    shared_y[local_id] = own.y;
    shared_z[local_id] = own.z;
    workgroupBarrier();
    begin_pairs();
    sweep_replica(true, with_forces);
    while next_image() {
        sweep_replica(false, with_forces);
    }
    end_pairs();
    if with_forces {
        own.force = pair_force;
    }
    begin_replica_sum(pair_sums);
}
