//! Fits the inputs to their arrays: which reading of each is meant, and what the parameters are.
//!
//! A reading is ruled out by its rank, by the given parameters, or by another input. If more than
//! one remains, the table is ambiguous, and is refused.

use super::input::{Input, InputReading};
use super::table::Doubt;
use super::{Array, Declaration, Signature};
use crate::base::error::{Result, join};

type Parameters = Vec<(String, i64)>;

/// Settles the input of an array whose extents are known. Returns a table's summary.
pub fn to_array(input: &mut Input, array: &Array) -> Result<Option<String>> {
    let rank = array.shape.len();
    let doubts = input.doubts(array.element);
    let mut readings = input.readings(&doubts);
    readings.retain(|reading| input.fits(&reading.shape, array));
    if readings.is_empty() {
        return Err(match input.extents(input.shape(), rank) {
            Some(_) => input.wrong_shape(array),
            None => input.wrong_rank(rank),
        });
    }
    input.settle(&doubts, &readings)
}

/// Settles each input for its declaration, and adds the parameters that their shapes determine.
/// Returns the tables' summaries.
pub fn to_declarations(
    inputs: Vec<(&mut Input, &Declaration)>,
    signature: &Signature,
    parameters: &mut Parameters,
) -> Result<Vec<String>> {
    let fit = ShapeFit { signature, parameters };
    let candidates = inputs.into_iter().map(|(input, array)| Candidates::new(input, array, &fit));
    let mut all = candidates.collect::<Result<Vec<_>>>()?;

    // Each input narrows the others, until none changes any more.
    while fit.narrow(&mut all)? {}
    let mut summaries = Vec::new();
    for Candidates { input, doubts, readings, .. } in &mut all {
        summaries.extend(input.settle(doubts, readings)?);
    }
    let known: Vec<_> = all.iter().map(|input| input.known(&input.readings[0].shape)).collect();
    *parameters = signature.infer(parameters, &known)?;
    Ok(summaries)
}

/// An array, and those of its extents that a file gives.
type KnownShape<'a> = (&'a Declaration, Vec<Option<i64>>);

/// The readings of an input that are not ruled out. There is at least one.
struct Candidates<'a> {
    input: &'a mut Input,
    array: &'a Declaration,
    doubts: Vec<Doubt>,
    readings: Vec<InputReading>,
}

impl<'a> Candidates<'a> {
    fn new(input: &'a mut Input, array: &'a Declaration, fit: &ShapeFit) -> Result<Self> {
        let rank = array.extents.len();
        let doubts = input.doubts(array.element);
        let mut readings = input.readings(&doubts);
        readings.retain(|reading| input.extents(&reading.shape, rank).is_some());
        if readings.is_empty() {
            return Err(input.wrong_rank(rank));
        }
        let mut candidates = Self { input, array, doubts, readings };
        candidates.readings = candidates.those_that(|known| fit.admits(&[known]))?;
        if candidates.readings.is_empty() {
            let input = candidates.input;
            let values = fit.parameters.iter().map(|(name, value)| format!(" {name}={value}"));
            let given = join(values, ",");
            let message = format!(
                "its shape is ({}), which {} has for no parameter values{}{given}",
                join(input.shape(), ", "),
                array.name,
                if given.is_empty() { "" } else { " with" },
            );
            let remedy = format!("compare it with the declaration of {}", array.name);
            return Err(input.misfit(message).remedy(remedy));
        }
        Ok(candidates)
    }

    fn known(&self, shape: &[i64]) -> KnownShape<'a> {
        (self.array, self.input.extents(shape, self.array.extents.len()).unwrap_or_default())
    }

    fn those_that(
        &self,
        fits: impl Fn(KnownShape<'a>) -> Result<bool>,
    ) -> Result<Vec<InputReading>> {
        let mut kept = Vec::new();
        for reading in &self.readings {
            kept.extend(fits(self.known(&reading.shape))?.then(|| reading.clone()));
        }
        Ok(kept)
    }
}

struct ShapeFit<'a> {
    signature: &'a Signature,
    parameters: &'a Parameters,
}

impl ShapeFit<'_> {
    fn admits(&self, known: &[KnownShape]) -> Result<bool> {
        self.signature.admits(self.parameters, known)
    }

    /// Drops each reading that contradicts the inputs with a single reading, or contradicts every
    /// reading of some other input. If that would leave an input without a reading, its first one
    /// stays, and the later check of its shape reports the fault. Returns whether any reading was
    /// dropped.
    fn narrow(&self, all: &mut [Candidates]) -> Result<bool> {
        let mut has_changed = false;
        for number in 0..all.len() {
            if all[number].readings.len() == 1 {
                continue;
            }
            let others = all.iter().filter(|other| other.array != all[number].array);
            let (certain, open): (Vec<_>, Vec<_>) =
                others.partition(|other| other.readings.len() == 1);
            let certain: Vec<_> =
                certain.iter().map(|other| other.known(&other.readings[0].shape)).collect();
            let kept = all[number].those_that(|known| {
                let assumed = [&certain[..], &[known]].concat();
                for other in &open {
                    let fits = |also| self.admits(&[&assumed[..], &[also]].concat());
                    if other.those_that(fits)?.is_empty() {
                        return Ok(false);
                    }
                }
                self.admits(&assumed)
            })?;
            let readings = &mut all[number].readings;
            has_changed |= kept.len() < readings.len();
            if kept.is_empty() { readings.truncate(1) } else { *readings = kept }
        }
        Ok(has_changed)
    }
}
