//! The report of `isobar check`, plain enough to paste into a bug report.

use super::Caller;
use crate::check::CheckResult;
use crate::error::{Error, Result};
use crate::figures::{self, TextTable};
use crate::notice::Notices;
use crate::report::{Document, text};
use crate::settings::Settings;

pub fn check(settings: &Settings, caller: &dyn Caller) -> Result<Document> {
    let mut found = None;
    caller.follow(&mut |monitor| CheckResult::new(settings, monitor).map(|result| found.replace(result).is_some()))?;
    found.as_ref().map(document).ok_or(Error::Cancelled)
}

pub fn document(result: &CheckResult) -> Document {
    let CheckResult { device, api, driver, features, notes, .. } = result;
    let (version, system, processor) = (env!("CARGO_PKG_VERSION"), std::env::consts::OS, std::env::consts::ARCH);
    let kind = if device.software { ", a software driver" } else { "" };
    let mut text = format!(
        "isobar {version} on {system} {processor}\nadapter: {}, {api}{kind}\ndriver: {driver}\nfeatures: {features}\n\n",
        device.name
    );
    let mut table = TextTable::new(3, ["check", "", "difference"]);
    for check in result.checks() {
        let difference = check.difference.map_or(String::new(), |size| format!("{size:.0e}"));
        table.push([check.name.as_str(), if check.passed { "ok" } else { "FAILED" }, &difference]);
    }
    text += &text::table(&table);
    let failed: Vec<_> = result.checks().iter().filter(|check| !check.passed).collect();
    text += if failed.is_empty() { "\nAll passed.\n" } else { "\n" };
    text.extend(failed.iter().map(|check| text::paragraph(&format!("{}: {}", check.name, check.remark), "")));
    let failure = failed.first().map(|first| {
        let count =
            format!("{} of {} checks, the first of them \"{}\"", failed.len(), result.checks().len(), first.name);
        format!(
            "{} failed {count}. A job does not use a kernel that fails so. Please report the lines above",
            device.name
        )
    });
    let notices = Notices { warnings: Vec::new(), notes: notes.clone() };
    Document {
        text,
        json: figures::json(result),
        by_name: (notices.clone(), None),
        notices,
        failure,
        ..Document::default()
    }
}
