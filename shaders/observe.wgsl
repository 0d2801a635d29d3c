// The end of a step: the bounds, and sums of deviations from the window's first sample.
// src/stats/moments.rs names the quantities and their products.

fn observe(writes: bool) {
    let kinetic = kinetic_energy();
    demand(kinetic < cube.energy_bound && abs(cube.sums.x) < 1e3 * cube.energy_bound, ENERGY_DIVERGED);
    cube.steps += 1u;
    cube.sound_steps += u32(cube.fault == 0u);

    let v = volume();
    let rest = kinetic + cube.pressure * v;
    let values = mat2x4f(
        vec4f(v, 1.0 / v, pressure_volume() / v, work()),
        vec4f(cube.sums.y, kinetic, rest + cube.sums.x, rest + cube.sums.y),
    );
    let place = recorded % launch.window;
    if place == 0u {
        cube.origin = values;
        cube.deviations = mat2x4f();
        cube.products = vec4f(0.0);
    }
    let d = values - cube.origin;
    cube.deviations += d;
    cube.products += vec4f(d[0].xx, d[1].wx) * vec4f(d[0].x, d[1].zzx);
    if writes && place + 1u == launch.window {
        let record = 6u * (recorded / launch.window * launch.replicas + slot);
        records[record] = cube.origin[0];
        records[record + 1u] = cube.origin[1];
        records[record + 2u] = cube.deviations[0];
        records[record + 3u] = cube.deviations[1];
        records[record + 4u] = cube.products;
        records[record + 5u] = vec4f(v);
    }
}
