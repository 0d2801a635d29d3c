// φ = 4(r⁻¹² − r⁻⁶). The floor on r² keeps an overlap finite, and far beyond the energy's bound.
fn pair_terms(r2: vec4f, inside: vec4<bool>) -> Terms {
    let inverse = masked(1.0 / max(r2, vec4f(1e-3)), inside);
    let sixth = inverse * inverse * inverse;
    let twelfth = sixth * sixth;
    return Terms(twelfth, sixth, (twelfth - 0.5 * sixth) * inverse);
}
