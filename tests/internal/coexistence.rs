//! The boiling curve, and its limits.

use super::common::assert_close;
use super::{cpu, finish};
use crate::coexistence::Coexistence;
use crate::cpu::Precision;
use crate::{CoexistenceResult, Settings};

fn coexist(words: &str) -> CoexistenceResult {
    let pairs = words.split_whitespace().map(|word| word.split_once('=').unwrap());
    let (engine, settings) =
        (cpu(Precision::Single), pairs.fold(Settings::new().seed(1), |all, (name, value)| all.set(name, value)));
    finish(Coexistence::new(&settings, &engine).unwrap(), &engine).result()
}

fn codes(result: &CoexistenceResult) -> Vec<&str> {
    result.warnings().iter().map(|warning| warning.code.as_str()).collect()
}

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn the_force_shifted_fluid_boils_where_nist_says() {
    let result = coexist("temperature=0.7,0.8,0.9 cutoff=3 truncation=force-shift target-error=0.01 replicas=16");
    // NIST's Standard Reference Simulation Website. Its enthalpy is from its energies and densities.
    let nist =
        [[4.931e-3, 0.7852, 7.501e-3, 5.451], [1.398e-2, 0.7294, 2.000e-2, 4.950], [3.147e-2, 0.6632, 4.502e-2, 4.257]];
    assert!(result.saturation().len() == 3 && codes(&result).is_empty(), "{:?}", result.warnings());
    for (point, nist) in result.saturation().iter().zip(nist) {
        let found = [point.pressure, point.liquid_density, point.vapour_density, point.enthalpy_of_vaporisation];
        for ((found, nist), (allowed, sharpness)) in
            found.into_iter().zip(nist).zip([(0.01, 0.01), (0.002, 0.003), (0.01, 0.02), (0.003, 0.005)])
        {
            assert!(found.relative_error() <= sharpness, "{point:?}");
            assert_close(found.mean, nist, 3.0 * found.error + allowed * nist, "against NIST");
        }
    }
    // Through NIST's three points above, the fitted law closes the gap in density at 1.113. Its warmer points, at 1 and 1.05,
    // close it at 1.083, and the stated error must allow for that.
    let critical = result.critical().unwrap().temperature;
    assert_close(critical.mean, 1.113, 0.01, "the extrapolation");
    assert!(critical.error < 0.025, "{critical:?}");
    assert_close(critical.mean, 1.083, 3.0 * critical.error, "the critical temperature");
}

#[test]
fn temperatures_with_no_two_phases_are_named_and_spare_the_others() {
    let result = coexist("particles=48 temperature=0.1,0.95,1.4,3 target-error=0.03");
    assert!(result.saturation().len() == 1 && result.critical().is_none() && result.failure.is_none());
    assert_close(result.saturation()[0].pressure.mean, 0.0175, 0.004, "the vapour pressure");
    let reasons = ["T = 0.1, the liquid freezes", "T = 1.4, no liquid and vapour last", "T = 3, the fluid is above"];
    assert_eq!(codes(&result), ["no-coexistence"; 3]);
    assert!(
        result.warnings().iter().zip(reasons).all(|(warning, why)| warning.message.contains(why)),
        "{:?}",
        result.warnings()
    );
    assert!(coexist("temperature=3").failure.is_some());
    for model in ["potential=wca", "potential=free", "formula=exp(-r^2) cutoff=3"] {
        assert!(coexist(&format!("temperature=1 {model}")).failure.unwrap().contains("does not condense"), "{model}");
    }
}

/// At the pressure that was found, B adds a tenth to the density.
#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn a_thin_vapour_needs_no_run_and_is_what_a_run_would_find() {
    let models = ["cutoff=2.5", "cutoff=2.5 truncation=shift", "potential=mie exponents=20,6 cutoff=3"];
    for (model, temperature) in models.into_iter().zip([1.0, 0.85, 0.85]) {
        let pairs = format!("particles=108 temperature={temperature} {model}");
        let engine = cpu(Precision::Single);
        let settings = super::settings(&pairs);
        let mut search = Settings::new().seed(1).target_error(0.02);
        for (name, value) in pairs.split_whitespace().map(|word| word.split_once('=').unwrap()) {
            search = search.set(name, value);
        }
        let search = finish(Coexistence::new(&search, &engine).unwrap(), &engine);
        let point = search.result().saturation()[0].clone();
        let vapours = serde_json::to_value(&search).unwrap()["phases"][1]["points"].clone();
        assert_eq!(vapours, serde_json::json!([]), "{model}");

        let at_pressure = settings.pressure(point.pressure.mean).set("density", point.vapour_density.mean);
        let gas = super::run_on(&engine, &at_pressure.set("scheme", "hmc").steps(18000)).states.remove(0);
        let density = gas.value(crate::Observable::Density);
        assert!(density.relative_error() < 1e-3, "{model}: {density:?}");
        assert_close(point.vapour_density.mean, density.mean, 4.0 * density.error + 1e-3 * density.mean, model);
    }
}
