// The energy and −dφ/dr from one table. `about` holds its first row in `constants`, its number of
// intervals, its first distance, and its intervals per unit of length.
fn table_entry(about: vec4f, r: f32) -> vec2f {
    let place = clamp((r - about.z) * about.w, 0.0, about.y);
    let interval = min(floor(place), about.y - 1.0);
    let c = constants[u32(about.x) + u32(interval)];
    let x = place - interval;
    let energy = select(c.x + x * (c.y + x * (c.z + x * c.w)), FORBIDDEN, r < about.z);
    return vec2f(energy, -about.w * (c.y + x * (2.0 * c.z + x * 3.0 * c.w)));
}

// The same for four tables, by their rows in `constants`. The first column has the values.
fn table_entries(rows: vec4u, r: vec4f) -> mat2x4f {
    return transpose(mat4x2f(
        table_entry(constants[rows.x], r.x),
        table_entry(constants[rows.y], r.y),
        table_entry(constants[rows.z], r.z),
        table_entry(constants[rows.w], r.w),
    ));
}
