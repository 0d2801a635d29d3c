// The buffers, and an invocation's share of them: four particles, and a copy of their box.

// The box's side, in the integer units of a position.
const BOX = 4294967296.0;
const ROOT_HALF = 0.7071067811865476;

struct Launch {
    key: vec2u,
    // The first step's number: low word, high word.
    step: vec2u,
    steps: u32,
    // Steps or measurements since the records were read, and steps in one record.
    recorded: u32,
    window: u32,
    replicas: u32,
    // The particles j that one dispatch of an all-pairs pass takes.
    first_j: u32,
    end_j: u32,
    // The room in each particle's neighbour list.
    list_capacity: u32,
    // For a study; see coupled_paths.wgsl.
    reference_steps: u32,
    steps_per_coarse_half: u32,
    stored_halves: u32,
    own_noise: u32,
    coarse_noise: u32,
    // The species of test particles, or the room for each pair of species among the bins of g(r).
    species: u32,
    bins: u32,
    // The dispatch's number, and 2, which the compiler must not know; see `end_kernel`.
    number: u32,
    two: u32,
}

struct Slot {
    conditions: Conditions,
    box_state: BoxState,
}

// This is no uniform buffer, since lavapipe, Mesa's software driver, would compile the kernel again
// for every dispatch with the buffer's values as constants. It has one entry; see `forget_addresses` in fused.wgsl.
@group(0) @binding(0) var<storage, read> given_launch: array<Launch>;
// A row per species (mass, and friction or −1), two per pair of species, then the tables.
@group(0) @binding(1) var<storage, read> constants: array<vec4f>;
@group(0) @binding(2) var<storage, read_write> slots: array<Slot>;
// One number of each particle per plane, so that loads coalesce. src/gpu/shape.rs numbers the planes.
@group(0) @binding(3) var<storage, read_write> planes: array<vec4u>;
// A run's sums over windows of steps, or a study's normals.
@group(0) @binding(4) var<storage, read_write> records: array<vec4f>;
// The first CHECKS are those of src/gpu/queue.rs. The rest belong to the cells.
@group(0) @binding(5) var<storage, read_write> counters: array<atomic<u32>>;
const CUT_SHORT = 0u;
const CHECKSUM = 1u;
const WRONG_SUBGROUPS = 3u;

struct Positions {
    x: vec4u,
    y: vec4u,
    z: vec4u,
}

// A column of each matrix is one axis of all four particles.
struct Particles {
    present: vec4<bool>,
    position: Positions,
    // p·L/L₀.
    momentum: mat3x4f,
    force: mat3x4f,
}

var<private> launch: Launch;
var<private> own: Particles;
var<private> conditions: Conditions;
var<private> box_state: BoxState;
// The replica's place in the buffers, and the number of this invocation's four particles in it.
var<private> slot: u32;
var<private> quad: u32;
// The step that is being taken, as a low and a high word, and the steps since the records were read.
var<private> now: vec2u;
var<private> recorded: u32;

fn scaled(m: mat3x4f, by: vec4f) -> mat3x4f {
    return mat3x4f(m[0] * by, m[1] * by, m[2] * by);
}

// Between fractions of each side and units of L = ∛V. SIDES are the box's over L, and a cube's cost nothing.
fn by_axis(m: mat3x4f, by: vec3f) -> mat3x4f {
    return mat3x4f(m[0] * by.x, m[1] * by.y, m[2] * by.z);
}

fn squares(m: mat3x4f) -> vec4f {
    return m[0] * m[0] + m[1] * m[1] + m[2] * m[2];
}

fn where_present(m: mat3x4f) -> mat3x4f {
    return mat3x4f(masked(m[0], own.present), masked(m[1], own.present), masked(m[2], own.present));
}

fn gather(rows: vec4u) -> mat4x4f {
    return transpose(mat4x4f(constants[rows.x], constants[rows.y], constants[rows.z], constants[rows.w]));
}

fn ids_of(which_quad: u32) -> vec4u {
    return 4u * which_quad + vec4u(0u, 1u, 2u, 3u);
}

fn masses() -> vec4f {
    return gather(species_of(ids_of(quad)))[0];
}

fn frictions() -> vec4f {
    let of_species = gather(species_of(ids_of(quad)))[1];
    return select(of_species, vec4f(conditions.friction), of_species < vec4f(0.0));
}

fn in_plane(plane: u32, which_quad: u32) -> u32 {
    return (plane * launch.replicas + slot) * QUADS + min(which_quad, QUADS - 1u);
}

fn load_positions(plane: u32, which_quad: u32) -> Positions {
    return Positions(planes[in_plane(plane, which_quad)], planes[in_plane(plane + 1u, which_quad)], planes[in_plane(plane + 2u, which_quad)]);
}

fn load_vectors(plane: u32) -> mat3x4f {
    let words = load_positions(plane, quad);
    return where_present(mat3x4f(bitcast<vec4f>(words.x), bitcast<vec4f>(words.y), bitcast<vec4f>(words.z)));
}

fn store_plane(plane: u32, value: vec4u) {
    if own.present.x {
        planes[in_plane(plane, quad)] = value;
    }
}

fn store_positions(plane: u32, positions: Positions) {
    if own.present.x {
        planes[in_plane(plane, quad)] = positions.x;
        planes[in_plane(plane + 1u, quad)] = positions.y;
        planes[in_plane(plane + 2u, quad)] = positions.z;
    }
}

fn store_vectors(plane: u32, vectors: mat3x4f) {
    store_positions(plane, Positions(bitcast<vec4u>(vectors[0]), bitcast<vec4u>(vectors[1]), bitcast<vec4u>(vectors[2])));
}

// An invocation beyond the last replica loads that one's box, owns no particles and stores nothing.
// It takes the steps only so that every barrier stays in uniform flow.
fn load_box_state(replica: u32) {
    launch = given_launch[0];
    slot = min(replica, launch.replicas - 1u);
    conditions = slots[slot].conditions;
    box_state = slots[slot].box_state;
    begin_step(0u);
}

fn load_particles(replica: u32, which_quad: u32) {
    load_box_state(replica);
    quad = select(which_quad, 0u, QUADS == 1u);
    // Where all four are present or none is, one mask serves them.
    let numbers = select(ids_of(quad), vec4u(4u * quad), PARTICLES % 4u == 0u);
    own.present = (numbers < vec4u(PARTICLES)) & vec4<bool>(replica == slot);
    own.position = load_positions(POSITION_PLANES, quad);
    own.momentum = load_vectors(MOMENTUM_PLANES);
    own.force = load_vectors(FORCE_PLANES);
}

fn store_particles() {
    store_positions(POSITION_PLANES, own.position);
    store_vectors(MOMENTUM_PLANES, own.momentum);
    store_vectors(FORCE_PLANES, own.force);
}

// L/L₀ is derived afresh here, in one place of the code. A compiler may round two copies of it differently,
// and the digits must not depend on where a dispatch began.
fn begin_step(later: u32) {
    let low = launch.step.x + later;
    now = vec2u(low, launch.step.y + u32(low < later));
    recorded = launch.recorded + later;
    set_log_volume(box_state.log_volume);
    set_shear(box_state.shear);
}

// Drivers lose work without a word. Lavapipe ends every loop after 65,535 iterations in all, which one more
// loop shows. Metal drops whole submissions, so each workgroup adds to a sum that the host knows.
fn end_kernel(invocation: u32) {
    var word = 1u;
    for (var i = 0u; i < launch.two; i++) {
        word = word * word + i + 2u;
    }
    if word != 12u {
        atomicAdd(&counters[CUT_SHORT], 1u);
    }
    if invocation == 0u {
        atomicAdd(&counters[CHECKSUM], launch.number);
    }
}
