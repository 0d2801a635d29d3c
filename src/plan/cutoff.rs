//! Where a potential is cut, and how.

use super::input::Input;
use crate::error::{Result, refuse};
use crate::model::{CutoffRule, Model, Truncation};
use crate::settings::{Cutoff, Potential, Values};
use crate::stats::significant;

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
        Some(Cutoff::HalfBox | Cutoff::Lattice) => CutoffRule::HalfBox,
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
        _ if common == Some(Cutoff::Lattice) => (&[Tail], "`cutoff` lattice implies `truncation` tail"),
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

/// Replaces the default of half the box by a multiple of each pair's σ, if that would not serve a mixture's largest pair.
/// Returns whether it did.
pub fn give_way(input: &mut Input, model: &Model) -> bool {
    /// A pair this much larger than the mean needs so many of its own σ, in a box as dense as a liquid. It then gets the last.
    const LARGE: f64 = 1.15;
    const NEEDED: f64 = 2.2;
    const GIVEN: f64 = 2.5;
    let is_short = |model: &Model| {
        let (largest, mean) =
            (model.meeting_pairs().map(|pair| pair.sigma).fold(0.0, f64::max), model.one_fluid().sigma);
        let half_box = 0.5 * mean * (model.particles() as f64).cbrt() * model.shape.shortest();
        model.cutoff == CutoffRule::HalfBox && largest > LARGE * mean && half_box < NEEDED * largest
    };
    // All compositions of a grid must be of one model.
    let is_short_with = |second: usize| {
        let mut other = model.clone();
        (other.species[0].count, other.species[1].count) = (model.particles() - second, second);
        is_short(&other)
    };
    let gives_way = is_short(model) || super::composition::counts(&input.values).into_iter().any(is_short_with);
    if gives_way {
        input.values.cutoff = Some(Cutoff::Sigmas(GIVEN));
        input.notices.note(format!("half the box could cut the largest particles short, so `cutoff` is {GIVEN}sigma"));
    }
    gives_way
}

/// Under `cut`, a potential that ends at a constant adds that to the reported energy for every pair within the cutoff, and so
/// to the heat capacity. A default gives way to `shift`, and a truncation that `is_given` gets a warning.
pub fn heed_constant(input: &mut Input, model: &mut Model, is_given: bool) {
    let constants = model.meeting_pairs().map(|pair| pair.epsilon * pair.offset);
    let constant = constants.fold(0.0, |a: f64, b| if b.abs() > a.abs() { b } else { a });
    if constant == 0.0 || model.truncation != Truncation::Cut {
        return;
    }
    let seen = format!("the potential ends at a constant of {:e}", significant(constant, 4));
    if is_given {
        let effect = "which `truncation` cut adds for every pair to the energy, and so to the heat capacity";
        input.notices.warn("cutoff", format!("{seen}, {effect}; use `truncation` shift"));
    } else {
        (model.truncation, input.values.truncation) = (Truncation::Shift, Some(Truncation::Shift));
        input.notices.note(format!("{seen}, so `truncation` is shift, which takes that out"));
    }
}
