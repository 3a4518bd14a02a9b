//! The `.tcs` file: a magic number, a version, the contents in postcard encoding, and a
//! CRC-32 of all that. Both numbers are 32-bit little-endian.
//!
//! The contents are a [`StoredProgram`], and then the inputs that the host computes. postcard is
//! positional, so a change to any type in them needs a new [`VERSION`], and a step in
//! [`crate::artifact::migrate`] that reads the one before.

use super::program::{MAX_NESTS, MAX_REPEAT_DEPTH};
use super::{
    Mapping, SymbolicConfiguration, SymbolicNest, SymbolicProgram, SymbolicStatement, Tables,
    Variant,
};
use crate::arch::Architecture;
use crate::artifact::migrate;
use crate::base::error::{Error, Result};
use crate::data::{Declaration, Signature};
use crate::poly::Affine;
use serde::{Deserialize, Serialize, de::DeserializeOwned};

pub const MAGIC: &[u8; 4] = b"TCPS";
const VERSION: u32 = 4;

#[derive(Serialize, Deserialize)]
pub struct StoredProgram {
    #[serde(with = "as_text")]
    architecture: Architecture,
    signature: Signature,
    temporaries: Vec<Declaration>,
    nests: Vec<StoredNest>,
    /// A flat list, so that no file can make the decoder recurse.
    body: Vec<Mark>,
}

#[derive(Serialize, Deserialize)]
struct StoredNest {
    place: String,
    arrays: Vec<usize>,
    signature: Signature,
    iterators: Vec<String>,
    tables: Tables,
    mappings: Vec<Mapping>,
    has_chains: bool,
}

#[derive(Serialize, Deserialize)]
enum Mark {
    Nest(usize),
    /// Opens a `repeat` of so many rounds.
    Repeat(Affine),
    /// Closes the innermost one.
    End,
    Either(Vec<Variant>),
}

impl SymbolicProgram {
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        seal(&(StoredProgram::of(self), &self.derived))
    }

    /// Reads a file of any version.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (version, contents) = unseal(bytes)?;
        let contents =
            migrate::symbolic_program(version, contents).ok_or_else(|| malformed("encoding"))?;
        let (stored, derived): (StoredProgram, _) = decode(&contents)?;
        let program = Self { derived, ..stored.unpack().map_err(malformed)? };
        program.validate().map_err(malformed)?;
        Ok(program)
    }
}

impl StoredProgram {
    pub fn of(program: &SymbolicProgram) -> Self {
        let nest = |nest: &SymbolicNest| {
            let SymbolicNest { configuration, arrays, place } = nest.clone();
            let SymbolicConfiguration {
                signature, iterators, tables, mappings, has_chains, ..
            } = configuration;
            StoredNest { place, arrays, signature, iterators, tables, mappings, has_chains }
        };
        let mut body = Vec::new();
        flatten(&program.body, &mut body);
        Self {
            architecture: program.architecture().clone(),
            signature: program.signature.clone(),
            temporaries: program.temporaries.clone(),
            nests: program.nests.iter().map(nest).collect(),
            body,
        }
    }

    fn unpack(self) -> Result<SymbolicProgram, &'static str> {
        // Each nest gets a copy of the architecture, so their number is checked first.
        if self.nests.len() > MAX_NESTS {
            return Err("list of nests");
        }
        let nest = |stored: StoredNest| {
            let StoredNest { place, arrays, signature, iterators, tables, mappings, has_chains } =
                stored;
            let architecture = self.architecture.clone();
            let configuration = SymbolicConfiguration {
                architecture,
                signature,
                iterators,
                tables,
                mappings,
                has_chains,
            };
            SymbolicNest { configuration, arrays, place }
        };
        let nests = self.nests.into_iter().map(nest).collect();
        let body = statements(self.body).ok_or("list of statements")?;
        Ok(SymbolicProgram {
            signature: self.signature,
            derived: Vec::new(),
            temporaries: self.temporaries,
            nests,
            body,
        })
    }
}

fn flatten(block: &[SymbolicStatement], marks: &mut Vec<Mark>) {
    for statement in block {
        match statement {
            SymbolicStatement::Nest(nest) => marks.push(Mark::Nest(*nest)),
            SymbolicStatement::Either(variants) => marks.push(Mark::Either(variants.clone())),
            SymbolicStatement::Repeat { rounds, body } => {
                marks.push(Mark::Repeat(rounds.clone()));
                flatten(body, marks);
                marks.push(Mark::End);
            }
        }
    }
}

/// Nothing if the marks do not pair up, or nest too deeply.
fn statements(marks: Vec<Mark>) -> Option<Vec<SymbolicStatement>> {
    let mut block = Vec::new();
    // Per open `repeat`, its rounds and the statements before it.
    let mut open = Vec::new();
    for mark in marks {
        match mark {
            Mark::Nest(nest) => block.push(SymbolicStatement::Nest(nest)),
            Mark::Either(variants) => block.push(SymbolicStatement::Either(variants)),
            Mark::Repeat(_) if open.len() == MAX_REPEAT_DEPTH => return None,
            Mark::Repeat(rounds) => open.push((rounds, std::mem::take(&mut block))),
            Mark::End => {
                let (rounds, outer) = open.pop()?;
                let body = std::mem::replace(&mut block, outer);
                block.push(SymbolicStatement::Repeat { rounds, body });
            }
        }
    }
    open.is_empty().then_some(block)
}

fn seal(contents: &impl Serialize) -> Result<Vec<u8>> {
    let header = [*MAGIC, VERSION.to_le_bytes()].concat();
    let mut bytes = postcard::to_extend(contents, header)
        .map_err(|error| Error::failed(format!("cannot encode the mapping: {error}")))?;
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    Ok(bytes)
}

/// The version and the contents of a file that is whole.
fn unseal(bytes: &[u8]) -> Result<(u32, &[u8])> {
    let Some(rest) = bytes.strip_prefix(MAGIC) else {
        return Err(refuse("this is not a symbolic configuration"));
    };
    let parts = rest.split_first_chunk().and_then(|(v, rest)| Some((v, rest.split_last_chunk()?)));
    let (version, (body, checksum)) = parts.ok_or_else(|| refuse("the file is truncated"))?;
    let version = u32::from_le_bytes(*version);
    if !(1..=VERSION).contains(&version) {
        let message =
            format!("it has format version {version}, and this tool reads 1 to {VERSION}");
        return Err(Error::bad_input(message).remedy("use a newer tcpa-gen"));
    }
    if crc32fast::hash(&bytes[..bytes.len() - 4]) != u32::from_le_bytes(*checksum) {
        return Err(refuse("the checksum is wrong, so the file is truncated or damaged"));
    }
    Ok((version, body))
}

fn decode<T: DeserializeOwned>(body: &[u8]) -> Result<T> {
    match postcard::take_from_bytes(body) {
        Ok((contents, [])) => Ok(contents),
        _ => Err(malformed("encoding")),
    }
}

fn refuse(cause: &str) -> Error {
    Error::bad_input(cause).remedy("make it again with `tcpa-gen map`")
}

fn malformed(part: &str) -> Error {
    refuse(&format!("the file is damaged: bad {part}"))
}

/// Stores an architecture as TOML, so that old files stay readable when keys are added.
pub mod as_text {
    use crate::arch::Architecture;
    use crate::base::error::Text;
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    pub fn serialize<S: Serializer>(value: &Architecture, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_str(&value.to_short_toml())
    }

    pub fn deserialize<'a, D: Deserializer<'a>>(input: D) -> Result<Architecture, D::Error> {
        Architecture::parse(&Text::new("", String::deserialize(input)?)).map_err(D::Error::custom)
    }
}
