//! What to sample next: first liquids alone, then both phases where they are expected to cross, and then more steps.

use super::survey::{Balance, Survey};
use super::{Coexistence, LIQUIDS, VAPOURS};
use crate::error::Result;
use crate::model::{Dimension, Profile};
use crate::plan::{KeptPhase, Setup, State};
use crate::sampler::point::growth;
use crate::stats::significant;
use crate::theory::corresponding_states::CorrespondingStates;

/// No temperature is tried beyond this multiple of the expected critical one.
pub const HOTTEST: f64 = 1.25;
/// Nor below this one, where any liquid is a glass and its vapour too thin to run.
pub const COLDEST: f64 = 0.25;
/// Test particles work well in the liquid at this share of the critical temperature. Colder liquids are integrated from there.
const INSERTION_TEMPERATURE: f64 = 0.85;
/// The largest ratio of two neighbouring temperatures.
const SPACING: f64 = 1.15;
/// The most states of one phase at one temperature.
const MOST_TRIES: usize = 4;
const MOST_ROUNDS: u32 = 32;
/// The most trajectories before the first look at a state, and the longest round of its pilot.
pub const FIRST_STEPS: u64 = 1024;
pub const PILOT_STEPS: u64 = 2048;
/// A first liquid has this multiple of the expected vapour pressure, so that it is not likely to boil. Each further try doubles it.
pub const OVERPRESSURE: f64 = 1.5;
/// It has boiled once it is below this share of the critical density.
pub const BOILED: f64 = 0.8;
/// A liquid within this share of the insertion temperature will do in its place.
const HOT_ENOUGH: f64 = 0.95;
/// While test particles work in no liquid, another is added at this multiple of the highest temperature, with that
/// overpressure, up to so many times the critical temperature.
const HOTTER: f64 = 1.1;
const HOTTER_OVERPRESSURE: f64 = 2.0;
const HOTTEST_FOR_INSERTION: f64 = 2.0;
/// Two pressures whose logarithms differ by less count as the same.
const SAME_PRESSURE: f64 = 0.015;
/// With no vapour that lasted, the way back leads to this share of the pressure at which one condensed.
const BELOW_CONDENSATION: f64 = 0.8;
/// A vapour starts at no more than this share of the density at which it counts as condensed.
const THIN_START: f64 = 0.6;
/// The links between liquids matter if test particles explain less than this share of the variance of ln z. If not, only
/// the liquids whose steps are worth that share of the best one's are lengthened.
const INSERTION_SHARE: f64 = 0.7;
const WORTH_LENGTHENING: f64 = 0.4;

/// About six round temperatures, from where the liquid freezes to as near the critical point as a small box goes. With a finite
/// `triple` temperature they begin there.
pub fn own_temperatures(setup: &Setup, triple: Option<f64>) -> Vec<f64> {
    /// Over the critical temperature: the highest, and the range of the lowest.
    const HIGHEST: f64 = 0.93;
    const LOWEST: [f64; 2] = [0.5, 0.84];
    /// Over the well's depth, that at which a liquid is likely to freeze.
    const FREEZING: f64 = 0.62;
    const INTERVALS: f64 = 6.0;
    let Some(theory) = CorrespondingStates::new(Profile::new(&setup.system.model)) else { return Vec::new() };
    let (critical, unit) = (theory.critical_temperature, setup.units.inward(Dimension::Temperature, 1.0));
    let triple = triple.filter(|&triple| triple < HIGHEST * critical);
    let lowest = triple.unwrap_or((FREEZING * theory.depth).clamp(LOWEST[0] * critical, LOWEST[1] * critical)) / unit;
    let step = significant((HIGHEST * critical / unit - lowest).max(0.1 * lowest) / INTERVALS, 1);
    let first = (lowest / step + if triple.is_some() { 0.5 } else { 0.0 }).ceil();
    let round = (0..).map(|k| significant((first + f64::from(k)) * step, 6) * unit);
    triple.into_iter().chain(round.take_while(|&temperature| temperature <= HIGHEST * critical)).collect()
}

/// What each sampler is to do next.
#[derive(Default)]
struct Orders {
    liquids: Vec<State>,
    vapours: Vec<State>,
}

impl Orders {
    fn count(&self) -> usize {
        self.liquids.len() + self.vapours.len()
    }
}

impl Coexistence {
    fn state(&self, is_liquid: bool, temperature: f64, pressure: f64, [density, boundary]: [f64; 2]) -> State {
        let n = self.setup().system.model.particles() as f64;
        State::in_phase(
            temperature,
            significant(pressure, 4),
            n / density,
            KeptPhase { is_liquid, boundary: n / boundary },
        )
    }

    /// A liquid at so many times the expected vapour pressure.
    fn first_liquid(&self, theory: &CorrespondingStates, temperature: f64, margin: f64) -> State {
        let densities = [theory.liquid_density(temperature), BOILED * theory.critical_density()];
        self.state(true, temperature, margin * theory.vapour_pressure(temperature), densities)
    }

    /// Those that are worth a try, once each and in rising order.
    fn tried_temperatures(&self, theory: &CorrespondingStates) -> Vec<f64> {
        let mut temperatures = self.temperatures.clone();
        temperatures.retain(|temperature| (COLDEST..HOTTEST).contains(&(temperature / theory.critical_temperature)));
        temperatures.sort_by(f64::total_cmp);
        temperatures.dedup();
        temperatures
    }

    fn give(&mut self, orders: &Orders) -> Result<bool> {
        self.phases[LIQUIDS].add_states(&orders.liquids, FIRST_STEPS, PILOT_STEPS)?;
        self.phases[VAPOURS].add_states(&orders.vapours, FIRST_STEPS, PILOT_STEPS)?;
        Ok(orders.count() > 0)
    }

    /// Orders a liquid at each temperature, and at enough others to join them to one where test particles work.
    pub(super) fn begin(&mut self) -> Result<()> {
        let Some(theory) = self.theory() else { return Ok(()) };
        let (mut wanted, hot) = (self.tried_temperatures(&theory), INSERTION_TEMPERATURE * theory.critical_temperature);
        wanted.extend(wanted.last().filter(|&&last| last < HOT_ENOUGH * hot).map(|_| hot));
        let between = |two: &[f64]| {
            let (low, ratio) = (two[0], two[1] / two[0]);
            let count = (ratio.ln() / SPACING.ln()).ceil();
            (1..count as u32).map(move |k| low * ratio.powf(f64::from(k) / count))
        };
        let all = wanted.iter().copied().chain(wanted.windows(2).flat_map(between));
        let liquids = all.map(|temperature| self.first_liquid(&theory, temperature, OVERPRESSURE)).collect();
        self.give(&Orders { liquids, vapours: Vec::new() }).map(drop)
    }

    /// For a temperature whose liquid has no chemical potential yet. It may have boiled, or test particles may need a hotter one.
    fn find_liquid(&self, survey: &Survey, temperature: f64, orders: &mut Orders) {
        let tries: Vec<_> = Survey::at(&survey.liquids, temperature).map(|(_, state)| state).collect();
        if tries.len() >= MOST_TRIES || tries.iter().any(|state| state.is_solid()) {
            return;
        }
        if !tries.iter().any(|state| state.has_kept_its_phase()) {
            return orders.liquids.push(self.first_liquid(
                &survey.theory,
                temperature,
                OVERPRESSURE * 2f64.powi(tries.len() as i32),
            ));
        }
        let hotter = HOTTER * survey.liquids.iter().map(|state| state.temperature).fold(0.0, f64::max);
        if hotter < HOTTEST_FOR_INSERTION * survey.theory.critical_temperature
            && orders.liquids.iter().all(|state| state.temperature != hotter)
        {
            orders.liquids.push(self.first_liquid(&survey.theory, hotter, HOTTER_OVERPRESSURE));
        }
    }

    /// Orders each phase that was not yet sampled near the crossing. Where one did not last, it goes half-way back.
    fn approach(&self, survey: &Survey, balance: &Balance, orders: &mut Orders) {
        let (temperature, crossing) = (balance.liquid.state.temperature, &balance.crossing);
        let liquid = balance.liquid.density(crossing.pressure).mean;
        let (boundary, [liquid_is_near, vapour_is_near]) =
            (0.5 * (liquid + crossing.vapour_density), balance.is_near(self.target));
        let failures = |states| {
            Survey::at(states, temperature)
                .filter(|(_, state)| !state.has_kept_its_phase())
                .map(|(_, state)| state.pressure)
        };
        let (boiled, condensed) =
            (failures(&survey.liquids).fold(0.0, f64::max), failures(&survey.vapours).fold(f64::MAX, f64::min));
        // One that does not last at the crossing itself is too near the critical point.
        let is_known = balance.vapour.state.is_some() || vapour_is_near;
        let fails_there = |pressure: f64| (pressure / crossing.pressure).ln().abs() < SAME_PRESSURE && is_known;
        if fails_there(boiled) || fails_there(condensed) || (condensed < f64::MAX && boiled >= condensed) {
            return;
        }
        let may_try = |states| Survey::at(states, temperature).count() < MOST_TRIES;
        if !liquid_is_near && may_try(&survey.liquids) {
            let pressure = if crossing.pressure > boiled {
                crossing.pressure
            } else {
                0.5 * (boiled + balance.liquid.state.pressure)
            };
            orders.liquids.push(self.state(true, temperature, pressure, [liquid, boundary]));
        }
        if !vapour_is_near && may_try(&survey.vapours) {
            let lasted = balance.vapour.state.map_or(BELOW_CONDENSATION * condensed, |state| state.pressure);
            let pressure = if crossing.pressure < condensed { crossing.pressure } else { 0.5 * (condensed + lasted) };
            let density = balance.vapour.density(pressure).min(THIN_START * boundary);
            orders.vapours.push(self.state(false, temperature, pressure, [density, boundary]));
        }
    }

    /// Lengthens the states that keep a pressure from its target, and returns whether there were any.
    fn refine(&mut self, survey: &Survey, balances: &[Balance]) -> bool {
        let factor = |error: f64, allowed: f64| {
            if error > allowed { growth((error / allowed).powi(2)) } else { 1.0 }
        };
        let (mut of_liquids, mut liquid_error, mut any) = (1.0f64, 0.0, false);
        for balance in balances.iter().filter(|balance| balance.error() > self.target) {
            let ([liquid, vapour], for_vapour) = (balance.errors(), 0.5 * self.target);
            if let Some(number) = balance.vapour_number.filter(|_| vapour > for_vapour) {
                self.phases[VAPOURS].lengthen(number, factor(vapour, for_vapour));
            }
            let needed = factor(liquid, (self.target.powi(2) - vapour.min(for_vapour).powi(2)).sqrt());
            if needed > of_liquids {
                (of_liquids, liquid_error) = (needed, balance.liquid.ln_activity.error);
            }
            any = true;
        }
        // The test particles' error is shared by all temperatures, and is best lowered where a step gives the most.
        let weight =
            |k: usize| survey.liquids[k].node.widom.as_ref().map_or(0.0, |widom| widom.estimate().error.powi(-2));
        let fluid = || (0..survey.liquids.len()).filter(|&k| survey.liquids[k].is_fluid());
        let per_step = |k: usize| weight(k) / survey.liquids[k].steps as f64;
        let (best, of_insertion) =
            (fluid().map(per_step).fold(0.0, f64::max), fluid().map(weight).sum::<f64>().recip());
        let links_matter = of_insertion < INSERTION_SHARE * liquid_error.powi(2);
        for k in fluid().filter(|&k| of_liquids > 1.0 && (links_matter || per_step(k) > WORTH_LENGTHENING * best)) {
            self.phases[LIQUIDS].lengthen(k, of_liquids);
        }
        any
    }

    /// Gives the samplers more to do, and returns whether there was any.
    pub(super) fn steer(&mut self) -> Result<bool> {
        let Some(theory) = self.theory().filter(|_| self.rounds < MOST_ROUNDS) else { return Ok(false) };
        let (temperatures, survey) = (self.tried_temperatures(&theory), Survey::new(self, theory));
        let (mut orders, mut settled) = (Orders::default(), Vec::new());
        for temperature in temperatures {
            let Some(balance) = survey.balance(temperature) else {
                self.find_liquid(&survey, temperature, &mut orders);
                continue;
            };
            let before = orders.count();
            self.approach(&survey, &balance, &mut orders);
            if orders.count() == before && survey.is_usable(&balance, self.target) {
                settled.push(balance);
            }
        }
        // New liquids lower the error at every temperature, so nothing is lengthened until they have run.
        Ok(self.give(&orders)? || self.refine(&survey, &settled))
    }
}
