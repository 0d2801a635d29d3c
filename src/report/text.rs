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

/// Columns that would pass [`WIDTH`] are left off, so the important ones should come first.
pub fn table(table: &TextTable) -> String {
    let rows = || std::iter::once(&table.header).chain(&table.rows);
    let mut used = 0;
    let widths = (0..table.header.len()).map(|column| rows().map(|row| row[column].chars().count()).max().unwrap_or(0));
    let fits = |width: &usize| {
        used += width + 2;
        used - 2 <= WIDTH
    };
    let widths: Vec<_> = widths.take_while(fits).collect();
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
