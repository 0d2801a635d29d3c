//! `isobar devices`.

use crate::cpu::{Cpu, Precision};
use crate::error::Result;
use crate::figures::{self, TextTable};
use crate::report::{Document, text};
use serde_json::json;

pub fn devices() -> Result<Document> {
    let (cpu, adapters) = (Cpu::new(None, Precision::Single)?.name(), crate::gpu::adapters()?);
    let real = adapters.first().is_some_and(|best| !best.software);
    let mut table = TextTable::new(4, ["--device", "backend", "name", ""]);
    table.push(["", "cpu", &cpu, if real { "the default, where it is quicker" } else { "the default" }]);
    let mut devices =
        vec![json!({"index": null, "backend": "cpu", "name": cpu, "api": null, "software": false, "default": !real})];
    for (index, adapter) in adapters.iter().enumerate() {
        let remark = match (adapter.software, index) {
            (true, _) => "software: only with --backend gpu",
            (false, 0) => "the default, where it is quicker",
            (false, _) => "",
        };
        table.push([&index.to_string(), "gpu", &format!("{:.48}, {}", adapter.name, adapter.api), remark]);
        devices.push(json!({"index": index, "backend": "gpu", "name": adapter.name, "api": adapter.api, "software": adapter.software, "default": real && index == 0}));
    }
    Ok(Document {
        text: text::table(&table),
        json: figures::json(&json!({"format": crate::task::FORMAT, "devices": devices})),
        ..Document::default()
    })
}
