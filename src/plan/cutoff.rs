//! Where a potential is cut, and how.

use crate::error::{Result, refuse};
use crate::model::{CutoffRule, Truncation};
use crate::settings::{Cutoff, Potential, Values};

/// The rule for all pairs, the cutoff of those that have none of their own, and the truncation.
/// `some_have_own` says whether any has. Only a sum of two powers can have a cutoff that moves with the box.
pub fn read(
    values: &mut Values,
    potential: Potential,
    some_have_own: bool,
) -> Result<(CutoffRule, Option<Cutoff>, Truncation)> {
    let powers = matches!(potential, Potential::LennardJones | Potential::Wca | Potential::Mie);
    let common = match potential {
        Potential::Soft | Potential::Free => return Ok((CutoffRule::Faces, None, Truncation::Cut)),
        Potential::Wca => Some(Cutoff::Sigmas(2f64.powf(1.0 / 6.0))),
        _ if !powers || some_have_own => values.cutoff,
        _ => Some(*values.cutoff.get_or_insert(Cutoff::HalfBox)),
    };
    let rule = match common {
        Some(Cutoff::HalfBox) => CutoffRule::HalfBox,
        Some(Cutoff::LiPeng) => CutoffRule::LiPeng,
        _ => CutoffRule::Fixed,
    };
    if rule != CutoffRule::Fixed && (!powers || some_have_own) {
        refuse!("`cutoff` must be a length for this potential, or when pairs have cutoffs of their own");
    }
    use Truncation::{Cut, ForceShift, Shift, Tail};
    // The first is the default.
    let (allowed, why): (&[_], _) = match potential {
        _ if rule == CutoffRule::LiPeng => (&[Cut], "`cutoff` li-peng implies `truncation` cut"),
        Potential::Formula => (&[Shift, Tail, ForceShift, Cut], ""),
        _ if !powers => {
            (&[Cut, Shift, ForceShift], "this potential has no known tail; use `truncation` cut, shift or force-shift")
        }
        Potential::Wca => (&[Shift, ForceShift], "wca is shifted by its definition; leave out `truncation`"),
        _ => (&[Tail, Shift, ForceShift, Cut], ""),
    };
    let truncation = *values.truncation.get_or_insert(allowed[0]);
    if !allowed.contains(&truncation) {
        refuse!("{why}");
    }
    Ok((rule, common, truncation))
}
