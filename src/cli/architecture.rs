//! The options that choose an architecture: `--arch`, and `--set` for changes to it.

use super::files::{self, Outputs};
use crate::arch::settings::Setting;
use crate::arch::{Architecture, BUILT_IN_NAMES};
use crate::base::error::{Error, Result};
use crate::flow::{Driver, Source};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct ArchitectureOption {
    /// A built-in architecture (default, paper, small, large, soc, fpga4x4) or a TOML file
    #[arg(long, value_name = "A")]
    pub arch: Option<PathBuf>,
    /// Change a key of the architecture, as in array.rows=8
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = settings)]
    settings: Vec<SettingList>,
}

/// One argument of `--set`, which may have several settings with commas between them.
#[derive(Clone)]
struct SettingList(Vec<Setting>);

fn settings(text: &str) -> Result<SettingList, &'static str> {
    let setting = |entry: &str| {
        let (key, value) = entry.split_once('=')?;
        Some(Setting { key: key.trim().into(), value: value.trim().into() })
    };
    let settings = comma_separated(text).map(setting).collect::<Option<_>>();
    settings.map(SettingList).ok_or("write a key and a value as in array.rows=8")
}

/// Splits a list at its commas, except for those within the brackets or quotes of a TOML value.
pub fn comma_separated(text: &str) -> impl Iterator<Item = &str> {
    let (mut depth, mut quote) = (0, None);
    text.split(move |c| {
        match (quote, c) {
            (Some(open), _) => quote = (c != open).then_some(open),
            (None, '"' | '\'') => quote = Some(c),
            (None, '[' | '{') => depth += 1,
            (None, ']' | '}') => depth -= 1,
            (None, _) => return c == ',' && depth == 0,
        }
        false
    })
}

impl ArchitectureOption {
    pub fn is_given(&self) -> bool {
        self.arch.is_some() || !self.settings.is_empty()
    }

    pub fn settings(&self) -> Vec<Setting> {
        self.settings.iter().flat_map(|list| list.0.clone()).collect()
    }

    pub fn or_default(&self) -> Result<Architecture> {
        self.or("default")
    }

    pub fn or(&self, built_in: &str) -> Result<Architecture> {
        self.changed(&self.unchanged_or(built_in)?)
    }

    /// What `--arch` names, before `--set` changes it.
    pub fn unchanged_or(&self, built_in: &str) -> Result<Architecture> {
        files::architecture(self.arch.as_deref().unwrap_or(Path::new(built_in)))
    }

    fn changed(&self, architecture: &Architecture) -> Result<Architecture> {
        let changed = architecture.with_settings(&self.settings()).and_then(Architecture::checked);
        changed.map_err(|error| error.within("--set"))
    }

    /// The architecture that the file at `path` is compiled for. It is `None` if the options leave
    /// that to the file.
    pub fn for_source(&self, source: &Source, path: &Path) -> Result<Option<Architecture>> {
        match source {
            Source::Bitstream(_) | Source::Assembly(_) => self.for_configuration(path),
            Source::Symbolic(symbolic) if self.arch.is_none() => {
                self.changed(symbolic.architecture()).map(Some)
            }
            _ => self.or_default().map(Some),
        }
    }

    fn for_configuration(&self, path: &Path) -> Result<Option<Architecture>> {
        if self.arch.is_none() && !self.settings.is_empty() {
            let message = format!("--set cannot change the architecture in {}", path.display());
            return Err(Error::bad_input(message).remedy("name the one to change with --arch"));
        }
        self.arch.is_some().then(|| self.or_default()).transpose()
    }

    /// The driver for a `.tcb` or `.tca` file.
    pub fn driver(&self, path: &Path) -> Result<Driver> {
        let (name, architecture) = (path.display().to_string(), self.for_configuration(path)?);
        Ok(Driver { name, architecture, ..Driver::default() })
    }

    /// Outputs that will replace neither the architecture's file nor any of `others`, even if the
    /// command has yet to read them.
    pub fn outputs<'a>(&'a self, others: impl IntoIterator<Item = &'a Path>) -> Outputs {
        let is_file =
            |name: &&Path| name.to_str().is_none_or(|name| !BUILT_IN_NAMES.contains(&name));
        others.into_iter().chain(self.arch.as_deref().filter(is_file)).for_each(files::protect);
        Outputs::default()
    }
}
