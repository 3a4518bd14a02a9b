//! Compares results with those of the reference, one array at a time.

use crate::base::error::{Error, Result};
use crate::data::Array;

/// How many wrong elements an error lists.
const MISMATCHES_SHOWN: usize = 10;

#[derive(Default)]
pub struct OutputComparison {
    wrong: usize,
    shown: String,
}

impl OutputComparison {
    pub fn add(&mut self, array: &Array, actual: &[u32], expected: &[u32]) {
        assert_eq!(actual.len(), expected.len(), "{} has two sizes", array.name);
        let pairs = actual.iter().zip(expected).enumerate();
        for (element, (&actual, &expected)) in pairs.filter(|(_, (a, b))| a != b) {
            self.wrong += 1;
            if self.wrong <= MISMATCHES_SHOWN {
                let [actual, expected] = [actual, expected].map(|word| array.element.show(word));
                let name = array.element_name(element);
                self.shown += &format!("\n{name} is {actual}, expected {expected}");
            }
        }
    }

    /// Fails with the first elements that differ, each with both values.
    pub fn verdict(self) -> Result<()> {
        match self {
            Self { wrong: 0, .. } => Ok(()),
            Self { wrong, shown } => Err(Error::failed(format!(
                "wrong result in {wrong} of the outputs' elements:{shown}"
            ))),
        }
    }
}
