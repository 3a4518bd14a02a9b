//! What a user can do about an error.

use super::resource::Resource;
use std::fmt;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Remedy {
    /// Raise the architecture's key for this resource.
    Raise(Resource),
    Other(String),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Remedies {
    /// Any one of these may help.
    pub alternatives: Vec<Remedy>,
    /// Resources that cannot be raised far enough to help, each with the most that its key may be.
    pub ceilings: Vec<(Resource, u32)>,
}

impl From<Resource> for Remedy {
    fn from(resource: Resource) -> Self {
        Self::Raise(resource)
    }
}

impl From<String> for Remedy {
    fn from(text: String) -> Self {
        Self::Other(text)
    }
}

impl From<&str> for Remedy {
    fn from(text: &str) -> Self {
        Self::Other(text.into())
    }
}

impl fmt::Display for Remedies {
    /// Such as "raise pe.instructions or pe.branch_targets or use more PEs (banks.depth is at most
    /// 262144)".
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let mut previous = None;
        for remedy in &self.alternatives {
            out.write_str(if previous.is_some() { " or " } else { "" })?;
            match (previous.replace(remedy), remedy) {
                (Some(Remedy::Raise(_)), Remedy::Raise(resource)) => out.write_str(resource.key()),
                (_, Remedy::Raise(resource)) => write!(out, "raise {}", resource.key()),
                (_, Remedy::Other(text)) => out.write_str(text),
            }?;
        }
        let ceiling =
            |(resource, most): &(Resource, u32)| format!("{} is at most {most}", resource.key());
        match &Vec::from_iter(self.ceilings.iter().map(ceiling))[..] {
            [] => Ok(()),
            ceilings => write!(out, " ({})", ceilings.join(", ")),
        }
    }
}
