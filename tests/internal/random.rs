//! The normals that the plain program draws, which the trajectories hold every back end to.

use super::common::assert_close;

#[test]
fn a_particle_s_six_normals_are_independent_and_normal() {
    const STEPS: u64 = 60_000;
    let (system, replica) = super::jittered(&super::setup("particles=1 potential=free"), 0);
    let plain = super::plain::Plain::new(&system, &replica);
    let draws: Vec<_> = (0..16 * STEPS).map(|step| [0, 1, 2, 3, 4, 5].map(|k| plain.of_particle(step, 0, k))).collect();
    let check = |value: &dyn Fn(&[f64; 6]) -> f64, expected: f64, variance: f64| {
        let mean = draws.iter().map(value).sum::<f64>() / draws.len() as f64;
        assert_close(mean, expected, 4.0 * (variance / draws.len() as f64).sqrt(), "a moment");
    };
    for a in 0..6 {
        check(&|z| z[a], 0.0, 1.0);
        check(&|z| z[a].powi(2), 1.0, 2.0);
        check(&|z| z[a].powi(4), 3.0, 96.0);
        for b in 0..a {
            check(&|z| z[a] * z[b], 0.0, 1.0);
            check(&|z| (z[a] * z[b]).powi(2), 1.0, 8.0);
        }
    }
}
