// The overdamped barostat, dV = λVᵃ(P − P₀ + a·kT/V) dt + √(2kT λVᵃ) dW.

// b = λ(V(P − P₀) + kT).
fn log_drift() -> f32 {
    return cube.lambda * (work() + cube.temperature);
}

// ε* = ε + h·b(ε) + ξ. `shift` keeps ξ for the corrector.
fn predict() {
    cube.old_strain = cube.strain;
    cube.old_drift = log_drift();
    cube.shift = sqrt(2.0 * cube.lambda * cube.temperature * cube.dt) * whole_step(volume_normals());
    set_strain(cube.strain + (cube.dt * cube.old_drift + cube.shift));
}

// ε′ = ε + ½h(b(ε) + b(ε*)) + ξ.
fn correct() {
    set_strain(cube.old_strain + (cube.dt * 0.5 * (cube.old_drift + log_drift()) + cube.shift));
}

// ΔV/V along the Euler path, at a fraction of the step where the Brownian motion is wiener·√h.
fn euler_path(fraction: f32, wiener: f32) -> f32 {
    let size = mobility() * cube.dt;
    let growth = size * (work() + EXPONENT * cube.temperature) * fraction + sqrt(2.0 * size * cube.temperature) * wiener;
    demand(growth > -1.0, NEGATIVE_VOLUME);
    return select(0.0, growth, cube.fault == 0u);
}

fn euler_volume() {
    cube.shift = ln_1p(euler_path(1.0, whole_step(volume_normals())));
}

// The factors 1 + ΔV/3V⅓ and 1 − ΔV/3V⅔, as their departures from L′/L and L/L′.
fn thirds() {
    let z = volume_normals();
    let end = whole_step(z);
    let one_third = end * (1.0 / 3.0) + z.z * sqrt(2.0 / 9.0);
    let two_thirds = 0.5 * (one_third + end) + z.w * sqrt(1.0 / 6.0);
    let growth = euler_path(1.0, end) * (1.0 / 3.0);
    let outward = growth / (1.0 + euler_path(1.0 / 3.0, one_third));
    let inward = -growth / (1.0 + euler_path(2.0 / 3.0, two_thirds));
    let shrink = exp_m1(cube.shift * (-1.0 / 3.0));
    let grow = exp_m1(cube.shift * (1.0 / 3.0));
    cube.stretch = outward * shrink + (outward + shrink);
    cube.squeeze = inward * grow + (inward + grow);
}

fn rescale() {
    set_strain(cube.strain + cube.shift);
}
