//! A job as a `.tcb` file. docs/jobs.md is the specification.
//!
//! A job that is a single bitstream is stored as the words that the array's loader takes. Any other
//! job has the same header and checksums, with a [`VERSION`] that the loader refuses. Between them
//! come its configurations, each as a bitstream, and then the rest of the job in postcard encoding.

use super::validate::{self, MAX_COUNTERS};
use super::{ArrayCopy, Configuration, Description, ElementBox, Job, JobStep, PassClass};
use crate::arch::{Architecture, frames};
use crate::artifact::bitstream::{self, Envelope};
use crate::artifact::migrate;
use crate::base::error::{Error, Result, Text};
use crate::data::Array;
use crate::data::host::Derived;
use crate::poly::Affine;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

const VERSION: u32 = 4;
const REMEDY: &str = "make it again with `tcpa-gen bitstream`";

/// What follows the configurations. postcard is positional: a field or a variant that is added or
/// moved, here or in any type inside, needs a new version, and a step in [`migrate`].
#[derive(Serialize, Deserialize)]
struct Stored {
    architecture: String,
    name: String,
    parameters: Vec<(String, i64)>,
    arrays: Vec<Array>,
    classes: Vec<PassClass>,
    steps: Vec<StoredStep>,
    passes: u64,
    overwritten: BTreeMap<usize, ElementBox>,
}

/// A loop's body follows it up to its `End`, so that no file can make the reader recurse.
#[derive(Serialize, Deserialize)]
enum StoredStep {
    Repeat(i64),
    End,
    Pass(usize, Vec<Affine>),
    Copy(ArrayCopy, Vec<Affine>),
}

fn damaged(part: &str) -> Error {
    Error::bad_input(format!("the job has a bad {part}")).remedy(REMEDY)
}

impl Job {
    pub fn to_words(&self) -> Result<Vec<u32>> {
        if let Some(whole) = self.as_bitstream() {
            return Ok(whole.words.clone());
        }
        let mut body = vec![self.configurations.len() as u32];
        for Configuration { words, .. } in &self.configurations {
            body.push(words.len() as u32);
            body.extend(words);
        }
        let mut steps = Vec::new();
        flatten(&self.steps, &mut steps);
        let stored = Stored {
            architecture: self.architecture.to_toml(),
            name: self.name.clone(),
            parameters: self.parameters.clone(),
            arrays: self.arrays.clone(),
            classes: self.classes.clone(),
            steps,
            passes: self.predicted.passes,
            overwritten: self.overwritten.clone(),
        };
        let mut bytes = postcard::to_allocvec(&(stored, &self.derived))
            .map_err(|error| Error::failed(format!("cannot encode the job: {error}")))?;
        bytes.resize(bytes.len().next_multiple_of(4), 0);
        body.extend(bitstream::to_words(&bytes));
        let region = self.region();
        Ok(Envelope { version: VERSION, id: self.architecture.id(), region, body }.into_words())
    }

    /// Reads any version, for `architecture` or else for the one that the file describes.
    pub fn from_bytes(bytes: &[u8], architecture: Option<&Architecture>) -> Result<Self> {
        let envelope = Envelope::open(bytes, VERSION)?;
        if envelope.version == frames::VERSION {
            let settings = bitstream::decode(bytes, architecture)?;
            return validate::bitstream(settings, bitstream::to_words(bytes));
        }
        let (configurations, stored, derived) =
            parts(&envelope).ok_or_else(|| damaged("layout"))?;
        let parsed = Architecture::parse(&Text::new("unnamed", stored.architecture));
        let described = parsed
            .ok()
            .filter(|parsed| parsed.id() == envelope.id)
            .ok_or_else(|| damaged("architecture"))?;
        bitstream::check_architecture(
            envelope.id,
            Some(&described),
            architecture.unwrap_or(&described),
        )?;
        let decode = |words: &[u32]| {
            let settings = bitstream::decode(&bitstream::to_bytes(words), Some(&described))?;
            Ok(Configuration { settings, words: words.into() })
        };
        let description = Description {
            configurations: configurations.into_iter().map(decode).collect::<Result<_>>()?,
            architecture: described,
            name: stored.name,
            parameters: stored.parameters,
            arrays: stored.arrays,
            derived,
            overwritten: stored.overwritten,
            classes: stored.classes,
            steps: unflatten(stored.steps).ok_or_else(|| damaged("loop"))?,
        };
        let job = validate::job(description, stored.passes).map_err(|flaw| {
            let message = format!("the job is damaged: {}: {}", flaw.part, flaw.error.message());
            Error::bad_input(message).remedy(REMEDY)
        })?;
        match (job.predicted.passes == stored.passes, job.region() == envelope.region) {
            (false, _) => Err(damaged("number of passes")),
            (_, false) => Err(damaged("region")),
            _ => Ok(job),
        }
    }
}

/// The configurations' words, and what follows them.
type FileParts<'a> = (Vec<&'a [u32]>, Stored, Vec<Derived>);

fn parts(envelope: &Envelope) -> Option<FileParts<'_>> {
    let (mut body, mut configurations) = (&envelope.body[..], Vec::new());
    for _ in 0..*body.split_off_first()? {
        let length = *body.split_off_first()?;
        configurations.push(body.split_off(..length as usize)?);
    }
    let bytes = bitstream::to_bytes(body);
    let (stored, rest) = postcard::take_from_bytes(&bytes).ok()?;
    let (derived, padding) = match migrate::job_lists_host_inputs(envelope.version) {
        true => postcard::take_from_bytes(rest).ok()?,
        false => (Vec::new(), rest),
    };
    (padding.len() < 4 && padding.iter().all(|&byte| byte == 0)).then_some((
        configurations,
        stored,
        derived,
    ))
}

fn flatten(steps: &[JobStep], flat: &mut Vec<StoredStep>) {
    for step in steps {
        match step {
            JobStep::Repeat { count, body } => {
                flat.push(StoredStep::Repeat(*count));
                flatten(body, flat);
                flat.push(StoredStep::End);
            }
            JobStep::Pass { class, conditions } => {
                flat.push(StoredStep::Pass(*class, conditions.clone()))
            }
            JobStep::Copy { copy, conditions } => {
                flat.push(StoredStep::Copy(copy.clone(), conditions.clone()))
            }
        }
    }
}

fn unflatten(flat: Vec<StoredStep>) -> Option<Vec<JobStep>> {
    // Each loop that is open, with the steps before it.
    let (mut open, mut steps) = (Vec::new(), Vec::new());
    for step in flat {
        match step {
            StoredStep::Repeat(_) if open.len() == MAX_COUNTERS => return None,
            StoredStep::Repeat(count) => open.push((count, std::mem::take(&mut steps))),
            StoredStep::End => {
                let (count, before) = open.pop()?;
                let body = std::mem::replace(&mut steps, before);
                steps.push(JobStep::Repeat { count, body });
            }
            StoredStep::Pass(class, conditions) => steps.push(JobStep::Pass { class, conditions }),
            StoredStep::Copy(copy, conditions) => steps.push(JobStep::Copy { copy, conditions }),
        }
    }
    open.is_empty().then_some(steps)
}
