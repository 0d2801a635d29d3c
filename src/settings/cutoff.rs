//! Where a potential is cut, and how.

use super::interactions::Kind;
use super::reader::Reader;
use super::values::{self, Parsed, WIDE};
use crate::error::{Result, refuse};
use crate::model::{CutoffRule, Truncation};

pub const TRUNCATIONS: [(&str, Truncation); 4] = [
    ("tail", Truncation::Tail),
    ("shift", Truncation::Shift),
    ("force-shift", Truncation::ForceShift),
    ("cut", Truncation::Cut),
];

#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    Rule(CutoffRule),
    Length(f64),
    Sigmas(f64),
}

pub fn fixed_reach(text: &str) -> Parsed<Reach> {
    let text = text.trim().to_lowercase();
    let sigmas = text.strip_suffix("sigma").or(text.strip_suffix('σ'));
    let reach = values::real(sigmas.unwrap_or(&text), &WIDE)
        .map_err(|_| "a positive length, or a multiple of σ such as 2.5sigma")?;
    Ok(if sigmas.is_some() { Reach::Sigmas(reach) } else { Reach::Length(reach) })
}

fn reach(text: &str) -> Parsed<Reach> {
    let rule = values::choice(text, &[("half-box", CutoffRule::HalfBox), ("li-peng", CutoffRule::LiPeng)]);
    rule.map(Reach::Rule).or_else(|_| fixed_reach(text)).map_err(|expected| format!("half-box, li-peng, {expected}"))
}

/// The rule for all pairs, and the reach of those without their own.
/// `own_reach` says whether any has. Only a sum of two powers has a tail, or can follow the box.
pub fn read(
    reader: &Reader,
    kind: Kind,
    powers: bool,
    own_reach: bool,
) -> Result<(CutoffRule, Option<Reach>, Truncation)> {
    let common = match kind {
        Kind::Soft | Kind::Free => return Ok((CutoffRule::Faces, None, Truncation::Cut)),
        Kind::Wca => Some(Reach::Sigmas(2f64.powf(1.0 / 6.0))),
        _ if !powers || own_reach => reader.get("cutoff", reach)?,
        _ => Some(reader.get_or("cutoff", "half-box", reach)?),
    };
    let cutoff = if let Some(Reach::Rule(rule)) = common { rule } else { CutoffRule::Fixed };
    if cutoff != CutoffRule::Fixed && (!powers || own_reach) {
        refuse!("--cutoff must be a length for this potential, or when pairs have cutoffs of their own");
    }
    let (default, why) = match (kind, cutoff) {
        (_, CutoffRule::LiPeng) => ("cut", "--cutoff li-peng implies --truncation cut"),
        _ if !powers => ("cut", "this potential has no known tail; use --truncation cut, shift or force-shift"),
        (Kind::Wca, _) => ("shift", "wca is shifted by its definition; leave out --truncation"),
        _ => ("tail", ""),
    };
    let truncation = reader.get_or("truncation", default, |text| values::choice(text, &TRUNCATIONS))?;
    let fits = match (kind, cutoff) {
        (_, CutoffRule::LiPeng) => truncation == Truncation::Cut,
        _ if !powers => truncation != Truncation::Tail,
        (Kind::Wca, _) => matches!(truncation, Truncation::Shift | Truncation::ForceShift),
        _ => true,
    };
    if !fits {
        refuse!("{why}");
    }
    Ok((cutoff, common, truncation))
}
