//! What the user asks for, as typed values. Flags and run files are other ways to set them.
//! `plan` checks them against each other.

mod builders;
mod choices;
mod data;
mod fields;
pub mod keys;
mod kinds;
mod mixture;
mod quantities;
mod run_file;

use crate::error::{Result, refuse, shell_word};
use crate::scheme::Scheme;
use serde_json::{Map, Value};
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::path::Path;

pub use choices::{Cutoff, Ensemble, Potential, Start, Substance, TableUnits, TrajectoryFormat};
pub(crate) use choices::{SUBSTANCES, scheme_name};
pub use data::{Configuration, Source, Table};
pub use fields::Fields;
pub use keys::Values;
pub use kinds::{Axis, NEAR_ONE};
pub use mixture::{Pair, Species};

/// What to simulate, and how.
///
/// Each method sets one value, and what is not set is automatic or has a default. Nothing is checked
/// until the settings are used, and then an error names the setting.
///
/// ```
/// use isobar::{Scheme, Settings};
///
/// let settings = Settings::new().particles(108).temperature(2.0).pressures([1.0, 5.0]).scheme(Scheme::Metropolis);
/// let by_name = Settings::new().set("particles", 108).set("temperature", 2).set("pressure", "1,5");
/// assert_eq!(settings, by_name.set("scheme", "metropolis"));
/// ```
#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub(crate) values: Values,
    pub(crate) species: Vec<Species>,
    pub(crate) pairs: Vec<Pair>,
    /// Those that follow the first in a study's list of schemes.
    pub(crate) other_schemes: Vec<Scheme>,
    /// Why the text that was given for a name could not be read.
    rejected: BTreeMap<String, String>,
    /// The names whose values are a run file's.
    from_file: BTreeSet<String>,
    /// The names whose text named a unit.
    pub(crate) with_units: BTreeSet<String>,
    /// How text was read that could have meant something else.
    pub(crate) readings: BTreeMap<String, String>,
}

impl PartialEq for Settings {
    fn eq(&self, other: &Self) -> bool {
        (&self.values, &self.species, &self.pairs, &self.other_schemes, &self.rejected)
            == (&other.values, &other.species, &other.pairs, &other.other_schemes, &other.rejected)
    }
}

/// Settings that say the same thing in two ways. One that is set replaces a run file's of the other side.
const RIVALS: [(&[&str], &[&str]); 4] = [
    (&["volume"], &["density"]),
    (&["steps"], &["target_error"]),
    (&["start"], &["from", "frame", "box"]),
    (&["lambda"], &["tau_p", "compressibility"]),
];

/// `name` is the setting, as a message has it.
fn must_be(name: &str, expected: &str, given: &str) -> String {
    let short: String = given.chars().take(80).collect();
    format!("{name} must be {expected}, not {short:?}")
}

/// The settings that take numbers between commas.
const LISTS: [&str; 8] =
    ["temperature", "pressure", "volume", "density", "steps", "pilot_steps", "trajectory_replicas", "box"];

/// What stands between the brackets of `[300, 20C]`, as an array of a run file or of Python comes.
fn array_items<'a>(name: &str, text: &'a str) -> Option<&'a str> {
    text.trim().strip_prefix('[')?.strip_suffix(']').filter(|_| LISTS.contains(&name))
}

/// Sets a field from text that may name a unit, which is then noted in `with_units`.
fn parse(
    fields: &mut impl Fields,
    name: &str,
    text: &str,
    with_units: &mut BTreeSet<String>,
) -> Option<kinds::Parsed<()>> {
    if LISTS.contains(&name)
        && text.as_bytes().windows(4).any(|four| matches!(four, [b'0'..=b'9', b',', b'0', b'0'..=b'9']))
    {
        return Some(
            Err("one number with no comma, or a list with no leading zeros; a comma is ambiguous here".into()),
        );
    }
    let array = array_items(name, text);
    let text = array.unwrap_or(text);
    match if array.is_some() { quantities::convert_each(name, text) } else { quantities::convert(name, text) } {
        Ok(Some(plain)) => {
            with_units.insert(name.to_owned());
            fields.parse(name, &plain)
        }
        Ok(None) => fields.parse(name, text),
        Err(expected) => Some(Err(expected)),
    }
}

/// A note for a list such as `1,500` or `0,5`, whose comma might have been meant inside one number.
fn other_reading(name: &str, text: &str) -> Option<String> {
    if let Some(items) = array_items(name, text) {
        let named = items.split(',').filter(|item| matches!(quantities::convert(name, item), Ok(Some(_)))).count();
        let note = format!("in `{name}` each value has its own unit, and one that names none has the usual one");
        return (1..items.split(',').count()).contains(&named).then_some(note);
    }
    let (first, second) = text.trim().split_once(',').filter(|_| LISTS[..5].contains(&name))?;
    let digits = second.trim_end_matches(|c: char| !c.is_ascii_digit());
    let [before, after] =
        [first.parse::<f64>().ok()?, digits.parse::<u32>().ok().filter(|_| !digits.starts_with('+'))?.into()];
    // A list of two seldom has one unit for both, falls, begins at zero, or ends in three uneven digits.
    let thousands = digits.len() == 3 && !(first.ends_with('0') && digits.ends_with('0'));
    let doubtful = digits != second || after < before || before == 0.0 || thousands;
    doubtful.then(|| format!("`{name}` is read as the two values {first} and {digits}; one number takes no comma"))
}

fn check_limits(fields: &impl Fields, place: impl Fn(&str) -> String) -> Result<()> {
    match fields.beyond_limits() {
        Some((name, expected, value)) => refuse!("{}", must_be(&place(name), &expected, &run_file::as_text(&value))),
        None => Ok(()),
    }
}

impl Settings {
    /// Settings with every default, and no system yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads a run file. Paths in it are taken from its own directory.
    ///
    /// What is set afterwards overrides the file, as a flag does. So `steps` also replaces the file's
    /// `target_error`, and `density` its `volume`.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let values = crate::formats::read_to_string(path)
            .and_then(|text| run_file::parse(&text, &path.display().to_string(), path.parent()));
        if values.is_err() && crate::formats::read_frame(path, Some(1)).is_ok() {
            refuse!("{} is a configuration and not a run file; use `from` {}", path.display(), shell_word(path));
        }
        values.map(Self::from_run_file)
    }

    /// Reads the text of a run file.
    pub fn from_toml(text: &str) -> Result<Self> {
        run_file::parse(text, "the run file", None).map(Self::from_run_file)
    }

    /// Reads the model that a configuration file holds. `name` is for messages.
    pub(crate) fn from_stored(text: &str, name: &str) -> Result<Self> {
        let settings = Self::from_run_file(run_file::parse(text, name, None)?);
        settings.check().map_err(|error| crate::error::Error::Input(format!("{name}: {error}")))?;
        Ok(settings)
    }

    fn from_run_file(values: Map<String, Value>) -> Self {
        let mut settings = Self::new();
        for (name, value) in &values {
            match name.as_str() {
                "species" => settings.species = settings.read_tables(name, value),
                "pair" => settings.pairs = settings.read_tables(name, value),
                _ if value.is_array() && quantities::takes_units(name) && LISTS.contains(&name.as_str()) => {
                    settings = settings.set(name, format!("[{}]", run_file::as_text(value)));
                }
                _ => settings = settings.set(name, run_file::as_text(value)),
            }
        }
        Self { from_file: values.into_iter().map(|(name, _)| name).collect(), ..settings }
    }

    fn read_tables<T: Fields>(&mut self, list: &str, tables: &Value) -> Vec<T> {
        let read = |(table, number): (&Value, u32)| {
            let mut fields = T::default();
            for (name, text) in
                table.as_object().into_iter().flatten().map(|(name, value)| (name, run_file::as_text(value)))
            {
                if let Some(Err(expected)) = parse(&mut fields, name, &text, &mut self.with_units) {
                    let why = must_be(&format!("{name} in [[{list}]] number {number}"), &expected, &text);
                    self.rejected.entry(list.to_owned()).or_insert(why);
                }
            }
            fields
        };
        tables.as_array().into_iter().flatten().zip(1..).map(read).collect()
    }

    /// Adds a table to the list of species or of pairs. The first that is added replaces a run file's.
    #[cfg(feature = "cli")]
    pub(crate) fn with_table(mut self, list: &str, fields: &[(String, String)], rows: Option<Table>) -> Result<Self> {
        fn read<T: Fields>(list: &str, fields: &[(String, String)], with_units: &mut BTreeSet<String>) -> Result<T> {
            let mut table = T::default();
            for (name, text) in fields {
                match parse(&mut table, name, text, with_units) {
                    Some(Ok(())) => {}
                    Some(Err(expected)) => refuse!("{}", must_be(&format!("`{name}` in `{list}`"), &expected, text)),
                    None => refuse!("`{list}` has no key {name:?}; it takes {}", T::NAMES.join(", ")),
                }
            }
            Ok(table)
        }
        let replaces = self.from_file.remove(list);
        if list == "species" {
            self.species.retain(|_| !replaces);
            self.species.push(read(list, fields, &mut self.with_units)?);
        } else {
            let pair: Pair = read(list, fields, &mut self.with_units)?;
            self.pairs.retain(|_| !replaces);
            self.pairs.push(Pair { table: rows.or(pair.table), ..pair });
        }
        Ok(self)
    }

    /// Makes way for a new value of `name`.
    fn replacing(mut self, name: &str) -> Self {
        let sides = RIVALS.into_iter().flat_map(|(a, b)| [(a, b), (b, a)]);
        let rivals = sides.filter(|(these, _)| these.contains(&name)).flat_map(|(_, those)| those);
        self.other_schemes.retain(|_| name != "scheme");
        let implied = ["formula", "eam"].contains(&name).then_some(&"potential");
        for &old in rivals.chain(implied).chain([&name]) {
            if self.from_file.remove(old) || old == name {
                self.values.clear(old);
                self.rejected.remove(old);
                self.readings.remove(old);
            }
        }
        self
    }

    /// Sets a value by its name in a run file, from the text that would follow its flag. A switch
    /// takes `true` or `false`.
    #[must_use]
    pub fn set(self, flag: &str, value: impl Display) -> Self {
        let (name, text) = (flag.replace('-', "_"), value.to_string());
        if name == "scheme" && text.contains(',') {
            let each = text.split(',').map(|word| Self::new().set("scheme", word.trim()).values.scheme.flatten());
            if let Some(schemes) = each.collect::<Option<Vec<_>>>() {
                return self.schemes(schemes);
            }
        }
        // Parameters are replaced one by one.
        let earlier = self.values.parameters.clone().filter(|_| name == "parameters");
        let mut settings = self.replacing(&name);
        let why = match parse(&mut settings.values, &name, &text, &mut settings.with_units) {
            Some(Ok(())) => {
                if let Some((mut all, new)) = earlier.zip(settings.values.parameters.as_mut()) {
                    new.iter().for_each(|(name, value)| kinds::set_parameter(&mut all, name, *value));
                    *new = all;
                }
                settings.readings.extend(other_reading(&name, &text).map(|note| (name, note)));
                return settings;
            }
            Some(Err(expected)) => must_be(&format!("`{name}`"), &expected, &text),
            None if ["species", "pair"].contains(&name.as_str()) => {
                format!("{name} must be given as [[{name}]] tables of a run file")
            }
            None => format!("the settings: {}", keys::unknown(&name, Values::NAMES)),
        };
        settings.rejected.insert(name, why);
        settings
    }

    /// Several schemes, which [`converge`](crate::converge) compares on the same samples.
    #[must_use]
    pub fn schemes(self, schemes: impl IntoIterator<Item = Scheme>) -> Self {
        let (mut settings, mut schemes) = (self.replacing("scheme"), schemes.into_iter());
        (settings.values.scheme, settings.other_schemes) = (Some(schemes.next()), schemes.collect());
        settings
    }

    /// Refuses text that could not be read, and values beyond their limits.
    pub(crate) fn check(&self) -> Result<()> {
        if let Some(why) = self.rejected.values().next() {
            refuse!("{why}");
        }
        check_limits(&self.values, |name| format!("`{name}`"))?;
        let place = |list: &'static str, number: u32| move |name: &str| format!("{name} in [[{list}]] number {number}");
        self.species.iter().zip(1..).try_for_each(|(species, k)| check_limits(species, place("species", k)))?;
        self.pairs.iter().zip(1..).try_for_each(|(pair, k)| check_limits(pair, place("pair", k)))
    }

    /// As a run file has them.
    pub(crate) fn write(&self) -> Map<String, Value> {
        let mut map = self.values.write();
        let lists = [
            ("species", self.species.iter().map(Fields::write).collect::<Vec<_>>()),
            ("pair", self.pairs.iter().map(Fields::write).collect()),
        ];
        map.extend(
            lists
                .into_iter()
                .filter(|(_, tables)| !tables.is_empty())
                .map(|(list, tables)| (list.into(), tables.into())),
        );
        map
    }
}
