// A crystal's control variate, and the shift that holds its centre. crates/cpu/src/stages/clausius.rs has the equation.

fn clausius_share() -> vec4f {
    let u = where_present(separations(own.position, load_positions(SITE_PLANES, quad)) * (1.0 / BOX));
    let over_range = by_axis(u, SIDES / VIBRATION);
    let work = by_axis(own.force, sides() * box_length());
    let momentum = by_axis(own.momentum, box_state.inverse_scale / stretch());
    var sum = vec4f(0.0);
    sum += clausius_terms(over_range[0], work[0] * u[0], momentum[0]);
    sum += clausius_terms(over_range[1], work[1] * u[1], momentum[1]);
    sum += clausius_terms(over_range[2], work[2] * u[2], momentum[2]);
    return vec4f(total(u[0]), total(u[1]), total(u[2]), total(sum));
}

fn clausius_terms(over_range: vec4f, work: vec4f, momentum: vec4f) -> vec4f {
    let square = over_range * over_range;
    let fade = max(1.0 - square * square, vec4f(0.0));
    return fade * (work * fade + momentum * momentum / masses() * (9.0 * fade - 8.0) * (1.0 - 1.0 / f32(PARTICLES)));
}

fn take_clausius(sums: vec4f) {
    box_state.clausius += sums.w;
    box_state.centring = sums * (-1.0 / f32(PARTICLES));
}

fn hold_centre() {
    let shift = box_state.centring;
    displace(where_present(mat3x4f(shift.xxxx, shift.yyyy, shift.zzzz)));
}
