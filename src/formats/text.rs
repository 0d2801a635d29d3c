//! Text as people really save it: gzipped or not, in UTF-8, UTF-16 or Latin-1, with any line ends.

use crate::error::{Error, Result, refuse};
use crate::limits;
use encoding_rs_io::DecodeReaderBytesBuilder;
use std::collections::VecDeque;
use std::fmt::Display;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use std::time::Instant;

const LONGEST_LINE: usize = 1 << 20;

/// A file's lines, numbered for messages.
pub struct Lines {
    name: String,
    source: Box<dyn BufRead>,
    ahead: VecDeque<String>,
    /// Blank lines that come before those `ahead`. A count, so that any number takes no memory.
    blanks: usize,
    after_carriage_return: bool,
    frame_bytes: u64,
    deadline: Option<Instant>,
    lines_read: u64,
    /// Whether the file's last line had no line end, as when a writer is cut off.
    unterminated: bool,
    /// The number of the line last taken.
    pub number: usize,
}

/// Unzips and transcodes as the first bytes ask.
fn decode(source: Box<dyn Read>) -> io::Result<Box<dyn BufRead>> {
    let mut source: Box<dyn BufRead> = Box::new(BufReader::new(source));
    if source.fill_buf()?.starts_with(&[0x1f, 0x8b]) {
        source = Box::new(BufReader::new(flate2::bufread::MultiGzDecoder::new(source)));
    }
    let unmarked = match source.fill_buf()? {
        [1..=127, 0, ..] => Some(encoding_rs::UTF_16LE),
        [0, 1..=127, ..] => Some(encoding_rs::UTF_16BE),
        _ => None,
    };
    Ok(Box::new(BufReader::new(DecodeReaderBytesBuilder::new().encoding(unmarked).strip_bom(true).build(source))))
}

impl Lines {
    pub fn open(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        if path.is_dir() {
            refuse!(
                "{name} is a directory; give a file, such as a result's final.xyz or run.toml, or use `isobar resume`"
            );
        }
        let file = std::fs::File::open(path).map_err(|cause| Error::Input(format!("cannot read {name}: {cause}")))?;
        Self::new(name, Box::new(file))
    }

    pub fn new(name: String, source: Box<dyn Read>) -> Result<Self> {
        let source = decode(source).map_err(|cause| Error::Input(format!("cannot read {name}: {cause}")))?;
        Ok(Self {
            name,
            source,
            ahead: VecDeque::new(),
            blanks: 0,
            after_carriage_return: false,
            frame_bytes: 0,
            deadline: None,
            lines_read: 0,
            unterminated: false,
            number: 0,
        })
    }

    pub fn until(self, deadline: Option<Instant>) -> Self {
        Self { deadline, ..self }
    }

    pub fn error_at(&self, line: usize, cause: impl Display) -> Error {
        Error::Input(format!("{}, line {}: {cause}", self.name, line.max(1)))
    }

    pub fn error(&self, cause: impl Display) -> Error {
        self.error_at(self.number, cause)
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether the file has ended with no line end.
    pub fn is_unterminated(&self) -> bool {
        self.unterminated
    }

    pub fn begin_frame(&mut self) {
        self.frame_bytes = 0;
    }

    fn read_line(&mut self) -> Result<Option<String>> {
        self.lines_read += 1;
        if self.lines_read.is_multiple_of(256) && self.deadline.is_some_and(|deadline| Instant::now() > deadline) {
            return Err(Error::Run(format!(
                "the time ran out at line {} of {}; raise `max_time`",
                self.number, self.name
            )));
        }
        let mut bytes = Vec::new();
        loop {
            let buffer = match self.source.fill_buf() {
                Ok(buffer) => buffer,
                Err(cause) => return Err(self.error(format!("cannot read on: {cause}"))),
            };
            if buffer.is_empty() {
                if bytes.is_empty() {
                    return Ok(None);
                }
                self.unterminated = true;
                break;
            }
            if std::mem::take(&mut self.after_carriage_return) && buffer[0] == b'\n' {
                self.source.consume(1);
                continue;
            }
            let end = buffer.iter().position(|&byte| byte == b'\n' || byte == b'\r');
            bytes.extend_from_slice(&buffer[..end.unwrap_or(buffer.len())]);
            self.after_carriage_return = end.is_some_and(|end| buffer[end] == b'\r');
            let taken = end.map_or(buffer.len(), |end| end + 1);
            self.source.consume(taken);
            self.frame_bytes += taken as u64;
            if bytes.len() > LONGEST_LINE {
                return Err(self.error_at(
                    self.number + self.ahead.len() + 1,
                    "the line is longer than the limit of 1 MiB; is this a text file?",
                ));
            }
            if self.frame_bytes > limits::FRAME_BYTES {
                return Err(self.error("the frame is larger than the limit of 1 GiB"));
            }
            if end.is_some() {
                break;
            }
        }
        let line = String::from_utf8(bytes)
            .unwrap_or_else(|bad| encoding_rs::WINDOWS_1252.decode(bad.as_bytes()).0.into_owned());
        // Ctrl-Z ends files from DOS, and joined files have byte-order marks inside.
        Ok(Some(line.trim_matches(['\u{1a}', '\u{feff}']).trim_end().to_owned()))
    }

    /// Up to `count` lines ahead, which stay to be read. Blank lines are left out, and so are comments
    /// beyond the second line, of which there may be many.
    pub fn head(&mut self, count: usize) -> Result<Vec<String>> {
        let (mut head, mut bytes) = (Vec::new(), 0);
        while head.len() < count && bytes < 4 * LONGEST_LINE {
            let Some(line) = self.read_line()? else { break };
            if !line.is_empty() && (head.len() < 2 || !line.trim_start().starts_with('#')) {
                head.push(line.clone());
            }
            // Each line takes some memory, however short it is.
            bytes += line.len() + 32;
            self.ahead.push_back(line);
        }
        Ok(head)
    }

    /// The next line, blank or not, without its trailing space.
    pub fn next(&mut self) -> Result<Option<String>> {
        let line = if self.blanks > 0 {
            self.blanks -= 1;
            Some(String::new())
        } else {
            self.ahead.pop_front().map_or_else(|| self.read_line(), |line| Ok(Some(line)))?
        };
        self.number += usize::from(line.is_some());
        Ok(line)
    }

    /// The next line that is not blank, which stays to be read.
    pub fn peek_filled(&mut self) -> Result<Option<&str>> {
        while self.ahead.front().is_none_or(String::is_empty) {
            if self.ahead.pop_front().is_some() {
                self.blanks += 1;
            } else if let Some(line) = self.read_line()? {
                self.ahead.push_back(line);
            } else {
                break;
            }
        }
        Ok(self.ahead.front().map(String::as_str))
    }

    pub fn only_blanks_left(&mut self) -> Result<bool> {
        Ok(self.peek_filled()?.is_none())
    }

    pub fn next_filled(&mut self) -> Result<Option<String>> {
        self.peek_filled()?;
        self.number += std::mem::take(&mut self.blanks);
        self.next()
    }

    /// The next line that is not blank, which must hold `what`.
    pub fn expect(&mut self, what: impl Display) -> Result<String> {
        let line = self.next_filled()?;
        line.ok_or_else(|| self.error(format!("the frame is truncated: the file ends before {what}; choose an earlier one with `frame` if there is one")))
    }

    /// Refuses a file that stops inside its last number: with no line end, and with far fewer
    /// digits than the line before has.
    pub fn refuse_cut_number(&self, before: &str, line: &str) -> Result<()> {
        let decimals = |word: &str| word.split_once('.').map_or(0, |(_, digits)| digits.len());
        let widths = || before.split_whitespace().rev().take(3).map(decimals);
        let (least, last) = (widths().min().unwrap_or(0), line.split_whitespace().last().map_or(0, decimals));
        // Writers that drop trailing zeros vary by a few digits.
        let slack = if widths().max() == Some(least) { 0 } else { 8 };
        if self.unterminated && self.ahead.is_empty() && last + slack < least && least > 3 {
            return Err(self.error("the frame is truncated inside its last number; if it is whole, end the line"));
        }
        Ok(())
    }

    pub fn real(&self, token: &str) -> Result<f64> {
        let hint = if token.contains(',') { "; use a point for decimals, and spaces between numbers" } else { "" };
        parse_number(token).ok_or_else(|| self.error(format!("{} is not a finite number{hint}", quoted(token))))
    }

    pub fn integer(&self, token: &str) -> Result<i64> {
        let whole = || parse_number(token).filter(|x| x.fract() == 0.0 && x.abs() < 9e15).map(|x| x as i64);
        token.parse().ok().or_else(whole).ok_or_else(|| self.error(format!("{} is not a whole number", quoted(token))))
    }

    pub fn particle_count(&self, token: &str) -> Result<usize> {
        let count = self.integer(token.trim())?;
        let valid = usize::try_from(count).ok().filter(|count| (0..=limits::PARTICLES).contains(count));
        valid
            .ok_or_else(|| self.error(format!("{count} particles is outside the limits of 0 to {}", limits::PARTICLES)))
    }

    /// A line's words, of which there must be `least` or more.
    pub fn words<'a>(&self, line: &'a str, least: usize, what: &str) -> Result<Vec<&'a str>> {
        let words: Vec<_> = line.split_whitespace().collect();
        if words.len() < least {
            return Err(self.error(format!(
                "expected {what} in {least} columns, found {}; is the frame truncated, or its header wrong?",
                quoted(line)
            )));
        }
        Ok(words)
    }

    pub fn vector(&self, words: &[&str]) -> Result<[f64; 3]> {
        Ok([self.real(words[0])?, self.real(words[1])?, self.real(words[2])?])
    }
}

/// A finite number, with Fortran's `D` exponent and a typeset minus allowed.
pub fn parse_number(token: &str) -> Option<f64> {
    let tidy = || token.replace(['D', 'd'], "e").replace('\u{2212}', "-").parse().ok();
    token.parse().ok().or_else(tidy).filter(|x: &f64| x.is_finite())
}

/// Text from a file, made short and harmless for a message.
pub fn quoted(text: &str) -> String {
    let short: String = text.trim().chars().take(60).collect();
    format!("{short:?}")
}

/// A small file as one string, with its line numbers kept.
pub fn read_to_string(path: &Path) -> Result<String> {
    let (mut lines, mut text) = (Lines::open(path)?, String::new());
    while let Some(line) = lines.next()? {
        text += &line;
        text.push('\n');
        if text.len() > 16 * LONGEST_LINE {
            return Err(lines.error("the file is larger than the limit of 16 MiB for a run file"));
        }
    }
    Ok(text)
}
