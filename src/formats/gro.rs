//! GROMACS `.gro`: a title, the count, fixed columns in nanometres, then the box.

use super::text::quoted;
use super::xyz::is_element;
use super::{Frame, Lines, parse_number};
use crate::error::Result;

/// An atom's name, position, and whether a velocity follows. The columns' width is the distance
/// between decimal points; a line that has lost its columns is read by words.
fn atom(line: &str) -> Option<(&str, [f64; 3], bool)> {
    let by_columns = || {
        let numbers = line.get(20..)?;
        let mut points = numbers.match_indices('.').map(|(place, _)| place);
        let width = points.next().zip(points.next()).map(|(first, second)| second - first)?;
        let field = |k: usize| parse_number(numbers.get(k * width..(k + 1) * width)?.trim());
        line.get(..5)?.trim().parse::<u32>().ok().and(line.get(15..20)?.trim().parse::<u32>().ok())?;
        Some((line.get(10..15)?.trim(), [field(0)?, field(1)?, field(2)?], numbers.len() > 3 * width))
    };
    let by_words = || {
        let words: Vec<_> = line.split_whitespace().collect();
        let first =
            words.len().checked_sub(if words.len() >= 9 { 6 } else { 3 }).filter(|first| (3..=4).contains(first))?;
        words[first - 1].parse::<u32>().ok().filter(|_| {
            words[0].starts_with(|c: char| c.is_ascii_digit()) && parse_number(words[first - 2]).is_none()
        })?;
        let field = |k: usize| parse_number(words[first + k]);
        Some((words[first - 2], [field(0)?, field(1)?, field(2)?], words.len() >= 9))
    };
    by_columns().or_else(by_words).filter(|(name, ..)| !name.is_empty())
}

fn is_count(line: &str) -> bool {
    line.trim().parse::<u64>().is_ok()
}

pub fn recognises(head: &[String]) -> bool {
    let filled: Vec<_> = head.iter().take(3).collect();
    filled.windows(2).any(|pair| is_count(pair[0]) && atom(pair[1]).is_some())
}

pub fn read(lines: &mut Lines) -> Result<Frame> {
    let mut frame = Frame::default();
    frame.in_nanometres = true;
    // The title may be blank, or a number.
    let mut line = lines.expect("the title")?;
    if !is_count(&line) || lines.peek_filled()?.is_some_and(is_count) {
        line = lines.expect("the number of particles")?;
    }
    let count = lines.particle_count(&line)?;
    let (mut residue, mut residues, mut molecule) = ((String::new(), String::new()), 0, None);
    for particle in 1..=count {
        let line = lines.expect(format_args!("particle {particle} of {count}"))?;
        let (name, position, moving) = atom(&line)
            .ok_or_else(|| lines.error(format!("{} is not an atom's line; is the frame truncated?", quoted(&line))))?;
        let label = line.split_whitespace().next().unwrap_or_default();
        if residue.0 == label && residue.1 != name {
            molecule.get_or_insert(lines.number);
        }
        residues += usize::from(residue.0 != label);
        residue = (label.to_owned(), name.to_owned());
        frame.has_velocities |= moving;
        frame.add(lines, None, name, position)?;
    }
    // ASE puts all atoms in one residue, and names them by their elements.
    let capitalised = |name: &str| name.chars().take(1).chain(name.to_lowercase().chars().skip(1)).collect::<String>();
    let by_ase = residues == 1
        && frame.types.iter().all(|known| known.name == "X" || is_element(&capitalised(&known.name.to_uppercase())));
    if let Some(line) = molecule.filter(|_| !by_ase) {
        frame.refuse_at(line, "a residue has unlike atoms, so it is a molecule with bonds, which cannot be simulated");
    }
    let line = lines.expect("the box")?;
    let numbers =
        lines.words(&line, 3, "the box's sides")?.iter().map(|word| lines.real(word)).collect::<Result<Vec<_>>>()?;
    let at = |k: usize| numbers.get(k).copied().unwrap_or(0.0);
    frame.box_line = lines.number;
    if numbers.iter().any(|&x| x != 0.0) {
        frame.set_box(lines, [[at(0), at(3), at(4)], [at(5), at(1), at(6)], [at(7), at(8), at(2)]]);
    }
    Ok(frame)
}
