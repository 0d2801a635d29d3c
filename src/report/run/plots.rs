//! A run's plots.

use super::axes::{Axis, against, lines};
use super::place;
use crate::figures::{Curve, Plot};
use crate::model::Dimension;
use crate::results::Observable;
use crate::results::SeriesPoint;
use crate::results::{RunResult, StateResult};
use crate::stats::{Bin, Estimate};

/// Of the plots that have a whole curve for each state.
const MOST_CURVES: usize = 64;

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
fn isotherm(two: &[&StateResult]) -> Vec<(f64, Estimate)> {
    let with_slope = |state: &StateResult| {
        let density = state.value(Observable::Density);
        [density, state.value(Observable::Compressibility).scaled(density.mean)]
    };
    let reweighted = &two[0].reweighted_isotherm;
    let reaches = |end: f64| reweighted.last().is_some_and(|&(last, _)| (last - end).abs() <= 1e-9 * end.abs());
    match two[0].pressure.zip(two[1].pressure) {
        Some((_, end)) if reaches(end) => reweighted.clone(),
        Some(pressures) => interpolate(pressures.into(), [two[0], two[1]].map(with_slope)),
        None => Vec::new(),
    }
}

/// Each line of the grid with its colour, if they are isotherms.
fn isotherms(result: &RunResult) -> impl Iterator<Item = (usize, Vec<&StateResult>)> {
    lines(result)
        .into_iter()
        .map(|(_, line)| line)
        .enumerate()
        .filter(|_| Axis::varied(&result.states) == Axis::Pressure)
}

/// ln z of one species.
fn chemical_potential(result: &RunResult, species: usize) -> Plot {
    let (units, all) = (result.units, result.states[0].chemical_potential());
    let value = |state: &StateResult| Some(state.chemical_potential().get(species)?.ln_activity);
    let name = if species == 0 { "chemical-potential".to_owned() } else { format!("chemical-potential-{species}") };
    let title = format!(
        "Chemical potential{}",
        if all.len() > 1 { format!(" of {}", all[species].species) } else { String::new() }
    );
    let mut plot = against(result, [&name, &title], "ln z = μ/kT".into(), value);
    // ∂ ln z/∂P = 1/ρkT.
    let with_slope = |state: &StateResult| {
        let density = state.value(Observable::Density);
        let slope = units.inward(Dimension::Pressure, 1.0)
            / (density.mean * units.inward(Dimension::Temperature, state.temperature));
        Some([value(state)?, Estimate::new(slope, slope * density.relative_error())])
    };
    let between = |two: &[&StateResult]| {
        Some(interpolate([two[0].pressure?, two[1].pressure?], [with_slope(two[0])?, with_slope(two[1])?]))
    };
    for (colour, line) in isotherms(result).filter(|_| all.len() == 1) {
        plot.curves.extend(line.windows(2).filter_map(between).map(|points| Curve::band(colour, points)));
    }
    plot
}

/// The measured quantity is upright, where its error bars can be seen.
fn equation_of_state(result: &RunResult) -> Plot {
    let (units, isobaric) = (result.units, result.states[0].pressure.is_some());
    let (answer, label) =
        if isobaric { (Observable::Density, "density N/V") } else { (Observable::Pressure, "pressure P") };
    let names = match Axis::varied(&result.states) {
        Axis::Pressure => ["isotherms", "Isotherms"],
        Axis::Temperature if isobaric => ["isobars", "The density against the temperature"],
        Axis::Temperature => ["isobars", "The pressure against the temperature"],
        Axis::Composition => ["densities", "The effect of composition"],
    };
    let mut plot = against(result, names, units.label(label, answer.dimension()), |state| state.estimate(answer));
    for (colour, states) in isotherms(result) {
        plot.curves.extend(states.windows(2).map(|two| Curve::band(colour, isotherm(two))));
        let johnson =
            result.isotherms.iter().filter(|(of, _)| *of == states[0].temperature).flat_map(|(_, curve)| curve);
        let curve: Vec<_> = johnson
            .map(|&[density, pressure]| if isobaric { [pressure, density] } else { [density, pressure] })
            .collect();
        // The curve breaks between the gas and the liquid.
        let density = |point: &[f64; 2]| point[usize::from(isobaric)];
        let spacing = curve.windows(2).map(|pair| density(&pair[1]) - density(&pair[0])).fold(f64::MAX, f64::min);
        for branch in curve.chunk_by(|a, b| density(b) - density(a) < 1.5 * spacing) {
            let is_named = plot.curves.iter().any(|curve| curve.label == "Johnson");
            plot.curves.push(Curve::line(if is_named { "" } else { "Johnson" }, None, branch.iter().copied()).dashed());
        }
        let exact = |state: &&StateResult| {
            Some([state.pressure?, *state.law.and(state.reference.as_ref())?.values.get("density")?])
        };
        plot.curves.push(Curve::line(if colour == 0 { "exact" } else { "" }, None, states.iter().filter_map(exact)));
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

fn of_grid(result: &RunResult) -> Vec<Plot> {
    let label = |name: &str, dimension| result.units.label(name, dimension);
    let mut plots = vec![
        against(
            result,
            ["excess-volume", "The excess volume"],
            label("excess volume per particle", Dimension::Volume),
            |state| state.excess_volume,
        ),
        against(
            result,
            ["excess-enthalpy", "The excess enthalpy"],
            label("excess enthalpy per particle", Dimension::Energy),
            |state| state.excess_enthalpy,
        ),
        equation_of_state(result),
        against(
            result,
            ["lattice-constant", "The lattice constant"],
            label("lattice constant a", Dimension::Length),
            |state| state.lattice_constant,
        ),
    ];
    plots.extend((0..result.states[0].chemical_potential().len()).map(|species| chemical_potential(result, species)));
    plots
}

/// Those with nothing to show are not drawn.
pub fn all(result: &RunResult) -> Vec<Plot> {
    let (states, remark) = some(result.states.iter().collect());
    let mut plots = if states.len() > 1 { of_grid(result) } else { Vec::new() };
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
