//! What to measure next at one pressure. A survey of small systems finds each phase somewhere, and so the crossing roughly.
//! Then the liquid and each lattice that may win are measured there, until the error meets the target.

use super::isobar::{CLEAR, Crossing, Isobar};
use super::measurement::Order;
use crate::batch::Cause;
use crate::integration::FLUID_SIZE_DOUBT;
use crate::model::Lattice;
use crate::stats::significant;
use crate::theory::einstein;
use serde::{Deserialize, Serialize};

/// The survey's N, which is also the least of any, and its error in ln z.
const SURVEY_PARTICLES: f64 = 250.0;
const SURVEY_TARGET: f64 = 0.012;
/// N is at least this over the target, and enough to keep each phase's effect of size within that share of the error.
const PARTICLES_FOR_TARGET: f64 = 1.2;
const SIZE_SHARE: f64 = 0.5;
const MOST_PARTICLES: f64 = 2000.0;
/// The share of the error that one phase's samples get.
const STATISTICAL_SHARE: f64 = 0.5;
/// The survey's liquid is so many times as hot as its crystals. A phase that is lost there is tried again by that factor.
const LIQUID_OVER_CRYSTAL: f64 = 1.35;
const RETREAT: f64 = 1.35;
/// The same near the melting point.
const SMALL_RETREAT: f64 = 1.05;
/// A measurement serves within this much of ln T.
pub const NEAR: f64 = 0.04;
/// Of one phase, in the survey and after it.
const MOST_TRIES: usize = 5;

/// What the user asks of each pressure.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Wanted {
    pub lattices: Vec<Lattice>,
    /// The relative error in the temperature.
    pub target: f64,
    pub particles: Option<usize>,
}

/// The count for a phase: that of a full lattice which has all but as many as are wanted.
fn full_count(lattice: Option<Lattice>, wanted: f64) -> usize {
    let of_lattice = lattice.and_then(|lattice| lattice.compact_counts().find(|&count| count as f64 >= 0.95 * wanted));
    of_lattice.unwrap_or(wanted.round() as usize)
}

impl Wanted {
    fn survey(&self, isobar: &Isobar, lattice: Option<Lattice>, temperature: f64) -> Order {
        let particles =
            full_count(lattice, self.particles.map_or(SURVEY_PARTICLES, |given| SURVEY_PARTICLES.min(given as f64)));
        let (temperature, target) = (significant(temperature, 4), SURVEY_TARGET.max(self.target));
        Order { lattice, temperature, pressure: isobar.pressure, particles, target, is_survey: true }
    }

    /// A measurement at the full size, for an error of `allowed` in the gap between two phases' ln z.
    pub fn in_full(&self, lattice: Option<Lattice>, temperature: f64, pressure: f64, allowed: f64) -> Order {
        let doubt = lattice
            .and_then(|lattice| einstein::size_constants(lattice.phase()?))
            .map_or(FLUID_SIZE_DOUBT, |(_, doubt)| doubt);
        let own = (PARTICLES_FOR_TARGET / self.target)
            .max(doubt / (SIZE_SHARE * allowed))
            .clamp(SURVEY_PARTICLES, MOST_PARTICLES);
        let particles = full_count(lattice, self.particles.map_or(own, |given| given as f64));
        Order { lattice, temperature, pressure, particles, target: STATISTICAL_SHARE * allowed, is_survey: false }
    }

    /// Goes up from where the liquid froze, and down from where it boiled.
    fn find_liquid(&self, isobar: &Isobar, guess: f64) -> Option<Order> {
        let of_kind = |froze: bool| {
            isobar.losses(None).filter(move |&(_, cause)| (cause == Cause::Froze) == froze).map(|(at, _)| at)
        };
        let temperature = match (of_kind(true).reduce(f64::max), of_kind(false).reduce(f64::min)) {
            (None, None) => LIQUID_OVER_CRYSTAL * guess,
            (Some(froze), None) => froze * RETREAT,
            (None, Some(boiled)) => boiled / RETREAT,
            (Some(froze), Some(boiled)) if boiled > SMALL_RETREAT.powi(2) * froze => (froze * boiled).sqrt(),
            _ => return None,
        };
        (isobar.tries(None).count() < MOST_TRIES).then(|| self.survey(isobar, None, temperature))
    }

    /// Tries each lattice, and goes down with all while none lasts.
    fn find_crystal(&self, isobar: &Isobar, guess: f64) -> Option<Order> {
        let (lattice, tries) =
            self.lattices.iter().map(|&one| (one, isobar.tries(Some(one)).count())).min_by_key(|&(_, tries)| tries)?;
        let is_needed =
            tries == 0 || (tries < MOST_TRIES && !self.lattices.iter().any(|&one| isobar.has_lasted(Some(one))));
        is_needed.then(|| self.survey(isobar, Some(lattice), guess / RETREAT.powi(tries as i32)))
    }

    /// A lattice that was lost elsewhere gets one try at the melting point, since heat makes some stable, as it does bcc titanium.
    fn second_chance(&self, isobar: &Isobar, temperature: f64) -> Option<Order> {
        let settles = |(at, cause): (f64, Cause)| {
            (at / temperature).ln().abs() < 2.0 * NEAR
                || (at < temperature && matches!(cause, Cause::Melted | Cause::ChangedPhase))
        };
        let may_last = |&&lattice: &&Lattice| {
            let phase = Some(lattice);
            !isobar.has_lasted(phase) && !isobar.losses(phase).any(settles) && isobar.tries(phase).count() <= MOST_TRIES
        };
        self.lattices.iter().find(may_last).map(|&lattice| self.survey(isobar, Some(lattice), temperature))
    }

    /// A phase at the crossing, or as near to it as it has not been lost. Without `again` it is not measured where it has been.
    fn at_crossing(&self, isobar: &Isobar, phase: Option<Lattice>, crossing: Crossing, again: bool) -> Option<Order> {
        let lasted = isobar.counted(phase).last()?.1.temperature;
        let retreat = |wanted: f64, (lost, _): (f64, Cause)| match lost > lasted {
            true => wanted.min(lost / SMALL_RETREAT),
            false => wanted.max(lost * SMALL_RETREAT),
        };
        let temperature = significant(isobar.losses(phase).fold(crossing.temperature, retreat), 4);
        let is_measured = isobar.nearest(phase, temperature).is_some_and(|own| (own / temperature).ln().abs() < NEAR);
        let may_try = isobar.tries(phase).filter(|outcome| !outcome.order.is_survey).count() < MOST_TRIES;
        // A rough entropy may have any value, and no real one is far from 1.
        let allowed = self.target * isobar.entropy(crossing).clamp(0.5, 3.0);
        (may_try && (again || !is_measured)).then(|| self.in_full(phase, temperature, isobar.pressure, allowed))
    }

    /// `None` when there is no more to do. The `guess` is a temperature at which a crystal should last.
    pub fn next(&self, isobar: &Isobar, guess: f64) -> Option<Order> {
        if !isobar.has_lasted(None) {
            return self.find_liquid(isobar, guess);
        }
        // Where the liquid was first found tells more than the guess.
        let first = isobar.tries(None).find(|outcome| outcome.branch.is_ok())?.order.temperature;
        if let Some(order) = self.find_crystal(isobar, first / LIQUID_OVER_CRYSTAL) {
            return Some(order);
        }
        let best = isobar.best(&self.lattices)?;
        let own = [Some(best.lattice), None];
        let may_win = |&&lattice: &&Lattice| {
            let excess = isobar.excess(lattice, best);
            isobar.has_lasted(Some(lattice)) && excess.mean < CLEAR * excess.error
        };
        let rivals = self.lattices.iter().filter(may_win).map(|&lattice| Some(lattice));
        let first = || own.into_iter().chain(rivals).find_map(|phase| self.at_crossing(isobar, phase, best, false));
        let refine = || {
            let found = isobar.temperature(best);
            let can_gain = found.whole().relative_error() > self.target
                && found.value.error > found.systematic.max(0.5 * self.target * best.temperature);
            let noise = |phase: &Option<Lattice>| {
                isobar.at(*phase, best.temperature, super::branch::Branch::ln_activity).value.error
            };
            let noisier = own.into_iter().max_by(|a, b| noise(a).total_cmp(&noise(b)))?;
            self.at_crossing(isobar, noisier, best, true).filter(|_| can_gain)
        };
        self.second_chance(isobar, best.temperature).or_else(first).or_else(refine)
    }
}
