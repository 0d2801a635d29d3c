// The end of a step: the bounds, and sums of deviations from the window's first sample.
// crates/core/src/moments.rs names the quantities and their products.

fn add_barostat_noise(z: f32, force: f32) {
    box_state.tallies += vec4f(0.0, z, z * force, 0.0);
}

fn check_bounds() {
    demand(kinetic_energy() < conditions.energy_bound && abs(box_state.sums.x) < 1e3 * conditions.energy_bound, ENERGY_DIVERGED);
    box_state.lost_steps += u32(box_state.fault != 0u);
}

// One invocation keeps the sums, in the window's record and not in everyone's registers.
fn observe() {
    let place = recorded % launch.window;
    let since_multiple = now.x % STEPS_PER_OBSERVATION;
    if writes_box_state() && (since_multiple + 1u == STEPS_PER_OBSERVATION || place + 1u == launch.window) {
        // The sample counts for the steps since the last.
        let weight = f32(min(place, since_multiple) + 1u);
        let v = volume();
        let rest = kinetic_energy() + conditions.pressure * v;
        let values = mat2x4f(
            vec4f(v, 1.0 / v, pressure_volume() / v, work()),
            vec4f(box_state.sums.y, kinetic_energy(), rest + box_state.sums.x, rest + box_state.sums.y),
        );
        let record = select(7u, 9u, ANISOTROPIC) * (recorded / launch.window * launch.replicas + slot);
        var sums = mat3x4f();
        if place <= since_multiple {
            records[record] = values[0];
            records[record + 1u] = values[1];
        } else {
            let d = values - mat2x4f(records[record], records[record + 1u]);
            let products = vec4f(d[0].xx, d[1].wx) * vec4f(d[0].x, d[1].zzx);
            sums = mat3x4f(records[record + 2u], records[record + 3u], records[record + 4u]) + mat3x4f(d[0], d[1], products) * weight;
        }
        records[record + 2u] = sums[0];
        records[record + 3u] = sums[1];
        records[record + 4u] = sums[2];
        if place + 1u == launch.window {
            records[record + 5u] = box_state.tallies;
            records[record + 6u] = vec4f(v, f32(box_state.fault), f32(box_state.lost_steps), select(0.0, box_state.clausius, HAS_SITES));
            if ANISOTROPIC {
                records[record + 7u] = vec4f(box_state.shear, 0.0, 0.0);
                records[record + 8u] = vec4f(work(), shear_force(), 0.0);
            }
        }
    }
    box_state.tallies = select(box_state.tallies, vec4f(0.0), place + 1u == launch.window);
    box_state.clausius = select(box_state.clausius, 0.0, place + 1u == launch.window);
}
