//! Curves and their axes.

use crate::stats::Estimate;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mark {
    /// With error bars.
    Points,
    Line,
    Dashed,
    /// A line, shaded out to one standard error.
    Band,
}

#[derive(Clone, Debug)]
pub struct Curve {
    /// Empty for none in the legend.
    pub label: String,
    pub mark: Mark,
    /// Curves with one number share a colour. `None` is black.
    pub colour: Option<usize>,
    /// The number of its points' shape, unless that goes with the colour.
    pub marker: Option<usize>,
    pub points: Vec<(f64, Estimate)>,
}

impl Curve {
    pub fn points(label: impl Into<String>, colour: usize, points: impl IntoIterator<Item = (f64, Estimate)>) -> Self {
        Self {
            label: label.into(),
            mark: Mark::Points,
            colour: Some(colour),
            marker: None,
            points: points.into_iter().collect(),
        }
    }

    pub fn line(label: impl Into<String>, colour: Option<usize>, points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        Self {
            label: label.into(),
            mark: Mark::Line,
            colour,
            marker: None,
            points: points.into_iter().map(|[x, y]| (x, Estimate::new(y, 0.0))).collect(),
        }
    }

    pub fn band(colour: usize, points: Vec<(f64, Estimate)>) -> Self {
        Self { mark: Mark::Band, ..Self::points("", colour, points) }
    }

    pub fn dashed(self) -> Self {
        Self { mark: Mark::Dashed, ..self }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Plot {
    /// The file's name, without `.svg`.
    pub name: String,
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    pub log_x: bool,
    pub log_y: bool,
    pub curves: Vec<Curve>,
    /// The names of regions, each with its place.
    pub regions: Vec<(&'static str, [f64; 2])>,
}

impl Plot {
    pub fn new(
        name: impl Into<String>,
        title: impl Into<String>,
        x_label: impl Into<String>,
        y_label: impl Into<String>,
    ) -> Self {
        Self {
            name: name.into(),
            title: title.into(),
            x_label: x_label.into(),
            y_label: y_label.into(),
            ..Self::default()
        }
    }

    pub fn with(mut self, curves: impl IntoIterator<Item = Curve>) -> Self {
        self.curves.extend(curves);
        self
    }
}
