// A piston of mass M and momentum q, with friction γ(V) = 1/λVᵃ.

fn piston_thermostat(which_half: u32) {
    let damping = -exp_m1(-0.5 * cube.dt / (cube.piston_mass * volume() * volume() * mobility()));
    let spread = sqrt(damping * (2.0 - damping) * cube.piston_mass * cube.temperature);
    cube.piston_momentum += spread * volume_normals()[which_half] - damping * cube.piston_momentum;
}

// q ← q + ½h(W/3V − P₀).
fn piston_kick() {
    cube.piston_momentum += 0.5 * cube.dt * (cube.sums.z / (3.0 * volume()) - cube.pressure);
}

// q ← q + h·2K/3V.
fn piston_push() {
    cube.piston_momentum += cube.dt * kinetic_energy() / (1.5 * volume());
}

// V ← V + ½h·q/M.
fn piston_drift() {
    let growth = 0.5 * cube.dt * cube.piston_momentum / (cube.piston_mass * volume());
    demand(growth > -1.0, NEGATIVE_VOLUME);
    set_strain(cube.strain + ln_1p(select(0.0, growth, cube.fault == 0u)));
}
