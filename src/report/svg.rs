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

/// Beyond so many colours a plot takes them from a scale, in order: these, from Smith and van der Walt's viridis.
const SCALE: [[f64; 3]; 5] =
    [[68.0, 1.0, 84.0], [62.0, 74.0, 137.0], [38.0, 130.0, 142.0], [53.0, 183.0, 121.0], [181.0, 205.0, 35.0]];
/// In pixels of a plot that is about 700 wide, so that it can be read on a slide.
const TITLE_SIZE: u32 = 22;
const LABEL_SIZE: u32 = 20;
const TICK_SIZE: u32 = 17;

/// That with this `number`, of so many.
fn colour(number: usize, count: usize) -> String {
    if count <= COLOURS.len() {
        return COLOURS[number].to_owned();
    }
    let place = (SCALE.len() - 1) as f64 * number as f64 / (count - 1) as f64;
    let below = (place as usize).min(SCALE.len() - 2);
    let [red, green, blue] =
        [0, 1, 2].map(|k| (SCALE[below][k] + (place - below as f64) * (SCALE[below + 1][k] - SCALE[below][k])) as u8);
    format!("#{red:02x}{green:02x}{blue:02x}")
}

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

/// In a plot of so many `colours`. The legend of a scale names only a few of them, evenly spread.
fn layer(curve: &Curve, points: &[Point], colours: usize) -> Layer {
    let (colour, data) = (
        curve.colour.map_or("#222222".to_owned(), |k| colour(k, colours)),
        points.iter().map(|point| (point.0, point.1)),
    );
    let (is_scale, last) = (colours > COLOURS.len(), COLOURS.len() - 1);
    let is_named = curve.colour.is_none_or(|own| !is_scale || (0..=last).any(|k| k * (colours - 1) / last == own));
    let label = if is_named { literal(&curve.label) } else { String::new() };
    if curve.mark == Mark::Points {
        let marker = MARKERS[curve.marker.or(curve.colour.filter(|_| !is_scale)).unwrap_or(1) % MARKERS.len()];
        let scatter = ScatterPlot::new()
            .with_data(data)
            .with_color(colour)
            .with_size(if points.len() > 25 { 2.6 } else { 4.6 })
            .with_marker(marker);
        let scatter = scatter.with_y_err_asymmetric(points.iter().map(|point| (point.2, point.3)));
        return Layer::Scatter(if label.is_empty() { scatter } else { scatter.with_legend(label) });
    }
    let line = LinePlot::new().with_data(data).with_color(colour).with_stroke_width(1.8);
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
    let colours = plot.curves.iter().filter_map(|curve| curve.colour).max().map_or(0, |last| last + 1);
    let layers: Vec<_> = curves.iter().map(|(curve, points)| layer(curve, points, colours)).collect();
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
        .with_title_size(TITLE_SIZE)
        .with_label_size(LABEL_SIZE)
        .with_tick_size(TICK_SIZE)
        .with_body_size(TICK_SIZE)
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
        layout = layout
            .with_annotation(kuva::render::annotations::TextAnnotation::new(name, x, y).with_font_size(LABEL_SIZE));
    }
    // kuva makes room for a legend in its own size of type.
    let room = layout.legend_width * f64::from(TICK_SIZE) / 12.0;
    layout = layout.with_legend_width(room);
    (layout.log_x, layout.log_y) = (plot.log_x, plot.log_y);
    Some(kuva::render_to_svg(layers, layout))
}
