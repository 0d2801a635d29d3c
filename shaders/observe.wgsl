// The end of a step: the bounds, and sums of deviations from the window's first sample.
// src/stats/moments.rs names the quantities and their products.

fn add_barostat_noise(z: f32, force: f32) {
    box_state.tallies += vec4f(0.0, z, z * force, 0.0);
}

fn observe(writes: bool) {
    let kinetic = kinetic_energy();
    demand(kinetic < box_state.energy_bound && abs(box_state.sums.x) < 1e3 * box_state.energy_bound, ENERGY_DIVERGED);
    box_state.steps += 1u;
    box_state.sound_steps += u32(box_state.fault == 0u);

    let v = volume();
    let rest = kinetic + box_state.pressure * v;
    let values = mat2x4f(
        vec4f(v, 1.0 / v, pressure_volume() / v, work()),
        vec4f(box_state.sums.y, kinetic, rest + box_state.sums.x, rest + box_state.sums.y),
    );
    let place = recorded % launch.window;
    if place == 0u {
        box_state.origin = values;
        box_state.deviations = mat2x4f();
        box_state.products = vec4f(0.0);
    }
    let d = values - box_state.origin;
    box_state.deviations += d;
    box_state.products += vec4f(d[0].xx, d[1].wx) * vec4f(d[0].x, d[1].zzx);
    if writes && place + 1u == launch.window {
        let record = 7u * (recorded / launch.window * launch.replicas + slot);
        records[record] = box_state.origin[0];
        records[record + 1u] = box_state.origin[1];
        records[record + 2u] = box_state.deviations[0];
        records[record + 3u] = box_state.deviations[1];
        records[record + 4u] = box_state.products;
        records[record + 5u] = box_state.tallies;
        records[record + 6u] = vec4f(v);
    }
    box_state.tallies = select(box_state.tallies, vec4f(0.0), place + 1u == launch.window);
}
