//! The weak orders of `euler` and `langevin2`, and where `euler` breaks down.

use super::verdict::{self, Claim, SIGMAS, Verdict};
use super::{Experiment, Findings, Jobs, Results, Scale, settings};
use crate::figures::Entry::{Measured, Number};
use crate::figures::{Sheet, concise};
use crate::settings::Settings;
use crate::stats::Estimate;
use crate::study::StudyResult;

const SCHEMES: [(&str, f64); 2] = [("euler", 1.0), ("langevin2", 2.0)];

fn judge_orders(results: &Results, system: &str, functions: &[&str]) -> Findings {
    let mut findings = Findings::default();
    for ((scheme, order), study) in SCHEMES.into_iter().zip(&results.studies) {
        findings.claims.push(verdict::order(
            format!("{scheme} has weak order {order} in the {system}"),
            study,
            order,
            functions,
        ));
        findings.plots.push(study.plot("", &format!("{scheme}, {system}"), functions));
    }
    findings
}

pub const FREE_GAS: Experiment = Experiment {
    name: "free-gas-order",
    title: "Weak order in the free gas",
    jobs: |scale| {
        let (effort, description) = match scale {
            Scale::Full => {
                ("levels=9:13 reference=14 samples=1e6", "The paper's levels 9 to 13 against 14, and 10⁶ samples.")
            }
            Scale::Reduced => (
                "levels=9:11 reference=12 samples=3e5",
                "Levels 9 to 11 against 12 and 3·10⁵ samples, where the paper has 9 to 13 against 14 and 10⁶.",
            ),
        };
        let study = |(scheme, _)| {
            settings(&format!(
                "potential=free particles=400 temperature=1 pressure=1 lambda=0.25 volume=100 start=cubic scheme={scheme} {effort}"
            ))
        };
        Jobs {
            runs: Vec::new(),
            studies: SCHEMES.map(study).into(),
            description: format!("{description} The paper gives no λ or start; they are 0.25 and V = 100."),
        }
    },
    judge: |results| judge_orders(results, "free gas", &["volume", "volume_squared", "exp_neg_sqrt_volume"]),
};

/// The values of λ at which level 8 is tried. The first is the experiment's own.
const LAMBDAS: [f64; 5] = [1.0, 2.0, 4.0, 8.0, 16.0];

fn soft(scheme: &str, lambda: f64, effort: &str) -> Settings {
    settings(&format!(
        "potential=soft particles=10 temperature=2 pressure=1 volume=10 start=cubic scheme={scheme} lambda={lambda} {effort}"
    ))
}

pub const SOFT: Experiment = Experiment {
    name: "soft-order",
    title: "Weak order in the soft system",
    jobs: |scale| {
        let (efforts, description) = match scale {
            Scale::Full => (
                ["levels=9:13 reference=14 samples=1e6", "levels=7:11 reference=12 samples=1e6", "samples=1e6"],
                "The paper's levels (9 to 13 against 14 for euler, 7 to 11 against 12 for langevin2) and 10⁶ samples.",
            ),
            Scale::Reduced => (
                ["levels=8:10 reference=11 samples=5e4", "levels=7:9 reference=10 samples=1.2e5", "samples=1e5"],
                "Levels 8 to 10 against 11 with 5·10⁴ samples for euler, and 7 to 9 against 10 with 1.2·10⁵ for langevin2; the paper has finer levels and 10⁶.",
            ),
        };
        let mut studies = vec![soft("euler", 1.0, efforts[0]), soft("langevin2", 1.0, efforts[1])];
        for lambda in LAMBDAS {
            let samples = if lambda == LAMBDAS[0] { efforts[2] } else { "samples=1e4" };
            studies
                .extend(SCHEMES.map(|(scheme, _)| soft(scheme, lambda, &format!("levels=8:8 reference=9 {samples}"))));
        }
        let added = "The paper gives no λ or start; they are 1 and a cubic lattice at V = 10. Level 8 is also tried at larger λ.";
        Jobs { runs: Vec::new(), studies, description: format!("{description} {added}") }
    },
    judge: |results| {
        let mut findings =
            judge_orders(results, "soft system", &["volume", "pressure", "density", "sqrt_volume_exp_neg_sqrt_volume"]);
        let (claim, sheet) = level_eight(&results.studies[2..]);
        findings.claims.push(claim);
        findings.sheet = Some(sheet);
        findings
    },
};

/// The studies are those of each λ in turn, `euler` first.
fn level_eight(studies: &[StudyResult]) -> (Claim, Sheet) {
    let error = |study: &StudyResult| study.relative_error("volume", 8).unwrap_or(Estimate::new(f64::NAN, f64::NAN));
    let lost = |study: &StudyResult| study.lost_by_level[0].lost;
    let breaks = |study: &StudyResult| lost(study) > 0 || error(study).mean.abs() - SIGMAS * error(study).error > 0.05;
    let columns = SCHEMES
        .into_iter()
        .flat_map(|(scheme, _)| [format!("{scheme}: lost"), format!("{scheme}: ⟨V⟩ against level 9")]);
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
