//! The checked description that runs and studies share.

use super::configuration::Source;
use super::reader::Reader;
use super::values::{self, ANY_SIZE, PRESSURES, WIDE};
use super::{interactions, species};
use crate::batch::System;
use crate::error::{Error, Result, refuse};
use crate::limits;
use crate::model::{Configuration, CutoffRule, Dimension, Lattice, Model, Profile, Units};
use crate::notice::Notices;
use crate::scheme::{Barostat, Dynamics, Scheme};
use crate::stats::significant;
use rand::TryRng;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Start {
    /// A melted lattice.
    Fluid,
    Lattice(Lattice),
    File(Configuration),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct State {
    pub temperature: f64,
    /// `None` at fixed volume.
    pub pressure: Option<f64>,
    /// The fixed volume, or the user's start.
    pub volume: Option<f64>,
}

/// All in internal units. What is `None` is found automatically.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Setup {
    pub system: System,
    pub units: Units,
    pub start: Start,
    pub states: Vec<State>,
    pub lambda: Option<f64>,
    pub piston_mass: Option<f64>,
}

#[rustfmt::skip]
pub const SCHEMES: [(&str, Scheme); 6] = [
    ("langevin2", Scheme::Langevin2), ("euler", Scheme::Euler), ("euler-thirds", Scheme::EulerThirds),
    ("trotter", Scheme::Trotter), ("piston", Scheme::Piston), ("metropolis", Scheme::Metropolis),
];
/// Whether the volume moves.
pub const ENSEMBLES: [(&str, bool); 2] = [("npt", true), ("nvt", false)];
pub const STARTS: [(&str, Option<Lattice>); 3] =
    [("fluid", None), ("fcc", Some(Lattice::Fcc)), ("cubic", Some(Lattice::Cubic))];
pub const BAROSTATS: [(&str, Barostat); 3] =
    [("log-volume", Barostat::LogVolume), ("cell-rescale", Barostat::CellRescale), ("constant", Barostat::Constant)];

/// The model, and the configuration if a file is given.
pub fn read_model(reader: &Reader, notices: &mut Notices) -> Result<(Model, Units, Option<Configuration>, bool)> {
    let units = species::units(reader)?;
    let source = Source::read(reader, units)?;
    let frame = source.as_ref().map(|source| &source.frame);
    let mut drafts = species::read(reader, units, frame, notices)?;
    let model = interactions::read(reader, units, &mut drafts, frame, notices)?;
    let configuration =
        source.as_ref().map(|source| source.configuration(&model, &drafts, units, notices)).transpose()?;
    Ok((model, units, configuration, frame.is_some_and(|frame| frame.has_velocities)))
}

fn read_dynamics(reader: &Reader, model: &Model, notices: &mut Notices) -> Result<Dynamics> {
    let isobaric = reader.choice("ensemble", &ENSEMBLES)?;
    let scheme = reader.choice("scheme", &SCHEMES)?;
    let log_only = matches!(scheme, Scheme::Langevin2 | Scheme::Metropolis);
    if scheme != Scheme::Piston {
        reader.forbid(&["piston_mass"], "belongs to --scheme piston")?;
    }
    if !isobaric {
        if !log_only {
            refuse!(
                "this --scheme is a way to move the volume, which --ensemble nvt holds fixed; use langevin2 or metropolis"
            );
        }
        reader.forbid(
            &["barostat", "tau_p", "compressibility"],
            "makes no sense under --ensemble nvt, which has no barostat",
        )?;
        for key in ["pressure", "lambda"].into_iter().filter(|key| reader.has(key)) {
            notices.warn("unused-setting", format!("--{key} has no effect under --ensemble nvt; leave it out"));
        }
        return Ok(Dynamics { scheme, barostat: None });
    }
    let barostat = reader.choice("barostat", &BAROSTATS)?;
    if log_only && barostat != Barostat::LogVolume {
        refuse!(
            "this --scheme moves ln V with additive noise, so it needs --barostat log-volume; use --scheme trotter for the others"
        );
    }
    if barostat != Barostat::CellRescale {
        reader.forbid(&["tau_p", "compressibility"], "belongs to --barostat cell-rescale")?;
    }
    if scheme == Scheme::Metropolis && model.cutoff == CutoffRule::LiPeng {
        refuse!(
            "--scheme metropolis needs a potential energy, and the pressure of --cutoff li-peng comes from none; use --cutoff half-box"
        );
    }
    Ok(Dynamics { scheme, barostat: Some(barostat) })
}

fn read_lambda(reader: &Reader, units: Units, dynamics: Dynamics) -> Result<Option<f64>> {
    let lambda = match (reader.real("tau_p", ANY_SIZE)?, reader.real("compressibility", ANY_SIZE)?) {
        _ if dynamics.barostat.is_none() => None,
        (None, None) => reader.real_or_auto("lambda")?,
        (Some(time), Some(compressibility)) if !reader.has("lambda") => Some(compressibility / time),
        _ => refuse!("--tau-p and --compressibility go together, in place of --lambda, which is their ratio"),
    };
    Ok(lambda.map(|lambda| units.inward(Dimension::Mobility(dynamics.exponent()), lambda)))
}

fn read_states(
    reader: &Reader,
    model: &Model,
    units: Units,
    isobaric: bool,
    file_volume: Option<f64>,
) -> Result<Vec<State>> {
    let list = |dimension| {
        move |text: &str| {
            let range = match dimension {
                Dimension::Temperature => WIDE,
                Dimension::Pressure => PRESSURES,
                _ => ANY_SIZE,
            };
            values::reals(text, &range)
                .map(|list| list.into_iter().map(|x| units.inward(dimension, x)).collect::<Vec<_>>())
        }
    };
    let n = model.particles() as f64;
    let temperatures = reader.require("temperature", "", list(Dimension::Temperature))?;
    let volumes = match (
        reader.get("volume", list(Dimension::Volume))?,
        reader.get("density", list(Dimension::NumberDensity))?,
    ) {
        (Some(_), Some(_)) => refuse!("--volume and --density say the same thing; give one"),
        (volumes, densities) => volumes
            .or(densities.map(|list| list.iter().map(|density| n / density).collect()))
            .or(file_volume.map(|volume| vec![volume])),
    };
    let inner: Vec<_> = match (isobaric, volumes.as_deref()) {
        (false, Some(volumes)) => volumes.iter().map(|&volume| (None, Some(volume))).collect(),
        (false, None) => refuse!("--ensemble nvt needs --volume or --density, or a configuration with --from"),
        (true, Some([_, _, ..])) => {
            refuse!("--volume and --density take a list only under --ensemble nvt; under npt they are the start")
        }
        (true, volumes) => {
            let pressures = reader.require("pressure", ", or --ensemble nvt", list(Dimension::Pressure))?;
            pressures.into_iter().map(|pressure| (Some(pressure), volumes.map(|volumes| volumes[0]))).collect()
        }
    };
    if temperatures.len() * inner.len() > limits::STATES {
        refuse!(
            "{} state points is past the limit of {}; shorten -T or -P",
            temperatures.len() * inner.len(),
            limits::STATES
        );
    }
    let isotherm = |&temperature| inner.iter().map(move |&(pressure, volume)| State { temperature, pressure, volume });
    Ok(temperatures.iter().flat_map(isotherm).collect())
}

/// Under no pressure or under tension the stable state is an endless gas, and only attraction keeps
/// a condensed phase for a while.
fn check_cohesion(model: &Model, states: &[State], notices: &mut Notices) -> Result<()> {
    let stretched = states.iter().filter(|state| state.pressure.is_some_and(|pressure| pressure <= 0.0));
    let Some(coldest) = stretched.map(|state| state.temperature).min_by(f64::total_cmp) else { return Ok(()) };
    if !Profile::new(model).attracts(coldest) {
        refuse!(
            "--pressure (-P) must be positive for this model: its particles do not attract, so nothing would stop the box from growing"
        );
    }
    notices.note(
        "at zero or negative pressure a condensed phase is only metastable. It is what is sampled, and a replica \
         that cavitates or evaporates is reported and left out",
    );
    Ok(())
}

fn read_seed(reader: &Reader) -> Result<u64> {
    if let Some(seed) = reader.count("seed", 0..=u64::MAX)? {
        return Ok(seed);
    }
    // Short enough for every JSON reader to hold exactly.
    let seed = rand::rngs::SysRng
        .try_next_u64()
        .map_err(|cause| Error::Input(format!("cannot draw a seed ({cause}); give --seed")))?
        >> 16;
    reader.record("seed", seed);
    Ok(seed)
}

impl Setup {
    pub fn read(reader: &Reader, notices: &mut Notices) -> Result<Self> {
        let (model, units, configuration, moving) = read_model(reader, notices)?;
        if moving {
            notices.note("the file's velocities are not used: each replica draws its own");
        }
        let dynamics = read_dynamics(reader, &model, notices)?;
        let file_volume = configuration.as_ref().map(|configuration| configuration.box_length.powi(3));
        let states = read_states(reader, &model, units, dynamics.barostat.is_some(), file_volume)?;
        check_cohesion(&model, &states, notices)?;
        let start = match configuration {
            Some(configuration) => reader
                .forbid(&["start"], "and --from both give a start; leave one out")
                .map(|()| Start::File(configuration))?,
            None => reader.choice("start", &STARTS)?.map_or(Start::Fluid, Start::Lattice),
        };
        Ok(Self {
            lambda: read_lambda(reader, units, dynamics)?,
            piston_mass: if dynamics.scheme == Scheme::Piston { reader.real_or_auto("piston_mass")? } else { None },
            system: System { model, dynamics, seed: read_seed(reader)? },
            units,
            start,
            states,
        })
    }

    /// A state point, for a message.
    pub fn describe(&self, state: &State) -> String {
        let second = state.pressure.map_or_else(
            || format!("V = {}", significant(state.volume.unwrap_or(f64::NAN), 6)),
            |pressure| format!("P = {}", self.units.setting(Dimension::Pressure, pressure)),
        );
        format!("at T = {}, {second}", self.units.setting(Dimension::Temperature, state.temperature))
    }

    /// Refuses a state whose volume is beyond what can be computed.
    pub fn check_volume(&self, volume: f64) -> Result<()> {
        let model = &self.system.model;
        let (density, cure) =
            (model.particles() as f64 / volume, "check --pressure, --volume, --density and the units");
        let packing = density * model.one_fluid().sigma.powi(3);
        if model.has_sized_core() && packing > limits::DENSITY {
            let hint = if self.units == Units::Physical { " (--density is in particles per Å³)" } else { "" };
            refuse!("this state has Nσ³/V near {packing:.0}, past the limit of {}; {cure}{hint}", limits::DENSITY);
        }
        let neighbours = 4.2 * density * model.longest_cutoff().powi(3);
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
