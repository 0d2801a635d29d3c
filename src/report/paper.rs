//! The document of `isobar reproduce`.

use super::{Document, Section, text};
use crate::figures::{self, TextTable, cell, number};
use crate::notice::Notices;
use crate::paper::verdict::Verdict;
use crate::paper::{Experiment, Findings, Scale};
use serde_json::{Map, Value, json};

/// One experiment, carried out.
pub struct Performed {
    pub experiment: &'static Experiment,
    pub description: String,
    pub findings: Findings,
    pub seconds: f64,
}

fn data(findings: &Findings) -> TextTable {
    let mut table = TextTable::new(0, ["figure", "curve", "x_label", "y_label", "x", "y", "error"]);
    for plot in &findings.plots {
        for (curve, (x, y)) in plot.curves.iter().flat_map(|curve| curve.points.iter().map(move |point| (curve, point)))
        {
            table.push(
                [&plot.title, &curve.label, &plot.x_label, &plot.y_label]
                    .map(String::clone)
                    .into_iter()
                    .chain([*x, y.mean, y.error].map(cell)),
            );
        }
    }
    table
}

pub fn document(
    outcomes: Vec<Performed>,
    scale: Scale,
    partial: bool,
    mut notices: Notices,
    settings: Map<String, Value>,
    command: &str,
) -> Document {
    let size = if scale == Scale::Full { "at full size" } else { "at reduced size" };
    let claims = || {
        outcomes.iter().flat_map(|outcome| outcome.findings.claims.iter().map(|claim| (outcome.experiment.name, claim)))
    };
    let count = |verdict: Verdict| claims().filter(|(_, claim)| claim.verdict == verdict).count();
    let tally = [Verdict::Holds, Verdict::Differs, Verdict::Unresolved, Verdict::Fails]
        .map(|verdict| format!("{} {}", verdict.name(), count(verdict)));
    let experiments = outcomes.iter().map(|outcome| {
        json!({"name": outcome.experiment.name, "seconds": outcome.seconds, "scale": scale, "description": outcome.description, "claims": outcome.findings.claims})
    });
    super::wording::reword(&mut notices.warnings, &mut notices.notes);
    let (warnings, notes, experiments) = (&notices.warnings, &notices.notes, experiments.collect::<Vec<_>>());
    let whole = json!({"format": crate::task::FORMAT, "version": env!("CARGO_PKG_VERSION"), "settings": settings, "partial": partial, "warnings": warnings, "notes": notes, "experiments": experiments});
    let (mut overview, mut all) = (
        TextTable::new(3, ["experiment", "claim", "verdict"]),
        TextTable::new(0, ["experiment", "claim", "paper", "measured", "verdict", "rule"]),
    );
    for (name, claim) in claims() {
        overview.push([name, &claim.claim, claim.verdict.name()]);
        all.push([name, &claim.claim, &claim.paper, &claim.measured, claim.verdict.name(), &claim.rule]);
    }
    let mut document = Document {
        title: format!("Li and Peng's experiments, {size}"),
        json: figures::json(&whole),
        verdict: format!("Claims by verdict: {}.", tally.join(", ")),
        failure: (count(Verdict::Fails) > 0).then(|| format!("claims that fail: {}", count(Verdict::Fails))),
        sections: vec![Section { heading: "Verdicts".into(), tables: vec![overview], ..Section::default() }],
        data: vec![("claims.csv".into(), all)],
        command: command.to_owned(),
        notices,
        incomplete: partial,
        settings,
        ..Document::default()
    };
    document.text = format!("{}\n", document.title);
    for Performed { experiment, description, mut findings, seconds } in outcomes {
        // An experiment's files are numbered as it is in the list, whichever were run.
        let stem = format!(
            "{}-{}",
            1 + crate::paper::EXPERIMENTS.iter().position(|known| known.name == experiment.name).unwrap_or(0),
            experiment.name
        );
        findings.plots.iter_mut().zip('a'..).for_each(|(plot, letter)| plot.name = format!("figure-{stem}-{letter}"));
        document.data.push((format!("data-{stem}.csv"), data(&findings)));
        document.data.extend(findings.sheet.iter().map(|sheet| (format!("data-{stem}-table.csv"), sheet.tidy())));
        document.text +=
            &format!("\n{} ({} s)\n{}", experiment.name, number(seconds, 2), text::paragraph(&description, "  "));
        let mut claims = TextTable::new(5, ["claim", "verdict", "the paper", "measured", "rule"]);
        for claim in &findings.claims {
            claims.push([&claim.claim, claim.verdict.name(), &claim.paper, &claim.measured, &claim.rule]);
            document.text +=
                &text::paragraph(&format!("{}: {}", claim.verdict.name().to_uppercase(), claim.claim), "  ");
            document.text.extend(
                [format!("Measured: {}.", claim.measured), format!("Rule: {}", claim.rule)]
                    .map(|line| text::paragraph(&line, "      ")),
            );
        }
        let paragraphs = vec![format!("{}, {size}, took {} s. {description}", experiment.name, number(seconds, 2))];
        document.sections.push(Section {
            heading: experiment.title.into(),
            paragraphs,
            tables: [claims].into_iter().chain(findings.sheet.map(|sheet| sheet.rounded())).collect(),
            remarks: Vec::new(),
            plots: findings.plots,
        });
    }
    document.text += &format!("\n{}\n", document.verdict);
    document
}
