//! The weak orders of `euler` and `langevin2`, and where `euler` breaks down.

use super::verdict::{self, Claim, SIGMAS, Verdict};
use super::{Experiment, Findings, Jobs, Results, Scale, settings};
use crate::figures::Entry::{Measured, Number};
use crate::figures::{Sheet, concise};
use crate::scheme::Scheme;
use crate::settings::{Potential, Settings, Start};
use crate::study::StudyResult;
use crate::study::TestFunction::{
    self, Density, ExpNegSqrtVolume, Pressure, SqrtVolumeExpNegSqrtVolume, Volume, VolumeSquared,
};

/// With their names and their claimed orders.
const SCHEMES: [(Scheme, &str, f64); 2] = [(Scheme::Euler, "euler", 1.0), (Scheme::Langevin2, "langevin2", 2.0)];

fn judge_orders(results: &Results, system: &str, functions: &[TestFunction]) -> Findings {
    let mut findings = Findings::default();
    for ((_, scheme, order), study) in SCHEMES.into_iter().zip(&results.studies) {
        findings.claims.push(verdict::order(
            format!("{scheme} has weak order {order} in the {system}"),
            study,
            order,
            functions,
        ));
        let series: Vec<_> =
            functions.iter().map(|&function| (function.label(), study.convergence(function))).collect();
        findings.plots.push(study.plot("", &format!("{scheme}, {system}"), &series));
    }
    findings
}

pub const FREE_GAS: Experiment = Experiment {
    name: "free-gas-order",
    title: "Weak order in the free gas",
    jobs: |scale| {
        let (levels, samples, description) = match scale {
            Scale::Full => (9..=13, 1_000_000, "The paper's levels 9 to 13 against 14, and 10⁶ samples."),
            Scale::Reduced => (
                9..=11,
                300_000,
                "Levels 9 to 11 against 12 and 3·10⁵ samples, where the paper has 9 to 13 against 14 and 10⁶.",
            ),
        };
        let gas = settings(Potential::Free, 400).temperature(1.0).pressure(1.0).volume(100.0).start(Start::Cubic);
        let study = |(scheme, _, _)| gas.clone().scheme(scheme).lambda(0.25).levels(levels.clone()).samples(samples);
        Jobs {
            runs: Vec::new(),
            studies: SCHEMES.map(study).into(),
            description: format!("{description} The paper gives no λ or start; they are 0.25 and V = 100."),
        }
    },
    judge: |results| judge_orders(results, "free gas", &[Volume, VolumeSquared, ExpNegSqrtVolume]),
};

/// The values of λ at which level 8 is tried. The first is the experiment's own.
const LAMBDAS: [f64; 5] = [1.0, 2.0, 4.0, 8.0, 16.0];

/// From the first level to the last, against the next, with so many samples.
fn soft(scheme: Scheme, lambda: f64, (first, last, samples): (u32, u32, u64)) -> Settings {
    let system = settings(Potential::Soft, 10).temperature(2.0).pressure(1.0).volume(10.0).start(Start::Cubic);
    system.scheme(scheme).lambda(lambda).levels(first..=last).samples(samples)
}

pub const SOFT: Experiment = Experiment {
    name: "soft-order",
    title: "Weak order in the soft system",
    jobs: |scale| {
        let (efforts, description) = match scale {
            Scale::Full => (
                [(9, 13, 1_000_000), (7, 11, 1_000_000), (8, 8, 1_000_000)],
                "The paper's levels (9 to 13 against 14 for euler, 7 to 11 against 12 for langevin2) and 10⁶ samples.",
            ),
            Scale::Reduced => (
                [(8, 10, 50_000), (7, 9, 120_000), (8, 8, 100_000)],
                "Levels 8 to 10 against 11 with 5·10⁴ samples for euler, and 7 to 9 against 10 with 1.2·10⁵ for langevin2; the paper has finer levels and 10⁶.",
            ),
        };
        let mut studies = vec![soft(Scheme::Euler, 1.0, efforts[0]), soft(Scheme::Langevin2, 1.0, efforts[1])];
        for lambda in LAMBDAS {
            let effort = if lambda == LAMBDAS[0] { efforts[2] } else { (8, 8, 10_000) };
            studies.extend(SCHEMES.map(|(scheme, ..)| soft(scheme, lambda, effort)));
        }
        let added = "The paper gives no λ or start; they are 1 and a cubic lattice at V = 10. Level 8 is also tried at larger λ.";
        Jobs { runs: Vec::new(), studies, description: format!("{description} {added}") }
    },
    judge: |results| {
        let mut findings =
            judge_orders(results, "soft system", &[Volume, Pressure, Density, SqrtVolumeExpNegSqrtVolume]);
        let (claim, sheet) = level_eight(&results.studies[2..]);
        findings.claims.push(claim);
        findings.sheet = Some(sheet);
        findings
    },
};

/// The studies are those of each λ in turn, `euler` first.
fn level_eight(studies: &[StudyResult]) -> (Claim, Sheet) {
    let error = |study: &StudyResult| study.convergence(Volume).levels[0].relative_error;
    let lost = |study: &StudyResult| study.lost_by_level[0].lost;
    let breaks = |study: &StudyResult| lost(study) > 0 || error(study).mean.abs() - SIGMAS * error(study).error > 0.05;
    let columns = SCHEMES
        .into_iter()
        .flat_map(|(_, scheme, _)| [format!("{scheme}: lost"), format!("{scheme}: ⟨V⟩ against level 9")]);
    let mut sheet = Sheet::new(["λ", "samples at level 8"].map(str::to_owned).into_iter().chain(columns));
    for (lambda, pair) in LAMBDAS.into_iter().zip(studies.chunks(2)) {
        let found = pair.iter().flat_map(|study| [Number(lost(study) as f64), Measured(error(study))]);
        sheet.rows.push([Number(lambda), Number(pair[0].samples as f64)].into_iter().chain(found).collect());
    }
    let first_break = |scheme: usize| {
        let broken = LAMBDAS.into_iter().zip(studies.chunks(2)).find(|(_, pair)| breaks(&pair[scheme]));
        broken.map_or("at no λ tried".to_owned(), |(lambda, _)| format!("from λ = {lambda}"))
    };
    let euler = &studies[0];
    let copes = euler.samples >= 100_000 && error(euler).mean.abs() + SIGMAS * error(euler).error < 0.05;
    let claim = Claim {
        claim: "euler cannot take level 8".into(),
        paper: "cannot tolerate Δt = 2⁻⁸; λ is not stated".into(),
        measured: format!(
            "at λ = 1 it loses {} of {} samples, and ⟨V⟩ differs from level 9's by {}. What matters is λ·Δt: euler breaks down {}, and langevin2 {}",
            lost(euler),
            euler.samples,
            concise(error(euler)),
            first_break(0),
            first_break(1)
        ),
        verdict: match (breaks(euler), copes) {
            (true, _) => Verdict::Holds,
            (false, true) => Verdict::Differs,
            (false, false) => Verdict::Unresolved,
        },
        rule: "A scheme breaks down if it loses a sample, or if ⟨V⟩ is off by 5% beyond 4 errors. Holds if euler does so at λ = 1. \
               Differs if it keeps 10⁵ samples and stays within 5%."
            .into(),
    };
    (claim, sheet)
}
