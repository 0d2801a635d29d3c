// What stands for wide_integers.wgsl on devices with no 64-bit integers.

// The upper half of a 64-bit product.
fn high_product(x: vec4u, m: u32) -> vec4u {
    let sixteen = vec4u(16u);
    let low = x & vec4u(0xffffu);
    let high = x >> sixteen;
    let middle = high * (m & 0xffffu) + ((low * (m & 0xffffu)) >> sixteen);
    let carry = low * (m >> 16u) + (middle & vec4u(0xffffu));
    return high * (m >> 16u) + (middle >> sixteen) + (carry >> sixteen);
}
