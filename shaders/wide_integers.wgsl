// For devices with 64-bit integers.

// The upper half of a 64-bit product. Compilers make one instruction of it.
fn high_product(x: vec4u, m: u32) -> vec4u {
    return vec4u((vec4<u64>(x) * u64(m)) >> vec4u(32u));
}
