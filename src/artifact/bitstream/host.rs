//! The host frames: the architecture, the arrays and their placement.
//!
//! Numbers are 32-bit words. A list is its length, then its entries. Text is its
//! length in bytes, then UTF-8 padded with zeros to whole words.

use super::to_bytes;
use crate::arch::Architecture;
use crate::artifact::config::{HostPlan, Placement};
use crate::base::error::{Error, Result, Text};
use crate::data::{Array, Direction, ElementType, MAX_ELEMENTS, Role, is_name};
use crate::poly::Affine;

/// The `target` of a host frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HostSection {
    Architecture,
    Summary,
    Parameter,
    Array,
    /// A placement in the usual direction: it is sent if its array is an input, and fetched if not.
    Placement,
    /// A placement in the opposite direction, such as that of the results of an `inout` array.
    OppositePlacement,
}

const SECTIONS: [HostSection; 6] = [
    HostSection::Architecture,
    HostSection::Summary,
    HostSection::Parameter,
    HostSection::Array,
    HostSection::Placement,
    HostSection::OppositePlacement,
];
/// One pass needs no scratch array.
pub const ROLES: [Role; 4] = [Role::In, Role::Out, Role::InOut, Role::Tmp];

pub fn text(text: &str) -> impl Iterator<Item = u32> {
    let word = |bytes: &[u8]| bytes.iter().rev().fold(0, |word, &byte| word << 8 | u32::from(byte));
    std::iter::once(text.len() as u32).chain(text.as_bytes().chunks(4).map(word))
}

#[inline]
fn append_signed(words: &mut Vec<u32>, values: &[i64]) -> Result<()> {
    let too_large =
        |value| Error::does_not_fit(format!("{value} in a data placement exceeds 32 bits"));
    for &value in values {
        words.push(i32::try_from(value).map_err(|_| too_large(value))? as u32);
    }
    Ok(())
}

/// Hands one frame after the other to `write`. `architecture` is the [`text`] of its TOML.
pub fn encode(
    architecture: &[u32],
    plan: &HostPlan,
    mut write: impl FnMut(HostSection, &[u32]) -> Result<()>,
) -> Result<()> {
    write(HostSection::Architecture, architecture)?;
    let mut words = Vec::with_capacity(64);
    let mut finish = |section: HostSection, words: &mut Vec<u32>| {
        write(section, words)?;
        words.clear();
        Result::<()>::Ok(())
    };
    words.extend(text(&plan.name));
    words.extend([
        plan.initiation_interval,
        plan.processor_classes,
        plan.control_signals,
        plan.predicted_cycles,
        plan.tile_sizes.len() as u32,
    ]);
    words.extend(plan.tile_sizes.iter().map(|&size| size as u32));
    finish(HostSection::Summary, &mut words)?;
    for (name, value) in &plan.parameters {
        words.extend(text(name));
        append_signed(&mut words, &[*value])?;
        finish(HostSection::Parameter, &mut words)?;
    }
    for Array { name, role, element, shape } in &plan.arrays {
        words.extend(text(name).chain([*role as u32, *element as u32, shape.len() as u32]));
        append_signed(&mut words, shape)?;
        finish(HostSection::Array, &mut words)?;
    }
    for Placement { array, direction, bank, extents, constraints, address, index } in
        &plan.placements
    {
        words.extend([*array as u32, *bank, extents.len() as u32]);
        append_signed(&mut words, extents)?;
        words.push(constraints.len() as u32);
        for function in constraints.iter().chain([address]).chain(index) {
            append_signed(&mut words, &function.coefficients)?;
            append_signed(&mut words, &[function.constant])?;
        }
        let section = match *direction == plan.arrays[*array].role.direction() {
            true => HostSection::Placement,
            false => HostSection::OppositePlacement,
        };
        finish(section, &mut words)?;
    }
    Ok(())
}

struct WordReader<'a>(&'a [u32]);

impl<'a> WordReader<'a> {
    fn words(&mut self, count: usize) -> Option<&'a [u32]> {
        self.0.split_off(..count)
    }

    fn word(&mut self) -> Option<u32> {
        self.words(1).map(|words| words[0])
    }

    fn text(&mut self) -> Option<String> {
        let length = self.word()? as usize;
        let mut bytes = to_bytes(self.words(length.div_ceil(4))?);
        bytes.truncate(length);
        String::from_utf8(bytes).ok()
    }

    fn name(&mut self) -> Option<String> {
        self.text().filter(|name| is_name(name))
    }

    /// At most eight numbers, none negative.
    fn extents(&mut self) -> Option<Vec<i64>> {
        let count = self.word().filter(|&count| count <= 8)?;
        Some(self.words(count as usize)?.iter().map(|&word| word.into()).collect())
    }

    fn functions(&mut self, count: usize, variables: usize) -> Option<Vec<Affine>> {
        let function = |words: &[u32]| Affine {
            coefficients: words[..variables].iter().map(|&word| (word as i32).into()).collect(),
            constant: (words[variables] as i32).into(),
        };
        Some(self.words(count * (variables + 1))?.chunks(variables + 1).map(function).collect())
    }
}

/// The architecture that a host frame holds, if it is of that section and sound.
pub fn decode_architecture(section: u32, words: &[u32]) -> Option<Architecture> {
    let text = WordReader(words).text().filter(|_| section == HostSection::Architecture as u32)?;
    Architecture::parse(&Text::new("unnamed", text)).ok()
}

/// Adds a host frame to `plan`, or returns nothing if it is malformed. Sections that
/// this version does not know are skipped.
pub fn decode(section: u32, words: &[u32], plan: &mut HostPlan, banks: u32) -> Option<()> {
    let mut reader = WordReader(words);
    match SECTIONS.get(section as usize) {
        None | Some(HostSection::Architecture) => return Some(()),
        Some(HostSection::Summary) => {
            plan.name = reader.name()?;
            [
                plan.initiation_interval,
                plan.processor_classes,
                plan.control_signals,
                plan.predicted_cycles,
            ] = reader.words(4)?.try_into().ok()?;
            plan.tile_sizes = reader.extents()?;
        }
        Some(HostSection::Parameter) => {
            plan.parameters.push((reader.name()?, reader.word()?.into()))
        }
        Some(HostSection::Array) => {
            let array = Array {
                name: reader.name()?,
                role: *ROLES.get(reader.word()? as usize)?,
                element: *ElementType::ALL
                    .get(reader.word()? as usize)
                    .filter(|element| !element.is_narrow())?,
                shape: reader.extents()?,
            };
            let elements: usize = plan.arrays.iter().chain([&array]).map(Array::elements).sum();
            let is_new = plan.arrays.iter().all(|known| known.name != array.name);
            (is_new && elements as i64 <= MAX_ELEMENTS).then(|| plan.arrays.push(array))?;
        }
        Some(section @ (HostSection::Placement | HostSection::OppositePlacement)) => {
            let (array, bank) =
                (reader.word()? as usize, reader.word().filter(|&bank| bank < banks)?);
            let extents = reader.extents()?;
            // No scan is longer, and this keeps the functions' values within 64 bits.
            let volume =
                extents.iter().fold(1i64, |volume, &extent| volume.saturating_mul(extent.max(1)));
            (volume <= u32::MAX.into() && extents.iter().all(|&extent| extent < 1 << 31))
                .then_some(())?;
            let count = reader.word()? as usize;
            let constraints = reader.functions(count, extents.len())?;
            let address = reader.functions(1, extents.len())?.pop()?;
            let index = reader.functions(plan.arrays.get(array)?.shape.len(), extents.len())?;
            let direction = match (section, plan.arrays[array].role) {
                (HostSection::Placement, role) => role.direction(),
                (_, Role::In) => return None,
                (_, Role::InOut) => Direction::Out,
                _ => Direction::In,
            };
            plan.placements.push(Placement {
                array,
                direction,
                bank,
                extents,
                constraints,
                address,
                index,
            });
        }
    }
    reader.0.is_empty().then_some(())
}
