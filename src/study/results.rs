//! A study's weak errors and fitted orders.

use super::{Study, TestFunction};
use crate::figures::Named;
use crate::notice::{Notices, Warning};
use crate::settings::scheme_name;
use crate::stats::significant;
use crate::stats::{Covariance, Estimate, RESOLVED, fit_order};
use crate::task::{Header, Task};
use serde::Serialize;

/// The relative change in ⟨V⟩ that f32's rounding can make, for this reference level.
/// docs/validation.md has the measurement. A test function's floor is this times its sensitivity.
fn single_floor(reference: u32) -> f64 {
    1e-7 * 3f64.powi(reference.saturating_sub(14) as i32)
}

/// By how much the next power may move an order that is fitted to two levels.
const SLACK: f64 = 0.25;

/// One test function at one level.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Level {
    /// Its number ℓ.
    pub level: u32,
    /// 2^−ℓ.
    pub dt: f64,
    /// The signed weak error, over the reference's mean.
    pub relative_error: Estimate,
    /// Whether the order's fit uses this level.
    pub fitted: bool,
}

/// One test function at all levels.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Convergence {
    /// Its mean at the reference level.
    pub reference: Estimate,
    /// The fitted order. `None` if noise hides too many levels.
    pub order: Option<Estimate>,
    /// If there is no order, about how many samples would give one.
    pub samples_needed: Option<f64>,
    /// Whether that is only the least that could do so, since nothing yet tells how small the errors are.
    pub may_need_more: bool,
    /// From coarse to fine, without the reference.
    pub levels: Vec<Level>,
}

#[derive(Clone, Debug, Serialize)]
pub struct LevelLoss {
    pub level: u32,
    pub lost: u64,
}

/// One of the schemes that a study compares.
#[derive(Clone, Debug, Serialize)]
pub struct SchemeResult {
    pub(crate) scheme: &'static str,
    pub(crate) lost: u64,
    pub(crate) observables: Named<Convergence, String>,
}

impl SchemeResult {
    /// Its name, such as `euler`.
    pub fn scheme(&self) -> &str {
        self.scheme
    }

    /// A test function's errors and order, by its name or by the text of your own.
    pub fn convergence(&self, name: &str) -> Option<&Convergence> {
        self.observables.get(name)
    }
}

/// What a weak-order study found. Of several schemes it has the first's, and [`Self::schemes`] has all.
#[derive(Clone, Debug, Serialize)]
pub struct StudyResult {
    #[serde(flatten)]
    pub(crate) header: Header,
    pub(crate) samples: u64,
    pub(crate) lost: u64,
    pub(crate) lost_by_level: Vec<LevelLoss>,
    pub(crate) lambda: Option<f64>,
    pub(crate) piston_mass: Option<f64>,
    pub(crate) observables: Named<Convergence, String>,
    pub(crate) schemes: Vec<SchemeResult>,
}

impl StudyResult {
    /// A test function's errors and order.
    pub fn convergence(&self, function: TestFunction) -> &Convergence {
        &self.observables.0[function as usize].1
    }

    /// Each scheme, in the order given.
    pub fn schemes(&self) -> &[SchemeResult] {
        &self.schemes
    }

    /// The number of paths that were begun.
    pub fn samples(&self) -> u64 {
        self.samples
    }

    /// Those of them that were lost at some level, and so left out of all.
    pub fn lost(&self) -> u64 {
        self.lost
    }

    /// The fitted order of a test function by its name, such as `volume`. `None` if noise hides too many levels.
    pub fn order(&self, name: &str) -> Option<Estimate> {
        self.observables.get(name)?.order
    }

    /// A test function's signed relative error at one level.
    pub fn relative_error(&self, name: &str, level: u32) -> Option<Estimate> {
        Some(self.observables.get(name)?.levels.iter().find(|known| known.level == level)?.relative_error)
    }

    /// Reasons to doubt the result.
    pub fn warnings(&self) -> &[Warning] {
        &self.header.warnings
    }

    /// What was done that need cause no doubt.
    pub fn notes(&self) -> &[String] {
        &self.header.notes
    }

    /// The seed, given or drawn.
    pub fn seed(&self) -> u64 {
        self.header.seed
    }

    /// Whether the study was cancelled before its end.
    pub fn is_partial(&self) -> bool {
        self.header.partial
    }

    /// The document that `isobar converge --json` prints.
    pub fn to_json(&self) -> String {
        crate::figures::json(self)
    }

    pub(crate) fn failure(&self) -> Option<String> {
        (self.samples - self.lost < 2 && !self.header.partial).then(|| {
            "nearly every sample was lost at some level; raise the first of `levels`, or lower `lambda`".to_owned()
        })
    }
}

impl Study {
    fn convergence(&self, sums: &Covariance, floor: f64) -> Convergence {
        let (last, reference) = (self.levels.numbers.len() - 1, self.levels.reference());
        let mean = if sums.count > 0.0 { sums.means[last] } else { f64::NAN };
        let errors: Vec<_> = sums.means[..last].iter().map(|difference| difference / mean).collect();
        // The covariance of two ratios with one denominator, to first order.
        let covariance = |i: usize, j: usize| {
            let crossed = errors[i] * sums.of_means(j, last) + errors[j] * sums.of_means(i, last);
            (sums.of_means(i, j) - crossed + errors[i] * errors[j] * sums.of_means(last, last)) / (mean * mean)
        };
        let ratios: Vec<_> =
            self.levels.numbers[..last].iter().map(|level| 2f64.powi((reference - level) as i32)).collect();
        let fit = fit_order(&ratios, &errors, covariance, floor).filter(|(order, _)| order.error < 1.0);
        let level = |(i, &level): (usize, &u32)| Level {
            level,
            dt: 0.5f64.powi(level as i32),
            relative_error: Estimate::new(errors[i], covariance(i, i).sqrt()),
            fitted: fit.as_ref().is_some_and(|(_, used)| used.contains(&i)),
        };
        let levels: Vec<_> = self.levels.numbers[..last].iter().enumerate().map(level).collect();
        let needed = levels.get(1).filter(|_| fit.is_none()).map(|second| {
            // The second level's error follows from the first's at the scheme's order, unless its own is seen to be less. Each is
            // taken where it would be hardest to resolve. If noise hides the first, nothing bounds them from below.
            let (order, first, second) =
                (self.setup.system.dynamics.order(), levels[0].relative_error, second.relative_error);
            let share = (ratios[1].powi(order) - 1.0) / (ratios[0].powi(order) - 1.0);
            let along = second.mean * first.mean.signum();
            let is_known = first.significance() > RESOLVED
                && along + 2.0 * second.error > share * first.mean.abs()
                && second.significance() < RESOLVED;
            let expected = share
                * if is_known { first.mean.abs() - 1.5 * first.error } else { first.mean.abs() + 2.0 * first.error };
            let samples = sums.count * (2.0 * RESOLVED * second.error / expected).powi(2).max(2.0);
            let unit = 10f64.powf(samples.log10().floor());
            (significant((samples / unit).ceil() * unit, 1), !is_known)
        });
        let reference = Estimate::new(mean, sums.of_means(last, last).sqrt());
        Convergence {
            reference,
            order: fit.map(|(order, _)| order),
            samples_needed: needed.map(|(samples, _)| samples).filter(|samples| samples.is_finite()),
            may_need_more: needed.is_some_and(|(_, is_least)| is_least),
            levels,
        }
    }

    /// Whether an order may come from levels that are too coarse for one power to rule. Two levels fit any power, so they are
    /// believed only where they give the scheme's own. Nor may a finer level have the other sign.
    fn is_untested(&self, found: &Convergence) -> bool {
        let (Some(order), Some(last)) = (found.order, found.levels.iter().rposition(|level| level.fitted)) else {
            return false;
        };
        let (count, own) =
            (found.levels.iter().filter(|level| level.fitted).count(), f64::from(self.setup.system.dynamics.order()));
        let turns = |level: &Level| {
            level.relative_error.mean * found.levels[last].relative_error.mean < 0.0
                && level.relative_error.significance() > RESOLVED
        };
        (count == 2 && (order.mean - own).abs() > SLACK + 2.0 * order.error) || found.levels[last..].iter().any(turns)
    }

    /// Each test function's name in the JSON, and its label.
    pub fn functions(&self) -> Vec<[&str; 2]> {
        let usual = TestFunction::ALL.iter().map(|function| [function.name(), function.label()]);
        usual.chain(self.formulas.iter().map(|text| [text.as_str(); 2])).collect()
    }

    /// This study's own scheme. `single` says whether it ran in f32.
    fn of_scheme(&self, single: bool, notices: &mut Notices) -> SchemeResult {
        let isobaric = self.setup.system.dynamics.is_isobaric();
        let volume = self.sums[0].means[self.levels.numbers.len() - 1];
        let (mut observables, mut unresolved, mut rounded) = (Vec::new(), Vec::new(), Vec::new());
        let (mut untested, mut unusual) = (Vec::new(), Vec::new());
        for (k, ([name, label], sums)) in self.functions().into_iter().zip(&self.sums).enumerate() {
            // One of the user's is taken to be as sensitive as the pressure.
            let function = TestFunction::ALL.get(k).copied().unwrap_or(TestFunction::Pressure);
            if sums.count > 0.0 && k >= TestFunction::ALL.len() && !sums.means.iter().all(|mean| mean.is_finite()) {
                notices.warn(
                    "unresolved-order",
                    format!("{label} is not finite at the end of some paths; change that `test_function`"),
                );
            }
            let floor = if single { single_floor(self.levels.reference()) * function.sensitivity(volume) } else { 0.0 };
            let convergence = self.convergence(sums, floor);
            if isobaric || function == TestFunction::Pressure {
                let below = |level: &&Level| {
                    level.relative_error.mean.abs() < floor && level.relative_error.error < 3.0 * floor
                };
                rounded.extend(
                    convergence.levels.iter().find(below).map(|level| format!("{label} from level {}", level.level)),
                );
                untested.extend(self.is_untested(&convergence).then_some(label));
                let own = f64::from(self.setup.system.dynamics.order());
                unusual.extend(
                    convergence
                        .order
                        .filter(|order| (order.mean - own).abs() > 2.0 * (SLACK + order.error))
                        .map(|_| label),
                );
                let bound = if convergence.may_need_more { "at least" } else { "about" };
                unresolved.extend(convergence.samples_needed.map(|samples| format!("{label} ({bound} {samples:e})")));
            }
            observables.push((name.to_owned(), convergence));
        }
        let lost = self.taken - self.sums[0].count as u64;
        let lost_by_level = self.lost_by_level();
        if lost > 0 {
            let counts: Vec<_> = lost_by_level
                .iter()
                .filter(|loss| loss.lost > 0)
                .map(|loss| format!("{} at level {}", loss.lost, loss.level))
                .collect();
            let handling = "They are left out of every level, so the errors are those of the paths that survive; raise the first of `levels`, or lower `lambda`";
            notices.warn(
                "lost-samples",
                format!("{lost} of {} samples were lost ({}). {handling}", self.taken, counts.join(", ")),
            );
        }
        if self.levels.numbers.len() < 3 {
            notices.note("an order needs two or more `levels`");
        }
        if !unresolved.is_empty() {
            notices.warn(
                "unresolved-order",
                format!("noise hides too many levels to fit an order; raise `samples`, for {}", unresolved.join(", ")),
            );
        }
        if !untested.is_empty() {
            let why = "rests on two levels, or the error changes its sign at a finer one";
            notices.warn(
                "unresolved-order",
                format!("the order of {} {why}; take finer `levels`, and more `samples`", untested.join(", ")),
            );
        }
        if !unusual.is_empty() {
            let (scheme, labels) = (scheme_name(self.setup.system.dynamics.scheme), unusual.join(", "));
            notices.note(format!("the order of {labels} is far from {scheme}'s own, as it is where higher powers of Δt still rule; finer `levels` would tell"));
        }
        if !rounded.is_empty() {
            notices.warn(
                "rounding-floor",
                format!(
                    "the error lies below the floor that f32's rounding sets, for {}; use `precision` f64",
                    rounded.join(", ")
                ),
            );
        }
        SchemeResult { scheme: scheme_name(self.setup.system.dynamics.scheme), lost, observables: Named(observables) }
    }

    fn lost_by_level(&self) -> Vec<LevelLoss> {
        self.levels.numbers.iter().zip(&self.lost).map(|(&level, &lost)| LevelLoss { level, lost }).collect()
    }

    pub fn result(&self) -> StudyResult {
        let (single, mut notices) =
            (self.settings.get("precision").is_none_or(|precision| precision == "f32"), Notices::default());
        let of_scheme = |study: &Self| {
            let mut own = Notices::default();
            let found = study.of_scheme(single, &mut own);
            for warning in own.warnings.iter_mut().filter(|_| !self.others.is_empty()) {
                warning.message = format!("under {}, {}", found.scheme, warning.message);
            }
            notices.extend(&own);
            found
        };
        let schemes: Vec<_> = [self].into_iter().chain(&self.others).map(of_scheme).collect();
        let conditions =
            self.start.as_ref().map(|start| start.conditions).filter(|_| self.setup.system.dynamics.is_isobaric());
        StudyResult {
            header: self.metadata.header(self.settings.clone(), self.setup.system.seed, !self.finished(), &notices),
            samples: self.taken,
            lost: schemes[0].lost,
            lost_by_level: self.lost_by_level(),
            lambda: conditions.map(|conditions| conditions.lambda),
            piston_mass: conditions.map(|conditions| conditions.piston_mass).filter(|&mass| mass > 0.0),
            observables: schemes[0].observables.clone(),
            schemes,
        }
    }
}
