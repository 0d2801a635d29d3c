//! Weak errors against the time step.

use super::{StudyResult, TEST_FUNCTIONS};
use crate::exhibit::{Curve, Plot};
use crate::stats::Estimate;

impl StudyResult {
    /// The sizes of these test functions' errors on log–log axes, with guides of slope 1 and 2.
    /// Levels within two errors of zero are left out, since their size is the noise's.
    pub(crate) fn plot(&self, name: &str, title: &str, functions: &[&str]) -> Plot {
        let mut plot = Plot { log_x: true, log_y: true, ..Plot::new(name, title, "time step Δt", "|relative error|") };
        for (colour, function) in
            TEST_FUNCTIONS.iter().enumerate().filter(|(_, function)| functions.contains(&function.name))
        {
            let levels = self.observables.get(function.name).into_iter().flat_map(|convergence| &convergence.levels);
            let shown = levels.filter(|level| level.relative_error.significance() > 2.0);
            plot.curves.push(Curve::points(
                function.label,
                colour,
                shown.map(|level| {
                    (level.dt, Estimate::new(level.relative_error.mean.abs(), level.relative_error.error))
                }),
            ));
        }
        let points = || plot.curves.iter().flat_map(|curve| &curve.points);
        let (finest, coarsest) = points().fold((f64::MAX, 0.0), |(low, high), &(dt, _)| (dt.min(low), dt.max(high)));
        let top = points().map(|(_, error)| 2.0 * error.mean).fold(0.0, f64::max);
        let guide = |slope: i32| {
            Curve::line(
                format!("slope {slope}"),
                None,
                [finest, coarsest].map(|dt| [dt, top * (dt / coarsest).powi(slope)]),
            )
        };
        if finest < coarsest { plot.with([guide(1).dashed(), guide(2)]) } else { plot }
    }
}
