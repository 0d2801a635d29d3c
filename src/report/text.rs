//! Tables and paragraphs for a terminal.

use crate::figures::TextTable;

pub const WIDTH: usize = 100;

/// Text with its control characters spelled out, so that a name from a file cannot drive the terminal.
/// So are the two that XML forbids.
pub fn inert(text: &str) -> String {
    text.chars()
        .map(|c| {
            if (c.is_control() && c != '\n') || matches!(c, '\u{fffe}' | '\u{ffff}') {
                c.escape_default().to_string()
            } else {
                c.to_string()
            }
        })
        .collect()
}

/// Columns that would pass [`WIDTH`] go on in a block beneath.
pub fn table(table: &TextTable) -> String {
    table.blocks(WIDTH).iter().map(block).collect::<Vec<_>>().join("\n")
}

fn block(table: &TextTable) -> String {
    let (rows, widths) = (|| std::iter::once(&table.header).chain(&table.rows), table.widths());
    let line = |row: &Vec<String>| {
        let cell = |(column, (cell, &width)): (usize, (&String, &usize))| {
            if column < table.labels { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
        };
        format!("{}\n", row.iter().zip(&widths).enumerate().map(cell).collect::<Vec<_>>().join("  ").trim_end())
    };
    rows().map(line).collect()
}

/// Words filled into lines, each after `indent`.
pub fn paragraph(text: &str, indent: &str) -> String {
    let options = textwrap::Options::new(WIDTH).initial_indent(indent).subsequent_indent(indent);
    textwrap::fill(text, options.break_words(false).word_splitter(textwrap::WordSplitter::NoHyphenation)) + "\n"
}
