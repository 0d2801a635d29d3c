// This invocation's number in its subgroup.
var<private> lane: u32;

// The sum over each run of RUN invocations, in all of them. RUN is a power of two, and no larger than a subgroup.
fn sum_over_run(share: vec4f) -> vec4f {
    var sum = share;
    if RUN > 1u { sum += subgroupShuffleXor(sum, 1u); }
    if RUN > 2u { sum += subgroupShuffleXor(sum, 2u); }
    if RUN > 4u { sum += subgroupShuffleXor(sum, 4u); }
    if RUN > 8u { sum += subgroupShuffleXor(sum, 8u); }
    if RUN > 16u { sum += subgroupShuffleXor(sum, 16u); }
    // A compiler may reassociate those sums, and the lanes would then round differently. A replica whose
    // lanes disagreed on a Metropolis test would be torn, so all take the first one's.
    return subgroupShuffle(sum, lane & ~(RUN - 1u));
}

// No standard promises that a subgroup's lanes are consecutive invocations.
fn check_runs(invocation: u32) {
    let first = invocation - invocation % RUN;
    if sum_over_run(vec4f(f32(invocation))).x != f32(RUN * first + RUN * (RUN - 1u) / 2u) {
        atomicAdd(&counters[WRONG_SUBGROUPS], 1u);
    }
}
