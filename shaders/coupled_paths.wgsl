// The normals of a weak-order study. Only the reference level draws them. Each level adds up its own, and
// leaves the sums for the next coarser one, whose half step spans `steps_per_coarse_half` of its steps.
//
// A level keeps the last `stored_halves` half steps in `records`, from `own_noise` on: first one vector per
// replica with the box's normal, then the particles' planes. A reduced gas needs only that one vector, and has its
// own two normals in it. Under anisotropic coupling those places have the shear's.

fn stored_box(level: u32, half_step: u32) -> u32 {
    return level + half_step % launch.stored_halves * launch.replicas + slot;
}

fn stored_particles(level: u32, half_step: u32, axis: u32) -> u32 {
    return level + launch.stored_halves * launch.replicas + in_plane(3u * (half_step % launch.stored_halves) + axis, quad);
}

fn stored_normals(level: u32, half_step: u32) -> mat3x4f {
    if REDUCED {
        let z = records[stored_box(level, half_step)];
        return mat3x4f(vec4f(z.y, 0.0, 0.0, 0.0), vec4f(z.z, 0.0, 0.0, 0.0), vec4f(0.0));
    }
    return where_present(mat3x4f(
        records[stored_particles(level, half_step, 0u)],
        records[stored_particles(level, half_step, 1u)],
        records[stored_particles(level, half_step, 2u)],
    ));
}

fn load_particle_noise() {
    particle_noise = array(stored_normals(launch.own_noise, 2u * now.x), stored_normals(launch.own_noise, 2u * now.x + 1u));
}

// The normals of the Brownian bridge are those of the reference's first step within this one.
fn load_box_noise() {
    let first = records[stored_box(launch.own_noise, 2u * now.x)];
    let second = records[stored_box(launch.own_noise, 2u * now.x + 1u)];
    shear_noise = vec4f(first.yz, second.yz);
    box_noise = vec4f(first.x, second.x, box_normals(now.x * launch.reference_steps, 0u).zw);
}

fn pass_noise_on() {
    let steps = launch.steps_per_coarse_half;
    if steps == 0u || !own.present.x {
        return;
    }
    let half_step = now.x / steps;
    let weight = 1.0 / sqrt(f32(2u * steps));
    var of_particles = (particle_noise[0] + particle_noise[1]) * weight;
    var of_box = vec3f(box_noise.x + box_noise.y, shear_noise.xy + shear_noise.zw) * weight;
    if now.x % steps != 0u {
        of_particles += stored_normals(launch.coarse_noise, half_step);
        if quad == 0u {
            of_box += records[stored_box(launch.coarse_noise, half_step)].xyz;
        }
    }
    if quad == 0u {
        records[stored_box(launch.coarse_noise, half_step)] = vec4f(select(of_box, vec3f(of_box.x, of_particles[0].x, of_particles[1].x), REDUCED), 0.0);
    }
    if !REDUCED {
        records[stored_particles(launch.coarse_noise, half_step, 0u)] = of_particles[0];
        records[stored_particles(launch.coarse_noise, half_step, 1u)] = of_particles[1];
        records[stored_particles(launch.coarse_noise, half_step, 2u)] = of_particles[2];
    }
}
