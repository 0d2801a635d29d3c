//! A run's plots.

use super::place;
use crate::figures::{Curve, Plot, number};
use crate::model::Dimension;
use crate::results::Observable;
use crate::results::SeriesPoint;
use crate::results::{RunResult, StateResult};
use crate::stats::{Bin, Estimate};

/// As many as there are colours.
const MOST_CURVES: usize = 6;

/// At most [`MOST_CURVES`] items, evenly spread, and what to add to the title if some are left out.
fn some<T>(items: Vec<T>) -> (Vec<T>, String) {
    let count = items.len();
    let kept =
        |index: usize| count <= MOST_CURVES || (0..MOST_CURVES).any(|k| k * (count - 1) / (MOST_CURVES - 1) == index);
    let remark = if count > MOST_CURVES { format!(" ({MOST_CURVES} of {count} shown)") } else { String::new() };
    (items.into_iter().enumerate().filter(|(index, _)| kept(*index)).map(|(_, item)| item).collect(), remark)
}

fn bins(label: String, colour: usize, bins: &[Bin]) -> Curve {
    Curve::points(label, colour, bins.iter().map(|bin| (bin.centre(), bin.density)))
}

/// Hermite's cubic between two states, each with a value and its slope by the pressure. It is empty where the slopes do
/// not explain the difference or are far apart, as across a phase boundary. What they leave unexplained widens the band.
fn interpolate(pressures: [f64; 2], [[a, slope_a], [b, slope_b]]: [[Estimate; 2]; 2]) -> Vec<(f64, Estimate)> {
    let step = pressures[1] - pressures[0];
    let mismatch = (b.mean - a.mean - 0.5 * step * (slope_a.mean + slope_b.mean)).abs();
    let turn = (slope_a.mean - slope_b.mean).abs();
    let bend = turn / (slope_a.mean + slope_b.mean);
    let point = |k: u32| {
        let (t, s) = (f64::from(k) / 8.0, 1.0 - f64::from(k) / 8.0);
        let weights = [s * s * (1.0 + 2.0 * t), step * t * s * s, t * t * (1.0 + 2.0 * s), -step * s * t * t];
        let terms = [a, slope_a, b, slope_b].into_iter().zip(weights).map(|(term, weight)| term.scaled(weight));
        let doubt = Estimate::new(0.0, (2.0 * mismatch + bend * bend * turn * step.abs()) * (t * s).powi(2));
        (pressures[0] + t * step, terms.fold(doubt, |sum, term| sum.minus(term.scaled(-1.0))))
    };
    (0..=8).map(point).filter(|_| bend < 0.6 && mismatch < 0.4 * (b.mean - a.mean).abs()).collect()
}

/// The density between neighbouring pressures: reweighted where that could be done.
fn isotherm(two: &[StateResult]) -> Vec<(f64, Estimate)> {
    let with_slope = |state: &StateResult| {
        let density = state.value(Observable::Density);
        [density, state.value(Observable::Compressibility).scaled(density.mean)]
    };
    match two[0].pressure.zip(two[1].pressure) {
        Some(pressures) if two[0].reweighted_isotherm.is_empty() => {
            interpolate(pressures.into(), [&two[0], &two[1]].map(with_slope))
        }
        _ => two[0].reweighted_isotherm.clone(),
    }
}

/// ln z along each isotherm, or against the temperature if each has one state.
fn chemical_potentials(result: &RunResult) -> Plot {
    let (states, units) = (&result.states, result.units);
    let isotherms: Vec<_> = states.chunk_by(|a, b| a.temperature == b.temperature).collect();
    let (by_temperature, species) = (isotherms.len() == states.len(), states[0].chemical_potential());
    let x_label = match states[0].pressure {
        _ if by_temperature => units.label("temperature T", Dimension::Temperature),
        Some(_) => units.label("pressure P", Dimension::Pressure),
        None => units.label("density N/V", Dimension::NumberDensity),
    };
    let x = |state: &StateResult| {
        if by_temperature { state.temperature } else { state.pressure.unwrap_or(state.value(Observable::Density).mean) }
    };
    let lines = if by_temperature { vec![&states[..]] } else { isotherms };
    let (lines, remark) = some(lines.into_iter().flat_map(|line| (0..species.len()).map(move |k| (line, k))).collect());
    let mut plot = Plot::new("chemical-potential", format!("Chemical potential{remark}"), x_label, "ln z = μ/kT");
    for (colour, (line, k)) in lines.into_iter().enumerate() {
        let parts = [
            (!by_temperature).then(|| format!("T = {}", number(line[0].temperature, 5))),
            (species.len() > 1).then(|| species[k].species.clone()),
        ];
        let value = |state: &StateResult| state.chemical_potential()[k].ln_activity;
        // ∂ ln z/∂P = 1/ρkT.
        let with_slope = |state: &StateResult| {
            let density = state.value(Observable::Density);
            let slope = units.inward(Dimension::Pressure, 1.0)
                / (density.mean * units.inward(Dimension::Temperature, state.temperature));
            [value(state), Estimate::new(slope, slope * density.relative_error())]
        };
        let gaps = line.windows(2).filter(|two| species.len() == 1 && !by_temperature && two[0].pressure.is_some());
        plot.curves.extend(
            gaps.map(|two| {
                Curve::band(colour, interpolate([x(&two[0]), x(&two[1])], [&two[0], &two[1]].map(with_slope)))
            }),
        );
        let label = parts.into_iter().flatten().collect::<Vec<_>>().join(", ");
        plot.curves.push(Curve::points(label, colour, line.iter().map(|state| (x(state), value(state)))));
    }
    plot
}

/// The measured quantity is upright, where its error bars can be seen.
fn isotherms(result: &RunResult) -> Plot {
    let isobaric = result.states[0].pressure.is_some();
    let (density, pressure) = (
        result.units.label("density N/V", Dimension::NumberDensity),
        result.units.label("pressure P", Dimension::Pressure),
    );
    let (x, y) = if isobaric { (pressure, density) } else { (density, pressure) };
    let (isotherms, remark) = some(result.states.chunk_by(|a, b| a.temperature == b.temperature).collect());
    let mut plot = Plot::new("isotherms", format!("Isotherms{remark}"), x, y);
    for (colour, states) in isotherms.into_iter().enumerate() {
        let point = |state: &StateResult| {
            state.pressure.map_or((state.value(Observable::Density).mean, state.value(Observable::Pressure)), |set| {
                (set, state.value(Observable::Density))
            })
        };
        let temperature = number(states[0].temperature, 5);
        plot.curves.extend(states.windows(2).map(|two| Curve::band(colour, isotherm(two))));
        plot.curves.push(Curve::points(format!("T = {temperature}"), colour, states.iter().map(point)));
        let johnson =
            result.isotherms.iter().filter(|(of, _)| *of == states[0].temperature).flat_map(|(_, curve)| curve);
        let curve: Vec<_> = johnson
            .map(|&[density, pressure]| if isobaric { [pressure, density] } else { [density, pressure] })
            .collect();
        // The curve breaks between the gas and the liquid.
        let density = |point: &[f64; 2]| point[usize::from(isobaric)];
        let spacing = curve.windows(2).map(|pair| density(&pair[1]) - density(&pair[0])).fold(f64::MAX, f64::min);
        for (k, branch) in curve.chunk_by(|a, b| density(b) - density(a) < 1.5 * spacing).enumerate() {
            plot.curves.push(
                Curve::line(
                    if k == 0 { format!("Johnson, T = {temperature}") } else { String::new() },
                    Some(colour),
                    branch.iter().copied(),
                )
                .dashed(),
            );
        }
        plot.curves.push(Curve::line(
            "exact",
            Some(colour),
            states.iter().filter_map(|state| {
                Some([
                    state.pressure?,
                    state.reference.as_ref().filter(|_| state.law.is_some())?.values.get("density").copied()?,
                ])
            }),
        ));
    }
    plot
}

fn distribution(result: &RunResult, states: &[&StateResult], remark: &str) -> Plot {
    let mut plot = Plot::new(
        "volume-distribution",
        format!("Volume distribution{remark}"),
        result.units.label("volume V", Dimension::Volume),
        "probability density",
    );
    for (colour, state) in states.iter().enumerate() {
        let exact = state.law.iter().flat_map(|law| {
            state.volume_histogram.iter().map(|bin| [bin.centre(), law.mean_density(bin.low, bin.high)])
        });
        plot.curves.extend([
            Curve::line(if colour == 0 { "exact" } else { "" }, None, exact),
            bins(place(state), colour, &state.volume_histogram),
        ]);
    }
    plot
}

/// Time counts from the end of each state's equilibration, so that one line marks it for all.
fn series(result: &RunResult, states: &[&StateResult], remark: &str) -> Plot {
    let isobaric = states[0].pressure.is_some();
    let value = |point: &SeriesPoint| if isobaric { point.volume } else { point.potential_energy };
    let (name, label, dimension) = if isobaric {
        ("Volume", "volume V", Dimension::Volume)
    } else {
        ("Energy", "potential energy per particle", Dimension::Energy)
    };
    let time = result.units.label("time since equilibration ended", Dimension::Time);
    let curve = |(colour, state): (usize, &&StateResult)| {
        Curve::line(
            place(state),
            Some(colour),
            state.series.iter().map(|point| [point.time - state.equilibration_time(), value(point)]),
        )
    };
    let (low, high) = states
        .iter()
        .flat_map(|state| &state.series)
        .fold((f64::MAX, f64::MIN), |(low, high), point| (low.min(value(point)), high.max(value(point))));
    let mark = (low <= high).then(|| Curve::line("sampling starts", None, [[0.0, low], [0.0, high]]).dashed());
    Plot::new(
        "volume-series",
        format!("{name}, mean of the replicas{remark}"),
        time,
        result.units.label(label, dimension),
    )
    .with(states.iter().enumerate().map(curve))
    .with(mark)
}

fn rdf(result: &RunResult) -> Plot {
    let (curves, remark) = some(
        result.states.iter().flat_map(|state| state.rdf.iter().flatten().map(move |curve| (state, curve))).collect(),
    );
    let distance = if result.units.name(Dimension::Volume).is_empty() { "distance r" } else { "distance r (Å)" };
    let mut plot = Plot::new("rdf", format!("Radial distribution{remark}"), distance, "g(r)");
    for (colour, (state, curve)) in curves.into_iter().enumerate() {
        let parts = [
            (result.states.len() > 1).then(|| place(state)),
            Some(curve.species.join("–"))
                .filter(|_| result.states.len() == 1 || state.rdf.as_ref().is_some_and(|rdf| rdf.len() > 1)),
        ];
        plot.curves.push(Curve::line("", Some(colour), curve.bins.iter().map(|bin| [bin.centre(), bin.density.mean])));
        plot.curves.push(bins(parts.into_iter().flatten().collect::<Vec<_>>().join(", "), colour, &curve.bins));
    }
    plot
}

/// Each state's departure from its own limit, so that several share the axes.
fn sizes(states: &[&StateResult], remark: &str) -> Plot {
    let mut plot = Plot::new("bulk", format!("The effect of size{remark}"), "1/N", "density over its limit, % more");
    for (colour, (state, bulk)) in states.iter().filter_map(|state| Some((state, state.bulk()?))).enumerate() {
        let excess =
            |density: Estimate| density.minus(Estimate::new(bulk.density.mean, 0.0)).scaled(100.0 / bulk.density.mean);
        let points = bulk.sizes.iter().map(|size| ((size.particles as f64).recip(), excess(size.density)));
        plot.curves.push(Curve::points(place(state), colour, points.chain([(0.0, excess(bulk.density))])));
        // The weighted line through the limit, as far as the sizes that were fitted.
        let fitted = || {
            bulk.sizes
                .iter()
                .filter(|size| size.fitted)
                .map(|size| ((size.particles as f64).recip(), excess(size.density)))
        };
        let slope = fitted().map(|(x, y)| x * y.mean / y.error.powi(2)).sum::<f64>()
            / fitted().map(|(x, y)| (x / y.error).powi(2)).sum::<f64>();
        let end = fitted().map(|(x, _)| x).fold(0.0, f64::max);
        plot.curves.push(Curve::line("", Some(colour), [[0.0, 0.0], [end, slope * end]]));
    }
    plot
}

/// Those with nothing to show are not drawn.
/// Against the temperature, with a curve for each pressure; or on one isotherm against the pressure.
fn lattice_constants(result: &RunResult) -> Plot {
    let crystals: Vec<_> =
        result.states.iter().filter_map(|state| Some((state, state.pressure?, state.lattice_constant?))).collect();
    let (units, label) = (result.units, result.units.label("lattice constant a", Dimension::Length));
    if crystals.iter().all(|(state, ..)| state.temperature == crystals[0].0.temperature) {
        let points = crystals.iter().map(|&(_, pressure, constant)| (pressure, constant));
        let plot = Plot::new(
            "lattice-constant",
            "The lattice constant",
            units.label("pressure P", Dimension::Pressure),
            label,
        );
        return plot.with((crystals.len() > 1).then(|| Curve::points("", 0, points)));
    }
    let mut pressures: Vec<_> = crystals.iter().map(|&(_, pressure, _)| pressure).collect();
    pressures.sort_by(f64::total_cmp);
    pressures.dedup();
    let isobar = |(colour, &pressure): (usize, &f64)| {
        let points =
            crystals.iter().filter(|one| one.1 == pressure).map(|&(state, _, constant)| (state.temperature, constant));
        Curve::points(format!("P = {}", number(pressure, 6)), colour, points)
    };
    let plot = Plot::new(
        "lattice-constant",
        "The lattice constant",
        units.label("temperature T", Dimension::Temperature),
        label,
    );
    plot.with(pressures.iter().enumerate().map(isobar))
}

pub fn all(result: &RunResult) -> Vec<Plot> {
    let (states, remark) = some(result.states.iter().collect());
    let mut plots: Vec<_> = (states.len() > 1)
        .then(|| [isotherms(result), lattice_constants(result), chemical_potentials(result)])
        .into_iter()
        .flatten()
        .collect();
    if !states.is_empty() {
        plots.extend([
            sizes(&states, &remark),
            distribution(result, &states, &remark),
            series(result, &states, &remark),
            rdf(result),
        ]);
    }
    plots
}
