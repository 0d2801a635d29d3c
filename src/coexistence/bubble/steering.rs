//! What to sample next at one temperature: a liquid at each composition, then each again near its bubble pressure, then the
//! vapours that are too dense for their series, and then more steps.

use super::survey::{Balance, Survey};
use super::{BubbleLine, Mixture};
use crate::coexistence::measured::Measured;
use crate::coexistence::steering::{BOILED, FIRST_STEPS, HOTTEST, OVERPRESSURE, PILOT_STEPS};
use crate::coexistence::{LIQUIDS, VAPOURS};
use crate::error::Result;
use crate::integration::seed_of_part;
use crate::model::{Model, Profile, Species};
use crate::plan::{KeptPhase, State};
use crate::sampler::Sampler;
use crate::sampler::plan::Plan;
use crate::sampler::point::growth;
use crate::stats::significant;
use crate::theory::corresponding_states::CorrespondingStates;

/// Of one phase at one composition.
const MOST_TRIES: usize = 4;
/// The share of the target that carrying a liquid, or the vapour's series, may take.
pub const DOUBT_SHARE: f64 = 0.4;
/// The liquid's density is carried by at most this share of itself.
const LIQUID_REACH: f64 = 0.005;
/// While test particles work in no liquid, all are doubled up to so many trajectories.
const MOST_STEPS_FOR_INSERTION: u64 = 1 << 14;

/// A first idea of a liquid mixture, by Raoult's law and corresponding states.
pub struct Guess {
    pub critical_temperature: f64,
    pressure: f64,
    density: f64,
    critical_density: f64,
}

impl Guess {
    /// `None` if neither species condenses. One that does not counts as the other does, but with an ideal gas's pressure.
    pub fn new(model: &Model, temperature: f64, fraction: f64) -> Option<Self> {
        let of_species = |a: usize| {
            let species = vec![Species { count: model.particles(), ..model.species[a].clone() }];
            CorrespondingStates::new(Profile::new(&Model { species, pairs: vec![*model.pair(a, a)], ..model.clone() }))
        };
        let theories = [0, 1].map(of_species);
        let any = theories.iter().flatten().next()?;
        let mean = |value: &dyn Fn(Option<&CorrespondingStates>) -> f64| {
            (1.0 - fraction) * value(theories[0].as_ref()) + fraction * value(theories[1].as_ref())
        };
        let ideal = temperature * any.liquid_density(temperature);
        Some(Self {
            critical_temperature: mean(&|own| own.map_or(0.0, |own| own.critical_temperature)),
            pressure: mean(&|own| own.map_or(ideal, |own| own.vapour_pressure(temperature).min(ideal))),
            density: mean(&|own| own.unwrap_or(any).liquid_density(temperature).recip()).recip(),
            critical_density: mean(&|own| own.unwrap_or(any).critical_density().recip()).recip(),
        })
    }

    pub fn is_supercritical(&self, temperature: f64) -> bool {
        temperature > HOTTEST * self.critical_temperature
    }
}

/// A new run of one phase at one composition.
struct Order {
    phase: usize,
    second: usize,
    pressure: f64,
    /// That of the start, and that at which it has changed phase.
    densities: [f64; 2],
}

impl Mixture {
    fn lengthen(&mut self, phase: usize, number: usize, factor: f64) {
        self.phases[phase][number].lengthen(0, factor);
    }

    pub fn has_frozen(&self) -> bool {
        self.phases[LIQUIDS].iter().flat_map(Measured::all).any(|state| state.is_solid())
    }
}

impl BubbleLine {
    fn order(
        &mut self,
        [isotherm, index]: [usize; 2],
        Order { phase, second, pressure, densities }: Order,
    ) -> Result<()> {
        let mut plan = Plan { setup: self.template.setup.with_composition(second), ..self.template.clone() };
        self.samplers += 1;
        plan.setup.system.seed = seed_of_part(plan.setup.system.seed, self.samplers);
        plan.recording.changes_species = phase == LIQUIDS;
        let [volume, boundary] = densities.map(|density| plan.setup.system.model.particles() as f64 / density);
        let mixture = &mut self.isotherms[isotherm][index];
        let state = State::in_phase(
            mixture.temperature,
            significant(pressure, 4),
            volume,
            KeptPhase { is_liquid: phase == LIQUIDS, boundary },
        );
        let mut sampler = Sampler::new(plan);
        sampler.add_states(&[state], FIRST_STEPS, PILOT_STEPS)?;
        mixture.phases[phase].push(sampler);
        Ok(())
    }

    /// For a composition that has no liquid yet. Each try that boils doubles the pressure.
    fn find_liquid(&self, mixture: &Mixture) -> Option<Order> {
        let (model, tries) = (self.setup().inserted_model(), mixture.phases[LIQUIDS].len());
        let guess = Guess::new(model, mixture.temperature, mixture.second as f64 / model.particles() as f64)?;
        (tries < MOST_TRIES && !guess.is_supercritical(mixture.temperature) && !mixture.has_frozen()).then(|| Order {
            phase: LIQUIDS,
            second: mixture.second,
            pressure: OVERPRESSURE * 2f64.powi(tries as i32) * guess.pressure,
            densities: [guess.density, BOILED * guess.critical_density],
        })
    }

    /// Whether the liquid was run near enough to its bubble pressure for this `target`.
    pub(super) fn is_near(survey: &Survey, index: usize, balance: &Balance, target: f64) -> bool {
        let carried = survey.liquids[index]
            .as_ref()
            .map_or(0.0, |liquid| (balance.point.liquid_density.mean / liquid.state.density.mean).ln());
        balance.of_liquid < DOUBT_SHARE * target && carried.abs() < LIQUID_REACH.max(target)
    }

    /// The phase that is not yet known well enough at the bubble pressure.
    fn approach(&self, mixture: &Mixture, survey: &Survey, index: usize, balance: &Balance) -> Option<Order> {
        let (point, [liquids, vapours]) = (&balance.point, mixture.phases.each_ref().map(Vec::len));
        let (pressure, boundary) = (point.pressure.mean, 0.5 * (point.liquid_density.mean + point.vapour_density.mean));
        // A phase that did not last at the bubble pressure is too near the critical point to try again.
        let has_lasted = |sampled: &Option<super::survey::Sampled>, tries: usize| {
            sampled.as_ref().map_or(0, |last| last.number + 1) == tries
        };
        if !Self::is_near(survey, index, balance, self.target) {
            let order = Order {
                phase: LIQUIDS,
                second: mixture.second,
                pressure,
                densities: [point.liquid_density.mean, boundary],
            };
            return (liquids < MOST_TRIES && has_lasted(&survey.liquids[index], liquids)).then_some(order);
        }
        let second = (point.vapour_composition.mean * self.setup().system.model.particles() as f64).round() as usize;
        let is_needed =
            balance.are_distinct && balance.of_vapour > DOUBT_SHARE * self.target.max(0.5 * balance.of_samples);
        let order = Order { phase: VAPOURS, second, pressure, densities: [point.vapour_density.mean, boundary] };
        (is_needed && vapours < MOST_TRIES && has_lasted(&survey.vapours[index], vapours)).then_some(order)
    }

    /// Lengthens what keeps the pressures from their target, and returns whether there was any. Test particles serve every
    /// composition, so all liquids go on together.
    fn refine(&mut self, isotherm: usize, survey: &Survey, balances: &[Option<Balance>]) -> bool {
        let (mut of_liquids, mut any) = (1.0f64, false);
        for (index, balance) in balances.iter().enumerate() {
            let Some(balance) =
                balance.as_ref().filter(|one| one.are_distinct && one.point.pressure.relative_error() > self.target)
            else {
                continue;
            };
            let allowed = 0.5 * self.target;
            if let Some(vapour) = survey.vapours[index].as_ref().filter(|_| balance.of_vapour_samples > allowed) {
                self.isotherms[isotherm][index].lengthen(
                    VAPOURS,
                    vapour.number,
                    growth((balance.of_vapour_samples / allowed).powi(2)),
                );
                any = true;
            }
            let rest = balance.point.pressure.relative_error().powi(2)
                - balance.of_samples.powi(2)
                - balance.of_vapour_samples.powi(2);
            let left = self.target.powi(2) - rest - balance.of_vapour_samples.min(allowed).powi(2);
            let shortfall = balance.of_samples.powi(2) / left.max(allowed.powi(2));
            of_liquids = of_liquids.max(if shortfall > 1.0 { growth(shortfall) } else { 1.0 });
        }
        for (index, liquid) in survey.liquids.iter().enumerate() {
            let Some(liquid) = liquid else { continue };
            let lacks_insertion =
                !survey.has_chemical_potential(index) && liquid.state.steps < MOST_STEPS_FOR_INSERTION;
            let factor = if lacks_insertion { of_liquids.max(2.0) } else { of_liquids };
            if factor > 1.0 {
                self.isotherms[isotherm][index].lengthen(LIQUIDS, liquid.number, factor);
                any = true;
            }
        }
        any
    }

    /// Gives the samplers of one temperature more to do, and returns whether there was any.
    pub(super) fn steer(&mut self, isotherm: usize) -> Result<bool> {
        let (survey, mixtures) = (self.survey(isotherm), &self.isotherms[isotherm]);
        let balances: Vec<_> = (0..mixtures.len()).map(|index| survey.balance(index)).collect();
        let order = |(index, mixture): (usize, &Mixture)| match (&survey.liquids[index], &balances[index]) {
            (None, _) => Some((index, self.find_liquid(mixture)?)),
            (_, balance) => Some((index, self.approach(mixture, &survey, index, balance.as_ref()?)?)),
        };
        let orders: Vec<_> = mixtures.iter().enumerate().filter_map(order).collect();
        if orders.is_empty() {
            return Ok(self.refine(isotherm, &survey, &balances));
        }
        orders.into_iter().try_for_each(|(index, order)| self.order([isotherm, index], order)).map(|()| true)
    }
}
