//! One page that needs no network and runs no script.

use super::{Document, Section};
use crate::figures::TextTable;
use base64::Engine;
use html_escape::encode_safe as escape;

const STYLE: &str = "body{font:16px/1.5 system-ui,sans-serif;color:#1a1a1a;background:#fff;max-width:74rem;margin:2rem auto;padding:0 1rem}\
h1{font-size:1.6rem}h2{font-size:1.25rem;margin-top:2.2rem;border-bottom:1px solid #ccc}\
.verdict{padding:.6rem 1rem;border-left:6px solid #009e73;background:#eef8f4}.doubt{border-color:#d55e00;background:#fdf1e9}\
.scroll{overflow-x:auto;background:linear-gradient(270deg,#fff 40%,#fff0) right/3rem 100% no-repeat local,\
linear-gradient(270deg,#0004,#0000) right/1rem 100% no-repeat}\
table{border-collapse:collapse;margin:1rem 0;font-variant-numeric:tabular-nums}\
th,td{padding:.2rem .7rem;text-align:right;vertical-align:top;white-space:nowrap;border-bottom:1px solid #e4e4e4}th{border-color:#888}\
.words{text-align:left;white-space:normal;overflow-wrap:break-word}td.words:first-child{min-width:9rem}img{width:100%}\
.plots{display:grid;grid-template-columns:repeat(auto-fit,minmax(min(30rem,100%),1fr));gap:1rem}\
li code{white-space:nowrap}pre{background:#f4f4f4;padding:.7rem;white-space:pre-wrap;overflow-wrap:anywhere}";

/// The characters of a table that fit the page. On a phone it scrolls, and a shadow at its edge shows that.
const WIDTH: usize = 120;

fn table(table: &TextTable) -> String {
    let row = |tag: &str, cells: &Vec<String>| {
        let cell = |(column, cell): (usize, &String)| {
            format!("<{tag}{}>{}</{tag}>", if column < table.labels { " class=\"words\"" } else { "" }, escape(cell))
        };
        format!("<tr>{}</tr>\n", cells.iter().enumerate().map(cell).collect::<String>())
    };
    format!(
        "<div class=\"scroll\"><table>\n{}{}</table></div>\n",
        row("th", &table.header),
        table.rows.iter().map(|cells| row("td", cells)).collect::<String>()
    )
}

/// A browser would break a line between the hyphens of a flag.
fn message(text: &str) -> String {
    let word = |word: &str| {
        if word.starts_with("--") { format!("<code>{}</code>", escape(word)) } else { escape(word).into() }
    };
    text.split(' ').map(word).collect::<Vec<_>>().join(" ")
}

fn verdict(document: &Document) -> String {
    let notices = &document.notices;
    let doubt = if document.failure.is_some() || !notices.warnings.is_empty() { " doubt" } else { "" };
    let warnings = notices
        .warnings
        .iter()
        .map(|warning| format!("<li><b>{}</b>: {}</li>", escape(&warning.code), message(&warning.message)));
    let items: String =
        warnings.chain(notices.notes.iter().map(|note| format!("<li>Note: {}</li>", message(note)))).collect();
    let list = if items.is_empty() { items } else { format!("<ul>{items}</ul>") };
    format!("<div class=\"verdict{doubt}\"><b>{}</b>{list}</div>\n", escape(&document.verdict))
}

/// It takes as many `drawings` as it has plots. Each is an image of its own, so that their ids cannot clash.
fn body<'a>(section: &Section, drawings: impl Iterator<Item = &'a Option<String>>) -> String {
    let mut text: String =
        section.paragraphs.iter().map(|paragraph| format!("<p>{}</p>\n", escape(paragraph))).collect();
    // Words wrap, and numbers do not.
    let blocks = |whole: &TextTable| if whole.labels > 1 { vec![whole.clone()] } else { whole.blocks(WIDTH) };
    text.extend(section.tables.iter().flat_map(blocks).map(|block| table(&block)));
    text.extend(section.remarks.iter().map(|remark| format!("<p>{}</p>\n", escape(remark))));
    text += "<div class=\"plots\">\n";
    for (plot, drawing) in section.plots.iter().zip(drawings) {
        let encoded = drawing.iter().map(|drawing| base64::engine::general_purpose::STANDARD.encode(drawing));
        text.extend(encoded.map(|encoded| {
            format!("<img alt=\"{}\" src=\"data:image/svg+xml;base64,{encoded}\">\n", escape(&plot.title))
        }));
    }
    text + "</div>\n"
}

pub fn excerpt(document: &Document, section: &Section, drawings: &[Option<String>]) -> String {
    let (title, body) = (escape(&document.title), body(section, drawings.iter()));
    format!("<div><p><b>{title}</b></p>\n{}{body}</div>", verdict(document))
}

/// `drawings` are those of the document's plots, in order.
pub fn page(document: &Document, drawings: &[Option<String>]) -> String {
    let title = escape(&document.title);
    let mut page = format!(
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width,initial-scale=1\">\n\
         <title>{title}</title><style>{STYLE}</style></head><body>\n<h1>{title}</h1>\n{}",
        verdict(document)
    );
    let mut drawings = drawings.iter();
    for section in &document.sections {
        page += &format!("<h2>{}</h2>\n{}", escape(&section.heading), body(section, &mut drawings));
    }
    let mut settings = TextTable::new(2, ["setting", "value"]);
    document.settings.iter().for_each(|(key, value)| {
        settings.push([key.clone(), value.as_str().map_or_else(|| value.to_string(), str::to_owned)])
    });
    page += &format!("<h2>Settings</h2>\n<pre>{}</pre>\n{}", escape(&document.command), table(&settings));
    page + &format!("<p>isobar {}</p>\n</body></html>\n", env!("CARGO_PKG_VERSION"))
}
