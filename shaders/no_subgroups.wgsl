// What stands for subgroups.wgsl where a run is one invocation.

fn sum_over_run(share: vec4f) -> vec4f {
    return share;
}

fn check_runs(invocation: u32) {}
