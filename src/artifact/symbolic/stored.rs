//! A mapped program in the shape in which a `.tcs` file holds it.

use super::program::{MAX_NESTS, MAX_REPEAT_DEPTH};
use super::{
    Mapping, SymbolicConfiguration, SymbolicNest, SymbolicProgram, SymbolicStatement, Tables,
    Variant,
};
use crate::arch::Architecture;
use crate::data::host::Derived;
use crate::data::{Declaration, Signature};
use crate::poly::Affine;
use serde::{Deserialize, Serialize};

/// `M` is the type of a mapping, which differs between the versions of the file.
#[derive(Serialize, Deserialize)]
pub struct StoredProgram<M = Mapping> {
    #[serde(with = "as_text")]
    architecture: Architecture,
    signature: Signature,
    temporaries: Vec<Declaration>,
    nests: Vec<StoredNest<M>>,
    /// A flat list, so that no file can make the decoder recurse.
    body: Vec<Mark>,
}

#[derive(Serialize, Deserialize)]
struct StoredNest<M> {
    place: String,
    arrays: Vec<usize>,
    signature: Signature,
    iterators: Vec<String>,
    tables: Tables,
    mappings: Vec<M>,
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

impl<M> StoredProgram<M> {
    /// Converts each mapping. `convert` also gets the architecture and the signature of its nest.
    pub fn with_mappings(
        self,
        convert: impl Fn(M, &Architecture, &Signature) -> Option<Mapping>,
    ) -> Option<StoredProgram> {
        let Self { architecture, signature, temporaries, nests, body } = self;
        let nest = |stored: StoredNest<M>| {
            let StoredNest { place, arrays, signature, iterators, tables, mappings, has_chains } =
                stored;
            let converted = mappings.into_iter().map(|old| convert(old, &architecture, &signature));
            let mappings = converted.collect::<Option<_>>()?;
            Some(StoredNest { place, arrays, signature, iterators, tables, mappings, has_chains })
        };
        let nests = nests.into_iter().map(nest).collect::<Option<_>>()?;
        Some(StoredProgram { architecture, signature, temporaries, nests, body })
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

    /// The error names the part that is wrong.
    pub fn unpack(self, derived: Vec<Derived>) -> Result<SymbolicProgram, &'static str> {
        // Each nest gets a copy of the architecture, so their number is checked first.
        if self.nests.len() > MAX_NESTS {
            return Err("list of nests");
        }
        let nest = |stored: StoredNest<Mapping>| {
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
            derived,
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
