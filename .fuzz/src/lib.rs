//! The readers of untrusted text, for `cargo +nightly fuzz run TARGET`. They are compiled from the
//! product's own files, which spares the fuzzer the back ends and the library a public door.

#![expect(dead_code, unused_imports, reason = "only the readers are called")]

#[path = "../../src/error.rs"]
mod error;
#[path = "../../src/formats/mod.rs"]
mod formats;
#[path = "../../src/limits.rs"]
mod limits;
#[path = "../../src/model/mod.rs"]
mod model;
#[path = "../../src/notice.rs"]
mod notice;
#[path = "../../src/stats/mod.rs"]
mod stats;

use model::tabulation::{tabulate, tabulate_function, tail_integral};

fn lines(bytes: &[u8]) -> Option<formats::Lines> {
    formats::Lines::new("fuzz".into(), Box::new(std::io::Cursor::new(bytes.to_vec()))).ok()
}

/// A table is far slower to make than a formula is to read, so only one that ends in a space gets one.
pub fn formula(text: &str) {
    let Ok(formula) = model::formula::Formula::parse(text, &[("sigma", 1.1), ("epsilon", 0.7)]) else { return };
    formula.energy_and_force(1.3);
    let function = |r: f64| formula.energy_and_force(r);
    if let Some(Ok(tabulated)) = text.ends_with(' ').then(|| tabulate_function(&function, 2.5)) {
        assert!(tabulated.table.cubics.as_flattened().iter().all(|x| x.is_finite()));
        assert!(tail_integral(&function, 2.5).ok().is_none_or(f64::is_finite));
    }
}

/// Every format of configuration, as it is told by its content.
pub fn configuration(bytes: &[u8]) {
    if let Some(Ok(frame)) = lines(bytes).map(|lines| formats::read_frame_from(lines, None)) {
        assert!(!frame.atoms.is_empty() && frame.atoms.iter().all(|atom| atom.atom_type < frame.types.len()));
    }
}

pub fn table(bytes: &[u8]) {
    let keyword = bytes.len().is_multiple_of(2).then_some("LJ");
    let read = |lines| {
        formats::lammps_table::read(
            lines,
            keyword,
            formats::lammps_table::Known { of_run: model::Units::Physical, given: None, of_configuration: None },
            &mut Default::default(),
        )
    };
    if let Some(Ok((rows, _))) = lines(bytes).map(read) {
        drop(tabulate(rows));
    }
}

/// An EAM file, and the splines and scales of its first element.
pub fn eam(bytes: &[u8]) {
    let Some(Ok(file)) = lines(bytes).map(formats::eam::read) else { return };
    let element = &file.elements[0];
    let functions = model::potential::Eam {
        pairs: vec![model::eam::pair_spline(&file.pairs[0], file.step)],
        densities: vec![model::eam::spline(&element.densities[0], file.step)],
        embeddings: vec![model::eam::spline(&element.embedding, file.density_step)],
        highest_density: file.highest_density,
        effective: Vec::new(),
        cohesive_energy: 0.0,
        atomic_volume: 0.0,
    };
    let (eam, _) =
        model::eam::StaticCrystal::new(&functions, file.cutoff, vec![(1.0, 0)], model::Lattice::Fcc).with_scales();
    assert!(eam.atomic_volume > 0.0 && eam.effective[0].cubics.as_flattened().iter().all(|x| x.is_finite()));
}
