//! `trotter` against `langevin2`. Their difference is the barostat's, so it depends on λ·Δt alone,
//! and a step of 0.002 shows at a hundredth of the cost what the paper's 10⁻⁵ would.

use super::verdict::{Claim, SIGMAS, Verdict};
use super::{Experiment, Findings, Jobs, Results, Scale, at_full_size, lennard_jones};
use crate::figures::Entry::{Measured, Number, Text};
use crate::figures::{Curve, Plot, Sheet, concise, number};
use crate::results::Observable;
use crate::results::StateResult;
use crate::scheme::Scheme::{self, Langevin2, Trotter};
use crate::stats::Estimate;

const DT: f64 = 0.002;
/// Values of λ·Δt. The first is the paper's if its λ is 1.
const PRODUCTS: [f64; 3] = [1e-5, 4e-5, 8e-5];
const SCHEMES: [&str; 2] = ["trotter", "langevin2"];
/// The time that each of the paper's two runs covers.
const PAPER_TIME: f64 = 100.0;

pub const COMPARISON: Experiment = Experiment {
    name: "trotter-comparison",
    title: "Trotter's scheme against the second-order sampler",
    jobs: |scale| {
        let run = |scheme: Scheme| lennard_jones(100).pressure(9.0).scheme(scheme);
        let scan = |scheme: Scheme, product: f64| run(scheme).dt(DT).lambda(product / DT).replicas(64).steps(80_000);
        let mut runs = vec![scan(Trotter, 1e-6)];
        runs.extend(PRODUCTS.into_iter().flat_map(|product| [Trotter, Langevin2].map(|scheme| scan(scheme, product))));
        let mut description = "The paper has one run of each scheme and gives no λ. Here each has 5·10⁶ steps of 0.002, a hundred times its time, \
            at three values of λ·Δt; the first is the paper's if λ = 1. The reference is trotter at a tenth of that, as in the paper."
            .to_owned();
        if scale == Scale::Full {
            runs.push(at_full_size(run(Trotter)).dt(1e-6));
            runs.extend([Trotter, Langevin2].map(|scheme| at_full_size(run(scheme)).steps(625_000)));
            description += " The last three rows and the last figure are the paper's own runs, at its steps and lengths with λ = 1; they are too short to decide anything.";
        }
        Jobs { runs, studies: Vec::new(), description }
    },
    judge,
};

fn densities(title: String, states: [&StateResult; 3]) -> Plot {
    let bins =
        |state: &StateResult| state.volume_histogram.iter().map(|bin| (bin.centre(), bin.density)).collect::<Vec<_>>();
    let reference =
        Curve::line("reference", None, bins(states[0]).into_iter().map(|(volume, density)| [volume, density.mean]));
    Plot::new("", title, "volume V", "probability density")
        .with([reference])
        .with((0..2).map(|k| Curve::points(SCHEMES[k], k, bins(states[k + 1]))))
}

fn judge(results: &Results) -> Findings {
    let states: Vec<_> = results.runs.iter().map(|run| &run.states[0]).collect();
    let (reference, variance) =
        (states[0].value(Observable::VolumeVariance), |k: usize| states[k].value(Observable::VolumeVariance));
    let excess = |k: usize| variance(k).minus(reference).scaled(100.0 / reference.mean);
    // How much further trotter lies from the reference than langevin2, in percent of Var V. With
    // both on one side the reference's error cancels, and on opposite sides it counts twice.
    let lead = |product: usize| {
        let [trotter, langevin] = [1, 2].map(|k| variance(2 * product + k));
        let signs = [trotter, langevin].map(|found| (found.mean - reference.mean).signum());
        trotter
            .scaled(signs[0])
            .minus(langevin.scaled(signs[1]))
            .minus(reference.scaled(signs[0] - signs[1]))
            .scaled(100.0 / reference.mean)
    };
    let time = (states[1].replicas as u64 * states[1].steps) as f64 * states[1].dt;
    let one_run = 100.0 * variance(1).relative_error() * (time / PAPER_TIME).sqrt();
    let (at_paper, at_largest) = (lead(0), lead(PRODUCTS.len() - 1));
    // Neither can lead by more than they differ, and that needs no reference.
    let apart = variance(1).minus(variance(2)).scaled(100.0 / reference.mean);
    let hidden = apart.mean.abs() + 2.0 * apart.error < one_run && time > 10.0 * PAPER_TIME;
    let parting = (0..PRODUCTS.len()).find(|&product| lead(product).mean > SIGMAS * lead(product).error);

    let seen = Claim {
        claim: "in runs of the paper's length, langevin2 is visibly closer to the reference than trotter".into(),
        paper: "one run of each, compared by eye".into(),
        measured: format!(
            "at λ·Δt = 1e-5, Var V is off by {}% for trotter and {}% for langevin2. One run of the paper's length has a noise of {}%",
            concise(excess(1)),
            concise(excess(2)),
            number(one_run, 2)
        ) + if hidden { ", so a difference seen in one is noise" } else { "" },
        verdict: match (at_paper.mean - 2.0 * at_paper.error > one_run, hidden) {
            (true, _) => Verdict::Holds,
            (false, true) => Verdict::Differs,
            (false, false) => Verdict::Unresolved,
        },
        rule: "Holds if langevin2's lead in Var V exceeds one such run's noise by 2 errors. Differs if the two schemes' whole difference falls short of that noise by 2 errors.".into(),
    };
    let real = Claim {
        claim: "at one λ·Δt, langevin2 is closer to the reference than trotter".into(),
        paper: "converges faster at the same step".into(),
        measured: format!(
            "at λ·Δt = {:e} its lead in Var V is {}%; the schemes part by 4 errors {}",
            PRODUCTS[PRODUCTS.len() - 1],
            concise(at_largest),
            parting
                .map_or("nowhere in this range".to_owned(), |product| format!("from λ·Δt = {:e}", PRODUCTS[product]))
        ),
        verdict: Verdict::from(
            at_largest.mean < -SIGMAS * at_largest.error,
            at_largest.mean > SIGMAS * at_largest.error,
        ),
        rule: "Holds if at the largest λ·Δt langevin2 leads by 4 errors. Fails if it trails by as much.".into(),
    };

    let mut sheet = Sheet::new(["scheme", "Δt", "λ·Δt", "lost", "⟨V⟩", "Var V", "over the reference's, %"]);
    for (k, (run, state)) in results.runs.iter().zip(&states).enumerate() {
        let scheme = run
            .header
            .settings
            .get("scheme")
            .and_then(|scheme| scheme.as_str())
            .filter(|_| k > 0)
            .unwrap_or("reference");
        let numbers = [state.dt, state.lambda.unwrap_or(0.0) * state.dt, state.failed.len() as f64].map(Number);
        let found = [
            state.value(Observable::PlainVolume),
            variance(k),
            if k == 0 { Estimate::new(0.0, 0.0) } else { excess(k) },
        ]
        .map(Measured);
        sheet.rows.push([Text(scheme.to_owned())].into_iter().chain(numbers).chain(found).collect());
    }
    let scan = |scheme: usize| {
        Curve::points(
            SCHEMES[scheme],
            scheme,
            (0..PRODUCTS.len())
                .map(|product| (1e5 * PRODUCTS[product], excess(2 * product + scheme + 1)))
                .collect::<Vec<(f64, Estimate)>>(),
        )
    };
    let zero = Curve::line("reference", None, [[0.0, 0.0], [1.1e5 * PRODUCTS[PRODUCTS.len() - 1], 0.0]]);
    let mut plots = vec![
        densities("N = 100, P₀ = 9, λ·Δt = 1e-5".into(), [states[0], states[1], states[2]]),
        Plot::new("", "Where the schemes part", "λ·Δt / 1e-5", "excess in Var V (%)").with([zero, scan(0), scan(1)]),
    ];
    plots.extend(
        states[1 + 2 * PRODUCTS.len()..]
            .try_into()
            .ok()
            .map(|own| densities("The paper's own run lengths".into(), own)),
    );
    Findings { claims: vec![seen, real], sheet: Some(sheet), plots }
}
