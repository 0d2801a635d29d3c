//! Verdicts, and the rules that more than one experiment uses.

use crate::figures::{concise, number};
use crate::stats::Estimate;
use crate::study::{StudyResult, TestFunction};
use serde::Serialize;

/// How many standard errors count as a disagreement.
pub const SIGMAS: f64 = 4.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Holds,
    Fails,
    /// Too few samples to tell.
    Unresolved,
    /// The paper's statement does not survive enough samples, for a reason that is given.
    Differs,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        match self {
            Self::Holds => "holds",
            Self::Fails => "fails",
            Self::Unresolved => "unresolved",
            Self::Differs => "differs",
        }
    }

    /// Both tests must be written so that NaN makes them false.
    pub fn from(contradicted: bool, confirmed: bool) -> Self {
        match (contradicted, confirmed) {
            (true, _) => Self::Fails,
            (false, true) => Self::Holds,
            (false, false) => Self::Unresolved,
        }
    }
}

impl Serialize for Verdict {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

#[derive(Clone, Serialize)]
pub struct Claim {
    pub claim: String,
    pub paper: String,
    pub measured: String,
    pub verdict: Verdict,
    pub rule: String,
}

/// Whether a study's ⟨V⟩ has this order, and none of the other `functions` a lower one.
pub fn order(claim: String, study: &StudyResult, claimed: f64, functions: &[TestFunction]) -> Claim {
    let fitted = study.convergence(TestFunction::Volume).order;
    let lower = functions
        .iter()
        .filter_map(|&function| study.convergence(function).order)
        .any(|order| claimed - order.mean > 0.3 + 3.0 * order.error);
    let off = fitted.is_some_and(|order| (order.mean - claimed).abs() > 0.3 + 2.0 * order.error);
    let near = fitted.is_some_and(|order| (order.mean - claimed).abs() <= 0.3 && order.error <= 0.2);
    let orders: Vec<_> = functions
        .iter()
        .map(|&function| {
            format!(
                "{}: {}",
                function.label(),
                study.convergence(function).order.map_or("hidden by noise".into(), concise)
            )
        })
        .collect();
    Claim {
        claim,
        paper: format!("order {claimed}"),
        measured: format!("fitted orders from {} samples: {}", study.samples, orders.join("; ")),
        verdict: Verdict::from(lower || off, near),
        rule: "Holds if the order of ⟨V⟩ is within 0.3 of the claim, with an error of at most 0.2. Fails if it is further off by 2 errors, \
               or if another test function's order is lower by 3 errors more than that."
            .into(),
    }
}

/// A histogram's bin or mean, and what it should be.
pub struct Comparison {
    pub measured: Estimate,
    pub expected: Estimate,
}

/// Whether a sampled density is the expected one. `bins` are those that should hold 1% of the
/// largest or more, and `resolution` is the shift in ⟨V⟩ that must be seen: kT/P₀, which is what
/// one particle more or less, or a wrong power of V, would make.
pub fn density(claim: String, paper: &str, bins: &[Comparison], mean: &Comparison, resolution: f64) -> Claim {
    // An error from 32 groups has heavy tails, and there are dozens of bins.
    const BIN_SIGMAS: f64 = 5.0;
    let gap = |comparison: &Comparison| comparison.measured.minus(comparison.expected);
    let worst = bins
        .iter()
        .filter(|bin| bin.measured.relative_error() < 0.2)
        .map(|bin| gap(bin).significance())
        .fold(0.0, f64::max);
    let sharp = bins.iter().filter(|bin| gap(bin).error < 0.1 * bin.expected.mean).count();
    let fine = bins.len() >= 10 && 2 * sharp >= bins.len() && SIGMAS * gap(mean).error < resolution;
    Claim {
        claim,
        paper: paper.into(),
        measured: format!(
            "⟨V⟩ = {} against {}; the worst of {} bins is {} errors off",
            concise(mean.measured),
            concise(mean.expected),
            bins.len(),
            number(worst, 2)
        ),
        verdict: Verdict::from(fine && (worst > BIN_SIGMAS || gap(mean).significance() > SIGMAS), fine),
        rule: "Resolved if half the bins are known to 10%, and ⟨V⟩ to a quarter of kT/P₀. Then it holds if ⟨V⟩ agrees within 4 errors and \
               every bin within 5."
            .into(),
    }
}
