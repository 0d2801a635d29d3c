//! The species of a mixture, and what single pairs of them have for their own.

use super::choices::{Cutoff, Substance};
use super::data::Table;
use super::fields::{Fields, field_name, fields};
use super::kinds::{
    ANY_SIZE, Auto, Count, CutoffKind, Kind, List, NEAR_ONE, Parameters, Parsed, Real, SubstanceName, TableInput, Text,
    set_parameter,
};
use crate::limits;

fields! {
    /// One species of a mixture. What it lacks comes from the setting of that name.
    ///
    /// ```
    /// use isobar::{Cutoff, Pair, Settings, Species};
    ///
    /// let kob_andersen = Settings::new()
    ///     .species(Species::new("A").count(24))
    ///     .species(Species::new("B").count(6).sigma(0.88).epsilon(0.5))
    ///     .pair(Pair::new("A", "B").sigma(0.8).epsilon(1.5))
    ///     .cutoff(Cutoff::Sigmas(2.5));
    /// let result = isobar::run(&kob_andersen.temperature(2.0).pressure(10.0).seed(1))?;
    /// assert_eq!(result.states()[0].final_configurations()[0].1.species().filter(|&name| name == "B").count(), 6);
    /// # Ok::<(), isobar::Error>(())
    /// ```
    Species {
        name: String = Text;
        count: u64 = Count(0..=limits::PARTICLES as u64);
        substance: Substance = SubstanceName;
        mass: f64 = NEAR_ONE;
        friction: Option<f64> = Auto(ANY_SIZE);
        sigma: f64 = NEAR_ONE;
        epsilon: f64 = Real(0.0..=1e6);
        weight: f64 = NEAR_ONE;
    }
}

fields! {
    /// What one pair of species has in place of the Lorentz–Berthelot rule and the common settings.
    Pair {
        species: Vec<String> = List(Text);
        sigma: f64 = NEAR_ONE;
        epsilon: f64 = Real(0.0..=1e6);
        cutoff: Cutoff = CutoffKind { follows_box: false };
        table: Table = TableInput;
        table_keyword: String = Text;
        formula: String = Text;
        parameters: Vec<(String, f64)> = Parameters;
    }
}

/// Defines methods that each set one field, from `method(argument: Type) = value;` lines.
macro_rules! setters {
    ($($(#[$doc:meta])* $field:ident($argument:ident: $type:ty) = $value:expr;)+) => {
        $($(#[$doc])*
        #[must_use]
        pub fn $field(self, $argument: $type) -> Self {
            Self { $field: Some($value), ..self }
        })+
    };
}

impl Species {
    /// A species with this name, which is one word.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..Self::default() }
    }

    setters! {
        /// Its number of particles, unless a configuration gives that. Zero makes it a solute at infinite dilution,
        /// whose [Henry's constant](crate::ChemicalPotential::henry_constant) is measured.
        count(count: usize) = count as u64;
        /// Takes σ, ε and the mass of a substance, in physical units.
        substance(substance: Substance) = substance;
        /// A particle's mass.
        mass(mass: f64) = mass;
        /// The thermostat's γ.
        friction(rate: f64) = Some(rate);
        /// The potential's length σ.
        sigma(length: f64) = length;
        /// The potential's energy ε, which is ε/k in K under physical units. Zero makes it an ideal gas.
        epsilon(energy: f64) = energy;
        /// The weight w of the soft potential.
        weight(weight: f64) = weight;
    }
}

impl Pair {
    /// The pair of the two species with these names, which may be the same.
    pub fn new(first: impl Into<String>, second: impl Into<String>) -> Self {
        Self { species: Some(vec![first.into(), second.into()]), ..Self::default() }
    }

    setters! {
        /// The potential's length σ.
        sigma(length: f64) = length;
        /// The potential's energy ε, which may be zero.
        epsilon(energy: f64) = energy;
        /// A length, or a multiple of σ.
        cutoff(cutoff: Cutoff) = cutoff;
        /// Its own table, under [`Potential::Table`](crate::Potential::Table).
        table(table: Table) = table;
        /// Which table of a file that holds several.
        table_keyword(keyword: impl Into<String>) = keyword.into();
        /// Its own [formula](crate::Settings::formula).
        formula(formula: impl Into<String>) = formula.into();
    }

    /// Its own value for a name in the formula.
    #[must_use]
    pub fn parameter(mut self, name: &str, value: f64) -> Self {
        set_parameter(self.parameters.get_or_insert_default(), name, value);
        self
    }
}
