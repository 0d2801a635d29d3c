// The pairs of g(r): each own particle against the centres of its species and of those before it.
// `count_pairs` in src/on_the_fly.rs is its twin.
//
// A row has the bins' width and count, then for each species its first centre, their stride and their count.
// A result has the volume, and then room for `launch.bins` for each pair of species.

fn own_species() -> vec4u {
    return species_of(ids_of(quad));
}

fn count_pairs(group: u32, invocation: u32) {
    enter_row(group / GROUPS, group % GROUPS * GROUP_SIZE + invocation);
    let result = (launch.recorded * row_count() + row) * (1u + SPECIES * (SPECIES + 1u) / 2u * launch.bins);
    if quad == 0u {
        atomicStore(&scratch[result], bitcast<u32>(volume()));
    }
    let sides = SIDES * stretch() * (box_length() / given(0u));
    // A box that has shrunk below twice the range needs its neighbouring images.
    let images = select(1u, 27u, any(vec3f(2.0 * given(1u)) > sides));
    for (var a = 0u; a < SPECIES && own.present.x; a++) {
        let first_bin = result + 1u + (a * (2u * SPECIES - a - 1u) / 2u + own_species()) * launch.bins;
        for (var k = 0u; k < u32(given(4u + 3u * a)); k++) {
            let i = u32(given(2u + 3u * a)) + k * u32(given(3u + 3u * a));
            let p = load_positions(POSITION_PLANES, i / 4u);
            let d = separations(own.position, Positions(vec4u(p.x[i % 4u]), vec4u(p.y[i % 4u]), vec4u(p.z[i % 4u])));
            let wanted = own.present & (own_species() >= vec4u(a)) & (ids_of(quad) != vec4u(i));
            for (var m = 0u; m < images; m++) {
                let apart = by_axis(mat3x4f(image(d[0], m % 3u), image(d[1], m / 3u % 3u), image(d[2], m / 9u)), sides * (1.0 / BOX));
                let bin = sqrt(squares(apart));
                let counts = wanted & (bin < vec4f(given(1u)));
                let at = first_bin + vec4u(masked(bin, counts));
                if counts.x { atomicAdd(&scratch[at.x], 1u); }
                if counts.y { atomicAdd(&scratch[at.y], 1u); }
                if counts.z { atomicAdd(&scratch[at.z], 1u); }
                if counts.w { atomicAdd(&scratch[at.w], 1u); }
            }
        }
    }
}
