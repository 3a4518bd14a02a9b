//! The values of a loop's inputs: from files, from the command line, or random.

use super::{files, note};
use crate::data::{Array, Contents, Direction, npy};
use crate::error::{Error, Result, join};
use std::path::Path;

#[derive(clap::Args)]
pub struct InputOptions {
    /// An input's .npy file, or a scalar's value
    #[arg(long = "input", value_name = "NAME=FILE", value_parser = assignment)]
    inputs: Vec<(String, String)>,
    /// The seed of the inputs that are not given
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write a name and a file as in A=a.npy")?;
    Ok((name.into(), value.into()))
}

impl InputOptions {
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.inputs.iter().map(|(_, value)| Path::new(value))
    }

    /// The words of every input; the outputs are left empty.
    pub fn contents(&self, arrays: &[Array]) -> Result<Contents> {
        let inputs = || arrays.iter().filter(|array| array.direction == Direction::In);
        for (index, (name, _)) in self.inputs.iter().enumerate() {
            if inputs().all(|array| array.name != *name) {
                let remedy = match join(inputs().map(|array| &array.name), ", ") {
                    names if names.is_empty() => "it has no inputs".into(),
                    names => format!("its inputs are {names}"),
                };
                return Err(
                    Error::bad_input(format!("the loop has no input {name}")).remedy(remedy)
                );
            }
            if self.inputs[..index].iter().any(|(earlier, _)| earlier == name) {
                let message = format!("input {name} is given twice");
                return Err(Error::bad_input(message).remedy("give it once"));
            }
        }
        let given = |array: &Array| self.inputs.iter().find(|(name, _)| *name == array.name);
        let contents = arrays.iter().map(|array| match (array.direction, given(array)) {
            (Direction::Out, _) => Ok(Vec::new()),
            (Direction::In, Some((_, value))) => words(array, value),
            (Direction::In, None) => Ok(array.random(self.seed)),
        });
        let contents = contents.collect::<Result<_>>()?;
        let random = join(inputs().filter(|array| given(array).is_none()).map(|a| &a.name), ", ");
        if !random.is_empty() {
            note(format!("random data (seed {}) stands in for {random}", self.seed));
        }
        Ok(contents)
    }
}

fn words(array: &Array, value: &str) -> Result<Vec<u32>> {
    let Array { name, element, shape, .. } = array;
    match integer(value) {
        Some(number) if shape.is_empty() => {
            let word = element.word(number).ok_or_else(|| {
                Error::bad_input(format!("--input {name}={value}: that is no {element}"))
                    .remedy("give a value in that type's range")
            })?;
            Ok(vec![word])
        }
        Some(_) if !Path::new(value).exists() => {
            let message = format!("--input {name}={value}: {name} is an array");
            Err(Error::bad_input(message).remedy("give a .npy file"))
        }
        _ => {
            let bytes = files::read(Path::new(value), files::MAX_BYTES + 8 * array.elements())?;
            npy::read(&bytes, array).map_err(|error| error.within(value))
        }
    }
}

/// Decimal or `0x`, with or without a sign.
fn integer(text: &str) -> Option<i128> {
    let (sign, digits) = text.strip_prefix('-').map_or((1, text), |digits| (-1, digits));
    let magnitude = match digits.strip_prefix("0x").or(digits.strip_prefix("0X")) {
        Some(digits) => u64::from_str_radix(digits, 16),
        None => digits.parse(),
    };
    magnitude.ok().map(|magnitude| sign * i128::from(magnitude))
}
