//! The checked description that runs and studies share.

use super::crystal;
use super::input::{Input, required};
use super::interactions::{Described, read_model};
use crate::batch::{Expected, Sites, System};
use crate::error::{Error, Result, refuse};
use crate::limits;
use crate::model::{BoxShape, Configuration, CutoffRule, Dimension, Lattice, Model, Profile, Units};
use crate::notice::Notices;
use crate::scheme::{Barostat, Dynamics, PressureCoupling, Scheme};
use crate::settings::{self, Axis, Cutoff, Ensemble, Fields, Values};
use crate::stats::significant;
use crate::theory::lattice_sum::cutoff_between_shells;
use crate::theory::static_lattice::StaticLattice;
use rand::TryRng;
use serde::{Deserialize, Serialize};
use std::f64::consts::PI;

/// A box whose shortest side is this share of a cube's loses little by a cutoff of half that side.
const NEARLY_A_CUBE: f64 = 0.9;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Start {
    /// Random positions, relaxed.
    Fluid,
    Lattice(Lattice),
    File(Configuration),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct State {
    pub temperature: f64,
    /// Read it through [`Setup::pressure`], which knows whether the volume is fixed.
    #[serde(deserialize_with = "zero_if_absent")]
    pressure: f64,
    /// The fixed volume, or the user's start.
    pub volume: Option<f64>,
    #[serde(default)]
    pub phase: Option<KeptPhase>,
}

impl State {
    /// One at a fixed volume.
    pub fn at_volume(temperature: f64, volume: f64) -> Self {
        Self { temperature, pressure: 0.0, volume: Some(volume), phase: None }
    }

    /// One that starts at this volume and keeps to its phase.
    pub fn in_phase(temperature: f64, pressure: f64, volume: f64, phase: KeptPhase) -> Self {
        Self { temperature, pressure, volume: Some(volume), phase: Some(phase) }
    }
}

/// A condensed phase or a vapour, by the side of a volume that it lies on. A replica that crosses is left out.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct KeptPhase {
    pub is_liquid: bool,
    pub boundary: f64,
}

impl KeptPhase {
    pub fn holds(self, volume: f64) -> bool {
        (volume < self.boundary) == self.is_liquid
    }
}

/// Reads a number that an older checkpoint may hold as nil, as format 1 does the pressure at fixed volume.
pub fn zero_if_absent<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    Option::deserialize(deserializer).map(Option::unwrap_or_default)
}

/// All in internal units. What is `None` is found automatically.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Setup {
    pub system: System,
    /// The model with the species that have no particles too, if there are any. Only test particles know those.
    #[serde(default)]
    pub with_solutes: Option<Model>,
    pub units: Units,
    pub start: Start,
    pub states: Vec<State>,
    pub lambda: Option<f64>,
    pub piston_mass: Option<f64>,
    /// Whether the start is meant as a crystal, and the cutoff over L that it has while it stays one, if that is not the model's.
    #[serde(default)]
    pub starts_as_crystal: bool,
    #[serde(default)]
    pub lattice_cutoff: Option<f64>,
    /// The mole fraction of the second species, if that is an axis of the grid.
    #[serde(default)]
    pub composition: Option<f64>,
}

fn read_dynamics(input: &mut Input, model: &Model) -> Result<Dynamics> {
    let isobaric = *input.values.ensemble.get_or_insert(Ensemble::Npt) == Ensemble::Npt;
    let scheme = *input.values.scheme.get_or_insert(None).get_or_insert(Scheme::Langevin2);
    let at_fixed_volume = Dynamics::at_fixed_volume(scheme);
    let coupling = input.values.pressure_coupling.unwrap_or_default();
    let log_only = at_fixed_volume.moves_log_volume();
    if !at_fixed_volume.has_piston() {
        input.forbid(&["piston_mass"], "belongs to `scheme` piston")?;
    }
    if !isobaric {
        if !log_only {
            refuse!(
                "this `scheme` is a way to move the volume, which `ensemble` nvt holds fixed; use langevin2, metropolis or hmc"
            );
        }
        input.forbid(
            &["barostat", "tau_p", "compressibility"],
            "makes no sense under `ensemble` nvt, which has no barostat",
        )?;
        if coupling == PressureCoupling::Anisotropic {
            refuse!("`pressure_coupling` anisotropic makes no sense under `ensemble` nvt, which has no barostat");
        }
        for name in ["pressure", "lambda"] {
            if input.values.has(name) {
                input.ignore(name, "under `ensemble` nvt");
            }
        }
        return Ok(at_fixed_volume);
    }
    let barostat = *input.values.barostat.get_or_insert(Barostat::LogVolume);
    if log_only && barostat != Barostat::LogVolume {
        refuse!(
            "this `scheme` moves ln V with additive noise, so it needs `barostat` log-volume; use `scheme` trotter for the others"
        );
    }
    if barostat != Barostat::CellRescale {
        input.forbid(&["tau_p", "compressibility"], "belongs to `barostat` cell-rescale")?;
    }
    if at_fixed_volume.has_metropolis_test() && model.cutoff == CutoffRule::LiPeng {
        refuse!(
            "this `scheme` needs a potential energy, and the pressure of `cutoff` li-peng comes from none; use `cutoff` half-box"
        );
    }
    Ok(Dynamics { scheme, barostat: Some(barostat), coupling })
}

fn read_lambda(values: &mut Values, units: Units, dynamics: Dynamics) -> Result<Option<f64>> {
    let lambda = match (values.tau_p, values.compressibility) {
        _ if !dynamics.is_isobaric() => None,
        (None, None) => *values.lambda.get_or_insert(None),
        (Some(time), Some(compressibility)) if values.lambda.is_none() => Some(compressibility / time),
        _ => refuse!("`tau_p` and `compressibility` go together, in place of `lambda`, which is their ratio"),
    };
    Ok(lambda.map(|lambda| units.inward(Dimension::Mobility(dynamics.exponent()), lambda)))
}

/// In internal units.
pub fn read_temperatures(values: &Values, units: Units) -> Result<Vec<f64>> {
    let axis = required(values.temperature.as_ref(), "temperature", "")?;
    Ok(axis.values.iter().map(|&temperature| units.inward(Dimension::Temperature, temperature)).collect())
}

fn read_states(
    values: &Values,
    model: &Model,
    units: Units,
    isobaric: bool,
    file_volume: Option<f64>,
) -> Result<Vec<State>> {
    let list = |axis: &Option<Axis>, dimension| {
        axis.as_ref().map(|axis| axis.values.iter().map(|&x| units.inward(dimension, x)).collect::<Vec<_>>())
    };
    let n = model.particles() as f64;
    let temperatures = read_temperatures(values, units)?;
    let volumes = match (list(&values.volume, Dimension::Volume), list(&values.density, Dimension::NumberDensity)) {
        (Some(_), Some(_)) => refuse!("`volume` and `density` say the same thing; give one"),
        (volumes, densities) => volumes
            .or(densities.map(|list| list.iter().map(|density| n / density).collect()))
            .or(file_volume.map(|volume| vec![volume])),
    };
    let inner: Vec<_> = match (isobaric, volumes.as_deref()) {
        (false, Some(volumes)) => volumes.iter().map(|&volume| (0.0, Some(volume))).collect(),
        (false, None) => refuse!("`ensemble` nvt needs `volume` or `density`, or a configuration with `from`"),
        (true, Some([_, _, ..])) => {
            refuse!("`volume` and `density` take a list only under `ensemble` nvt; under npt they are the start")
        }
        (true, volumes) => {
            let pressures = required(list(&values.pressure, Dimension::Pressure), "pressure", ", or `ensemble` nvt")?;
            pressures.into_iter().map(|pressure| (pressure, volumes.map(|volumes| volumes[0]))).collect()
        }
    };
    if values.paired == Some(true) {
        if temperatures.len() != inner.len() {
            refuse!(
                "`paired` needs as many of each, and there are {} values of `temperature` for {} of `pressure` or the volume",
                temperatures.len(),
                inner.len()
            );
        }
        let state = |(temperature, (pressure, volume))| State { temperature, pressure, volume, phase: None };
        return Ok(temperatures.into_iter().zip(inner).map(state).collect());
    }
    if temperatures.len() * inner.len() > limits::STATES {
        refuse!(
            "{} state points is past the limit of {}; give fewer values of `temperature` or `pressure`",
            temperatures.len() * inner.len(),
            limits::STATES
        );
    }
    let isotherm = |&temperature| {
        inner.iter().map(move |&(pressure, volume)| State { temperature, pressure, volume, phase: None })
    };
    Ok(temperatures.iter().flat_map(isotherm).collect())
}

/// Under no pressure or under tension the stable state is an endless gas, and only attraction keeps
/// a condensed phase for a while.
fn check_cohesion(setup: &Setup, notices: &mut Notices) -> Result<()> {
    let stretched = setup.states.iter().filter(|state| setup.pressure(state).is_some_and(|pressure| pressure <= 0.0));
    let Some(coldest) = stretched.map(|state| state.temperature).min_by(f64::total_cmp) else { return Ok(()) };
    if !Profile::new(&setup.system.model).attracts(coldest) {
        refuse!(
            "`pressure` must be positive for this model: its particles do not attract, so nothing would stop the box from growing"
        );
    }
    notices.note(
        "at zero or negative pressure a condensed phase is strictly metastable, which does no harm while it lasts. A replica \
         that cavitates or evaporates is reported and left out",
    );
    Ok(())
}

/// A metal that starts as a liquid far below its melting point takes minutes to end as a glass, so this is said before the wait.
fn note_cold_metal(setup: &Setup, notices: &mut Notices) {
    /// The guess is up to a sixth too high, as for aluminium.
    const WELL_BELOW: f64 = 0.8;
    /// Over the static lattice's volume. A larger box is meant for a vapour.
    const CONDENSED: f64 = 2.0;
    let model = &setup.system.model;
    let is_solid = |state: &&State| {
        let lattice = StaticLattice::new(model, setup.pressure(state).unwrap_or(0.0));
        let is_dense = state.volume.is_none_or(|volume| volume < CONDENSED * lattice.volume * model.particles() as f64);
        is_dense && state.temperature < WELL_BELOW * lattice.melting_temperature
    };
    if let Some(state) = model.potential.eam().and_then(|_| setup.states.iter().find(is_solid)) {
        notices.note(format!(
            "{}, this metal is probably solid, but it starts as a liquid and would freeze to a glass; give `start` fcc, bcc or hcp",
            setup.describe(state)
        ));
    }
}

/// Short enough for every JSON reader to hold exactly.
fn draw_seed() -> Result<u64> {
    let drawn = rand::rngs::SysRng.try_next_u64();
    drawn.map(|seed| seed >> 16).map_err(|cause| Error::Input(format!("cannot draw a seed ({cause}); give `seed`")))
}

impl Setup {
    pub fn read(input: &mut Input) -> Result<Self> {
        let described = read_model(input)?;
        Self::new(input, described)
    }

    /// With the grid of states that the settings give.
    pub fn new(input: &mut Input, described: Described) -> Result<Self> {
        let file_volume = described.configuration.as_ref().map(|configuration| configuration.box_length.powi(3));
        let chose_start = input.values.has("start") || file_volume.is_some();
        let mut setup = Self::without_states(input, described)?;
        let System { model, dynamics, .. } = &setup.system;
        setup.states = read_states(&input.values, model, setup.units, dynamics.is_isobaric(), file_volume)?;
        if !chose_start {
            note_cold_metal(&setup, &mut input.notices);
        }
        check_cohesion(&setup, &mut input.notices).map(|()| setup)
    }

    /// For a method that finds its own.
    pub fn without_states(input: &mut Input, described: Described) -> Result<Self> {
        let Described { mut model, with_solutes, units, configuration, has_velocities, .. } = described;
        if has_velocities {
            input.notices.note("the file's velocities are not used: each replica draws its own");
        }
        let dynamics = read_dynamics(input, &model)?;
        crystal::check_coupling(&input.values, &model, configuration.is_some(), dynamics)?;
        let starts_as_crystal = crystal::is_start(&input.values, &model, configuration.as_ref());
        let start = match configuration {
            Some(configuration) => {
                input.forbid(&["start"], "and `from` both give a start; leave one out")?;
                Start::File(configuration)
            }
            None => {
                input.values.start.get_or_insert(settings::Start::Fluid);
                crystal::lattice(&input.values).map_or(Start::Fluid, Start::Lattice)
            }
        };
        if let Start::Lattice(lattice) = start {
            model.shape = lattice.shape(model.particles());
            crystal::note_vacancies(input, lattice, model.particles());
        }
        let lattice_cutoff = match &start {
            _ if !starts_as_crystal || input.values.cutoff != Some(Cutoff::Lattice) => None,
            Start::Lattice(lattice) => {
                Some(cutoff_between_shells(model.shape, &lattice.sites(model.particles(), true)))
            }
            Start::File(configuration) => Some(cutoff_between_shells(model.shape, &configuration.positions)),
            Start::Fluid => None,
        };
        if model.cutoff == CutoffRule::HalfBox && model.shape.shortest() < NEARLY_A_CUBE && lattice_cutoff.is_none() {
            let share = significant(100.0 * model.shape.shortest(), 2);
            input.notices.note(format!(
                "`cutoff` half-box is half the shortest side, here only {share}% of a cube's; a length may serve better"
            ));
        }
        let values = &mut input.values;
        let seed = *values.seed.insert(values.seed.map_or_else(draw_seed, Ok)?);
        Ok(Self {
            lambda: read_lambda(values, units, dynamics)?,
            piston_mass: if dynamics.has_piston() { *values.piston_mass.get_or_insert(None) } else { None },
            with_solutes: with_solutes.map(|whole| Model { shape: model.shape, ..whole }),
            system: System::new(model, dynamics, seed),
            composition: None,
            starts_as_crystal,
            lattice_cutoff,
            units,
            start,
            states: Vec::new(),
        })
    }

    /// Whether it is one species with a potential of the distance alone, whose free energy can be integrated from a reference.
    pub fn can_integrate(&self) -> bool {
        let model = self.inserted_model();
        model.species.len() == 1 && model.particles() > 1 && crate::model::is_radial(model)
    }

    /// The same model of one species with no states, as a fluid of so many `particles`, or as a `lattice` with free sides.
    pub fn in_phase(&self, lattice: Option<Lattice>, particles: usize) -> Self {
        let mut setup = Self { states: Vec::new(), starts_as_crystal: lattice.is_some(), ..self.clone() };
        let System { model, dynamics, .. } = &mut setup.system;
        model.species[0].count = particles;
        model.shape = lattice.map_or(BoxShape::CUBE, |lattice| lattice.shape(particles));
        dynamics.coupling = if lattice.is_some() { PressureCoupling::Anisotropic } else { PressureCoupling::Isotropic };
        let between_shells = |lattice: Lattice| cutoff_between_shells(model.shape, &lattice.sites(particles, true));
        setup.lattice_cutoff = lattice.filter(|_| self.lattice_cutoff.is_some()).map(between_shells);
        setup.start = lattice.map_or(Start::Fluid, Start::Lattice);
        setup
    }

    /// The same two species, with so many of the `second`.
    pub fn with_composition(&self, second: usize) -> Self {
        let (mut setup, mut whole) = (self.clone(), self.inserted_model().clone());
        let total = whole.particles();
        (whole.species[0].count, whole.species[1].count) = (total - second, second);
        (setup.system.model, setup.composition) = (whole.without_absent_species(), Some(second as f64 / total as f64));
        setup.with_solutes = (setup.system.model != whole).then_some(whole);
        setup
    }

    /// The model that test particles are of.
    pub fn inserted_model(&self) -> &Model {
        self.with_solutes.as_ref().unwrap_or(&self.system.model)
    }

    /// The system of a state that stays a crystal. Its replicas can share their neighbours if they are `many`.
    pub fn crystal_system(&self, are_many: bool) -> System {
        let mut system = System {
            sites: if are_many && !self.is_alloy() { Sites::Shared } else { Sites::Own },
            ..self.system.clone()
        };
        if let Some(scaled_cutoff) = self.lattice_cutoff {
            system.model.cutoff = CutoffRule::Scaled(scaled_cutoff);
            system.expected = system.expected.map(|expected| Expected { scaled_cutoff, ..expected });
        }
        system
    }

    /// The lattice that it starts as, if that has one species and no vacancy.
    pub fn perfect_lattice(&self) -> Option<Lattice> {
        let (&Start::Lattice(lattice), particles) = (&self.start, self.system.model.particles()) else { return None };
        (!self.is_alloy() && lattice.capacity(particles) == particles).then_some(lattice)
    }

    /// Whether it starts as a lattice on which several species lie at random.
    pub fn is_alloy(&self) -> bool {
        matches!(self.start, Start::Lattice(_)) && self.system.model.species.len() > 1
    }

    /// A state's pressure, or `None` if the volume is fixed.
    pub fn pressure(&self, state: &State) -> Option<f64> {
        self.system.dynamics.is_isobaric().then_some(state.pressure)
    }

    /// A state point, for a message.
    pub fn describe(&self, state: &State) -> String {
        let second = self.pressure(state).map_or_else(
            || format!("V = {}", significant(state.volume.unwrap_or(f64::NAN), 6)),
            |pressure| format!("P = {}", self.units.setting(Dimension::Pressure, pressure)),
        );
        let third = self.composition.map_or(String::new(), |fraction| format!(", x = {}", significant(fraction, 4)));
        format!("at T = {}, {second}{third}", self.units.setting(Dimension::Temperature, state.temperature))
    }

    /// Refuses a state whose volume is beyond what can be computed.
    pub fn check_volume(&self, volume: f64) -> Result<()> {
        let model = &self.system.model;
        let (density, cure) =
            (model.particles() as f64 / volume, "check `pressure`, `volume`, `density` and the units");
        let packing = density * model.one_fluid().sigma.powi(3);
        if model.has_sized_core() && packing > limits::DENSITY {
            let hint = if self.units.are_physical() { " (`density` is in particles per Å³)" } else { "" };
            refuse!("this state has Nσ³/V near {packing:.0}, past the limit of {}; {cure}{hint}", limits::DENSITY);
        }
        let neighbours = 4.0 / 3.0 * PI * density * model.longest_cutoff().powi(3);
        if !model.has_sized_core() && model.cutoff == CutoffRule::Fixed && neighbours > limits::NEIGHBOURS {
            refuse!(
                "this state has {neighbours:.0e} particles within the cutoff of each, past the limit of {}. A potential \
                 whose repulsion cannot hold its attraction collapses so; otherwise {cure}",
                limits::NEIGHBOURS
            );
        }
        if !(1e-14..=1e18).contains(&volume) {
            refuse!("this state has a volume near {volume:.0e}, past f32's limits of 1e-14 and 1e18; {cure}");
        }
        Ok(())
    }

    /// The order in which the user knows the particles; empty for the model's own.
    pub fn order(&self) -> &[u32] {
        if let Start::File(configuration) = &self.start { &configuration.order } else { &[] }
    }
}
