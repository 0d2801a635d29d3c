// All pairs of a replica that fits a workgroup, each met once. The quads stand in a ring, and in round k each meets
// the one k places ahead. No two then meet the same quad in one round, so they can add their reactions
// to it with no atomics, and in a fixed order.

var<workgroup> shared_positions: array<Positions, GROUP_SIZE>;
var<workgroup> reactions: array<mat3x4f, GROUP_SIZE>;

const ROUNDS = QUADS / 2u;

fn shared_quad(which_quad: u32) -> Quad {
    return Quad(shared_positions[first_id + which_quad], ids_of(which_quad));
}

fn quad_ahead(round_number: u32) -> u32 {
    let ahead = quad + round_number + 1u;
    return select(ahead, ahead - QUADS, ahead >= QUADS);
}

fn take_round(round_number: u32, goal: u32) {
    // Across a ring of even length, two quads would each meet the other.
    let wanted = QUADS % 2u == 1u || round_number + 1u < ROUNDS || quad < ROUNDS;
    reaction = mat3x4f();
    interact_with_quad(shared_quad(quad_ahead(round_number)), vec4<bool>(wanted), false, true, goal);
    mark_round(round_number, goal);
}

// The six pairs among the own four.
fn meet_own_quad(goal: u32) {
    reaction = mat3x4f();
    let second = turn(moved_round(Quad(own.position, ids_of(quad))), ALL, false, true, goal);
    _ = moved_round(turn(second, vec4<bool>(true, true, false, false), false, true, goal));
}

fn sweep(goal: u32) {
    if has_new_positions(goal) {
        workgroupBarrier();
        shared_positions[local_id] = own.position;
    }
    begin_pass(goal);
    begin_pairs(goal, 1.0);
    meet_own_quad(goal);
    if fills_rows(goal) {
        reactions[local_id] = reaction;
    }
    if goal == CROSSING {
        for (var k = next_round(0u, true); k < ROUNDS; k = next_round(k + 1u, true)) {
            take_round(k, goal);
        }
    } else {
        workgroupBarrier();
        for (var k = 0u; k < ROUNDS; k++) {
            take_round(k, goal);
            if fills_rows(goal) {
                if quad < QUADS {
                    reactions[first_id + quad_ahead(k)] += reaction;
                }
                workgroupBarrier();
            }
        }
    }
    if fills_rows(goal) {
        pair_force += reactions[local_id];
    }
    // Replicas differ in their further images, so there can be no barrier, and those pairs are met from both ends.
    if ALL_IMAGES {
        if SPECIES == 1u {
            raw = RawSums(2.0 * raw.a, 2.0 * raw.b, 2.0 * raw.count, 2.0 * raw.distance);
        }
        pair_weight = 0.5;
        while next_image() {
            for (var k = 0u; k < QUADS; k++) {
                interact_with_quad(shared_quad(k), ALL, true, false, goal);
            }
        }
    }
    end_sweep(goal);
    end_pass(goal);
}
