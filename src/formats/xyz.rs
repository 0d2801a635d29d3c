//! XYZ and extended XYZ: the count, a comment that may hold the box and the columns, then a line
//! per particle.

use super::text::quoted;
use super::{Frame, Lines, Snapshot, parse_number};
use crate::error::Result;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use std::fmt::Write;

/// What is escaped in the stored model, so that every reader takes it as one word.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');

/// ASE refuses a species that is no element. It knows these, and `X` for the rest.
const ELEMENTS: &str = "H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br Kr \
    Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er Tm Yb Lu \
    Hf Ta W Re Os Ir Pt Au Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U Np Pu";

/// The symbol for an atomic number.
pub fn element(number: usize) -> Option<&'static str> {
    ELEMENTS.split_whitespace().nth(number.checked_sub(1)?)
}

pub fn is_element(name: &str) -> bool {
    ELEMENTS.split_whitespace().any(|element| element == name)
}

pub fn recognises(head: &[String]) -> bool {
    head.first().is_some_and(|line| parse_number(line.trim()).is_some())
}

/// The value of `key=value` or `key:value` in a comment, without its quotes or brackets.
fn value<'a>(comment: &'a str, key: &str) -> Option<&'a str> {
    let lower = comment.to_ascii_lowercase();
    lower.match_indices(key).find_map(|(start, _)| {
        let before = &comment[..start];
        let quotes = before.replace("\\\\", "").replace("\\\"", "").matches('"').count();
        if !(before.is_empty() || before.ends_with(char::is_whitespace)) || quotes % 2 == 1 {
            return None;
        }
        let rest = comment[start + key.len()..].trim_start().strip_prefix(['=', ':'])?.trim_start();
        let pairs = [("\"", "\""), ("'", "'"), ("“", "”"), ("{", "}")];
        let mut depth = 0;
        let closes = |c: char| {
            depth += i32::from(c == '[') - i32::from(c == ']');
            depth == 0
        };
        if let Some(end) = rest.find(closes).filter(|_| rest.starts_with('[')) {
            return Some(&rest[..=end]);
        }
        let enclosed = pairs.iter().find_map(|(open, close)| rest.strip_prefix(open)?.split(close).next());
        enclosed.or(rest.split_whitespace().next())
    })
}

fn items(value: &str) -> impl Iterator<Item = &str> {
    value.split(|c: char| c.is_whitespace() || ",[]".contains(c)).filter(|item| !item.is_empty())
}

/// The declaration of the columns, unless the word is only part of a sentence.
fn properties(comment: &str) -> Option<&str> {
    value(comment, "properties").filter(|text| text.contains(':'))
}

fn read_box(lines: &Lines, comment: &str, frame: &mut Frame) -> Result<()> {
    frame.box_line = lines.number;
    // A plain comment may say "lattice: fcc" or "unit cell = 5.26 A", and mean no box.
    let numbers = |text: &&str| items(text).count() > 1 && items(text).next().and_then(parse_number).is_some();
    let lattice = value(comment, "lattice").filter(|text| numbers(text) || properties(comment).is_some());
    if let Some(text) = lattice.or(value(comment, "cell").filter(numbers)) {
        match items(text).map(|item| lines.real(item)).collect::<Result<Vec<_>>>()?[..] {
            [x, y, z] => frame.set_sides(lines, [x, y, z]),
            [a, b, c, d, e, f, g, h, i] => frame.set_box(lines, [[a, b, c], [d, e, f], [g, h, i]]),
            _ => return Err(lines.error(format!("the box {} must be three or nine numbers, in quotes", quoted(text)))),
        }
        if value(comment, "pbc").is_some_and(|flags| items(flags).any(|flag| flag.starts_with(['F', 'f', '0']))) {
            frame.refuse(lines, "the box is not periodic along every axis, and only a periodic one can be simulated");
        }
    }
    Ok(())
}

struct Columns {
    count: usize,
    name: Option<usize>,
    position: usize,
    id: Option<usize>,
    mass: Option<usize>,
    charge: Option<usize>,
    velocities: bool,
}

impl Columns {
    fn new(lines: &Lines, comment: &str) -> Result<Self> {
        let properties = properties(comment).unwrap_or("species:S:1:pos:R:3").to_ascii_lowercase();
        let malformed = || {
            lines
                .error(format!("Properties={} must list name:type:count, with pos:R:3 among them", quoted(&properties)))
        };
        let (mut starts, mut count) = (Vec::new(), 0);
        for property in properties.split(':').collect::<Vec<_>>().chunks(3) {
            let width: u16 = property
                .get(2)
                .and_then(|width| width.parse().ok())
                .filter(|&width| width > 0)
                .ok_or_else(malformed)?;
            starts.push((property[0], count, width));
            count += usize::from(width);
        }
        let find = |names: &[&str], width: u16| {
            names
                .iter()
                .find_map(|name| starts.iter().find(|start| (start.0, start.2) == (name, width)).map(|start| start.1))
        };
        Ok(Self {
            count,
            name: find(&["species_name", "species", "element", "type", "z"], 1),
            position: find(&["pos", "positions"], 3).ok_or_else(malformed)?,
            id: find(&["id"], 1),
            mass: find(&["masses", "mass"], 1),
            charge: find(&["initial_charges", "charges", "charge"], 1),
            velocities: find(&["momenta", "velo", "vel", "velocities"], 3).is_some(),
        })
    }
}

fn is_particle(line: &str) -> bool {
    line.split_whitespace().skip(1).take(3).filter_map(parse_number).count() == 3 && !line.contains('=')
}

pub fn read(lines: &mut Lines) -> Result<Frame> {
    let mut frame = Frame::default();
    let line = lines.expect("the number of particles")?;
    if parse_number(line.trim()).is_none() {
        return Err(lines.error(format!(
            "expected a frame's number of particles, found {}; is the count before it too small?",
            quoted(&line)
        )));
    }
    let count = lines.particle_count(&line)?;
    let mut comment = lines.next()?.unwrap_or_default();
    if comment.is_empty() && count > 0 && lines.peek_filled()?.is_some_and(|line| !is_particle(line)) {
        comment = lines.expect("the comment")?;
    }
    read_box(lines, &comment, &mut frame)?;
    let columns = Columns::new(lines, &comment)?;
    frame.has_velocities = columns.velocities;
    frame.stored_model =
        percent_decode_str(value(&comment, "isobar_model").unwrap_or_default()).decode_utf8_lossy().into();
    // Without Properties, a second column of whole numbers before three of reals is no x.
    let declared = properties(&comment).is_some();
    let (mut last, mut numbered) = (String::new(), !declared);
    for particle in 1..=count {
        let line = lines.expect(format_args!("particle {particle} of {count}"))?;
        let words = lines.words(&line, columns.count, "a particle")?;
        lines.refuse_cut_number(&last, &line)?;
        numbered &= words.get(4).is_some_and(|word| word.contains('.')) && words[1].parse::<u32>().is_ok();
        if (declared && words.len() > columns.count) || (numbered && particle == count) {
            frame.refuse(lines, "the columns are not the name, x, y and z, or not those that are declared; name them in the comment, as in Properties=species:S:1:id:I:1:pos:R:3");
        }
        let name = columns.name.map_or("1", |column| words[column]);
        let id = columns.id.map(|column| lines.integer(words[column])).transpose()?;
        frame.add(lines, id, name, lines.vector(&words[columns.position..])?)?;
        if let Some(column) = columns.mass {
            frame.set_mass(lines, name, lines.real(words[column])?)?;
        }
        if let Some(column) = columns.charge {
            frame.note_charge(lines, lines.real(words[column])?);
        }
        last = line;
    }
    Ok(frame)
}

pub fn write(snapshot: &Snapshot) -> String {
    let ([a, b, c], species) = (snapshot.sides, &snapshot.model.species);
    let elements = species.iter().all(|species| is_element(&species.name));
    let mut text = format!(
        "{}\nLattice=\"{a:?} 0.0 0.0 0.0 {b:?} 0.0 0.0 0.0 {c:?}\" Properties=species:S:1:pos:R:3{} pbc=\"T T T\" step={}",
        snapshot.positions.len(),
        if elements { "" } else { ":type:I:1:species_name:S:1" },
        snapshot.step
    );
    for (label, value) in &snapshot.labels {
        let _ = write!(text, " {label}={value}");
    }
    if !snapshot.stored_model.is_empty() {
        let _ = write!(text, " isobar_model={}", utf8_percent_encode(snapshot.stored_model, ESCAPED));
    }
    for (atom_type, [x, y, z]) in snapshot.particles() {
        let name = &species[atom_type].name;
        let _ = if elements {
            write!(text, "\n{name} {x:?} {y:?} {z:?}")
        } else {
            write!(text, "\nX {x:?} {y:?} {z:?} {} {name}", atom_type + 1)
        };
    }
    text + "\n"
}
