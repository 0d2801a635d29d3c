//! LAMMPS data files: `atomic`, and `charge`, `molecular` or `full` with no charges or bonds.

use super::frame::Coefficients;
use super::text::quoted;
use super::{Frame, LammpsUnits, Lines, Snapshot, parse_number};
use crate::error::Result;
use std::fmt::Write;

/// Labels or coefficients: far more than the limit on species can use.
const MOST_ENTRIES: usize = 1000;

/// What begins each comment that holds a line of the stored model.
const STORED: &str = "isobar:";

/// A line's content and its comment.
fn split(line: &str) -> (&str, &str) {
    line.split_once('#').map_or((line.trim(), ""), |(content, comment)| (content.trim(), comment.trim()))
}

/// A line's leading numbers, and the keyword after them in lower case.
fn header(line: &str) -> (Vec<&str>, String) {
    let mut numbers: Vec<_> = split(line).0.split_whitespace().collect();
    let keyword = numbers.split_off(numbers.iter().take_while(|word| parse_number(word).is_some()).count());
    (numbers, keyword.join(" ").to_ascii_lowercase())
}

pub fn recognises(head: &[String]) -> bool {
    let mut headers = head.iter().map(|line| header(line));
    headers.clone().any(|(numbers, keyword)| numbers.len() == 1 && keyword == "atoms")
        && headers.any(|(numbers, keyword)| !numbers.is_empty() && (keyword == "atom types" || keyword == "xlo xhi"))
}

#[derive(Default)]
struct Data {
    frame: Frame,
    atoms: usize,
    types: i64,
    /// Each type's number, and the label that may stand for it.
    labels: Vec<(String, String)>,
    /// The same from comments in Masses, where ASE and isobar name the types.
    mass_comments: Vec<(String, String)>,
    sides: [Option<f64>; 3],
    /// A box in any orientation has these in place of its bounds.
    edges: [Option<[f64; 3]>; 3],
    tilts: [f64; 3],
    section: String,
    /// The comment after the section's name.
    style: String,
}

impl Data {
    fn read_header(&mut self, lines: &Lines, numbers: &[&str], keyword: &str) -> Result<()> {
        let axis = ["xlo xhi", "ylo yhi", "zlo zhi"].iter().position(|&bounds| bounds == keyword);
        match (numbers, keyword, axis) {
            ([count], "atoms", _) => self.atoms = lines.particle_count(count)?,
            ([count], "atom types", _) => self.types = lines.integer(count)?,
            (
                [count],
                "bonds" | "angles" | "dihedrals" | "impropers" | "ellipsoids" | "lines" | "triangles" | "bodies",
                _,
            ) => {
                if lines.integer(count)? != 0 {
                    return Err(lines.error(format!(
                        "the file has {keyword}; only point particles without bonds or charges can be simulated"
                    )));
                }
            }
            ([_], ..) if keyword.ends_with(" types") || keyword.starts_with("extra ") => {}
            ([low, high], _, Some(axis)) => self.sides[axis] = Some(lines.real(high)? - lines.real(low)?),
            ([_, _, _], "xy xz yz", _) => self.tilts = lines.vector(numbers)?,
            ([_, _, _], "avec", _) => self.edges[0] = Some(lines.vector(numbers)?),
            ([_, _, _], "bvec", _) => self.edges[1] = Some(lines.vector(numbers)?),
            ([_, _, _], "cvec", _) => self.edges[2] = Some(lines.vector(numbers)?),
            // A periodic box may begin anywhere.
            ([_, _, _], "abc origin", _) => {}
            _ => {
                return Err(lines.error(format!(
                    "{} is not a header line of a data file",
                    quoted(&format!("{} {keyword}", numbers.join(" ")))
                )));
            }
        }
        if let ([Some(x), Some(y), Some(z)], [xy, xz, yz], true) = (self.sides, self.tilts, numbers.len() > 1) {
            self.frame.set_box(lines, [[x, 0.0, 0.0], [xy, y, 0.0], [xz, yz, z]]);
        } else if let ([Some(a), Some(b), Some(c)], true) = (self.edges, keyword.ends_with("vec")) {
            self.frame.set_box(lines, [a, b, c]);
        }
        Ok(())
    }

    fn labelled(&self, word: &str) -> Option<&String> {
        self.labels.iter().find(|(_, label)| label == word).map(|(atom_type, _)| atom_type)
    }

    fn read_label(&mut self, lines: &Lines, content: &str) -> Result<()> {
        let words = lines.words(content, 2, "a type and its label")?;
        let atom_type = self.atom_type(lines, words[0])?;
        let taken = self.labels.iter().any(|known| known.0 == atom_type || known.1 == words[1]);
        if taken || parse_number(words[1]).is_some() || self.labels.len() == MOST_ENTRIES {
            return Err(
                lines.error(format!("each of at most {MOST_ENTRIES} types needs one label of its own, and no number"))
            );
        }
        self.labels.push((atom_type, words[1].to_owned()));
        Ok(())
    }

    /// Names the types by their labels, which may have come after their numbers were used.
    /// A file with none may name them in comments.
    fn into_frame(mut self) -> Frame {
        let own = |(number, name): &(String, String)| {
            self.mass_comments.iter().all(|other| (other.0 == *number) == (other.1 == *name))
        };
        if self.labels.is_empty()
            && self.mass_comments.len() == self.frame.types.len()
            && self.mass_comments.iter().all(own)
        {
            self.frame.types.iter_mut().for_each(|atom_type| atom_type.number = Some(atom_type.name.clone()));
            self.labels = self.mass_comments;
        }
        let of_pairs = self.frame.coefficients.iter_mut().flat_map(|pair| &mut pair.types);
        for name in self.frame.types.iter_mut().map(|atom_type| &mut atom_type.name).chain(of_pairs) {
            if let Some((_, label)) = self.labels.iter().find(|(atom_type, _)| atom_type == name) {
                name.clone_from(label);
            }
        }
        self.frame
    }

    /// The number of a type, from that number or its label.
    fn atom_type(&self, lines: &Lines, word: &str) -> Result<String> {
        if let Some(atom_type) = self.labelled(word) {
            return Ok(atom_type.clone());
        }
        let atom_type = lines.integer(word)?;
        if !(1..=self.types).contains(&atom_type) {
            return Err(
                lines.error(format!("the type {atom_type} is not among the header's {} atom types", self.types))
            );
        }
        Ok(atom_type.to_string())
    }

    /// Without a comment, the first line's columns tell the style. Image flags add three.
    fn infer_style(&self, lines: &Lines, words: &[&str]) -> Result<&'static str> {
        match words.len() {
            5 | 8 => Ok("atomic"),
            7 | 10 => Ok("full"),
            6 | 9 if self.labelled(words[2]).is_some() => Ok("molecular"),
            6 | 9 if !words[2].parse().is_ok_and(|atom_type: i64| atom_type > 0) => Ok("charge"),
            6 | 9 if self.atom_type(lines, words[1]).is_err() => Ok("molecular"),
            _ => Err(lines.error("the columns do not tell the atom style; name it, as in \"Atoms # molecular\"")),
        }
    }

    fn read_atom(&mut self, lines: &Lines, content: &str) -> Result<()> {
        if self.style.is_empty() {
            self.style = self.infer_style(lines, &lines.words(content, 5, "an atom")?)?.to_owned();
        }
        // An accelerator adds a suffix, as in atomic/kk.
        let style = ["/kk", "/omp", "/gpu", "/intel"].iter().find_map(|suffix| self.style.split_once(suffix));
        let (atom_type, charge, position) = match style.map_or(self.style.as_str(), |(style, _)| style) {
            "atomic" => (1, None, 2),
            "charge" => (1, Some(2), 3),
            "molecular" | "bond" | "angle" => (2, None, 3),
            "full" => (2, Some(3), 4),
            style => {
                return Err(lines.error(format!(
                    "the atom style {} cannot be read; use atomic, charge, molecular or full",
                    quoted(style)
                )));
            }
        };
        let words = lines.words(content, position + 3, "an atom")?;
        if ![3, 6].contains(&(words.len() - position)) || self.frame.atoms.len() == self.atoms {
            let cause = format!("this line does not fit the header's {} atoms of the style {}", self.atoms, self.style);
            return Err(lines.error(cause));
        }
        if let Some(column) = charge {
            self.frame.note_charge(lines, lines.real(words[column])?);
        }
        let atom_type = self.atom_type(lines, words[atom_type])?;
        self.frame.add(lines, Some(lines.integer(words[0])?), &atom_type, lines.vector(&words[position..])?)
    }

    /// `types` is 1 in Pair Coeffs and 2 in PairIJ Coeffs.
    fn read_coefficients(&mut self, lines: &Lines, content: &str, types: usize) -> Result<()> {
        let words: Vec<_> = content.split_whitespace().collect();
        // Accelerators change nothing, nor does a Coulomb term where there are no charges.
        let harmless = [
            "opt", "omp", "gpu", "kk", "device", "host", "intel", "coul", "cut", "long", "debye", "dsf", "wolf", "msm",
        ];
        let variant = self
            .style
            .strip_prefix("lj/cut")
            .is_some_and(|rest| rest.split('/').all(|part| part.is_empty() || harmless.contains(&part)));
        let plain = self.style.is_empty() || variant || self.style == "lj/smooth/linear";
        if !plain || !(2..=3).contains(&words.len().saturating_sub(types)) {
            self.frame.foreign_style =
                Some(if self.style.is_empty() { "unnamed".to_owned() } else { self.style.clone() });
        } else if self.frame.coefficients.len() > MOST_ENTRIES {
            return Err(
                lines.error(format!("there are more pairs than the limit of {} species has", crate::limits::SPECIES))
            );
        } else {
            let pair = [self.atom_type(lines, words[0])?, self.atom_type(lines, words[types - 1])?];
            let cutoff = words.get(types + 2).map(|word| lines.real(word)).transpose()?;
            self.frame.coefficients.push(Coefficients {
                types: pair,
                epsilon: lines.real(words[types])?,
                sigma: lines.real(words[types + 1])?,
                cutoff,
            });
        }
        Ok(())
    }

    fn read_line(&mut self, lines: &Lines, line: &str) -> Result<()> {
        let ((content, comment), (numbers, keyword)) = (split(line), header(line));
        let begins_with_label = content.split_once(char::is_whitespace).is_some_and(|(first, rest)| {
            self.labelled(first).is_some() && rest.split_whitespace().last().and_then(parse_number).is_some()
        });
        match self.section.as_str() {
            _ if content.is_empty() => {
                comment
                    .strip_prefix(STORED)
                    .into_iter()
                    .for_each(|stored| self.frame.stored_model += &format!("{stored}\n"));
            }
            _ if numbers.is_empty() && !begins_with_label => {
                let unused = ["bond coeffs", "angle coeffs", "dihedral coeffs", "improper coeffs", "velocities"];
                if !(["atoms", "atom type labels", "masses", "pair coeffs", "pairij coeffs"]
                    .contains(&keyword.as_str())
                    || unused.contains(&keyword.as_str()))
                {
                    return Err(lines.error(format!(
                        "the section {} cannot be simulated; only Atoms, Masses, Velocities and Pair Coeffs are read",
                        quoted(content)
                    )));
                }
                self.frame.has_velocities |= keyword == "velocities";
                self.style = comment.split_whitespace().next().unwrap_or_default().to_ascii_lowercase();
                self.section = keyword;
            }
            "" => self.read_header(lines, &numbers, &keyword)?,
            "atoms" => self.read_atom(lines, content)?,
            "atom type labels" => self.read_label(lines, content)?,
            "masses" => {
                let words = lines.words(content, 2, "a type and its mass")?;
                let atom_type = self.atom_type(lines, words[0])?;
                self.frame.set_mass(lines, &atom_type, lines.real(words[1])?)?;
                let is_name = parse_number(comment).is_none() || !self.frame.stored_model.is_empty();
                if is_name && comment.split_whitespace().count() == 1 && self.mass_comments.len() < MOST_ENTRIES {
                    self.mass_comments.push((atom_type, comment.to_owned()));
                }
            }
            "pair coeffs" => self.read_coefficients(lines, content, 1)?,
            "pairij coeffs" => self.read_coefficients(lines, content, 2)?,
            _ => {}
        }
        Ok(())
    }
}

pub fn read(lines: &mut Lines) -> Result<Frame> {
    let (mut data, mut last) = (Data::default(), String::new());
    // The first line is a title, whatever it says, unless the title was left out or blank.
    let in_header = |line: &str| ["atoms", "atom types", "bonds", "xlo xhi"].contains(&header(line).1.as_str());
    if lines.peek_filled()?.is_some_and(|line| !in_header(line)) {
        data.frame.lammps_units = lines.next_filled()?.as_deref().and_then(LammpsUnits::named_in);
    }
    while let Some(line) = lines.next_filled()? {
        data.read_line(lines, &line)?;
        if data.section == "atoms" {
            lines.refuse_cut_number(&last, &line)?;
        }
        last = line;
    }
    if data.frame.atoms.len() < data.atoms.max(1) {
        return Err(lines.error(format!(
            "the frame is truncated: it has {} of the header's {} atoms",
            data.frame.atoms.len(),
            data.atoms
        )));
    }
    if data.frame.sides.is_none() && (data.sides.iter().any(Option::is_some) || data.edges.iter().any(Option::is_some))
    {
        return Err(lines.error("the header gives the box's bounds along only some axes"));
    }
    Ok(data.into_frame())
}

pub fn write(snapshot: &Snapshot) -> String {
    let species = &snapshot.model.species;
    let mut text = format!(
        "LAMMPS data file from isobar, step {}\n\n{} atoms\n{} atom types\n\n",
        snapshot.step,
        snapshot.positions.len(),
        species.len()
    );
    for (axis, side) in ["x", "y", "z"].into_iter().zip(snapshot.sides) {
        let _ = writeln!(text, "0.0 {side:?} {axis}lo {axis}hi");
    }
    // As comments, since LAMMPS reads Pair Coeffs only after a pair_style, and has no place for the rest.
    for line in snapshot.stored_model.lines() {
        let _ = writeln!(text, "# {STORED}{line}");
    }
    text += "\nMasses\n\n";
    for (species, atom_type) in species.iter().zip(1..) {
        let _ = writeln!(text, "{atom_type} {:?} # {}", species.mass, species.name);
    }
    text += "\nAtoms # atomic\n\n";
    for ((atom_type, [x, y, z]), id) in snapshot.particles().zip(1..) {
        let _ = writeln!(text, "{id} {} {x:?} {y:?} {z:?}", atom_type + 1);
    }
    text
}
