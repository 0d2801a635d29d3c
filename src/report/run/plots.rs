//! A run's plots.

use super::place;
use crate::figures::{Curve, Plot, number};
use crate::model::Dimension;
use crate::sampler::observables::Observable;
use crate::sampler::observers::SeriesPoint;
use crate::sampler::results::{RunResult, StateResult};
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

fn axis(result: &RunResult, label: &str, dimension: Dimension) -> String {
    let unit = result.units.name(dimension);
    if unit.is_empty() { label.to_owned() } else { format!("{label} ({unit})") }
}

fn bins(label: String, colour: usize, bins: &[Bin]) -> Curve {
    Curve::points(label, colour, bins.iter().map(|bin| (bin.centre(), bin.density)))
}

/// The measured quantity is upright, where its error bars can be seen.
fn isotherms(result: &RunResult) -> Plot {
    let isobaric = result.states[0].pressure.is_some();
    let (density, pressure) =
        (axis(result, "density N/V", Dimension::NumberDensity), axis(result, "pressure P", Dimension::Pressure));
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
            plot.curves.push(Curve::line(
                if k == 0 { format!("Johnson, T = {temperature}") } else { String::new() },
                Some(colour),
                branch.iter().copied(),
            ));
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
        axis(result, "volume V", Dimension::Volume),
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
    let time = axis(result, "time since equilibration ended", Dimension::Time);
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
    Plot::new("volume-series", format!("{name}, mean of the replicas{remark}"), time, axis(result, label, dimension))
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
pub fn all(result: &RunResult) -> Vec<Plot> {
    let (states, remark) = some(result.states.iter().collect());
    let mut plots: Vec<_> = (states.len() > 1).then(|| isotherms(result)).into_iter().collect();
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
