// The series of crates/core/src/number.rs.
// WGSL promises sin and cos only to 2⁻¹¹, and a biased normal is
// a biased temperature.

fn masked(x: vec4f, mask: vec4<bool>) -> vec4f {
    return select(vec4f(0.0), x, mask);
}

fn total(x: vec4f) -> f32 {
    return (x.x + x.y) + (x.z + x.w);
}

fn exp_m1_series(x: vec4f) -> vec4f {
    let high = 1.0 / 24.0 + x * (1.0 / 120.0 + x * (1.0 / 720.0 + x * (1.0 / 5040.0)));
    return x * (1.0 + x * (0.5 + x * (1.0 / 6.0 + x * high)));
}

fn exp4(unbounded: vec4f) -> vec4f {
    let x = clamp(unbounded, vec4f(-80.0), vec4f(80.0));
    let n = round(x * 1.4426950408889634);
    let rest = (x - n * 0.693359375) + n * 2.1219444005469058e-4;
    let power = bitcast<vec4f>((vec4i(n) + 127) << vec4u(23u));
    return exp_m1_series(rest) * power + power;
}

fn exp_m1_4(x: vec4f) -> vec4f {
    return select(exp4(x) - 1.0, exp_m1_series(x), abs(x) < vec4f(0.34));
}

fn ln_1p_series(u: vec4f) -> vec4f {
    let t = u / (2.0 + u);
    let s = t * t;
    return t * (2.0 + s * (2.0 / 3.0 + s * (2.0 / 5.0 + s * (2.0 / 7.0 + s * (2.0 / 9.0)))));
}

fn ln4(x: vec4f) -> vec4f {
    // The bits of √½ put the mantissa between √½ and √2.
    let exponent = (bitcast<vec4i>(x) - 0x3f3504f3) >> vec4u(23u);
    let mantissa = bitcast<vec4f>(bitcast<vec4i>(x) - (exponent << vec4u(23u)));
    return vec4f(exponent) * 0.6931471805599453 + ln_1p_series(mantissa - 1.0);
}

fn exp1(x: f32) -> f32 {
    return exp4(vec4f(x)).x;
}

fn exp_m1(x: f32) -> f32 {
    return exp_m1_4(vec4f(x)).x;
}

fn ln_1p(u: f32) -> f32 {
    return select(ln4(vec4f(1.0 + u)), ln_1p_series(vec4f(u)), abs(u) < 0.29).x;
}

// The cosine and sine of 2π·turns for |turns| ≤ ½, from the half angle.
fn cos_sin_turns(turns: vec4f) -> mat2x4f {
    let angle = turns * 3.141592653589793;
    let s = -angle * angle;
    let sin_high = 1.0 / 5040.0 + s * (1.0 / 362880.0 + s * (1.0 / 39916800.0 + s * (1.0 / 6227020800.0)));
    let cos_high = 1.0 / 720.0 + s * (1.0 / 40320.0 + s * (1.0 / 3628800.0 + s * (1.0 / 479001600.0)));
    let sine = angle * (1.0 + s * (1.0 / 6.0 + s * (1.0 / 120.0 + s * sin_high)));
    let cosine = 1.0 + s * (0.5 + s * (1.0 / 24.0 + s * cos_high));
    return mat2x4f((cosine - sine) * (cosine + sine), 2.0 * sine * cosine);
}
