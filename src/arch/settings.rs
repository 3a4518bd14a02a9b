//! Changes to single keys of an architecture, as `--set` and `--vary` give them.

use super::Architecture;
use crate::base::error::{Error, Result, join};
use std::fmt;
use toml::{Table, Value};

const KEYS_REMEDY: &str =
    "`tcpa-gen arch A` prints the keys, and a unit's are as in pe.units.alu0.latency";

/// A dotted key, and its value as a file would have it. A text may leave out its quotes.
#[derive(Clone, Debug, PartialEq)]
pub struct Setting {
    pub key: String,
    pub value: String,
}

impl fmt::Display for Setting {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}={}", self.key, self.value)
    }
}

impl Architecture {
    /// The architecture with these keys changed, one after the other. Fails if a key does not exist
    /// or a value has the wrong type. Whether the result can be built is left to [`Self::checked`].
    ///
    /// Its name then tells of the changes, unless one of them sets the name.
    pub fn with_settings(&self, settings: &[Setting]) -> Result<Self> {
        let mut changed = self.clone();
        for setting in settings {
            changed = changed.with_setting(setting).map_err(|error| error.within(setting))?;
        }
        if changed.name == self.name && changed != *self {
            changed.name = format!("{} with {}", self.name, join(settings, ", "));
        }
        if changed.name.is_empty() {
            return Err(Error::bad_input("an architecture needs a name").remedy("leave out name="));
        }
        Ok(changed)
    }

    /// Fails unless hardware can be built for it.
    pub fn checked(self) -> Result<Self> {
        match self.first_problem() {
            None => Ok(self),
            Some((key, problem)) => {
                Err(Error::bad_input(problem).remedy(format!("give {key} another value")))
            }
        }
    }

    fn with_setting(&self, Setting { key, value }: &Setting) -> Result<Self> {
        let mut document = Value::try_from(self)
            .map_err(|error| Error::failed(format!("cannot list the keys: {error}")))?;
        let entry = key.split('.').try_fold(&mut document, entry)?;
        *entry = match value.parse::<Value>() {
            Ok(parsed) if parsed.is_str() || !entry.is_str() => parsed,
            _ => Value::from(value.as_str()),
        };
        document.try_into().map_err(|error: toml::de::Error| {
            // For an unknown key or kind, the message quotes it and then the known ones.
            let message = error.message();
            let mut quoted = message.split('`').skip(1).step_by(2);
            let unknown = quoted.next().filter(|_| message.starts_with("unknown"));
            Error::bad_input(message)
                .remedy(KEYS_REMEDY)
                .suggest(unknown.unwrap_or_default(), quoted)
        })
    }
}

/// The value under one part of a dotted key. A table gets an entry that it lacks, since optional
/// keys are left out. In the list of units, the part is a unit's name.
fn entry<'a>(outer: &'a mut Value, part: &str) -> Result<&'a mut Value> {
    let name_of = |unit: &Value| unit.get("name").and_then(Value::as_str).map(String::from);
    match outer {
        Value::Table(table) => Ok(table.entry(part).or_insert(Value::Table(Table::new()))),
        Value::Array(units) if units.iter().any(Value::is_table) => {
            let names: Vec<_> = units.iter().filter_map(name_of).collect();
            units.iter_mut().find(|unit| name_of(unit).is_some_and(|name| name == part)).ok_or_else(
                || {
                    let error = Error::bad_input(format!("there is no unit `{part}`"));
                    error
                        .remedy(format!("the units are {}", join(&names, ", ")))
                        .suggest(part, &names)
                },
            )
        }
        _ => Err(Error::bad_input(format!("there is no key `{part}` there")).remedy(KEYS_REMEDY)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::error::Text;

    fn set(name: &str, settings: &[&str]) -> Result<Architecture> {
        let setting = |text: &&str| {
            let (key, value) = text.split_once('=').unwrap();
            Setting { key: key.into(), value: value.into() }
        };
        let settings: Vec<_> = settings.iter().map(setting).collect();
        Architecture::built_in(name).unwrap().with_settings(&settings)?.checked()
    }

    #[test]
    fn a_setting_means_what_the_same_line_means_in_a_file() {
        for (setting, file) in [
            ("array.rows=8", "[array]\nrows = 8"),
            ("banks.depth=0x1_000", "[banks]\ndepth = 4096"),
            ("banks.per_side=[1, 0, 0, 2]", "[banks]\nper_side = [1, 0, 0, 2]"),
            ("memory.width=64", "[memory]\nwidth = 64"),
            ("memory.simple_dual_port=true", "[memory]\nsimple_dual_port = true"),
            ("memory.burst_beats=64", "[memory]\nburst_beats = 64"),
            (
                "pe.units=[{name='a', kind='general', latency=2}]",
                "[pe]\nunits = [{ name = 'a', kind = 'general', latency = 2 }]",
            ),
        ] {
            let changed = set("default", &[setting]).unwrap();
            assert_eq!(changed.id(), Architecture::parse(&Text::new("", file)).unwrap().id());
            assert_eq!(changed.name, format!("default with {setting}"));
        }
    }

    #[test]
    fn a_unit_is_found_by_its_name() {
        let changed = set("small", &["pe.units.mac0.latency=5", "pe.units.alu0.kind=general"]);
        let units = changed.unwrap().pe.units;
        assert_eq!((units[0].kind, units[1].latency), (crate::arch::UnitKind::General, 5));
    }

    #[test]
    fn the_name_tells_only_of_real_changes() {
        assert_eq!(set("small", &["array.rows=2"]).unwrap().name, "small");
        assert_eq!(set("small", &["array.rows=3", "name=2027"]).unwrap().name, "2027");
    }

    #[test]
    fn a_bad_setting_is_named_with_its_cause() {
        for (setting, expected) in [
            ("array.row=8", "array.row=8: unknown field `row`"),
            ("array.row=8", "did you mean `rows`?"),
            ("rows=8", "unknown field `rows`"),
            ("array.rows=many", "expected u32"),
            ("array.rows=", "expected u32"),
            ("array.rows=-1", "expected u32"),
            ("array.rows.x=1", "there is no key `x`"),
            ("array.rows=33", "array.rows is 33, and must be 1 to 32"),
            ("pe.units.alu9.latency=2", "there is no unit `alu9`; did you mean `alu0`?"),
            ("wrapper.channels=1", "give banks.per_position another value"),
            ("name=", "needs a name"),
        ] {
            let message = set("small", &[setting]).unwrap_err().to_string();
            assert!(message.contains(expected), "{message}");
        }
    }
}
