// A piston of mass M and momentum q, with friction γ(V) = 1/λVᵃ.

fn piston_thermostat(which_half: u32) {
    let damping = -exp_m1(-0.5 * conditions.dt / (conditions.piston_mass * volume() * volume() * mobility()));
    let spread = sqrt(damping * (2.0 - damping) * conditions.piston_mass * conditions.temperature);
    let z = box_noise[which_half];
    add_barostat_noise(z, box_state.piston_momentum);
    box_state.piston_momentum += spread * z - damping * box_state.piston_momentum;
}

// q ← q + ½h(W/3V − P₀).
fn piston_kick() {
    box_state.piston_momentum += 0.5 * conditions.dt * (box_state.sums.z / (3.0 * volume()) - conditions.pressure);
}

// q ← q + h·2K/3V.
fn piston_push() {
    box_state.piston_momentum += conditions.dt * kinetic_energy() / (1.5 * volume());
}

// V ← V + ½h·q/M.
fn piston_drift() {
    let growth = 0.5 * conditions.dt * box_state.piston_momentum / (conditions.piston_mass * volume());
    demand(growth > -1.0, NEGATIVE_VOLUME);
    set_log_volume(box_state.log_volume + ln_1p(select(0.0, growth, box_state.fault == 0u)));
}
