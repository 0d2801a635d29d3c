// All pairs of a large replica, with one range of particles j, which pass through workgroup memory tile by
// tile. Workgroups cannot hand each other reactions, so each pair is met from both ends.

var<workgroup> tile: array<Positions, GROUP_SIZE>;

fn own_species() -> vec4u {
    return species_of(ids_of(quad));
}

fn sweep(goal: u32) {
    begin_pairs(goal, 0.5);
    for (var start = launch.first_j / 4u; 4u * start < launch.end_j; start += GROUP_SIZE) {
        workgroupBarrier();
        tile[local_id] = load_positions(POSITION_PLANES, start + local_id);
        workgroupBarrier();
        for (var k = 0u; k < min(GROUP_SIZE, QUADS - start); k++) {
            interact_with_quad(Quad(tile[k], ids_of(start + k)), own.present, true, true, goal);
        }
        end_sweep(goal);
    }
    let sums = end_pairs(goal, launch.end_j >= PARTICLES);
    // A pass over a later range of particles j adds to the earlier ones.
    if goal == FORCES {
        if launch.first_j > 0u {
            pair_force += own.force;
        }
        store_vectors(FORCE_PLANES, pair_force);
    }
    begin_replica_sum(sums);
}
