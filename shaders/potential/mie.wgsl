// φ = C(r⁻ⁿ − r⁻ᵐ). The floor on ln r² keeps an overlap finite, and far beyond the energy's bound.
fn pair_terms(r2: vec4f, inside: vec4<bool>) -> Terms {
    let safe = max(r2, vec4f(1e-3));
    let log_r2 = max(ln4(safe), vec4f(-83.0 / POWERS.x));
    let repulsion = masked(exp4(-0.5 * POWERS.x * log_r2), inside);
    let attraction = masked(exp4(-0.5 * POWERS.y * log_r2), inside);
    return Terms(repulsion, attraction, (repulsion - POWERS.y / POWERS.x * attraction) / safe);
}
