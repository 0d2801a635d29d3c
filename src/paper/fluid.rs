//! The Lennard-Jones fluid: the two virial theorems, and the equation of state.

use super::verdict::{Claim, SIGMAS, Verdict};
use super::{Experiment, Findings, Jobs, Results, Scale, at_full_size, lennard_jones};
use crate::figures::Entry::{Measured, Number};
use crate::figures::{Curve, Plot, Sheet, concise, number};
use crate::results::Observable;
use crate::results::{RunResult, StateResult};
use crate::stats::Estimate;
use crate::theory::johnson;

const PRESSURES: [f64; 10] = [0.25, 0.5, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0];

/// Li and Peng's table of E₁ and E₂, for N = 5, 10 and 100 at those pressures.
#[rustfmt::skip]
const PUBLISHED: [[[f64; 10]; 2]; 3] = [
    [[9e-4, 1.8e-5, 4e-4, 2.3e-5, 3e-4, 5e-4, 3e-4, 3e-4, 2e-4, 1e-4], [0.0103, 0.0107, 0.0109, 0.0112, 0.0112, 0.0112, 0.0113, 0.0114, 0.0114, 0.0114]],
    [[4e-4, 4e-4, 1.1e-3, 8e-4, 7e-4, 4e-4, 4e-4, 4e-4, 4e-4, 3e-4], [0.0160, 0.0156, 0.0154, 0.0152, 0.0152, 0.0151, 0.0151, 0.0150, 0.0150, 0.0150]],
    [[3.1e-4, 4.1e-4, 2.7e-4, 1.7e-4, 1.3e-4, 9.6e-5, 7.9e-5, 5.8e-5, 4.6e-5, 4e-5], [0.0313, 0.0308, 0.030, 0.029, 0.027, 0.0260, 0.0245, 0.0228, 0.0210, 0.0195]],
];

pub const VIRIAL_THEOREMS: Experiment = Experiment {
    name: "virial-theorems",
    title: "The virial theorems",
    jobs: |scale| {
        let run = |n: usize| {
            let isotherm = lennard_jones(n).pressures(PRESSURES);
            match scale {
                Scale::Full => at_full_size(isotherm),
                Scale::Reduced if n < 100 => isotherm.dt(0.003).replicas(64).steps(40_000).check_dt(true),
                Scale::Reduced => isotherm.dt(0.003).replicas(64).steps(12_000).check_dt(true).lambda(0.025),
            }
        };
        Jobs {
            runs: [5, 10, 100].map(run).into(),
            studies: Vec::new(),
            description: match scale {
                Scale::Full => "The paper's 10⁸ steps of 10⁻⁵ at each state, with λ = 1, shared among 16 equilibrated replicas.",
                Scale::Reduced => {
                    "Steps of 0.003 and 0.0015, where the paper takes 10⁻⁵, with an automatic λ, or 0.025 at N = 100. Their bias is removed by extrapolating as Δt², \
                     so a bias of any other form would fail the claims."
                }
            }
            .into(),
        }
    },
    judge: judge_theorems,
};

/// The signed E₁ and E₂, at the run's step or extrapolated to zero.
fn residuals(state: &StateResult, extrapolated: bool) -> [Estimate; 2] {
    let check = state.step_check().filter(|_| extrapolated);
    let value = |observable| check.and_then(|check| check.extrapolated(observable)).unwrap_or(state.value(observable));
    let set = state.pressure.unwrap_or(f64::NAN);
    [value(Observable::Pressure).minus(Estimate::new(set, 0.0)).scaled(1.0 / set), value(Observable::WorkResidual)]
}

fn judge_theorems(results: &Results) -> Findings {
    let states = || results.runs.iter().flat_map(|run| &run.states);
    let repeated = states().all(|state| state.check_dt.is_some());
    let claim = |k: usize, claim: &str, paper: &str, resolution: f64| {
        let values = || states().map(|state| residuals(state, true)[k]);
        let (worst, widest) = (
            values().map(Estimate::significance).fold(0.0, f64::max),
            values().map(|value| value.error).fold(0.0, f64::max),
        );
        let fine = values().all(|value| value.error < resolution);
        Claim {
            claim: claim.into(),
            paper: paper.into(),
            measured: format!(
                "over {} states, E{} is at most {} errors from zero{}; the largest error is {}",
                values().count(),
                ["₁", "₂"][k],
                number(worst, 2),
                if repeated { " once extrapolated as Δt²" } else { "" },
                number(widest, 2)
            ),
            verdict: Verdict::from(fine && worst > SIGMAS, fine),
            rule: format!(
                "Resolved if every error is below {resolution}. Then it holds if every state is within 4 errors of zero."
            ),
        }
    };
    let columns = |name: &str| {
        [name.to_owned()]
            .into_iter()
            .chain(repeated.then(|| format!("{name} at Δt → 0")))
            .chain([format!("the paper's |{name}|")])
    };
    let mut sheet = Sheet::new(["N", "P₀"].map(str::to_owned).into_iter().chain(columns("E₁")).chain(columns("E₂")));
    for (run, published) in results.runs.iter().zip(PUBLISHED) {
        for (index, state) in run.states.iter().enumerate() {
            let ours = |k: usize| {
                [false, true]
                    .into_iter()
                    .take(1 + usize::from(repeated))
                    .map(move |extrapolated| Measured(residuals(state, extrapolated)[k]))
            };
            let found = (0..2).flat_map(|k| ours(k).chain([Number(published[k][index])]));
            sheet.rows.push(
                [Number(state.particles as f64), Number(state.pressure.unwrap_or(0.0))]
                    .into_iter()
                    .chain(found)
                    .collect(),
            );
        }
    }
    let ten = || results.runs[1].states.iter().map(|state| (state.pressure.unwrap_or(0.0), state));
    let plot = |observable: Observable, label: &str, theory: &str, expected: &dyn Fn(f64, &StateResult) -> f64| {
        let curves = [
            Curve::line(theory, None, ten().map(|(set, state)| [set, expected(set, state)])),
            Curve::points("langevin2", 1, ten().map(|(set, state)| (set, state.value(observable)))),
        ];
        Plot::new("", format!("Mean {label}, N = 10"), "set pressure P₀", format!("mean {label}")).with(curves)
    };
    Findings {
        // An error of 0.25 in E₂ still shows the term kT at 4 errors.
        claims: vec![
            claim(0, "⟨P⟩ = P₀", "E₁ from 2·10⁻⁵ to 10⁻³, with no error bars", 0.01),
            claim(1, "⟨PV⟩ = P₀⟨V⟩ − kT", "E₂ from 0.01 to 0.03, with no error bars", 0.25),
        ],
        sheet: Some(sheet),
        plots: vec![
            plot(Observable::Pressure, "P", "P₀", &|set, _| set),
            plot(Observable::PressureVolume, "PV", "P₀V − kT", &|set, state| {
                set * state.value(Observable::PlainVolume).mean - state.temperature
            }),
        ],
    }
}

pub const EQUATION_OF_STATE: Experiment = Experiment {
    name: "equation-of-state",
    title: "The equation of state",
    jobs: |scale| {
        let run = |(n, steps)| {
            let isotherm = lennard_jones(n).pressures(PRESSURES);
            if scale == Scale::Full { at_full_size(isotherm) } else { isotherm.replicas(32).steps(steps) }
        };
        Jobs {
            runs: [(5, 100_000), (10, 100_000), (100, 5_000), (200, 2_500)].map(run).into(),
            studies: Vec::new(),
            description: match scale {
                Scale::Full => {
                    "The paper's 10⁸ steps of 10⁻⁵ at each state, with λ = 1, shared among 16 equilibrated replicas."
                }
                Scale::Reduced => "The automatic step, near 0.003, and λ, where the paper takes 10⁸ steps of 10⁻⁵.",
            }
            .into(),
        }
    },
    judge: judge_isotherm,
};

/// ρ = N/⟨V⟩, as in the paper.
fn density(state: &StateResult) -> Estimate {
    let volume = state.value(Observable::PlainVolume);
    Estimate::new(1.0, volume.relative_error()).scaled(state.particles as f64 / volume.mean)
}

/// The mean size of the relative departures from Johnson's density.
fn departure(run: &RunResult) -> Estimate {
    let relative = |state: &StateResult| {
        let expected = johnson::at_pressure(state.temperature, state.pressure.unwrap_or(0.0))
            .map_or(f64::NAN, |fluid| fluid.density);
        density(state).minus(Estimate::new(expected, 0.0)).scaled(1.0 / expected)
    };
    let sum = run.states.iter().map(relative).fold(Estimate::new(0.0, 0.0), |sum, term| {
        Estimate::new(sum.mean + term.mean.abs(), sum.error.hypot(term.error))
    });
    sum.scaled(1.0 / run.states.len() as f64)
}

fn judge_isotherm(results: &Results) -> Findings {
    let departures: Vec<_> = results.runs.iter().map(departure).collect();
    let gains = [(0, 2), (1, 2), (2, 3)].map(|(small, large)| departures[small].minus(departures[large]));
    let listed: Vec<_> = results
        .runs
        .iter()
        .zip(&departures)
        .map(|(run, departure)| format!("{}% at N = {}", concise(departure.scaled(100.0)), run.states[0].particles))
        .collect();
    let claim = Claim {
        claim: "P(ρ) tends to Johnson's curve as N grows".into(),
        paper: "N = 100 and 200 are closely aligned with it, by eye".into(),
        measured: format!("the density departs from Johnson's on average by {}. This cutoff has no tail correction", listed.join(", ")),
        verdict: Verdict::from(gains.iter().any(|gain| gain.mean < -SIGMAS * gain.error), gains.iter().all(|gain| gain.mean > SIGMAS * gain.error)),
        rule: "Holds if the mean departure falls by 4 errors from N = 5 and from 10 to 100, and from 100 to 200. Fails if it rises by as much.".into(),
    };
    let curve =
        (0..=90).map(|k| 0.01 * f64::from(k)).map(|density| [density, johnson::at_density(2.0, density).pressure]);
    let points = results.runs.iter().enumerate().map(|(colour, run)| {
        Curve::points(
            format!("N = {}", run.states[0].particles),
            colour,
            run.states.iter().map(|state| (density(state).mean, state.value(Observable::Pressure))),
        )
    });
    let plot = Plot::new("", "Lennard-Jones at kT = 2", "density N / mean V", "mean P")
        .with([Curve::line("Johnson et al.", None, curve)])
        .with(points);
    Findings { claims: vec![claim], sheet: None, plots: vec![plot] }
}
