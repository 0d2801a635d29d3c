//! The document of one configuration's energies and forces.

use crate::error::Result;
use crate::figures::{self, TextTable, number};
use crate::inspection::Inspection;
use crate::model::Dimension::{Energy, Pressure};
use crate::report::{Document, text, wording};
use crate::settings::Settings;

pub fn inspect(settings: &Settings, with_forces: bool) -> Result<Document> {
    let mut found = Inspection::new(settings)?;
    let by_name = wording::reword(&mut found.notices.warnings, &mut found.notices.notes);
    found.forces.retain(|_| with_forces);
    let mut table = TextTable::new(1, ["particles", &found.particles.to_string(), ""]);
    let [x, y, z] = found.box_lengths;
    let sides = if x == y && x == z { vec![("box length", x)] } else { vec![("box x", x), ("box y", y), ("box z", z)] };
    sides.into_iter().for_each(|(label, side)| table.push([label, &number(side, 10), ""]));
    let rows = [
        ("pair energy", found.pair_energy, Energy),
        ("tail energy", found.tail_energy, Energy),
        ("potential energy", found.potential_energy, Energy),
        ("sampled energy", found.sampled_energy, Energy),
        ("virial Σ r·f", found.virial, Energy),
        ("tail pressure", found.tail_pressure, Pressure),
        ("virial pressure W/3V", found.virial_pressure, Pressure),
        ("  along x", found.virial_pressures[0], Pressure),
        ("  along y", found.virial_pressures[1], Pressure),
        ("  along z", found.virial_pressures[2], Pressure),
    ];
    for (label, value, dimension) in rows {
        let (factor, unit) = found.units.shown(dimension, found.virial_pressure);
        table.push([label, &number(value * factor, 10), unit]);
    }
    let mut text = text::table(&table);
    if with_forces {
        let mut table = TextTable::new(0, ["particle", "fx", "fy", "fz"]);
        found.forces.iter().zip(1..).for_each(|(force, k): (_, u32)| {
            table.push([k.to_string()].into_iter().chain(force.map(|f| format!("{f:.9e}"))))
        });
        text += &format!("\n{}", text::table(&table));
    }
    Ok(Document {
        text,
        json: figures::json(&found),
        notices: found.notices,
        by_name: (by_name, None),
        ..Document::default()
    })
}
