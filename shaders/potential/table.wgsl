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

fn pair_terms(r2: vec4f, inside: vec4<bool>) -> Terms {
    let r = sqrt(max(r2, vec4f(1e-12)));
    let rows = pair_type.row + 1u;
    let entries = transpose(mat4x2f(
        table_entry(constants[rows.x], r.x), table_entry(constants[rows.y], r.y),
        table_entry(constants[rows.z], r.z), table_entry(constants[rows.w], r.w),
    ));
    let force = masked(entries[1], inside);
    return Terms(force * r, masked(entries[0], inside), force / r);
}
