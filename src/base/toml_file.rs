//! TOML files, with errors that point into them.

use crate::base::error::{Error, Result, Text};
use serde::de::DeserializeOwned;
use std::sync::Arc;
use toml::de::DeTable;

impl Text {
    pub fn parse_toml<T: DeserializeOwned>(self: &Arc<Self>, remedy: &str) -> Result<T> {
        toml::from_str(&self.contents).map_err(|error| {
            // For an unknown key or kind, the message quotes it and then the known ones.
            let mut quoted = error.message().split('`').skip(1).step_by(2);
            let unknown = quoted.next().filter(|_| error.message().starts_with("unknown"));
            let span = error.span().unwrap_or(0..0);
            // Text that is pasted from a web page has spaces that only look like spaces.
            let rest = self.contents.get(span.start..).unwrap_or_default();
            let mut faulty = rest.chars().take(span.len().max(1));
            let odd = faulty.find(|c| c.is_whitespace() && !c.is_ascii());
            let replace = |c| format!("replace U+{:04X} here by a plain space", u32::from(c));
            self.error(&span, error.message())
                .remedy(odd.map_or(remedy.into(), replace))
                .suggest(unknown.unwrap_or_default(), quoted)
        })
    }

    /// Points `error` at the value of a dotted `key`, or names the file if that key is left out.
    pub fn at_toml_key(self: &Arc<Self>, key: &str, error: Error) -> Error {
        let span = DeTable::parse(&self.contents).ok().and_then(|document| {
            let mut parts = key.split('.');
            let outermost = document.get_ref().get(parts.next()?)?;
            Some(parts.try_fold(outermost, |table, part| table.get_ref().get(part))?.span())
        });
        match span {
            Some(span) => error.at(self, &span),
            None => error.within(&self.name).remedy(format!("set {key} in the file")),
        }
    }
}
