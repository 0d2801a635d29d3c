//! Values that name their unit, such as `1atm`, in the physical units of the settings.

use super::kinds::Parsed;
use crate::formats::parse_number;
use crate::stats::significant;

/// Each unit's name, and its size in the settings' own unit.
type Sizes = &'static [(&'static str, f64)];

const CELSIUS: [&str; 3] = ["C", "°C", "℃"];
const TEMPERATURE: Sizes = &[("K", 1.0), ("C", 1.0), ("°C", 1.0), ("℃", 1.0)];
#[rustfmt::skip]
const PRESSURE: Sizes = &[
    ("bar", 1.0), ("mbar", 1e-3), ("kbar", 1e3), ("atm", 1.01325), ("Pa", 1e-5), ("hPa", 1e-3), ("kPa", 1e-2), ("MPa", 10.0),
    ("GPa", 1e4), ("torr", 1.01325 / 760.0), ("psi", 0.068_947_572_931_683_6),
];
/// The two Ås are the letter and the ångström sign.
const LENGTH: Sizes = &[("\u{c5}", 1.0), ("\u{212b}", 1.0), ("A", 1.0), ("nm", 10.0), ("pm", 0.01)];
const VOLUME: Sizes = &[("Å³", 1.0), ("Å3", 1.0), ("A3", 1.0), ("nm³", 1e3), ("nm3", 1e3)];
/// In K.
const KILOJOULE: f64 = 1.0 / 8.314_462_618_153_24e-3;
/// ε is given as ε/k.
const ENERGY: Sizes = {
    let electronvolt = 11_604.518_121_550_08;
    &[
        ("K", 1.0),
        ("kJ/mol", KILOJOULE),
        ("kcal/mol", 4.184 * KILOJOULE),
        ("eV", electronvolt),
        ("meV", 1e-3 * electronvolt),
    ]
};
const MASS: Sizes = &[("g/mol", 1.0), ("kg/mol", 1e3), ("amu", 1.0), ("u", 1.0), ("Da", 1.0)];
const TIME: Sizes = &[("ps", 1.0), ("fs", 1e-3), ("ns", 1e3)];

fn sizes_of(setting: &str) -> Sizes {
    match setting {
        "temperature" => TEMPERATURE,
        "pressure" => PRESSURE,
        "sigma" | "cutoff" | "box" => LENGTH,
        "volume" => VOLUME,
        "epsilon" => ENERGY,
        "mass" => MASS,
        "dt" | "tau_p" => TIME,
        _ => &[],
    }
}

/// A number, and the word that follows it.
fn split(item: &str) -> Option<(f64, &str)> {
    let ends = (1..item.len().min(64)).rev().filter(|&end| item.is_char_boundary(end));
    let (number, word) =
        ends.into_iter().find_map(|end| Some((parse_number(item[..end].trim())?, item[end..].trim())))?;
    (parse_number(item).is_none() && word.starts_with(|c: char| c.is_alphabetic() || "°℃".contains(c)))
        .then_some((number, word))
}

/// Case is forgiven, but in a word of both cases it tells milli from mega.
fn find(sizes: Sizes, word: &str) -> Option<(&'static str, f64)> {
    let one_case = word == word.to_lowercase() || word == word.to_uppercase();
    let alike = |name: &str| name.to_lowercase() == word.to_lowercase() && (one_case || !word.starts_with(['m', 'M']));
    sizes.iter().find(|(name, _)| *name == word).or(sizes.iter().find(|(name, _)| alike(name))).copied()
}

/// The size in Å and kJ/mol of a product of lengths and energies, such as `eV*A^6`, `kcal/mol/A^2` or `/nm`.
fn compound_size(unit: &str) -> Option<f64> {
    let factors = unit.replace("**", "^").replace("/mol", "mol").replace('/', "*/");
    let size = |factor: &str| {
        let (sign, factor) = factor.strip_prefix('/').map_or((1, factor), |rest| (-1, rest));
        let (name, power) = factor.split_once('^').unwrap_or((factor, "1"));
        let name = name.replace("mol", "/mol");
        let size = find(LENGTH, &name).map(|unit| unit.1).or(find(ENERGY, &name).map(|unit| unit.1 / KILOJOULE))?;
        Some(size.powi(sign * i32::from(power.parse::<i8>().ok()?)))
    };
    factors.split(['*', ' ', '·']).filter(|factor| !factor.is_empty()).map(size).product()
}

/// A formula's parameters in its own units, which are Å and kJ/mol.
fn convert_parameters(text: &str) -> Parsed<Option<String>> {
    let with_unit = |item: &str| {
        let (name, value) = item.split_once('=').filter(|(_, value)| parse_number(value.trim()).is_none())?;
        let ends = (1..value.len().min(64)).rev().filter(|&end| value.is_char_boundary(end));
        let (number, unit) =
            ends.into_iter().find_map(|end| Some((parse_number(value[..end].trim())?, &value[end..])))?;
        Some(compound_size(unit).map(|size| format!("{name}={:e}", significant(number * size, 13))))
    };
    if text.split(',').all(|item| with_unit(item).is_none()) {
        return Ok(None);
    }
    let items: Option<Vec<_>> = text.split(',').map(|item| with_unit(item).unwrap_or(Some(item.to_owned()))).collect();
    let expected = "names with numbers, each with no unit or one of lengths and energies, as in a=0.34nm,b=64eV*A^6";
    items.map(|items| Some(items.join(","))).ok_or_else(|| expected.into())
}

/// As [`convert`], for the items of an array in a run file or in Python. Each has its own unit, or else the setting's.
pub fn convert_each(setting: &str, items: &str) -> Parsed<Option<String>> {
    let converted = items.split(',').map(|item| convert(setting, item)).collect::<Parsed<Vec<_>>>()?;
    let plain = converted.iter().zip(items.split(',')).map(|(converted, item)| converted.as_deref().unwrap_or(item));
    Ok(converted.iter().any(Option::is_some).then(|| plain.collect::<Vec<_>>().join(", ")))
}

pub fn takes_units(setting: &str) -> bool {
    !sizes_of(setting).is_empty()
}

/// The text of a setting with its units taken out, or `None` if it names none. In a list or a range
/// every value names its unit, or the last names it for all.
pub fn convert(setting: &str, text: &str) -> Parsed<Option<String>> {
    if setting == "parameters" {
        return convert_parameters(text);
    }
    let (sizes, items): (_, Vec<_>) = (sizes_of(setting), text.split([',', ':']).map(str::trim).collect());
    let words: Vec<_> = items.iter().map(|item| split(item).map(|(_, word)| word)).collect();
    let in_sigmas = |word: &&str| setting == "cutoff" && ["sigma", "σ"].contains(&word.to_lowercase().as_str());
    if sizes.is_empty() || words.iter().flatten().all(in_sigmas) {
        return Ok(None);
    }
    let (last, named) = (words[words.len() - 1], words.iter().flatten().count());
    if named != words.len() && (named > 1 || last.is_none()) {
        return Err("values that all name their unit, or whose last names it for all".into());
    }
    let expected = || {
        format!("a number, with no unit or one of {}", sizes.iter().map(|unit| unit.0).collect::<Vec<_>>().join(", "))
    };
    let value = |(place, item): (usize, &str)| {
        let (number, word) = split(item.trim()).or(parse_number(item.trim()).zip(last)).ok_or_else(expected)?;
        let (name, size) = find(sizes, word).ok_or_else(expected)?;
        // A range's third number is its step, which is a difference.
        let offset = if CELSIUS.contains(&name) && place != 2 { 273.15 } else { 0.0 };
        Ok(significant(number * size + offset, 13).to_string())
    };
    let range = |range: &str| Ok(range.split(':').enumerate().map(value).collect::<Parsed<Vec<_>>>()?.join(":"));
    Ok(Some(text.split(',').map(range).collect::<Parsed<Vec<_>>>()?.join(", ")))
}
