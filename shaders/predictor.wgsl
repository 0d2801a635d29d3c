// The virial at the predicted volume, without a further pass over all pairs. Its parts scale as powers of L,
// except for the pairs that cross a fixed cutoff. So the first pass marks each of its rounds that has a pair in a
// thin shell around the cutoff, and only those are taken again. The others would add exactly zero.

struct Shell {
    // Its middle and half its width, in (r/r_c)².
    middle: f32,
    half_width: f32,
    // How near the middle a pair of this round has come.
    nearest: f32,
    // (L*/L)².
    ratio2: f32,
}

var<private> shell: Shell;
// Bit k stands for rounds k, k + 32, and so on.
var<private> marks: u32;
const ALL_MARKS = 0xffffffffu;

// Guesses the predictor's change in ln V from this step's noise and the last virial, to within
// the noise's standard deviation.
fn plan_shell() {
    let spread = sqrt(2.0 * conditions.lambda * conditions.temperature * conditions.dt);
    let expected = conditions.dt * log_drift() + spread * whole_step(box_noise);
    box_state.shell = vec2f(min(expected - 0.7 * spread, 0.0), max(expected + 0.7 * spread, 0.0));
}

// L*/L.
fn predicted_ratio() -> f32 {
    return exp1((box_state.log_volume - box_state.old_log_volume) * (1.0 / 3.0));
}

fn begin_marks(goal: u32) {
    if goal == CROSSING {
        let change = box_state.log_volume - box_state.old_log_volume;
        marks = select(ALL_MARKS, marks, box_state.shell.x < change && change < box_state.shell.y);
        shell.ratio2 = predicted_ratio() * predicted_ratio();
    } else {
        let edges = exp4(box_state.shell.xyxy * (-2.0 / 3.0));
        shell = Shell(0.5 * (edges.x + edges.y), 0.5 * (edges.x - edges.y) + 2e-6, 1.0, 1.0);
        marks = 0u;
    }
}

fn note_distances(over_cutoff2: vec4f) {
    let gaps = abs(over_cutoff2 - shell.middle);
    shell.nearest = min(min(min(shell.nearest, gaps.x), gaps.y), min(gaps.z, gaps.w));
}

fn mark_round(round_number: u32, goal: u32) {
    if MARKS_SHELL && goal == VIRIAL_PARTS {
        marks |= u32(shell.nearest <= shell.half_width) << (round_number % 32u);
        shell.nearest = 1.0;
    }
}

// The first round from this one on that is to be taken. With no marks it is beyond all rounds.
fn next_round(first: u32, only_marked: bool) -> u32 {
    let ahead = (marks >> (first % 32u)) | (marks << ((32u - first % 32u) % 32u));
    return select(first, first + min(firstTrailingBit(ahead), 1u << 30u), only_marked);
}

fn set_virial(parts: vec4f) {
    box_state.sums.z = total(parts) + with_tail(vec4f(0.0)).z;
}

// The parts are kept for `predict_virial`.
fn take_virial(parts: vec4f) {
    box_state.virial_parts = parts;
    set_virial(parts);
}

fn predict_virial(crossing: vec4f) {
    let growth = exp_m1_4(vec4f(-POWERS, 1.0, 0.0) * ((box_state.log_volume - box_state.old_log_volume) * (1.0 / 3.0)));
    set_virial(box_state.virial_parts + (box_state.virial_parts * growth + crossing));
}
