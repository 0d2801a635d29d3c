// A tabulated potential. `table_entries` is in spline.wgsl.
fn pair_terms(r2: vec4f, inside: vec4<bool>) -> Terms {
    let r = sqrt(max(r2, vec4f(1e-12)));
    let entries = table_entries(pair_type.row + 1u, r);
    let force = masked(entries[1], inside);
    return Terms(force * r, masked(entries[0], inside), force / r);
}
