//! NIST's sample configurations: three box lengths, the count, then `id x y z`.

use super::{Frame, Lines, parse_number};
use crate::error::Result;

pub fn recognises(head: &[String]) -> bool {
    let numbers = |line: &String| {
        line.split_whitespace().map(parse_number).collect::<Option<Vec<_>>>().map(|numbers| numbers.len())
    };
    head.iter().take(2).map(numbers).eq([Some(3), Some(1)])
}

pub fn read(lines: &mut Lines) -> Result<Frame> {
    let mut frame = Frame::default();
    let line = lines.expect("the box")?;
    frame.set_sides(lines, lines.vector(&lines.words(&line, 3, "the box's sides")?)?);
    let line = lines.expect("the number of particles")?;
    let count = lines.particle_count(&line)?;
    let mut last = String::new();
    for particle in 1..=count {
        let line = lines.expect(format_args!("particle {particle} of {count}"))?;
        let words = lines.words(&line, 4, "id x y z")?;
        frame.add(lines, Some(lines.integer(words[0])?), "1", lines.vector(&words[1..])?)?;
        lines.refuse_cut_number(&last, &line)?;
        last = line;
    }
    Ok(frame)
}
