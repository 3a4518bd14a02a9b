//! The `.tcs` file: a magic number, a version, the configuration in postcard
//! encoding, and a CRC-32 of all that. Both numbers are 32-bit little-endian.

use super::SymbolicConfiguration;
use crate::error::{Error, Result};

pub const MAGIC: &[u8; 4] = b"TCPS";
const VERSION: u32 = 1;

impl SymbolicConfiguration {
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let header = [*MAGIC, VERSION.to_le_bytes()].concat();
        let mut bytes = postcard::to_extend(self, header)
            .map_err(|error| Error::failed(format!("cannot encode the mapping: {error}")))?;
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        Ok(bytes)
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let refuse =
            |cause: &str| Error::bad_input(cause).remedy("make it again with `tcpa-gen map`");
        let Some(rest) = bytes.strip_prefix(MAGIC) else {
            return Err(refuse("this is not a symbolic configuration"));
        };
        let parts =
            rest.split_first_chunk().and_then(|(v, rest)| Some((v, rest.split_last_chunk()?)));
        let (version, (body, checksum)) = parts.ok_or_else(|| refuse("the file is truncated"))?;
        let version = u32::from_le_bytes(*version);
        if version != VERSION {
            let message = format!("it has format version {version}, and this tool reads {VERSION}");
            return Err(Error::bad_input(message).remedy("use a newer tcpa-gen"));
        }
        if crc32fast::hash(&bytes[..bytes.len() - 4]) != u32::from_le_bytes(*checksum) {
            return Err(refuse("the checksum is wrong, so the file is truncated or damaged"));
        }
        let malformed = |what: &str| refuse(&format!("the file is damaged: bad {what}"));
        let Ok((configuration, [])) = postcard::take_from_bytes::<Self>(body) else {
            return Err(malformed("encoding"));
        };
        configuration.validate().map_err(malformed)?;
        Ok(configuration)
    }
}

/// Stores an architecture as TOML, which new keys do not outdate.
pub(super) mod as_text {
    use crate::arch::Architecture;
    use crate::error::Text;
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    pub fn serialize<S: Serializer>(value: &Architecture, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_str(&value.to_short_toml())
    }

    pub fn deserialize<'a, D: Deserializer<'a>>(input: D) -> Result<Architecture, D::Error> {
        Architecture::parse(&Text::new("", String::deserialize(input)?)).map_err(D::Error::custom)
    }
}
