// φ = 1/(1 + r⁴).
fn pair_terms(r2: vec4f, inside: vec4<bool>) -> Terms {
    let energy = masked(1.0 / (1.0 + r2 * r2), inside);
    let force = r2 * energy * energy;
    return Terms(force * r2, energy, force);
}
