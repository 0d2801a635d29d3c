//! The tables of a grid, with a row for each state point.

use super::checks::percent;
use super::tables::{of_crystal, reference, reference_name};
use crate::figures::{TextTable, concise, number};
use crate::model::Dimension;
use crate::results::{Observable, RunResult, StateResult};
use crate::stats::Estimate;

/// A label, and each state's cell.
type Column = (String, Vec<String>);

struct Grid<'a>(&'a RunResult);

/// Its phase, or why it has no numbers.
pub fn phase(state: &StateResult) -> String {
    match (state.estimate(Observable::PotentialEnergy), state.failed.first()) {
        (Some(_), _) => state.phase.name().to_owned(),
        (None, Some(loss)) => format!("lost: {}", loss.cause.split(',').next().unwrap_or_default()),
        (None, None) => "not yet sampled".to_owned(),
    }
}

impl Grid<'_> {
    fn is_isobaric(&self) -> bool {
        self.0.states.iter().all(|state| state.pressure.is_some())
    }

    fn text(&self, label: &str, cell: impl Fn(&StateResult) -> Option<String>) -> Column {
        (label.to_owned(), self.0.states.iter().map(|state| cell(state).unwrap_or_default()).collect())
    }

    /// Its label names the unit, if that is not the usual one.
    fn in_unit(
        &self,
        label: &str,
        dimension: Dimension,
        value: impl Fn(&StateResult) -> Option<Estimate>,
        show: fn(Estimate) -> String,
    ) -> Column {
        let largest = self.0.states.iter().filter_map(&value).map(|one| one.mean.abs()).fold(0.0, f64::max);
        let (factor, unit) = self.0.units.shown(dimension, largest);
        let label = if factor == 1.0 { label.to_owned() } else { format!("{label}, {unit}") };
        self.text(&label, |state| value(state).filter(|one| one.mean.is_finite()).map(|one| show(one.scaled(factor))))
    }

    fn measured(&self, label: &str, value: impl Fn(&StateResult) -> Option<Estimate>) -> Column {
        self.in_unit(label, Dimension::Pure, value, concise)
    }

    fn observable(&self, label: &str, observable: Observable) -> Column {
        self.in_unit(label, observable.dimension(), |state| state.estimate(observable), concise)
    }

    /// With what was set before the `columns`, of which the empty ones are left out. `None` if all are.
    fn table(&self, columns: impl IntoIterator<Item = Column>) -> Option<TextTable> {
        let pressure = |state: &StateResult| state.pressure.map(|set| Estimate::new(set, 0.0));
        let keys = [
            self.text("T", |state| Some(number(state.temperature, 6))),
            self.in_unit("P", Dimension::Pressure, pressure, |set| number(set.mean, 6)),
            self.text("V", |state| state.pressure.is_none().then(|| number(state.value(Observable::Volume).mean, 6))),
            self.text("x", |state| Some(number(state.composition?, 4))),
        ];
        let is_filled = |(_, cells): &Column| cells.iter().any(|cell| !cell.is_empty());
        let mut all: Vec<_> = keys.into_iter().filter(is_filled).collect();
        let keys = all.len();
        all.extend(columns.into_iter().filter(is_filled));
        let mut table = TextTable { keys, ..TextTable::new(0, all.iter().map(|(label, _)| label)) };
        (0..self.0.states.len()).for_each(|row| table.push(all.iter().map(|(_, cells)| &cells[row])));
        (all.len() > keys).then_some(table)
    }

    /// What answers the pressure or the volume that was set.
    fn answer(&self) -> Observable {
        if self.is_isobaric() { Observable::Density } else { Observable::Pressure }
    }

    fn means(&self) -> Vec<Column> {
        let mut columns =
            vec![self.text("phase", |state| Some(phase(state))), self.observable("density", Observable::Density)];
        columns.extend((!self.is_isobaric()).then(|| self.observable("pressure", Observable::Pressure)));
        columns.extend([
            self.text(reference_name(self.0).unwrap_or_default(), |state| Some(reference(state, self.answer().name()))),
            self.observable("g/cm³", Observable::MassDensity),
            self.measured("at N → ∞", |state| Some(state.bulk()?.density)),
            self.observable("energy/N", Observable::PotentialEnergy),
            self.measured("excess V/N", |state| state.excess_volume),
            self.measured("excess H/N", |state| state.excess_enthalpy),
        ]);
        let species = self.0.states[0].chemical_potential();
        for (k, found) in species.iter().enumerate() {
            let of = if species.len() > 1 { format!(" of {}", found.species) } else { String::new() };
            columns.extend([
                self.measured(&format!("ln z{of}"), |state| Some(state.chemical_potential().get(k)?.ln_activity)),
                self.measured("ln z at N → ∞", |state| state.chemical_potential().get(k)?.bulk_ln_activity),
                self.measured(&format!("Henry's constant{of}"), |state| {
                    state.chemical_potential().get(k)?.henry_constant
                }),
            ]);
        }
        columns
    }

    fn responses(&self) -> [Column; 6] {
        use Observable::*;
        let (is_solid, unit) = (
            self.0.states.iter().any(|state| state.phase.is_crystal()),
            if self.0.units.are_physical() { ", m/s" } else { "" },
        );
        let sound = format!("{}sound{unit}", if is_solid { "bulk " } else { "" });
        let labels = ["κ_T", "α_P", "C_P/N", "C_V/N", &sound, "μ_JT"];
        let observables =
            [Compressibility, Expansivity, HeatCapacity, IsochoricHeatCapacity, SpeedOfSound, JouleThomson];
        std::array::from_fn(|k| self.observable(labels[k], observables[k]))
    }

    fn crystals(&self) -> Vec<Column> {
        let column = |(k, (label, _, dimension)): (usize, (String, _, _))| {
            self.in_unit(&label, dimension, |state| of_crystal(self.0, state)[k].1, concise)
        };
        of_crystal(self.0, &self.0.states[0]).into_iter().enumerate().map(column).collect()
    }

    fn step_check(&self) -> [Column; 3] {
        let answer = self.answer();
        [
            self.measured(&format!("{} at Δt/2", answer.name()), |state| state.step_check()?.at_half_step(answer)),
            self.measured("at Δt → 0", |state| state.step_check()?.extrapolated(answer)),
            self.measured("bias at Δt", |state| state.step_check()?.bias(answer)),
        ]
    }
}

pub fn answers(result: &RunResult) -> Vec<TextTable> {
    let grid = Grid(result);
    [grid.means(), grid.responses().into(), grid.crystals(), grid.step_check().into()]
        .into_iter()
        .filter_map(|columns| grid.table(columns))
        .collect()
}

/// What their labels have no room for.
pub fn legend(result: &RunResult) -> String {
    let (units, is_isobaric) = (result.units, Grid(result).is_isobaric());
    let unit = |name: &str, dimension| format!("{name} in {}", units.name(dimension));
    let named = [
        unit("density", Dimension::NumberDensity),
        unit("V/N", Dimension::Volume),
        unit("κ_T", Dimension::Compressibility),
        unit("α_P", Dimension::Expansivity),
        unit("C/N", Dimension::HeatCapacity),
        unit("μ_JT", Dimension::TemperatureOverPressure),
    ];
    let sentences = [
        is_isobaric.then(|| {
            "α_P is the volume's expansivity, three times the linear one, and μ_JT the Joule–Thomson coefficient."
                .to_owned()
        }),
        units.are_physical().then(|| format!("The columns have {}.", named.join(", "))),
        (reference_name(result) == Some("Johnson")).then(|| {
            "Johnson's is an equation of state for a large system, from which a small one differs.".to_owned()
        }),
        (result.states[0].composition.is_some() && result.states.iter().all(|state| state.excess_volume.is_none()))
            .then(|| "Excess properties need a pressure and the compositions 0 and 1.".to_owned()),
    ];
    sentences.into_iter().flatten().collect::<Vec<_>>().join(" ")
}

pub fn effort(result: &RunResult) -> TextTable {
    let grid = Grid(result);
    let columns = [
        grid.text("Δt's bias, %", |state| state.step_bias.map(percent)),
        grid.text("cutoff's, %", |state| state.cutoff_bias.map(percent)),
        grid.text("Δt", |state| Some(number(state.dt, 3))),
        grid.text("λ", |state| Some(number(state.lambda?, 3))),
        grid.text("steps", |state| Some(state.steps.to_string())),
        grid.text("swaps kept, %", |state| Some(number(100.0 * state.swap_acceptance?, 2))),
    ];
    grid.table(columns).unwrap_or_default()
}
