//! What the liquids of one temperature have measured together, and the bubble point of each.
//!
//! With aᵢ = ln(zᵢ/xᵢ), each liquid has the slope a₂ − a₁ from changes of species, and g = Σ xᵢaᵢ from its test particles. The
//! slopes link the g of neighbouring compositions, so test particles need work at only one of them.

use super::Mixture;
use super::vapour::{Densities, Series};
use crate::coexistence::measured::Measured;
use crate::mixing;
use crate::network::{Equation, Linked, fit};
use crate::sampler::Sampler;
use crate::sampler::widom::Widom;
use crate::stats::{Estimate, Jackknife, UNITS};
use serde::Serialize;

/// The two partial volumes may differ by this share of their mean, and by that multiple of the liquid's S(0) more.
const VOLUME_DOUBT: [f64; 2] = [0.7, 8.0];
/// The least gap between the two densities, in the sum of their spreads.
const LEAST_GAP: f64 = 3.0;
/// What a sampled vapour corrects may change by this multiple of the change in the logarithm of its densities.
const CORRECTION_DRIFT: f64 = 3.0;

/// A liquid of two species, and the first bubble of its vapour.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct BubblePoint {
    /// The temperature that was set.
    pub temperature: f64,
    /// The mole fraction of the second species in the liquid.
    pub composition: f64,
    /// The bubble pressure.
    pub pressure: Estimate,
    /// The mole fraction of the second species in the vapour.
    pub vapour_composition: Estimate,
    /// N/V.
    pub liquid_density: Estimate,
    /// N/V.
    pub vapour_density: Estimate,
}

/// The last run of one phase at one composition, if that kept to its phase.
pub struct Sampled {
    /// Its place among the tries.
    pub number: usize,
    pub state: Measured,
    pub fraction: f64,
    /// Each species' ln(z/x), where test particles can be relied on.
    pub inserted: [Option<Jackknife>; 2],
    pub slope: Option<(Jackknife, f64)>,
}

impl Sampled {
    pub fn last(tries: &[Sampler]) -> Option<Self> {
        let of_try = |(number, sampler): (usize, &Sampler)| {
            let (state, plan, point) = (Measured::all(sampler).pop()?, &sampler.plan, sampler.points.first()?);
            let inserted =
                [0, 1].map(|species| Widom::new(plan.setup.inserted_model(), species, true, &point.records()));
            let inserted = inserted.map(|widom| widom.is_reliable().then_some(widom.ln_activity));
            let is_fair = state.has_kept_its_phase() && (state.is_fluid() || !plan.recording.changes_species);
            is_fair.then_some(Self {
                number,
                fraction: plan.setup.composition?,
                inserted,
                slope: mixing::slope(plan, point),
                state,
            })
        };
        tries.iter().enumerate().rev().find_map(of_try)
    }

    /// βv, which is the slope of g by the pressure.
    fn by_pressure(&self) -> f64 {
        (self.state.temperature * self.state.density.mean).recip()
    }

    /// What the slope a₂ − a₁ may change by, on the way to this pressure.
    fn slope_doubt(&self, pressure: f64) -> f64 {
        let softness = self.state.density.mean * self.state.temperature * self.state.compressibility.mean;
        (VOLUME_DOUBT[0] + VOLUME_DOUBT[1] * softness) * self.by_pressure() * (pressure - self.state.pressure).abs()
    }
}

/// One liquid's bubble point in internal units, with the relative errors that its sources leave in the pressure.
pub struct Balance {
    pub point: BubblePoint,
    pub of_samples: f64,
    /// From carrying the liquid to that pressure, and from the vapour's series or its run.
    pub of_liquid: f64,
    pub of_vapour: f64,
    /// The part of that which is the vapour run's noise.
    pub of_vapour_samples: f64,
    /// Whether the two phases' densities lie clearly apart in a box of this size.
    pub are_distinct: bool,
}

pub struct Survey {
    /// For each of the temperature's compositions, in rising order.
    pub liquids: Vec<Option<Sampled>>,
    pub vapours: Vec<Option<Sampled>>,
    /// Each liquid's g at its own pressure.
    gibbs: Vec<Option<Linked>>,
    series: Series,
    particles: f64,
}

/// The change in g from one liquid to the next: by the trapezoid rule in x, and then in P. `bend` is the slope's curvature.
fn link([from, to]: [&Sampled; 2], bend: f64) -> Option<Linked> {
    let (width, (first, first_doubt), (second, second_doubt)) = (to.fraction - from.fraction, from.slope?, to.slope?);
    let of_pressure = 0.5 * (from.by_pressure() + to.by_pressure()) * (to.state.pressure - from.state.pressure);
    // The rule's own error is a third of the first term. The slope at a pure end rests on one direction, and its bias shows as a bend.
    let doubts = [width.powi(3) * bend / 4.0, 0.5 * width * first_doubt.hypot(second_doubt), 0.02 * of_pressure];
    let value = first.with(second, |a, b| 0.5 * width * (a + b) + of_pressure);
    Some(Linked { value, quadrature_error: doubts.into_iter().fold(0.0, f64::hypot) })
}

/// The second derivative of the slope by x, from the three liquids around a link; or with only two, a bound from its first.
fn bend(liquids: &[(usize, &Sampled)], link: usize) -> f64 {
    let slope = |one: &Sampled| one.slope.map_or(f64::NAN, |(slope, _)| slope.value());
    let first = |k: usize| {
        (slope(liquids[k + 1].1) - slope(liquids[k].1)) / (liquids[k + 1].1.fraction - liquids[k].1.fraction)
    };
    let second = |k: usize| 2.0 * (first(k + 1) - first(k)).abs() / (liquids[k + 2].1.fraction - liquids[k].1.fraction);
    let known = (link.saturating_sub(1)..=link).filter(|k| k + 2 < liquids.len()).map(second);
    known.reduce(f64::max).unwrap_or_else(|| first(link).abs() + 0.5)
}

impl Survey {
    pub fn new(mixtures: &[Mixture], series: Series, particles: usize) -> Self {
        let [liquids, vapours] =
            [0, 1].map(|phase| Vec::from_iter(mixtures.iter().map(|one| Sampled::last(&one.phases[phase]))));
        let known: Vec<_> = liquids
            .iter()
            .enumerate()
            .filter_map(|(k, one)| Some((k, one.as_ref().filter(|one| one.slope.is_some())?)))
            .collect();
        let mut equations = Vec::new();
        for &(plus, liquid) in &known {
            // Only the species that fits best, since the two share their cavities. An absent one would rest on the slope.
            let weights = [-liquid.fraction, 1.0 - liquid.fraction];
            let of_species = |i: usize| {
                Some(
                    liquid.inserted[i]
                        .filter(|_| weights[i].abs() < 1.0)?
                        .with(liquid.slope?.0, |a, slope| a - weights[i] * slope),
                )
            };
            let best = (0..2).filter_map(of_species).min_by(|a, b| a.estimate().error.total_cmp(&b.estimate().error));
            equations.extend(best.map(|value| Equation {
                plus,
                minus: None,
                measured: Linked { value, quadrature_error: 0.0 },
            }));
        }
        for (k, two) in known.windows(2).enumerate() {
            let measured = link([two[0].1, two[1].1], bend(&known, k));
            equations.extend(measured.map(|measured| Equation { plus: two[1].0, minus: Some(two[0].0), measured }));
        }
        Self { gibbs: fit(liquids.len(), &equations), liquids, vapours, series, particles: particles as f64 }
    }

    pub fn has_chemical_potential(&self, index: usize) -> bool {
        self.gibbs[index].is_some()
    }

    /// What a sampled vapour has beyond the series at its own pressure: in each ln z, and in the logarithm of its density. Also
    /// gives the series' densities there.
    fn correction(&self, vapour: &Sampled) -> Option<([Estimate; 3], Densities)> {
        let densities = self.series.at_pressure(vapour.state.pressure, vapour.fraction)?;
        let (total, residual) = (densities[0] + densities[1], self.series.residual(densities));
        let of_species =
            |i: usize| Some(vapour.inserted[i]?.estimate().minus(Estimate::new(total.ln() + residual[i], 0.0)));
        let of_density = Estimate::new((vapour.state.density.mean / total).ln(), vapour.state.density.relative_error());
        Some(([of_species(0)?, of_species(1)?, of_density], densities))
    }

    /// `None` if the liquid has no chemical potential, or the series no vapour for it.
    pub fn balance(&self, index: usize) -> Option<Balance> {
        let (liquid, gibbs, series) = (self.liquids[index].as_ref()?, self.gibbs[index]?, &self.series);
        let (x, slope, state) = (liquid.fraction, liquid.slope?.0, &liquid.state);
        let correction = self.vapours[index].as_ref().and_then(|vapour| self.correction(vapour));
        let [first, second, denser] = correction.map_or([Estimate::new(0.0, 0.0); 3], |(values, _)| values);
        // The vapour in one unit of the jackknife, with these `shifts` in the two ln z.
        let solve = |unit: usize, shifts: [f64; 2]| {
            series.with_activities(|pressure| {
                let g = gibbs.value.0[unit] + liquid.by_pressure() * (pressure - state.pressure);
                let own = [
                    g - x * slope.0[unit] - first.mean + shifts[0],
                    g + (1.0 - x) * slope.0[unit] - second.mean + shifts[1],
                ];
                [(1.0 - x) * own[0].exp(), x * own[1].exp()]
            })
        };
        let outcomes = |densities: Densities| {
            [series.pressure(densities), densities[1] / (densities[0] + densities[1]), densities[0] + densities[1]]
        };
        let densities = solve(UNITS, [0.0; 2])?;
        let found @ [pressure, _, thin] = outcomes(densities);
        let units = (0..=UNITS).map(|unit| solve(unit, [0.0; 2]).map(outcomes)).collect::<Option<Vec<_>>>()?;
        let sampled = [0, 1, 2].map(|k| Jackknife::from_fn(|unit| units[unit][k]).estimate());
        // A doubt is tried towards a thinner vapour, which is sure to exist.
        let effect = |shifts: [f64; 2]| {
            let sign = -(shifts[0] * densities[0] + shifts[1] * densities[1]).signum();
            solve(UNITS, shifts.map(|shift| sign * shift))
                .map_or(found, |other| [0, 1, 2].map(|k| outcomes(other)[k] - found[k]))
        };
        let (of_slope, compression) =
            (liquid.slope_doubt(pressure), state.compressibility.scaled(pressure - state.pressure));
        let distance = correction
            .map_or(1.0, |(_, at)| CORRECTION_DRIFT * (0..2).map(|i| (at[i] - densities[i]).abs()).sum::<f64>() / thin);
        let of_series = series.doubt(densities) * distance.min(1.0);
        let of_liquid = [
            effect([-x * of_slope, (1.0 - x) * of_slope]),
            effect([0.5 * compression.mean * liquid.by_pressure() * (pressure - state.pressure); 2]),
        ];
        // At a given pressure the term left out adds a third of itself to the mean ln z. One species may have more.
        let of_vapour = [effect([of_series / 3.0; 2]), effect([-found[1] * of_series, (1.0 - found[1]) * of_series])];
        let of_vapour_samples = [effect([first.error, 0.0]), effect([0.0, second.error])];
        let all = [effect([gibbs.quadrature_error; 2])]
            .into_iter()
            .chain(of_liquid)
            .chain(of_vapour)
            .chain(of_vapour_samples);
        let [pressure, vapour_composition, vapour] =
            [0, 1, 2].map(|k| all.clone().fold(sampled[k], |sum, doubt| sum.widened(doubt[k])));
        let share =
            |doubts: &[[f64; 3]]| doubts.iter().fold(0.0, |sum: f64, doubt| sum.hypot(doubt[0])) / pressure.mean;
        let of_density =
            compression.widened(0.3 * compression.mean).widened(state.compressibility.mean * pressure.error);
        let liquid_density =
            state.density.scaled(compression.mean.exp()).widened(state.density.mean * of_density.error);
        let vapour_density = vapour
            .scaled(denser.mean.exp())
            .widened(thin * denser.error.hypot(of_series / series.stiffness(densities)));
        let spread = |density: f64, softness: f64| density * (softness / self.particles).sqrt();
        let spreads = spread(liquid_density.mean, state.density.mean * state.temperature * state.compressibility.mean)
            + spread(thin, series.stiffness(densities).recip());
        Some(Balance {
            of_samples: sampled[0].relative_error(),
            of_liquid: share(&of_liquid),
            of_vapour: share(&of_vapour),
            of_vapour_samples: share(&of_vapour_samples),
            are_distinct: liquid_density.mean - vapour_density.mean > LEAST_GAP * spreads,
            point: BubblePoint {
                temperature: state.temperature,
                composition: x,
                pressure,
                vapour_composition,
                liquid_density,
                vapour_density,
            },
        })
    }
}
