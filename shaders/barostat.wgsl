// The overdamped barostat, dV = λVᵃ(P − P₀ + a·kT/V) dt + √(2kT λVᵃ) dW.

// b = λ(V(P − P₀) + kT).
fn log_drift() -> f32 {
    return conditions.lambda * (work() + conditions.temperature);
}

// x* = x + h·b(x) + ξ, for x = ln V.
fn predict() {
    box_state.old_log_volume = box_state.log_volume;
    box_state.old_drift = log_drift();
    let z = whole_step(box_noise);
    add_barostat_noise(z, box_state.old_drift * conditions.dt);
    if ANISOTROPIC {
        predict_shear();
    }
    box_state.volume_noise = sqrt(2.0 * conditions.lambda * conditions.temperature * conditions.dt) * z;
    set_log_volume(box_state.log_volume + (conditions.dt * box_state.old_drift + box_state.volume_noise));
}

// x′ = x + ½h(b(x) + b(x*)) + ξ.
fn correct() {
    let mean_drift = 0.5 * (box_state.old_drift + log_drift());
    if ANISOTROPIC {
        correct_shear();
    }
    set_log_volume(box_state.old_log_volume + (conditions.dt * mean_drift + box_state.volume_noise));
}

// ΔV/V along the Euler path, at a fraction of the step where the Brownian motion is wiener·√h.
fn euler_path(fraction: f32, wiener: f32) -> f32 {
    let size = mobility() * conditions.dt;
    let growth = size * (work() + EXPONENT * conditions.temperature) * fraction + sqrt(2.0 * size * conditions.temperature) * wiener;
    demand(growth > -1.0, NEGATIVE_VOLUME);
    return select(0.0, growth, box_state.fault == 0u);
}

fn euler_volume() {
    box_state.volume_jump = ln_1p(euler_path(1.0, whole_step(box_noise)));
}

// The factors 1 + ΔV/3V⅓ and 1 − ΔV/3V⅔, as their departures from L′/L and L/L′.
fn thirds() {
    let z = box_noise;
    let end = whole_step(z);
    let one_third = end * (1.0 / 3.0) + z.z * sqrt(2.0 / 9.0);
    let two_thirds = 0.5 * (one_third + end) + z.w * sqrt(1.0 / 6.0);
    let growth = euler_path(1.0, end) * (1.0 / 3.0);
    let outward = growth / (1.0 + euler_path(1.0 / 3.0, one_third));
    let inward = -growth / (1.0 + euler_path(2.0 / 3.0, two_thirds));
    let shrink = exp_m1(box_state.volume_jump * (-1.0 / 3.0));
    let grow = exp_m1(box_state.volume_jump * (1.0 / 3.0));
    box_state.position_scaling = outward * shrink + (outward + shrink);
    box_state.momentum_scaling = inward * grow + (inward + grow);
}

fn rescale() {
    set_log_volume(box_state.log_volume + box_state.volume_jump);
}
