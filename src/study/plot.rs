//! Weak errors against the time step.

use super::{Convergence, StudyResult};
use crate::figures::{Curve, Plot};
use crate::stats::Estimate;

impl StudyResult {
    /// The sizes of some errors on log–log axes, each series with its label. Levels within two errors of zero
    /// are left out, since their size is the noise's. The guides are Δtᵖ less the reference's Δtᵖ:
    /// beside straight ones, a first-order scheme's finest levels would pass for second order.
    pub(crate) fn plot(&self, name: &str, title: &str, series: &[(&str, &Convergence)]) -> Plot {
        let mut plot = Plot { log_x: true, log_y: true, ..Plot::new(name, title, "time step Δt", "|relative error|") };
        for (colour, &(label, convergence)) in series.iter().enumerate() {
            let levels = convergence.levels.iter();
            let shown = levels.filter(|level| level.relative_error.significance() > 2.0);
            let sizes: Vec<_> = shown
                .map(|level| (level.dt, Estimate::new(level.relative_error.mean.abs(), level.relative_error.error)))
                .collect();
            plot.curves.push(Curve::line("", Some(colour), sizes.iter().map(|(dt, size)| [*dt, size.mean])));
            plot.curves.push(Curve::points(label, colour, sizes));
        }
        let points = || plot.curves.iter().flat_map(|curve| &curve.points);
        let (finest, coarsest) = points().fold((f64::MAX, 0.0), |(low, high), &(dt, _)| (dt.min(low), dt.max(high)));
        let top = points().map(|(_, error)| 2.0 * error.mean).fold(0.0, f64::max);
        let reference = 0.5f64.powi(self.lost_by_level.last().map_or(0, |finest| finest.level) as i32);
        let guide = |order: i32| {
            let size = |dt: f64| dt.powi(order) - reference.powi(order);
            let steps = (0..=16).map(|k| finest * (coarsest / finest).powf(f64::from(k) / 16.0));
            Curve::line(format!("order {order}"), None, steps.map(|dt| [dt, top * size(dt) / size(coarsest)]))
        };
        let guides = (finest < coarsest).then(|| [guide(1).dashed(), guide(2)]);
        plot.with(guides.into_iter().flatten())
    }
}
