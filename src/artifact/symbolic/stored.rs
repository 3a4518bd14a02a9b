//! A mapped program in the shape in which a `.tcs` file holds it.

use super::marks::{self, Mark};
use super::program::MAX_NESTS;
use super::{Mapping, SymbolicConfiguration, SymbolicNest, SymbolicProgram, Tables};
use crate::arch::Architecture;
use crate::data::host::Derived;
use crate::data::{Declaration, Signature};
use serde::{Deserialize, Serialize};

/// `M` is the type of a mapping and `S` that of a mark. Both differ between the versions of the file.
#[derive(Serialize, Deserialize)]
pub struct StoredProgram<M = Mapping, S = Mark> {
    #[serde(with = "as_text")]
    architecture: Architecture,
    signature: Signature,
    temporaries: Vec<Declaration>,
    nests: Vec<StoredNest<M>>,
    body: Vec<S>,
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

impl<M, S> StoredProgram<M, S> {
    /// Converts each mapping and each mark. `convert` also gets the architecture and the signature
    /// of the mapping's nest.
    pub fn converted(
        self,
        convert: impl Fn(M, &Architecture, &Signature) -> Option<Mapping>,
        convert_mark: impl Fn(S) -> Vec<Mark>,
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
        let body = body.into_iter().flat_map(convert_mark).collect();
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
        Self {
            architecture: program.architecture().clone(),
            signature: program.signature.clone(),
            temporaries: program.temporaries.clone(),
            nests: program.nests.iter().map(nest).collect(),
            body: marks::of_block(&program.body),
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
        let body = marks::to_block(self.body).ok_or("list of statements")?;
        Ok(SymbolicProgram {
            signature: self.signature,
            derived,
            temporaries: self.temporaries,
            nests,
            body,
        })
    }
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
