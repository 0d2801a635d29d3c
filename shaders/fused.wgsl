// Replicas that fit a workgroup. A replica takes QUADS consecutive invocations, each of which keeps four
// particles and its own copy of the box in registers. Several replicas fill a workgroup. The host
// writes the kernel (src/gpu/program.rs): `enter`, a loop over steps that calls each stage, and
// `leave`. Between those two, invocations exchange only positions, reactions and partial sums.

var<workgroup> partial: array<vec4f, GROUP_SIZE>;
// This invocation's number in the workgroup, and that of the first of its replica.
var<private> local_id: u32;
var<private> first_id: u32;
var<private> sum_of_run: vec4f;

// The workgroup is a multiple of 32, since lavapipe would run the idle lanes of a part-filled SIMD vector
// through loops with zeros for data. The spare invocations follow the first replica with no particles of their own.
fn enter(group: u32, invocation: u32) {
    let replicas_per_group = GROUP_SIZE / QUADS;
    let in_use = invocation < replicas_per_group * QUADS;
    local_id = invocation;
    first_id = select(0u, invocation - invocation % QUADS, in_use);
    load_particles(group * replicas_per_group + first_id / QUADS, select(QUADS, invocation % QUADS, in_use));
}

fn own_species() -> vec4u {
    return species_of(ids_of(quad));
}

fn writes_box_state() -> bool {
    return quad == 0u && own.present.x;
}

// Both offsets are zero. The compiler cannot know that, and so keeps neither earlier addresses nor what it found there in registers.
fn forget_addresses() {
    slot += launch.two - 2u;
    launch = given_launch[launch.two - 2u];
}

// Adding what looks like each invocation's own zero keeps these in vector registers. Lists need all the scalar ones for masks.
fn begin_fused_step(later: u32) {
    begin_step(later);
    let zero = select(0u, local_id * (launch.two - 2u), LISTS);
    now += zero;
    recorded += zero;
}

// Only what outlives a step is stored, so that the rest need not stay in registers.
fn leave() {
    check_runs(local_id);
    // Every invocation of the replica has read its box before the first of them writes it.
    storageBarrier();
    forget_addresses();
    store_particles();
    if writes_box_state() {
        let kept = &slots[slot].box_state;
        (*kept).sums = box_state.sums;
        (*kept).tallies = box_state.tallies;
        (*kept).list_radius = box_state.list_radius;
        (*kept).log_volume = box_state.log_volume;
        (*kept).kinetic = box_state.kinetic;
        (*kept).piston_momentum = box_state.piston_momentum;
        (*kept).fault = box_state.fault;
        (*kept).lost_steps = box_state.lost_steps;
        if ANISOTROPIC {
            (*kept).shear = box_state.shear;
            (*kept).deviator = box_state.deviator;
        }
        if HAS_SITES {
            (*kept).clausius = box_state.clausius;
        }
    }
}

// A sum over a replica's particles has two halves: this offers each invocation's part, and `replica_sum`
// adds them. Large replicas end a dispatch between the two. Here a subgroup first adds each run of RUN invocations,
// and then each of the first GATHERERS runs adds every GATHERERSth of the others.
fn begin_replica_sum(share: vec4f) {
    sum_of_run = sum_over_run(share);
    if RUN < QUADS {
        workgroupBarrier();
        partial[local_id] = sum_of_run;
        workgroupBarrier();
    }
    if RUN * GATHERERS < QUADS {
        if quad < RUN * GATHERERS {
            var sum = sum_of_run;
            for (var k = quad + RUN * GATHERERS; k < QUADS; k += RUN * GATHERERS) {
                sum += partial[first_id + k];
            }
            partial[local_id] = sum;
        }
        workgroupBarrier();
    }
}

// Each invocation adds its replica's parts in the same order, so their copies of the box stay identical.
fn replica_sum() -> vec4f {
    if RUN == QUADS {
        return sum_of_run;
    }
    var sum = partial[first_id];
    for (var k = 1u; k < GATHERERS; k++) {
        sum += partial[first_id + k * RUN];
    }
    return sum;
}

// The branch is always taken. SwiftShader's compiler walks every path through a loop, so its time doubles with each
// branch in a row. A way round the pass ends that doubling, and without it some kernels never compile.
fn guarded_sweep(goal: u32) {
    if launch.two == 2u {
        sweep(goal);
    }
}

// The passes with forces or with further images need most registers. So the conditions, the momenta and the noise that
// is still to be used give theirs up, and are loaded again afterwards. The planes of the forces are free until the kernel ends.
fn needs_registers(goal: u32) -> bool {
    return goal == FORCES || ALL_IMAGES;
}

// Whether the particles have moved since the last pass. The predictor's second pass, and EAM's, find them where the first left them.
fn has_new_positions(goal: u32) -> bool {
    return select(goal != CROSSING, goal == DENSITIES, EMBEDDED);
}

fn begin_pass(goal: u32) {
    if needs_registers(goal) && goal != CROSSING {
        store_vectors(MOMENTUM_PLANES, own.momentum);
        if THERMOSTAT_IN_HALVES {
            store_vectors(FORCE_PLANES, particle_noise[1]);
        }
    }
}

fn end_pass(goal: u32) {
    if needs_registers(goal) {
        forget_addresses();
        conditions = slots[slot].conditions;
        own.momentum = load_vectors(MOMENTUM_PLANES);
        if THERMOSTAT_IN_HALVES {
            particle_noise[1] = load_vectors(FORCE_PLANES);
        }
    }
    // Others read the plane of F′ before it is written, and after.
    if EMBEDDED && goal == DENSITIES {
        storageBarrier();
    }
    let sums = end_pairs(goal, true);
    if EMBEDDED && goal == DENSITIES {
        storageBarrier();
    }
    if goal == FORCES {
        own.force = pair_force;
    }
    begin_replica_sum(sums);
}
