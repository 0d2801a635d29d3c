//! Tables as people make them give the potential that they stand for, or say why not.

use super::common::assert_close;
use super::monte_carlo::Random;
use super::states::{assert_density, codes, five_potentials, run_table};
use super::{cpu, settings};
use crate::Observable;
use crate::cpu::Precision;
use crate::model::Model;
use crate::plan::{Input, Setup};

/// Energy and force.
fn lennard_jones(r: f64) -> [f64; 2] {
    [4.0 * (r.powi(-12) - r.powi(-6)), 48.0 * r.powi(-13) - 24.0 * r.powi(-7)]
}

/// Buckingham's exp-6 with α = 14, which falls to −∞ inside r = 0.23.
fn buckingham(r: f64) -> [f64; 2] {
    let (repulsion, attraction) = (0.75 * (14.0 * (1.0 - r / 1.1225)).exp(), 1.75 * (1.1225 / r).powi(6));
    [repulsion - attraction, repulsion * 14.0 / 1.1225 - 6.0 * attraction / r]
}

/// Evenly spaced rows, each printed by `row` from its distance.
fn table(first: f64, last: f64, count: u32, mut row: impl FnMut(f64) -> String) -> String {
    let line = |k: u32| format!("{} {}\n", k + 1, row(first + (last - first) * f64::from(k) / f64::from(count - 1)));
    format!("T\nN {count}\n\n{}", (0..count).map(line).collect::<String>())
}

fn exact(function: impl Fn(f64) -> [f64; 2]) -> impl Fn(f64) -> String {
    move |r| format!("{r} {:e} {:e}", function(r)[0], function(r)[1])
}

fn rounded(decimals: usize) -> impl Fn(f64) -> String {
    move |r| format!("{r:.4} {:.decimals$} {:.decimals$}", lennard_jones(r)[0], lennard_jones(r)[1])
}

/// As LAMMPS's `pair_write` prints a potential that is cut at 2.5.
fn pair_write(last: f64, count: u32) -> String {
    table(0.7, last, count, exact(|r| if r < 2.5 - 1e-9 { lennard_jones(r) } else { [0.0; 2] }))
}

/// The model, and the notes.
fn read(text: &str) -> Result<(Model, String), crate::Error> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    let settings = settings("potential=table particles=2").set("table", file.path().display());
    let mut input = Input::new(&settings)?;
    Ok((Setup::read(&mut input)?.system.model, input.notices.notes.join("\n")))
}

#[test]
fn each_gives_its_potential_and_says_what_was_done() {
    let mut random = Random(1);
    let mut noise = move || random.between(-1.0, 1.0);
    let capped = |flat: bool| {
        exact(move |r| match lennard_jones(r) {
            [energy, force] if energy > 1e4 => [1e4, if flat { 0.0 } else { force.min(1e5) }],
            row => row,
        })
    };
    let three_digits = |r: f64| format!("{r:.3} {:.2e} {:.2e}", lennard_jones(r)[0], lennard_jones(r)[1]);
    let noisy =
        |r: f64| format!("{r} {} {}", lennard_jones(r)[0] + 0.01 * noise(), lennard_jones(r)[1] + 0.1 * noise());
    // The table, its note, and the errors allowed in the energy and the force, over 1 + their size.
    let cases = [
        (pair_write(2.5, 500), "taken as the cutoff", [1e-5, 1e-4]),
        (pair_write(3.1, 601), "zero from r = 2.5,", [1e-5, 1e-4]),
        (table(0.001, 2.5, 2500, exact(lennard_jones)), "huge", [1e-7, 1e-5]),
        (table(0.0, 2.5, 2501, exact(lennard_jones)), "huge", [1e-7, 1e-5]),
        (table(0.0, 2.5, 501, exact(|r| if r == 0.0 { [0.0; 2] } else { lennard_jones(r) })), "left out", [1e-5, 1e-3]),
        (table(0.01, 2.5, 2000, capped(false)), "left out", [1e-7, 1e-5]),
        (table(0.01, 2.5, 2000, capped(true)), "left out", [1e-7, 1e-5]),
        (table(0.7, 2.5, 8000, rounded(3)), "rounded", [2e-4, 1e-3]),
        (table(0.7, 2.5, 1801, rounded(2)), "rounded", [2e-3, 1e-2]),
        (table(0.7, 2.5, 8000, three_digits), "rounded", [1e-3, 5e-3]),
        (table(0.7, 2.5, 2000, noisy), "noisy", [5e-3, 8e-2]),
        (table(0.8, 2.5, 45, exact(lennard_jones)), "only 45", [2e-3, 5e-2]),
        (table(0.7, 2.5, 200_000, exact(lennard_jones)), "", [1e-8, 1e-5]),
    ];
    for (k, (text, note, tolerances)) in cases.into_iter().enumerate() {
        let (model, notes) = read(&text).unwrap_or_else(|error| panic!("table {k}: {error}"));
        assert!(notes.contains(note) && notes.is_empty() == note.is_empty(), "table {k}: {notes}");
        assert!(model.has_core() && (model.pairs[0].cutoff - 2.5).abs() < 1e-9, "table {k}");
        for r in (0..1000).map(|i| 0.85 + 1.6499 * f64::from(i) / 999.0) {
            let found = <[f64; 2]>::from(model.energy_and_force(&model.pairs[0], r));
            for ((found, expected), tolerance) in found.into_iter().zip(lennard_jones(r)).zip(tolerances) {
                assert_close(found, expected, tolerance * (1.0 + expected.abs()), &format!("table {k} at r = {r}"));
            }
        }
    }
}

#[test]
fn a_bounded_table_goes_on_to_zero_and_a_turned_core_is_a_wall() {
    let (model, _) = read(&table(0.2, 3.5, 1000, exact(|r| [(-r * r).exp(), 2.0 * r * (-r * r).exp()]))).unwrap();
    assert!(!model.has_core());
    assert_close(model.energy_and_force(&model.pairs[0], 1e-6).0, 1.0, 3e-3, "the top of a Gaussian");

    let (model, notes) = read(&table(0.001, 2.5, 2500, exact(buckingham))).unwrap();
    assert!(model.has_core() && notes.contains("barrier of height 27580 at r = 0.229"), "{notes}");
    assert_close(model.energy_and_force(&model.pairs[0], 1.0).0, buckingham(1.0)[0], 1e-9, "outside the barrier");
    assert!((1..30).all(|k| model.energy_and_force(&model.pairs[0], 0.01 * f64::from(k)).0 > 1e4));
}

#[test]
fn what_is_no_potential_is_refused_for_its_real_cause() {
    let changed =
        |change: fn(f64, [f64; 2]) -> [f64; 2]| table(0.7, 2.5, 1000, exact(move |r| change(r, lennard_jones(r))));
    for (text, cause) in [
        (changed(|_, [energy, force]| [energy, -force]), "check their sign and units"),
        (changed(|_, [energy, force]| [energy, 4.184 * force]), "check their sign and units"),
        (changed(|_, [energy, _]| [energy, 0.0]), "not minus the slope"),
        (changed(|r, [energy, force]| [energy + f64::from(r < 1.5), force]), "its energy jumps by -0.99"),
        (changed(|r, _| [-r.powi(-6), -6.0 * r.powi(-7)]), "no barrier"),
        (changed(|_, _| [0.0; 2]), "every row is zero"),
        (table(1.15, 2.5, 100, exact(lennard_jones)), "add rows further in"),
    ] {
        let message = read(&text).err().map_or(String::new(), |error| error.to_string());
        assert!(message.contains(cause), "{message:?} lacks {cause:?}");
    }
}

#[test]
fn rows_that_are_too_poor_for_the_state_are_reported() {
    let coarse_gauss = table(0.0, 3.5, 1000, |r| format!("{r} {:.2} {:.2}", (-r * r).exp(), 2.0 * r * (-r * r).exp()));
    for (text, state, cause) in [
        (table(0.95, 2.5, 1000, exact(lennard_jones)), "pressure=2", "reaches further in"),
        (table(0.8, 2.5, 15, exact(lennard_jones)), "pressure=2", "more rows"),
        (coarse_gauss, "temperature=0.01 pressure=0.02", "more digits"),
    ] {
        let result = run_table(&cpu(Precision::Single), &text, &format!("particles=32 steps=16 {state}"));
        assert!(
            result.warnings().iter().any(|warning| warning.code == "table-error" && warning.message.contains(cause)),
            "{cause}"
        );
    }
    // Hot enough that pairs pass through each other.
    let result = run_table(
        &cpu(Precision::Single),
        &five_potentials()[2].0.table("T", 500, 1.0, 1.0),
        "particles=32 pressure=0.5",
    );
    assert_eq!(codes(&result), [""; 0]);
}

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn mended_tables_give_the_density_of_their_potential() {
    let engine = cpu(Precision::Single);
    for (text, what) in [
        (table(0.001, 2.5, 2500, exact(lennard_jones)), "from r = 0.001"),
        (table(0.7, 2.5, 8000, rounded(3)), "to 3 decimals"),
        (table(0.7, 2.5, 1801, rounded(2)), "to 2 decimals"),
    ] {
        let result = run_table(&engine, &text, "particles=32 pressure=2");
        assert_density(&result, (0.584, 0.001), what);
        assert_eq!(codes(&result), [""; 0], "{what}");
    }
    // LAMMPS gives this with the same table.
    assert_density(
        &run_table(&engine, &pair_write(2.5, 500), "particles=108 temperature=1.5"),
        (0.5773, 7e-4),
        "pair_write",
    );

    // With no core to fall into, the same potential from r = 0.7 is the reference.
    let [turned, plain] = [0.001, 0.7]
        .map(|first| run_table(&engine, &table(first, 2.5, 2500, exact(buckingham)), "particles=32 pressure=5"));
    assert_density(&turned, super::pair(plain.states[0].value(Observable::Density)), "Buckingham");
    assert_eq!(codes(&turned), [""; 0]);
}

/// No polynomial follows the narrow barrier, so the passes for the virial must go back for some pairs.
#[test]
fn a_step_asks_the_table_where_no_polynomial_fits() {
    for particles in [60, 108, 500] {
        let words = format!("particles={particles} density=0.6 formula=r^-12+exp(-((r-1.2)/0.02)^2) cutoff=2.5");
        let (system, replica) = super::jittered(&super::setup(&words), 0);
        let [single, double] = [crate::Precision::Single, crate::Precision::Double].map(|precision| {
            let mut batch = super::cpu(precision).batch(&system, std::slice::from_ref(&replica), 0).unwrap();
            assert!(batch.advance(1, 4).unwrap()[0].fault.is_none());
            batch.save(0..1).unwrap()[0].log_volume
        });
        super::common::assert_close(single, double, 2e-6, &words);
    }
}

#[test]
fn polynomials_follow_a_table_or_leave_it_alone() {
    let models = [
        ("formula=4*(r^-12-r^-6) cutoff=2.5", 2.0),
        ("formula=4*(r^-12-r^-6) cutoff=6", 0.5),
        ("formula=(1-r/1.3)^2.5 cutoff=1.3", 0.02),
        // Far too cold for any polynomial to follow the cusp at the cutoff.
        ("formula=(1-r/1.3)^2.5 cutoff=1.3", 1e-7),
        ("formula=exp(-r^2) cutoff=3.5", 0.01),
        ("formula=r^-12+exp(-((r-1.2)/0.01)^2) cutoff=2.5", 1.0),
        ("formula=r^-15+cos(40*r)/r^3 cutoff=3", 1.0),
    ];
    let (single, double) = (super::cpu(crate::Precision::Single), super::cpu(crate::Precision::Double));
    for (model, temperature) in models {
        let (system, first) =
            super::jittered(&super::setup(&format!("particles=2 density=0.001 temperature={temperature} {model}")), 0);
        let (side, cutoff) = (first.volume().cbrt(), system.model.longest_cutoff());
        let pair_at = |k: u32| {
            let apart = crate::model::position(cutoff * f64::from(k) / 2001.0 / side) >> 32 << 32;
            crate::batch::Replica { positions: vec![[0; 3], [apart, 0, 0]], ..first.clone() }
        };
        let pairs: Vec<_> = (1..=2000).map(pair_at).collect();
        let [found, exact] = [&single, &double].map(|engine| engine.evaluate(&system, pairs.clone()).unwrap());
        for (found, exact) in
            found.iter().zip(&exact).map(|(a, b)| (a.evaluated.as_ref().unwrap(), b.evaluated.as_ref().unwrap()))
        {
            // f32 rounds the distance itself by a few parts in 10⁷.
            let allowed = 1e-5 * (temperature + exact.sums.energy.abs()) + 6e-7 * exact.sums.pair_virial.abs();
            if exact.sums.energy < 1e15 {
                super::common::assert_close(found.sums.energy, exact.sums.energy, allowed, model);
            }
        }
    }
}
