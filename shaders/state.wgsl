// The buffers, and an invocation's share of them: four particles, and a copy of their box.

// The box's side, in the integer units of a position.
const BOX = 4294967296.0;
const ROOT_HALF = 0.7071067811865476;

struct Launch {
    key: vec2u,
    // The first step's number: low word, high word.
    step: vec2u,
    steps: u32,
    // Steps since the records were read, and steps in one record.
    recorded: u32,
    window: u32,
    replicas: u32,
    substeps: u32,
    substep_weight: f32,
    // The particles j that one dispatch of an all-pairs pass takes.
    first_j: u32,
    end_j: u32,
    // Always 2, but the compiler must not know; see `report_if_cut_short`.
    two: u32,
    padding: u32,
}

@group(0) @binding(0) var<uniform> launch: Launch;
// A row per species (mass, and friction or −1), two per pair of species, then the tables.
@group(0) @binding(1) var<storage, read> constants: array<vec4f>;
@group(0) @binding(2) var<storage, read_write> box_states: array<BoxState>;
// Planes of x, y and z for positions, momenta, forces, and the old forces, positions and momenta, so that loads coalesce.
@group(0) @binding(3) var<storage, read_write> planes: array<vec4u>;
@group(0) @binding(4) var<storage, read_write> records: array<vec4f>;
// The first counts kernels that were cut short. The rest belong to the cell lists.
@group(0) @binding(5) var<storage, read_write> counters: array<atomic<u32>>;

// A column of each matrix is one axis of all four particles.
struct Particles {
    id: vec4u,
    present: vec4<bool>,
    species: vec4u,
    mass: vec4f,
    friction: vec4f,
    x: vec4u,
    y: vec4u,
    z: vec4u,
    // p·L/L₀.
    momentum: mat3x4f,
    force: mat3x4f,
    old_force: mat3x4f,
    // Before a trajectory of `hmc`.
    old_x: vec4u,
    old_y: vec4u,
    old_z: vec4u,
    old_momentum: mat3x4f,
}

var<private> own: Particles;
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

fn gather(rows: vec4u) -> mat4x4f {
    return transpose(mat4x4f(constants[rows.x], constants[rows.y], constants[rows.z], constants[rows.w]));
}

fn in_plane(plane: u32, which_quad: u32) -> u32 {
    return (plane * launch.replicas + slot) * QUADS + min(which_quad, QUADS - 1u);
}

fn load_vectors(plane: u32) -> mat3x4f {
    let x = bitcast<vec4f>(planes[in_plane(plane, quad)]);
    let y = bitcast<vec4f>(planes[in_plane(plane + 1u, quad)]);
    let z = bitcast<vec4f>(planes[in_plane(plane + 2u, quad)]);
    return mat3x4f(masked(x, own.present), masked(y, own.present), masked(z, own.present));
}

fn store_plane(plane: u32, value: vec4u) {
    if own.present.x {
        planes[in_plane(plane, quad)] = value;
    }
}

fn store_vectors(plane: u32, vectors: mat3x4f) {
    store_plane(plane, bitcast<vec4u>(vectors[0]));
    store_plane(plane + 1u, bitcast<vec4u>(vectors[1]));
    store_plane(plane + 2u, bitcast<vec4u>(vectors[2]));
}

// An invocation beyond the last replica loads that one's box, owns no particles and stores nothing.
// It takes the steps only so that every barrier stays in uniform flow.
fn load_box_state(replica: u32) {
    slot = min(replica, launch.replicas - 1u);
    box_state = box_states[slot];
    set_log_volume(box_state.log_volume);
    begin_step(0u);
}

fn load_particles(replica: u32, which_quad: u32) {
    load_box_state(replica);
    quad = which_quad;
    own.id = 4u * quad + vec4u(0u, 1u, 2u, 3u);
    own.present = (own.id < vec4u(PARTICLES)) & vec4<bool>(replica == slot);
    own.species = species_of(own.id);
    let about = gather(own.species);
    own.mass = about[0];
    own.friction = select(about[1], vec4f(box_state.friction), about[1] < vec4f(0.0));
    own.x = planes[in_plane(0u, quad)];
    own.y = planes[in_plane(1u, quad)];
    own.z = planes[in_plane(2u, quad)];
    own.momentum = load_vectors(3u);
    own.force = load_vectors(6u);
    if KEEPS_OLD_FORCES {
        own.old_force = load_vectors(9u);
    }
    if KEEPS_OLD_PARTICLES {
        own.old_x = planes[in_plane(12u, quad)];
        own.old_y = planes[in_plane(13u, quad)];
        own.old_z = planes[in_plane(14u, quad)];
        own.old_momentum = load_vectors(15u);
    }
}

fn store_particles() {
    store_plane(0u, own.x);
    store_plane(1u, own.y);
    store_plane(2u, own.z);
    store_vectors(3u, own.momentum);
    store_vectors(6u, own.force);
    if KEEPS_OLD_FORCES {
        store_vectors(9u, own.old_force);
    }
    if KEEPS_OLD_PARTICLES {
        store_plane(12u, own.old_x);
        store_plane(13u, own.old_y);
        store_plane(14u, own.old_z);
        store_vectors(15u, own.old_momentum);
    }
}

fn begin_step(later: u32) {
    let low = launch.step.x + later;
    now = vec2u(low, launch.step.y + u32(low < later));
    recorded = launch.recorded + later;
}

// Lavapipe ends every loop at once after 65,535 iterations in all, and says nothing. One more
// loop at the end of a kernel shows whether that happened.
fn report_if_cut_short() {
    var word = 1u;
    for (var i = 0u; i < launch.two; i++) {
        word = word * word + i + 2u;
    }
    if word != 12u {
        atomicAdd(&counters[0], 1u);
    }
}
