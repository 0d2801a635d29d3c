// For devices with 64-bit integers.

// The upper half of a 64-bit product. Compilers make one instruction of it.
fn high_product(x: vec4u, m: u32) -> vec4u {
    return vec4u((vec4<u64>(x) * u64(m)) >> vec4u(32u));
}

// Four words in a buffer. A card loads them at once in either form, but lavapipe takes a time for each component.
alias StoredVector = vec2<u64>;

fn to_stored(words: vec4u) -> StoredVector {
    return StoredVector(words.xz) | (StoredVector(words.yw) << vec2u(32u));
}

fn from_stored(stored: StoredVector) -> vec4u {
    return vec4u(vec2u(stored), vec2u(stored >> vec2u(32u))).xzyw;
}
