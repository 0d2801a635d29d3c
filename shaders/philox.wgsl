// Philox4x32-10 on four counters at once.

struct Words {
    a: vec4u,
    b: vec4u,
    c: vec4u,
    d: vec4u,
}

fn philox_round(w: Words, seed: vec2u, number: u32) -> Words {
    let key = seed + number * vec2u(0x9E3779B9u, 0xBB67AE85u);
    return Words(
        high_product(w.c, 0xCD9E8D57u) ^ w.b ^ vec4u(key.x), w.c * 0xCD9E8D57u,
        high_product(w.a, 0xD2511F53u) ^ w.d ^ vec4u(key.y), w.a * 0xD2511F53u,
    );
}

fn philox_five_rounds(counter: Words, key: vec2u, first: u32) -> Words {
    let two = philox_round(philox_round(counter, key, first), key, first + 1u);
    return philox_round(philox_round(philox_round(two, key, first + 2u), key, first + 3u), key, first + 4u);
}

// Unrolled, because software drivers ration loop iterations.
fn philox(counter: Words, key: vec2u) -> Words {
    return philox_five_rounds(philox_five_rounds(counter, key, 0u), key, 5u);
}
