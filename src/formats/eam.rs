//! The three forms of LAMMPS's EAM files, told by their content.
//!
//! | Form | After the header |
//! |---|---|
//! | funcfl | F, Z and ρ of one element, with rφ = 27.2 × 0.529 × Z² |
//! | setfl | F and ρ for each element, then rφ for the pairs 11, 21, 22, 31… |
//! | Finnis–Sinclair | The same, but each element has one ρ for every element that it gives a density to |

use super::text::quoted;
use super::{LammpsUnits, Lines, parse_number, xyz};
use crate::error::{Error, Result};

/// A hartree times a bohr in eV Å, as the fits of funcfl files and LAMMPS have it.
const HARTREE_BOHR: f64 = 27.2 * 0.529;
/// Five-point slopes need the first, after a funcfl file has lost its last point. The second bounds the memory.
const POINTS: [i64; 2] = [6, 1_000_000];
const MOST_ELEMENTS: usize = 120;
/// No value may be larger, so that f32 holds the sums.
const LARGEST: f64 = 1e16;

pub struct Element {
    pub name: String,
    pub mass: f64,
    /// F(ρ).
    pub embedding: Vec<f64>,
    /// What it gives to each element, or one array for all.
    pub densities: Vec<Vec<f64>>,
}

/// Every array begins at zero. Lengths are in Å and energies in eV.
pub struct EamFile {
    pub elements: Vec<Element>,
    /// A funcfl file has only an atomic number, which may be wrong.
    pub names_elements: bool,
    /// rφ for b ≤ a, row by row.
    pub pairs: Vec<Vec<f64>>,
    pub density_step: f64,
    pub highest_density: f64,
    pub step: f64,
    pub cutoff: f64,
}

fn words(line: &str) -> Vec<&str> {
    line.split('#').next().unwrap_or_default().split_whitespace().collect()
}

/// Nρ, Δρ, Nr, Δr and the cutoff.
fn is_grid(line: &str) -> bool {
    let words = words(line);
    words.len() >= 5
        && [0, 2].iter().all(|&k| words[k].parse::<u64>().is_ok_and(|count| count > 0))
        && words[..5].iter().all(|word| parse_number(word).is_some())
}

/// An atomic number and a mass, and perhaps a lattice.
fn is_element(line: &str) -> bool {
    let words = words(line);
    let has_mass = words.get(1).and_then(|word| parse_number(word)).is_some_and(|mass| mass > 0.0);
    has_mass && words[0].parse::<u32>().is_ok() && words.get(3).is_none_or(|word| parse_number(word).is_none())
}

/// A count, and that many names.
fn is_names(line: &str) -> bool {
    let words = words(line);
    words.len() > 1
        && words[0].parse() == Ok(words.len() - 1)
        && words[1..].iter().all(|word| parse_number(word).is_none())
}

pub fn recognises(head: &[String]) -> bool {
    head.windows(2).take(5).any(|two| (is_names(&two[0]) || is_element(&two[0])) && is_grid(&two[1]))
}

struct Reader {
    lines: Lines,
    /// Lines that were read and are still to be used, the next one last.
    held: Vec<String>,
    /// The last two numbers that were read, as text.
    last: [String; 2],
}

impl Reader {
    /// The next line that is neither blank nor a comment.
    fn next(&mut self) -> Result<Option<String>> {
        while let Some(line) = self.held.pop().map_or_else(|| self.lines.next_filled(), |line| Ok(Some(line)))? {
            if !words(&line).is_empty() {
                return Ok(Some(line));
            }
        }
        Ok(None)
    }

    fn expect(&mut self, what: &str) -> Result<String> {
        self.next()?.ok_or_else(|| {
            self.lines.error(format!("the file is cut short: it ends before all of {what}; get a whole copy"))
        })
    }

    /// It begins a line, and may wrap freely.
    fn array(&mut self, count: usize, what: &str) -> Result<Vec<f64>> {
        let mut values = Vec::new();
        while values.len() < count {
            for word in words(&self.expect(what)?).into_iter().take(count - values.len()) {
                let value = parse_number(word).filter(|value| value.abs() <= LARGEST);
                let cause = || {
                    format!(
                        "{} in {what} is no number within the limit of {LARGEST:e}; is the header's count wrong?",
                        quoted(word)
                    )
                };
                values.push(value.ok_or_else(|| self.lines.error(cause()))?);
                self.last.swap(0, 1);
                word.clone_into(&mut self.last[1]);
            }
        }
        Ok(values)
    }

    /// Its atomic number and its mass.
    fn element(&mut self, name: &str) -> Result<(usize, f64)> {
        let line = self.expect(&format!("the element {name}"))?;
        match words(&line)[..] {
            [number, mass, ..] if is_element(&line) => {
                Ok((self.lines.integer(number)? as usize, self.lines.real(mass)?))
            }
            _ => Err(self.lines.error(format!(
                "expected the atomic number and the mass of {name}, found {}; is the header's count wrong?",
                quoted(&line)
            ))),
        }
    }

    /// The counts of densities and of distances, and a file with no arrays yet.
    fn grid(&mut self) -> Result<([usize; 2], EamFile)> {
        let line = self.expect("its header")?;
        let (words, lines) = (words(&line), &self.lines);
        if !is_grid(&line) {
            return Err(lines.error(format!("expected Nrho, drho, Nr, dr and the cutoff, found {}", quoted(&line))));
        } else if words.get(5).is_some_and(|word| parse_number(word).is_some()) {
            return Err(other_kind(lines, "LAMMPS's eam/he, whose densities may be negative"));
        }
        let counts = [lines.integer(words[0])?, lines.integer(words[2])?];
        let [density_step, step, cutoff] = lines.vector(&[words[1], words[3], words[4]])?;
        if !counts.iter().all(|count| (POINTS[0]..=POINTS[1]).contains(count)) {
            return Err(lines.error(format!("each array must have {} to {} points", POINTS[0], POINTS[1])));
        }
        // Many tables end one step short of their cutoff.
        if !((1e-12..=1e6).contains(&density_step)
            && (1.0..=50.0).contains(&cutoff)
            && step <= 0.1 * cutoff
            && cutoff <= (counts[1] as f64 + 2.0) * step)
        {
            return Err(lines.error(
                "drho must be positive, and the cutoff between 1 and 50 Å, many steps dr long and within the table",
            ));
        }
        let (elements, pairs, highest_density) = (Vec::new(), Vec::new(), (counts[0] - 1) as f64 * density_step);
        Ok((
            counts.map(|count| count as usize),
            EamFile { elements, names_elements: true, pairs, density_step, highest_density, step, cutoff },
        ))
    }

    /// LAMMPS puts its arrays on a new grid, which drops the last point of each.
    fn funcfl(&mut self) -> Result<EamFile> {
        let (number, mass) = self.element("its element")?;
        let ([densities, distances], file) = self.grid()?;
        let mut array = |count: usize, what: &str| self.array(count, what).map(|values| values[..count - 1].to_vec());
        let (embedding, charges) = (array(densities, "F")?, array(distances, "Z")?);
        let name = xyz::element(number).unwrap_or("A").to_owned();
        let elements = vec![Element { name, mass, embedding, densities: vec![array(distances, "ρ")?] }];
        let pairs = vec![charges.iter().map(|z| (HARTREE_BOHR * z * z).min(LARGEST)).collect()];
        Ok(EamFile { elements, pairs, names_elements: false, ..file })
    }

    fn setfl(&mut self, names: &[&str]) -> Result<EamFile> {
        if names.len() > MOST_ELEMENTS {
            return Err(self.lines.error(format!("{} elements is past the limit of {MOST_ELEMENTS}", names.len())));
        }
        let (([densities, distances], mut file), mut arrays) = (self.grid()?, 1);
        for name in names {
            let (_, mass) = self.element(&quoted(name))?;
            let (embedding, what) =
                (self.array(densities, &format!("F of {}", quoted(name)))?, format!("ρ of {}", quoted(name)));
            let mut densities = vec![self.array(distances, &what)?];
            if file.elements.is_empty() && names.len() > 1 {
                let next = self.expect("its second element")?;
                arrays = if is_element(&next) { 1 } else { names.len() };
                self.held.push(next);
            }
            for _ in 1..arrays {
                densities.push(self.array(distances, &what)?);
            }
            file.elements.push(Element { name: (*name).to_owned(), mass, embedding, densities });
        }
        for _ in 0..names.len() * (names.len() + 1) / 2 {
            file.pairs.push(self.array(distances, "rφ")?);
        }
        Ok(file)
    }

    /// Other kinds of potential begin as a setfl file does, and go on.
    fn end(&mut self, file: &EamFile) -> Result<()> {
        let mut more = 0;
        while let Some(line) = self.next()? {
            more += words(&line).into_iter().take_while(|word| parse_number(word).is_some()).count();
        }
        let [before, last] = self.last.each_ref().map(|word| word.trim_start_matches(['-', '+']));
        let is_zero = |word: &str, bound: f64| parse_number(word).is_some_and(|value| value <= bound);
        if more >= 2 * file.pairs.len() * file.pairs[0].len() {
            Err(other_kind(&self.lines, "an ADP file, with dipole and quadrupole terms"))
        } else if more > 0 {
            Err(self.lines.error(format!("the file has {more} more numbers than its header counts, as those of eam/cd do; only eam, eam/alloy and eam/fs can be run")))
        } else if self.lines.is_unterminated()
            && last.len() < before.len()
            && !(is_zero(last, 0.0) && is_zero(before, 1e-8))
        {
            Err(self.lines.error("the file is cut short inside its last number; if it is whole, end the line"))
        } else {
            Ok(())
        }
    }
}

fn other_kind(lines: &Lines, kind: &str) -> Error {
    lines.error(format!("this is {kind}, which cannot be run; give a file for LAMMPS's eam, eam/alloy or eam/fs"))
}

pub fn read(mut lines: Lines) -> Result<EamFile> {
    let head = lines.head(12)?;
    let mentions = |word: &str| lines.name().to_lowercase().contains(word);
    if mentions(".adp") {
        return Err(other_kind(&lines, "an ADP file, with dipole and quadrupole terms"));
    } else if !recognises(&head) {
        return Err(match mentions("meam") || head.iter().any(|line| line.to_lowercase().contains("meam")) {
            true => other_kind(&lines, "a MEAM file, with angular terms"),
            false if head.is_empty() => lines.error("the file is empty"),
            false => lines.error(
                "this has the header of none of LAMMPS's eam, eam/alloy and eam/fs; a pair potential goes to `table`",
            ),
        });
    }
    if let Some(style) = LammpsUnits::named_in(&head[0]).filter(|style| style.name() != quoted("metal")) {
        return Err(lines.error(format!(
            "the file is in LAMMPS's units {}; give one in metal, as the published ones are",
            style.name()
        )));
    }
    // The comments before the header may be anything, and setfl's three are sometimes fewer.
    let mut reader = Reader { lines, held: Vec::new(), last: Default::default() };
    let (mut first, mut second) = (String::new(), String::new());
    while !((is_names(&first) || is_element(&first)) && is_grid(&second)) {
        first = std::mem::replace(&mut second, reader.expect("its header")?);
    }
    reader.held.push(second);
    let file = if is_names(&first) {
        reader.setfl(&words(&first)[1..])?
    } else {
        reader.held.push(first);
        reader.funcfl()?
    };
    reader.end(&file).map(|()| file)
}
