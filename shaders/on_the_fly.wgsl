// What the measurements between steps share. They read the replicas' own buffers, in workgroups of 64.

// The results of pair_counts.wgsl, or the working space of insertion.wgsl.
@group(0) @binding(6) var<storage, read_write> scratch: array<atomic<u32>>;
// A row for each replica that is measured: its place in the buffers, then what its measurement needs. src/gpu/meter.rs writes them.
@group(0) @binding(7) var<storage, read_write> followed: array<f32>;

var<private> row: u32;

fn given(index: u32) -> f32 {
    return followed[row * ROW_LENGTH + 1u + index];
}

fn row_count() -> u32 {
    return arrayLength(&followed) / ROW_LENGTH;
}

fn enter_row(which_row: u32, which_quad: u32) {
    row = which_row;
    load_particles(u32(followed[row * ROW_LENGTH]), which_quad);
    own.present &= vec4<bool>(which_quad < QUADS);
}

// A measurement changes no replica.
fn writes_box_state() -> bool {
    return false;
}
