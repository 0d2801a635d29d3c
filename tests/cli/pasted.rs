//! Formulas, cells and tables as people paste them from other programs.

use super::common::assert_close;
use super::{Workspace, assert_agrees, codes, has_note, real};

fn with_pair(distance: f64) -> Workspace {
    let workspace = Workspace::new();
    workspace.write("pair.xyz", format!("2\ncell:40,40,40\nX 0 0 0\nX {distance} 0 0\n"));
    workspace
}

const INSPECT: &str = "inspect pair.xyz --truncation cut";

#[test]
fn formulas_of_openmm_lammps_and_numpy_are_read() {
    let workspace = with_pair(1.3);
    for (formula, expected) in [
        ("4.0*eps*((sig/r)^12-(sig/r)^6);eps=1.0;sig=1.0", -0.657_016_9),
        ("4*epsilon*x*(x-1);x=(sigma/r)^6;sigma=1;", -0.657_016_9),
        ("select(step(r-2^(1/6)),2*(r^-12-r^-6),4*(r^-12-r^-6)+0.5)", -0.328_508_5),
        ("np.exp(-r**2)", 0.184_519_5),
        ("numpy.power(math.e,-np.square(r))*np.pi/math.pi", 0.184_519_5),
    ] {
        let found = workspace.json(&format!("{INSPECT} --cutoff 3 --formula {formula}"));
        assert_close(real(&found["pair_energy"]), expected, 1e-7, formula);
    }
    for (words, because) in [
        ("D0*exp(-2*a*(r-r0))-2D0*exp(-a*(r-r0)) --parameters D0=3,a=5,r0=1", "write 2*D0"),
        ("a/r;a=b;b=2*a", "defined by itself"),
        ("a/r;a=1;a=2", "has a value already"),
        ("a/r;a=1 --parameters a=2", "defined both"),
        ("1/r;unused=2*", "it ends where"),
        ("1/r;2", "must follow the semicolon"),
        ("select(r,1)", "three arguments"),
        ("a;a=b*b*b*b*b*b;b=c*c*c*c*c*c;c=d*d*d*d*d*d;d=e*e*e*e*e*e;e=f*f*f*f*f*f;f=r", "expand past the limit"),
    ] {
        workspace.refuses(&format!("{INSPECT} --cutoff 3 --formula {words}"), because);
    }
    workspace.refuses(&format!("{INSPECT} --cutoff 3sigma --formula (sigma/r)^12;sigma=2"), "as a length");
}

#[test]
fn damped_dispersion_is_taken_though_it_is_all_rounding_deep_in_its_core() {
    let damped = |order: u32| {
        let series: Vec<_> = (0..=order).map(|k| format!("(b*r)^{k}/{}", (1..=k).product::<u32>())).collect();
        format!("-C{order}/r^{order}*(1-exp(-b*r)*({}))", series.join("+"))
    };
    let formula = format!("A*exp(-b*r){}", [6, 8, 10].map(damped).concat());
    let parameters = "A=1.96466e6,b=3.83803,C6=3707.06,C8=26202.3,C10=221795";
    for cutoff in [6, 10, 19] {
        let words = format!(
            "{INSPECT} --units physical --mass 40 --cutoff {cutoff} --formula {formula} --parameters {parameters}"
        );
        assert_close(real(&with_pair(4.03).json(&words)["pair_energy"]), -1.026_556_9, 1e-6, "Tang and Toennies's");
    }
}

#[test]
fn parameters_take_units_and_nanometres_without_them_are_warned_of() {
    let workspace = with_pair(3.8);
    let inspect = |words: &str| workspace.json(&format!("{INSPECT} --units physical --mass 40 --formula {words}"));
    let (formula, power) = ("4*eps*((sig/r)^12-(sig/r)^6) --parameters", (3.405f64 / 3.8).powi(6));
    for (words, expected) in [
        (format!("{formula} eps=0.0103eV,sig=0.3405nm"), 4.0 * 0.0103 * 96.485_332_12 * power * (power - 1.0)),
        ("A*exp(-b*r)/r --parameters A=2kcal/mol*nm,b=5/nm".into(), 83.68 * (-1.9f64).exp() / 3.8),
        ("C/r^6 --parameters C=120K*A^6".into(), 120.0 * 8.314_462_618e-3 / 3.8f64.powi(6)),
    ] {
        assert_close(
            real(&inspect(&format!("{words} --cutoff 1nm"))["pair_energy"]),
            expected,
            1e-7 * expected.abs(),
            &words,
        );
    }
    assert_eq!(codes(&inspect(&format!("{formula} eps=0.996,sig=0.3405 --cutoff 1.0"))), ["units"]);
    assert_eq!(codes(&inspect(&format!("{formula} eps=0.996,sig=3.405 --cutoff 10"))), [""; 0]);
    workspace.refuses(&format!("{INSPECT} --cutoff 3 --formula a/r --parameters a=1nm"), "no unit, unless");
    workspace.refuses(&format!("{INSPECT} --cutoff 3 --formula a/r --parameters a=1furlong"), "lengths and energies");
}

#[test]
fn a_rotated_cell_has_the_energy_of_the_same_cell_unrotated_and_its_forces_turn_with_it() {
    let (workspace, sides) = (Workspace::new(), [4.0, 5.0, 6.0]);
    let places = [[0.1, 0.2, 0.3], [1.0, 0.9, 0.1], [3.2, 4.4, 5.5], [2.0, 0.5, 5.2]];
    // A rotation by 60° about a diagonal.
    let turn =
        |[x, y, z]: [f64; 3]| [2.0 * x - y + 2.0 * z, 2.0 * x + 2.0 * y - z, -x + 2.0 * y + 2.0 * z].map(|x| x / 3.0);
    let words = |vector: [f64; 3]| vector.map(|x| x.to_string()).join(" ");
    let edges = |turn: &dyn Fn([f64; 3]) -> [f64; 3]| {
        [0, 1, 2].map(|k| words(turn([0, 1, 2].map(|j| f64::from(j == k) * sides[k]))))
    };
    let inspect = |text: String| {
        workspace.write("c", text);
        workspace.json("inspect c --cutoff 2.5 --forces")
    };
    let xyz = |turn: &dyn Fn([f64; 3]) -> [f64; 3]| {
        format!(
            "4\nLattice=\"{}\"\n{}",
            edges(turn).join(" "),
            places.map(|place| format!("A {}\n", words(turn(place)))).concat()
        )
    };
    let dump = format!(
        "ITEM: NUMBER OF ATOMS\n4\nITEM: BOX BOUNDS abc origin pp pp pp\n{} 0\nITEM: ATOMS xs ys zs\n{}",
        edges(&turn).join(" 0\n"),
        places.map(|place| words([0, 1, 2].map(|k| place[k] / sides[k])) + "\n").concat()
    );
    let [a, b, c] = edges(&turn);
    let atoms: String = places.iter().zip(1..).map(|(&place, id)| format!("{id} 1 {}\n", words(turn(place)))).collect();
    let data = format!(
        "title\n\n4 atoms\n1 atom types\n{a} avec\n{b} bvec\n{c} cvec\n0 0 0 abc origin\n\nAtoms # atomic\n\n{atoms}"
    );
    let straight = inspect(xyz(&|vector| vector));
    for turned in [inspect(xyz(&turn)), inspect(dump), inspect(data)] {
        assert_close(real(&turned["potential_energy"]), real(&straight["potential_energy"]), 1e-10, "the energy");
        let expected = turn([0, 1, 2].map(|k| real(&straight["forces"][0][k])));
        (0..3).for_each(|k| assert_close(real(&turned["forces"][0][k]), expected[k], 1e-9, "a force"));
    }
}

#[test]
fn a_table_with_no_tag_is_warned_of_until_its_units_are_given() {
    let (workspace, epsilon) = (with_pair(3.8), 0.238);
    let energy = |r: f64| 4.0 * epsilon * ((3.405 / r).powi(12) - (3.405 / r).powi(6));
    let row = |k: u32| {
        let r = 2.0 + 0.01 * f64::from(k);
        format!("{} {r:.2} {:e} {:e}\n", k + 1, energy(r), (energy(r - 1e-6) - energy(r + 1e-6)) / 2e-6)
    };
    let table = format!("BEAD\nN 801\n{}", (0..801).map(row).collect::<String>());
    workspace.write("t", &table);
    workspace.write("tagged", format!("# UNITS: metal\n{table}"));
    let words = format!("{INSPECT} --potential table --mass 39.948 --table");
    for (more, unit, expected) in [
        ("--units physical", 1.0, &["units"][..]),
        ("--table-units physical", 1.0, &[]),
        ("--table-units real", 4.184, &[]),
        ("--table-units metal", 96.485_332, &[]),
    ] {
        let found = workspace.json(&format!("{words} t {more}"));
        assert_close(real(&found["pair_energy"]), unit * energy(3.8), 1e-6 * unit, more);
        assert_eq!(codes(&found), expected, "{more}");
    }
    workspace.refuses(&format!("{words} tagged --table-units real"), "leave out --table-units");
    // By LAMMPS.
    let run = workspace
        .json("run --potential table --table t --table-units real --mass 39.948 -n 108 -T 150 -P 300 --seed 1");
    assert_agrees(&run["states"][0]["observables"]["density"], (0.01628, 5e-5), 4e-5);
}

#[test]
fn each_value_of_an_array_keeps_its_own_unit() {
    let workspace = Workspace::new();
    workspace.write(
        "m.toml",
        "substance = 'argon'\nparticles = 2\nsteps = 16\ntemperature = [300, '20C']\npressure = [1, '2MPa']",
    );
    let result = workspace.json("run m.toml");
    let states = [0, 3].map(|k| ["temperature", "pressure"].map(|name| real(&result["states"][k][name])));
    assert!(states == [[300.0, 1.0], [293.15, 20.0]] && has_note(&result, "its own unit"), "{states:?}");
}
