//! The EAM files that come with LAMMPS, against that program (29 September 2021).

use super::common::{assert_close, lammps_potential};
use super::lammps::Case;
use isobar::{Estimate, Observable, Phase, PressureCoupling, Settings, Start};
use std::path::Path;

/// In bar.
const GIGAPASCAL: f64 = 1e4;

/// Each file, the elements that are taken from it, and a [`Case::expected`] with the pressures in GPa.
#[rustfmt::skip]
const FILES: [(&str, &[&str], [f64; 7]); 29] = [
    ("Ag_u3.eam", &[], [-173.546958, 10.5651665, -2.19322532, 0.135134996, -0.551131308, 19.2843766, 9.05365615]),
    ("AlCu.eam.alloy", &["Al", "Cu"], [-241.083665, -0.505732494, -0.718459824, 0.128198721, -0.130152048, 3.23386558, -1.17280935]),
    ("AlFe_mm.eam.fs", &["Al", "Fe"], [-235.776743, -1.68402152, -0.806125798, 0.301866306, -0.223356442, 3.52050255, -2.68958829]),
    ("AlO.eam.alloy", &["Al", "O"], [-228.413058, -6.15810177, 0.848657028, 0.189390724, -0.268123608, -7.23179862, -8.08999205]),
    ("Al_jnp.eam", &[], [-230.485163, -0.00733189801, -1.15920615, 0.0461545375, -0.287321969, 4.66301937, -0.709195413]),
    ("Al_mm.eam.fs", &["Al"], [-238.545342, 0.922451763, -0.731932079, -0.0614615251, -0.363763117, 5.12584817, 0.326785771]),
    ("Al_zhou.eam.alloy", &["Al"], [-262.756885, 1.76562162, -0.856400322, -0.0681448744, -0.21148602, 4.80551577, 1.42642763]),
    ("Au_u3.eam", &[], [-272.020802, -1.31752195, -0.889326889, 0.0726294504, -0.298601498, 2.47271594, -1.58752258]),
    ("CoAl.eam.alloy", &["Co", "Al"], [-259.229956, -16.53769, -0.0488347425, 0.218642185, -0.40861024, -16.8372614, -17.7445779]),
    ("CuNi.eam.alloy", &["Ni", "Cu"], [-239.101735, -17.8274466, -0.570891701, 0.161078919, -0.154116985, -16.2604374, -18.5313057]),
    ("CuTa.eam.alloy", &["Cu", "Ta"], [-281.766952, -19.4904196, -1.75942997, -0.000941002553, -0.32821389, -14.7427652, -20.3904652]),
    ("CuZr_mm.eam.fs", &["Cu", "Zr"], [-240.387884, -7.70452602, -1.15383419, -0.113123142, -0.332952982, -5.35236764, -9.41643513]),
    ("Cu_mishin1.eam.alloy", &["Cu"], [-210.322758, -12.856403, -0.410056277, 0.195604526, -0.141109838, -10.4331814, -13.5758397]),
    ("Cu_smf7.eam", &[], [-211.622389, -13.9311282, -0.213568303, 0.227197992, -0.115955692, -12.2718469, -14.5479953]),
    ("Cu_u3.eam", &[], [-210.008735, -14.1163523, -0.240183602, 0.215274293, -0.130378768, -12.380126, -14.7022338]),
    ("Cu_u6.eam", &[], [-209.241778, -13.9737866, -0.272108283, 0.214784586, -0.139066523, -12.1151612, -14.5780851]),
    ("Cu_zhou.eam.alloy", &["Cu"], [-217.668388, -14.9851154, -0.348282054, 0.121474547, -0.0719636022, -13.0429912, -15.3547551]),
    ("FeP_mm.eam.fs", &["Fe", "P"], [-212.197102, -7.7716207, -0.632060145, 0.0859446612, -0.246334159, -8.40817571, -11.4676374]),
    ("Fe_mm.eam.fs", &["Fe"], [-237.462933, -11.5831487, -0.50575339, 0.105028153, -0.0988306541, -8.65219421, -11.9883085]),
    ("Mg_mm.eam.fs", &["Mg"], [-67.7333834, 12.0059791, -1.15882789, -0.424623337, -0.432649102, 16.50067, 12.3379863]),
    ("NiAlH_jea.eam.alloy", &["Ni", "H"], [-206.259233, -17.3891686, 0.260820039, -0.0333628429, -0.0046744787, -15.8645268, -16.9088016]),
    ("NiAlH_jea.eam.fs", &["Ni", "H"], [-206.259233, -17.3891686, 0.260820039, -0.0333628429, -0.0046744787, -15.8645268, -16.9088016]),
    ("Ni_smf7.eam", &[], [-253.078668, -17.1397398, -0.117800924, 0.309802471, -0.100580724, -15.5524062, -17.8870736]),
    ("Ni_u3.eam", &[], [-256.997035, -17.0853242, -0.0099401897, 0.321716033, -0.0600591674, -15.8924123, -17.8297023]),
    ("Pd_u3.eam", &[], [-249.787528, -12.3268901, -0.686760731, 0.169630385, -0.274561092, -9.00924003, -12.8182042]),
    ("Pt_u3.eam", &[], [-388.264801, -20.6008653, -0.154037553, 0.184394535, -0.241069138, -19.0215602, -20.4946267]),
    ("VFe_mm.eam.fs", &["V", "Fe"], [-250.087668, -15.901683, 0.186268208, 0.149917056, -0.522777402, -15.7041924, -17.1183079]),
    ("W_zhou.eam.alloy", &["W"], [-501.307797, -0.410085247, -1.90855375, 0.776619895, -1.77642106, 12.4996476, -3.39277047]),
    ("Zr_mm.eam.fs", &["Zr"], [-441.514788, 37.4134773, -2.57152842, -0.411811204, -0.589971374, 52.8358545, 33.1403916]),
];

fn for_each_file(test: impl Fn(&Case, &Path, &[&str])) {
    for (name, elements, expected) in FILES {
        let Some(path) = lammps_potential(name) else { return };
        let style = &name[name.rfind(".eam").unwrap() + 1..].replace('.', "/");
        let types = [elements.first(), elements.last()].map(|name| name.copied().unwrap_or_default()).join(" ");
        let commands = &format!("pair_style {style}\npair_coeff * * {} {types}", path.display());
        let (cells, sides, mixture) = ([4, 5, 4], [10.4, 13.5, 11.2], elements.len() > 1);
        test(&Case { name, cells, sides, mixture, model: |settings| settings, commands, expected }, &path, elements);
    }
}

#[test]
fn every_back_end_gives_lammps_s_values() {
    for_each_file(|case, path, elements| {
        let settings = Settings::new().eam(path);
        let settings = if elements.len() > 1 { settings.set("element", elements.join(",")) } else { settings };
        // A software driver takes many seconds for each, so it gets one file of each form.
        case.check(&settings, GIGAPASCAL, ["Au_u3.eam", "CuNi.eam.alloy", "AlFe_mm.eam.fs"].contains(&case.name));
    });
}

#[test]
#[ignore = "needs LAMMPS, as lmp on the PATH"]
fn these_values_are_lammps_s() {
    for_each_file(|case, _, _| case.compare(case.by_lammps("metal", GIGAPASCAL), 1e-8, "by LAMMPS"));
}

#[track_caller]
fn assert_agrees(found: Estimate, [expected, error]: [f64; 2], sharpness: f64, what: &str) {
    assert!(found.error < sharpness * expected.abs(), "{what}: {found:?} is too blunt a test");
    assert_close(found.mean, expected, 4.0 * found.error.hypot(error), what);
}

/// The volume and the energy per atom are those of long runs under `fix npt`.
#[test]
fn crystals_and_a_liquid_need_no_tuning() {
    for (name, start, particles, temperature, [volume, its_error], energy) in [
        ("Cu_mishin1.eam.alloy", Start::Fcc, 256, 1000.0, [12.4474, 0.0024], [-3.39831, 0.0005]),
        ("Cu_mishin1.eam.alloy", Start::Fluid, 256, 1600.0, [13.7422, 0.008], [-3.15673, 0.0012]),
        ("Fe_mm.eam.fs", Start::Bcc, 250, 1000.0, [11.9687, 0.0015], [-3.97863, 0.0005]),
        ("Zr_mm.eam.fs", Start::Hcp, 288, 600.0, [23.4688, 0.0011], [-6.55343, 0.0003]),
    ] {
        let Some(path) = lammps_potential(name) else { return };
        let coupling = if start == Start::Hcp { PressureCoupling::Anisotropic } else { PressureCoupling::Isotropic };
        let state = Settings::new().start(start).particles(particles).temperature(temperature).pressure(0.0);
        let result = isobar::run(&state.eam(path).pressure_coupling(coupling).seed(1)).unwrap();
        let (state, n) = (&result.states()[0], particles as f64);
        assert!(result.warnings().is_empty(), "{name}: {:?}", result.warnings());
        assert_eq!(state.phase() == Phase::Liquid, start == Start::Fluid);
        assert_agrees(state.estimate(Observable::Volume).unwrap(), [n * volume, n * its_error], 2e-3, name);
        assert_agrees(state.estimate(Observable::PotentialEnergy).unwrap(), energy, 1e-3, name);
        if start == Start::Hcp {
            assert_agrees(state.c_over_a().unwrap(), [1.6034, 1e-4], 1e-3, "c/a");
        }
    }
}

/// LAMMPS's lattice constant in Å and its c11, c12 and c44 in GPa, at rest.
#[test]
fn cold_crystals_have_the_static_lattice_s_constants() {
    for (name, start, constant, expected) in [
        ("Cu_mishin1.eam.alloy", Start::Fcc, 3.61493, [169.9, 122.6, 76.2]),
        ("Fe_mm.eam.fs", Start::Bcc, 2.85532, [244.1, 145.2, 116.3]),
    ] {
        let Some(path) = lammps_potential(name) else { return };
        let cold = Settings::new().start(start).particles(100).temperature(0.5).pressure(0.0).elastic(true);
        let result = isobar::run(&cold.eam(path).seed(1)).unwrap();
        let (state, elastic) = (&result.states()[0], result.states()[0].elastic_constants().unwrap());
        assert_close(state.lattice_constant().unwrap().mean, constant, 1e-4, name);
        for (found, expected) in [elastic.c11, elastic.c12, elastic.c44.unwrap()].into_iter().zip(expected) {
            assert_agrees(found, [expected * GIGAPASCAL, 0.002 * expected * GIGAPASCAL], 0.01, name);
        }
    }
}
