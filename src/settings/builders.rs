//! The typed way to set each value.

use super::kinds::set_parameter;
use super::{
    Configuration, Cutoff, Ensemble, Pair, Potential, Settings, Source, Species, Start, Substance, Table, TableUnits,
};
use crate::cpu::Precision;
use crate::engine::Backend;
use crate::model::{Truncation, Units};
use crate::scheme::{Barostat, PressureCoupling, Scheme};
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

/// Defines methods that each set one value, from `method(arguments) => field = value;` lines.
macro_rules! builders {
    ($($(#[$doc:meta])* $method:ident($($argument:ident: $type:ty),+) => $field:ident = $value:expr;)+) => {
        $($(#[$doc])*
        #[must_use]
        pub fn $method(self, $($argument: $type),+) -> Self {
            let mut settings = self.replacing(stringify!($field));
            settings.values.$field = Some($value);
            settings
        })+
    };
}

/// # The model
impl Settings {
    builders! {
        /// The potential; by default Lennard-Jones.
        potential(potential: Potential) => potential = potential;
        /// Where the potential ends; by default at half the box, between two shells of a crystal, or at a table's last row.
        cutoff(cutoff: Cutoff) => cutoff = cutoff;
        /// What is done at the cutoff; by default a tail is added, where the potential has one.
        truncation(truncation: Truncation) => truncation = truncation;
        /// The exponents of [`Potential::Mie`].
        exponents(repulsive: f64, attractive: f64) => exponents = [repulsive, attractive];
        /// The potential as a formula in `r`, `sigma`, `epsilon` and any [parameters](Self::parameter). It needs a
        /// fixed cutoff, where by default it is shifted.
        ///
        /// ```
        /// use isobar::{Configuration, Cutoff, Settings};
        ///
        /// let pair = Settings::new().configuration(Configuration::new([9.0; 3], [[0.0; 3], [0.75, 0.0, 0.0]]));
        /// let hertz = pair.formula("k*(1 - r)^2.5").parameter("k", 32.0).cutoff(Cutoff::Length(1.0));
        /// assert!((isobar::inspect(&hertz)?.potential_energy - 1.0).abs() < 1e-9);
        /// # Ok::<(), isobar::Error>(())
        /// ```
        formula(formula: impl Into<String>) => formula = formula.into();
        /// Which table of a file that holds several.
        table_keyword(keyword: impl Into<String>) => table_keyword = keyword.into();
        /// The units of a table that does not name them.
        table_units(units: TableUnits) => table_units = units;
        /// An embedded-atom potential, in any of LAMMPS's three forms. It implies [`Units::Metal`], and gives the masses.
        eam(path: impl Into<PathBuf>) => eam = Source::File(path.into());
        /// The element to take from that file, if it has several and the species' names do not tell.
        element(name: impl Into<String>) => element = vec![name.into()];
        /// The same for each species in turn.
        elements(names: impl IntoIterator<Item = impl Into<String>>) => element = names.into_iter().map(Into::into).collect();
        /// The units of every setting and result; by default reduced.
        units(units: Units) => units = units;
        /// Takes σ, ε and the mass of a substance, in physical units.
        substance(substance: Substance) => substance = substance;
        /// The potential's length σ; by default 1.
        sigma(length: f64) => sigma = length;
        /// The potential's energy ε, which is ε/k in K under physical units; by default 1.
        epsilon(energy: f64) => epsilon = energy;
        /// A particle's mass; by default 1.
        mass(mass: f64) => mass = mass;
        /// The weight w of [`Potential::Soft`]; by default 1.
        weight(weight: f64) => weight = weight;
        /// The number of particles, unless the species or a configuration give it.
        particles(count: usize) => particles = count as u64;
    }

    /// The value of a name in the formula.
    #[must_use]
    pub fn parameter(mut self, name: &str, value: f64) -> Self {
        set_parameter(self.values.parameters.get_or_insert_default(), name, value);
        self
    }

    /// Takes this table as the potential.
    #[must_use]
    pub fn table(self, table: Table) -> Self {
        let mut settings = self.potential(Potential::Table).replacing("table");
        settings.values.table = Some(table);
        settings
    }

    /// Adds a species of a mixture.
    #[must_use]
    pub fn species(mut self, species: Species) -> Self {
        self.species.push(species);
        self
    }

    /// Adds what one pair of species has for its own.
    #[must_use]
    pub fn pair(mut self, pair: Pair) -> Self {
        self.pairs.push(pair);
        self
    }
}

/// # The states, and their start
impl Settings {
    builders! {
        /// One temperature, which is kT in reduced units.
        temperature(temperature: f64) => temperature = [temperature].into_iter().collect();
        /// Several temperatures.
        temperatures(temperatures: impl IntoIterator<Item = f64>) => temperature = temperatures.into_iter().collect();
        /// Mole fractions of the second of two species, as one more axis of the grid. [`particles`](Self::particles) is the total.
        compositions(fractions: impl IntoIterator<Item = f64>) => composition = fractions.into_iter().collect();
        /// Takes the temperatures and the pressures point by point, and not as a grid.
        paired(on: bool) => paired = on;
        /// One pressure, which may be zero or negative for a condensed phase.
        pressure(pressure: f64) => pressure = [pressure].into_iter().collect();
        /// Several pressures, each of which is run at every temperature.
        pressures(pressures: impl IntoIterator<Item = f64>) => pressure = pressures.into_iter().collect();
        /// By default [`Ensemble::Npt`].
        ensemble(ensemble: Ensemble) => ensemble = ensemble;
        /// The starting volume, or the fixed one; by default estimated.
        volume(volume: f64) => volume = [volume].into_iter().collect();
        /// Several fixed volumes, under [`Ensemble::Nvt`].
        volumes(volumes: impl IntoIterator<Item = f64>) => volume = volumes.into_iter().collect();
        /// The starting density N/V, or the fixed one.
        density(density: f64) => density = [density].into_iter().collect();
        /// Several fixed densities, under [`Ensemble::Nvt`].
        densities(densities: impl IntoIterator<Item = f64>) => density = densities.into_iter().collect();
        /// By default [`Start::Fluid`].
        start(start: Start) => start = start;
        /// Starts from these particles.
        configuration(configuration: Configuration) => from = Source::Memory(configuration);
        /// Starts from a file: XYZ, LAMMPS data or dump, `.gro` or NIST's form.
        configuration_file(path: impl Into<PathBuf>) => from = Source::File(path.into());
        /// That file's frame, counted from 1; by default the last.
        frame(number: u64) => frame = number;
    }

    /// The box's sides, for a file that has none.
    #[must_use]
    pub fn box_lengths(self, sides: [f64; 3]) -> Self {
        let mut settings = self.replacing("box");
        settings.values.box_lengths = Some(sides);
        settings
    }
}

/// # The dynamics
impl Settings {
    builders! {
        /// The integrator; by default [`Scheme::Langevin2`], unless [`Scheme::Hmc`] would meet the target twice as soon.
        scheme(scheme: Scheme) => scheme = Some(scheme);
        /// Lets particles of different species change places, under a Metropolis test.
        swap(on: bool) => swap = on;
        /// By default [`Barostat::LogVolume`].
        barostat(barostat: Barostat) => barostat = barostat;
        /// By default [`PressureCoupling::Isotropic`].
        pressure_coupling(coupling: PressureCoupling) => pressure_coupling = coupling;
        /// λ in the volume's mobility λVᵃ; by default automatic.
        lambda(lambda: f64) => lambda = Some(lambda);
        /// The time constant of [`Barostat::CellRescale`], where λ = compressibility/τ_p.
        tau_p(time: f64) => tau_p = time;
        /// The compressibility that [`Barostat::CellRescale`] assumes.
        compressibility(compressibility: f64) => compressibility = compressibility;
        /// The time step; by default automatic.
        dt(time: f64) => dt = Some(time);
        /// For [`Scheme::Piston`]; by default automatic.
        piston_mass(mass: f64) => piston_mass = Some(mass);
        /// The thermostat's γ; by default automatic.
        friction(rate: f64) => friction = Some(rate);
    }
}

/// # The effort, and what is kept
impl Settings {
    builders! {
        /// Independent replicas per state point; by default enough to fill the device.
        replicas(count: usize) => replicas = count as u64;
        /// Sampled steps per replica. With a target error too, this is the most that are taken.
        steps(count: u64) => steps = vec![count];
        /// Steps before sampling; by default automatic.
        equilibrate(steps: u64) => equilibrate = Some(steps);
        /// Stops at this relative error in the density; 0.002 unless steps are given.
        target_error(error: f64) => target_error = error;
        /// Stops after this long, all phases counted.
        max_time(time: Duration) => max_time = time.as_secs_f64();
        /// The longest round of the pilot, the short run that tunes each state.
        pilot_steps(count: u64) => pilot_steps = vec![count];
        /// Repeats the run at half the step, to measure the step's bias.
        check_dt(on: bool) => check_dt = on;
        /// Also runs about 2, 4 and 8 times as many particles, and extrapolates to N → ∞. The default N is then 108.
        bulk(on: bool) => bulk = on;
        /// Fixes every random number; by default it is drawn.
        seed(seed: u64) => seed = seed;
        /// Measures the radial distribution function g(r).
        rdf(on: bool) => rdf = on;
        /// Measures the chemical potential of each species.
        chemical_potential(on: bool) => chemical_potential = on;
        /// Measures the elastic constants of the lattice that it starts as, in a cell of its own with at least as many particles as
        /// are given. The target error is then for those, and by default 0.01.
        elastic(on: bool) => elastic = on;
        /// The observable that [`target_error`](Self::target_error) is for, in place of the density.
        target_observable(name: impl Into<String>) => target_observable = name.into();
        /// A study's test functions of your own, as formulas in `V` and `P`.
        test_functions(formulas: impl IntoIterator<Item = impl Into<String>>) => test_function = formulas.into_iter().map(Into::into).collect();
        /// The replicas whose final configurations are kept; by default number 0.
        final_replicas(numbers: impl IntoIterator<Item = usize>) => trajectory_replicas = numbers.into_iter().map(|k| k as u64).collect();
    }
}

/// # A weak-order study
impl Settings {
    builders! {
        /// The levels to measure, where Δt = 2^−level.
        levels(levels: RangeInclusive<u32>) => levels = [*levels.start(), *levels.end()].map(u64::from);
        /// The finer level that they are compared with; by default the next.
        reference(level: u32) => reference = level.into();
        /// The number of Brownian paths; by default 10⁵.
        samples(count: u64) => samples = count;
        /// The length of each path; by default 1.
        time(time: f64) => time = time;
    }
}

/// # The machine
impl Settings {
    builders! {
        /// By default [`Backend::Auto`].
        backend(backend: Backend) => backend = backend;
        /// A GPU, by its number or part of its name.
        device(device: impl Into<String>) => device = device.into();
        /// Threads on the CPU; by default one per core.
        threads(count: usize) => threads = count as u64;
        /// By default [`Precision::Single`].
        precision(precision: Precision) => precision = precision;
    }
}
