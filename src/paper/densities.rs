//! The volume's distribution: against the free gas's law, and against thermodynamic integration.

use super::verdict::{self, Claim, Comparison};
use super::{Experiment, Findings, Jobs, Results, Scale, at_full_size, lennard_jones, settings};
use crate::figures::{Curve, Plot};
use crate::results::Observable;
use crate::results::StateResult;
use crate::settings::{Ensemble, Potential};
use crate::stats::{Bin, Estimate};
use crate::theory::free_gas::FreeGas;

pub const FREE_GAS: Experiment = Experiment {
    name: "free-gas-density",
    title: "The free gas's volume distribution",
    jobs: |_| Jobs {
        runs: [1, 100]
            .map(|n| {
                settings(Potential::Free, n)
                    .temperature(1.0)
                    .pressure(1.0)
                    .lambda(1.0)
                    .dt(1e-3)
                    .replicas(64)
                    .steps(156_250)
            })
            .into(),
        studies: Vec::new(),
        description:
            "The paper's 10⁷ steps of 10⁻³ at either scale, with λ = 1, shared among 64 equilibrated replicas.".into(),
    },
    judge: |results| {
        let mut findings = Findings::default();
        for (state, law) in
            results.runs.iter().flat_map(|run| &run.states).filter_map(|state| Some((state, state.law?)))
        {
            findings.claims.push(gamma_claim(state, law));
            let exact = state.volume_histogram.iter().map(|bin| [bin.centre(), law.mean_density(bin.low, bin.high)]);
            findings.plots.push(plot(
                &format!("Free gas, N = {}", state.particles),
                state,
                Curve::line("Gamma law", None, exact),
            ));
        }
        findings
    },
};

fn plot(title: &str, state: &StateResult, expected: Curve) -> Plot {
    let sampled = Curve::points("langevin2", 1, state.volume_histogram.iter().map(|bin| (bin.centre(), bin.density)));
    Plot::new("", title, "volume V", "probability density").with([expected, sampled])
}

/// The bins that should hold at least 1% of the fullest.
fn compare(bins: &[Bin], expected: impl Fn(&Bin) -> Estimate) -> Vec<Comparison> {
    let mut comparisons: Vec<_> =
        bins.iter().map(|bin| Comparison { measured: bin.density, expected: expected(bin) }).collect();
    let fullest = comparisons.iter().map(|comparison| comparison.expected.mean).fold(0.0, f64::max);
    comparisons.retain(|comparison| comparison.expected.mean >= 0.01 * fullest);
    comparisons
}

pub fn gamma_claim(state: &StateResult, law: FreeGas) -> Claim {
    let bins = compare(&state.volume_histogram, |bin| Estimate::new(law.mean_density(bin.low, bin.high), 0.0));
    let mean =
        Comparison { measured: state.value(Observable::PlainVolume), expected: Estimate::new(law.volume(), 0.0) };
    let claim = format!("V follows the Gamma law for N = {}", law.particles);
    verdict::density(claim, "indistinguishable by eye", &bins, &mean, law.temperature / law.pressure)
}

pub const INTEGRATION: Experiment = Experiment {
    name: "volume-density",
    title: "The Lennard-Jones volume distribution against thermodynamic integration",
    jobs: |scale| {
        let isobaric = lennard_jones(10).pressure(1.0);
        let isochores = lennard_jones(10).ensemble(Ensemble::Nvt).volumes((10..=60).map(f64::from));
        Jobs {
            runs: match scale {
                Scale::Full => vec![at_full_size(isobaric), isochores.dt(1e-5).replicas(16).steps(625_000)],
                Scale::Reduced => vec![isobaric.dt(0.002).replicas(64).steps(200_000), isochores.dt(0.002).replicas(32).steps(40_000)],
            },
            studies: Vec::new(),
            description: match scale {
                Scale::Full => "The paper's 10⁸ steps of 10⁻⁵, with λ = 1. It does not give the length of the 51 runs at fixed volume; each has 10⁷ steps.",
                Scale::Reduced => "Steps of 0.002 with an automatic λ, where the paper takes 10⁻⁵: 1.3·10⁷ of them, and 1.3·10⁶ at each of the 51 volumes.",
            }
            .to_owned()
                + " The pressure is integrated by cubics, since the paper's trapezoids are off by more than these error bars.",
        }
    },
    judge: judge_integration,
};

/// Points per unit of volume at which the integrated density is kept.
const FINE: usize = 32;

/// The density with d ln ρ/dV = β(P − P₀), from its slopes at volumes 1 apart, in the middles of
/// intervals of 1/FINE. The slope is Lagrange's cubic through the four nearest.
fn integrate(slopes: &[f64]) -> Vec<f64> {
    let slope = |x: f64| {
        let first = (x as usize).saturating_sub(1).min(slopes.len() - 4);
        let weight = |i: usize| {
            (first..first + 4).filter(|&j| j != i).map(|j| (x - j as f64) / (i as f64 - j as f64)).product::<f64>()
        };
        (first..first + 4).map(|i| weight(i) * slopes[i]).sum::<f64>()
    };
    let mut log = 0.0;
    let step = |k: usize| {
        log += slope(k as f64 / FINE as f64) / FINE as f64;
        log
    };
    let logs: Vec<f64> = (0..(slopes.len() - 1) * FINE).map(step).collect();
    let peak = logs.iter().copied().fold(f64::MIN, f64::max);
    let norm = logs.iter().map(|log| (log - peak).exp()).sum::<f64>() / FINE as f64;
    logs.iter().map(|log| (log - peak).exp() / norm).collect()
}

fn judge_integration(results: &Results) -> Findings {
    let (state, isochores) = (&results.runs[0].states[0], &results.runs[1].states);
    let (first, pressure) = (isochores[0].value(Observable::PlainVolume).mean, state.pressure.unwrap_or(0.0));
    let slopes = |moved: Option<usize>| {
        let slope = |(k, run): (usize, &StateResult)| {
            (run.value(Observable::Pressure).mean
                + if moved == Some(k) { run.value(Observable::Pressure).error } else { 0.0 }
                - pressure)
                / run.temperature
        };
        integrate(&isochores.iter().enumerate().map(slope).collect::<Vec<_>>())
    };
    // The runs are independent, so the effects of moving each by its error add in squares.
    let (central, moved): (_, Vec<_>) = (slopes(None), (0..isochores.len()).map(|k| slopes(Some(k))).collect());
    let volume = |k: usize| first + (k as f64 + 0.5) / FINE as f64;
    let expect = |weight: &dyn Fn(f64) -> f64| {
        let integral = |density: &Vec<f64>| {
            density.iter().enumerate().map(|(k, density)| density * weight(volume(k))).sum::<f64>() / FINE as f64
        };
        let mean = integral(&central);
        Estimate::new(mean, moved.iter().map(|density| (integral(density) - mean).powi(2)).sum::<f64>().sqrt())
    };
    let bins = compare(&state.volume_histogram, |bin| {
        expect(&|volume| f64::from((bin.low..bin.high).contains(&volume)) / (bin.high - bin.low))
    });
    let mean = Comparison { measured: state.value(Observable::PlainVolume), expected: expect(&|volume| volume) };
    let claim = "the sampled density of V is the integrated one, for N = 10".to_owned();
    let curve = Curve::line(
        "integration",
        None,
        central.iter().enumerate().step_by(FINE / 4).map(|(k, &density)| [volume(k), density]),
    );
    Findings {
        claims: vec![verdict::density(claim, "closely aligned by eye", &bins, &mean, state.temperature / pressure)],
        sheet: None,
        plots: vec![plot("Lennard-Jones, N = 10, P₀ = 1", state, curve)],
    }
}
