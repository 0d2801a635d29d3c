//! Boxes with three different sides, and the lattices.

use super::common::assert_close;
use super::states::codes;
use super::{assert_agrees, cpu, pair, run, run_on, settings};
use crate::cpu::Precision;
use crate::{Configuration, Observable};

#[test]
fn the_hcp_crystal_stays_one_at_the_density_of_fcc() {
    let [hcp, fcc] = ["particles=180 start=hcp", "particles=256 start=fcc"]
        .map(|start| run(&cpu(Precision::Single), &format!("{start} cutoff=2.5 temperature=0.5 pressure=1")));
    assert_eq!((hcp.states[0].phase, codes(&hcp)), (crate::Phase::Hcp, vec!["cutoff"]));
    // The two stackings differ from the third neighbours on.
    assert_close(
        hcp.states[0].value(Observable::Density).mean / fcc.states[0].value(Observable::Density).mean,
        1.0,
        0.005,
        "hcp",
    );
    let [x, y, z] = hcp.states[0].final_configurations[0].1.box_lengths();
    assert_close(y / x, 3.0 * 3f64.sqrt() / 5.0, 1e-12, "the shape");
    assert_close(z / y, (8.0f64 / 9.0).sqrt(), 1e-12, "the shape");
}

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn a_thousand_particles_have_one_density_in_any_box() {
    let [long, cube] = [[1.0, 1.3, 2.0], [2.6f64.cbrt(); 3]].map(|ratios| {
        let sides = ratios.map(|ratio| 7.9 * ratio);
        let site = |k: u32| [k % 10, k / 10 % 10, k / 100].map(|index| f64::from(index) / 10.0);
        let start = Configuration::new(sides, (0..1000).map(site).map(|s| [0, 1, 2].map(|k| s[k] * sides[k])));
        let result = run_on(
            &cpu(Precision::Single),
            &settings("cutoff=2.5 pressure=5 rdf=true target-error=3e-4").configuration(start),
        );
        assert_eq!(codes(&result), [""; 0]);
        result.states[0].clone()
    });
    assert_agrees(pair(long.value(Observable::Density)), pair(cube.value(Observable::Density)), 4e-4, "the density");
    assert_agrees(
        pair(long.value(Observable::PotentialEnergy)),
        pair(cube.value(Observable::PotentialEnergy)),
        6e-4,
        "the energy",
    );
    for (ours, theirs) in long.rdf()[0].bins.iter().zip(&cube.rdf()[0].bins).filter(|(bin, _)| bin.low > 1.0).step_by(8)
    {
        assert_agrees(pair(ours.density), pair(theirs.density), 0.05, "g(r)");
    }
}
