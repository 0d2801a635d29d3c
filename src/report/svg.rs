//! Plots as SVG, through kuva, which needs no system fonts or browser.

use crate::figures::{Curve, Mark, Plot, number};
use kuva::plot::scatter::MarkerShape;
use kuva::plot::{LinePlot, ScatterPlot};
use kuva::render::layout::{Layout, TickFormat};
use kuva::render::plots::Plot as Layer;
use std::sync::Arc;

/// Okabe and Ito's colours, which colour-blind readers can tell apart. Markers differ too.
const COLOURS: [&str; 6] = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"];
const MARKERS: [MarkerShape; 6] = [
    MarkerShape::Square,
    MarkerShape::Circle,
    MarkerShape::Triangle,
    MarkerShape::Diamond,
    MarkerShape::Cross,
    MarkerShape::Plus,
];

/// A point, and how far its error bar reaches down and up.
type Point = (f64, f64, f64, f64);

/// kuva would typeset what stands between dollar signs.
fn literal(text: &str) -> String {
    super::text::inert(text).replace('$', "\\$")
}

fn drawable(plot: &Plot, curve: &Curve) -> Vec<Point> {
    let fits = |value: f64, log: bool| value.is_finite() && (!log || value > 0.0);
    let points = curve.points.iter().filter(|(x, y)| fits(*x, plot.log_x) && fits(y.mean, plot.log_y));
    let bar = |y: f64, error: f64| {
        if error.is_finite() { (if plot.log_y { error.min(0.9 * y) } else { error }, error) } else { (0.0, 0.0) }
    };
    points.map(|&(x, y)| (x, y.mean, bar(y.mean, y.error).0, bar(y.mean, y.error).1)).collect()
}

fn layer(curve: &Curve, points: &[Point]) -> Layer {
    let (colour, data) =
        (curve.colour.map_or("#222222", |k| COLOURS[k % COLOURS.len()]), points.iter().map(|point| (point.0, point.1)));
    let label = literal(&curve.label);
    if curve.mark == Mark::Points {
        let marker = MARKERS[curve.colour.unwrap_or(0) % MARKERS.len()];
        let scatter = ScatterPlot::new()
            .with_data(data)
            .with_color(colour)
            .with_size(if points.len() > 25 { 2.6 } else { 4.6 })
            .with_marker(marker);
        let scatter = scatter.with_y_err_asymmetric(points.iter().map(|point| (point.2, point.3)));
        return Layer::Scatter(if label.is_empty() { scatter } else { scatter.with_legend(label) });
    }
    let line = LinePlot::new().with_data(data).with_color(colour).with_stroke_width(1.4);
    let line = match curve.mark {
        Mark::Dashed => line.with_dashed(),
        Mark::Band => {
            line.with_band(points.iter().map(|point| point.1 - point.2), points.iter().map(|point| point.1 + point.3))
        }
        _ => line,
    };
    Layer::Line(if label.is_empty() { line } else { line.with_legend(label) })
}

/// The values' range with a margin, which does not cross zero.
fn range(values: impl Iterator<Item = f64>, log: bool) -> (f64, f64) {
    let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(x), high.max(x)));
    if log {
        return (low / 1.5, high * 1.5);
    }
    let margin = (0.04 * (high - low)).max(1e-4 * high.abs()).max(1e-300);
    (if low >= -1e-3 * high { (low - margin).max(low.min(0.0)) } else { low - margin }, high + margin)
}

/// `None` if there is nothing to draw.
pub fn draw(plot: &Plot) -> Option<String> {
    let curves: Vec<_> = plot
        .curves
        .iter()
        .map(|curve| (curve, drawable(plot, curve)))
        .filter(|(_, points)| !points.is_empty())
        .collect();
    let points = || curves.iter().flat_map(|(_, points)| points);
    points().next()?;
    let (x, y) = (
        range(points().map(|point| point.0), plot.log_x),
        range(points().flat_map(|point| [point.1 - point.2, point.1 + point.3]), plot.log_y),
    );
    let layers: Vec<_> = curves.iter().map(|(curve, points)| layer(curve, points)).collect();
    let ticks = |log: bool, (low, high): (f64, f64)| {
        let label = move |tick: f64| {
            if log {
                format!("{:e}", crate::stats::significant(tick, 2))
            } else {
                number(if tick.abs() < 1e-9 * (high - low) { 0.0 } else { tick }, 7)
            }
        };
        TickFormat::Custom(Arc::new(label))
    };
    let mut layout = Layout::auto_from_plots(&layers)
        .with_title(literal(&plot.title))
        .with_x_label(&plot.x_label)
        .with_y_label(&plot.y_label)
        .with_title_size(15)
        .with_box_axes()
        .with_show_grid(false)
        .with_legend_box(false)
        .with_x_tick_format(ticks(plot.log_x, x))
        .with_y_tick_format(ticks(plot.log_y, y))
        .with_x_axis_min(x.0)
        .with_x_axis_max(x.1)
        .with_y_axis_min(y.0)
        .with_y_axis_max(y.1);
    for &(name, [x, y]) in &plot.regions {
        layout = layout.with_annotation(kuva::render::annotations::TextAnnotation::new(name, x, y).with_font_size(17));
    }
    (layout.log_x, layout.log_y) = (plot.log_x, plot.log_y);
    Some(kuva::render_to_svg(layers, layout))
}
