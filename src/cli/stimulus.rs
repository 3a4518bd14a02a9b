//! Chooses the random inputs on which a comparison with the reference means something.
//!
//! Outputs that are all NaN equal the reference whatever the array has computed, and so do those
//! of a branch that is never taken. If the first draw has such a flaw, other distributions are
//! tried, and the draw with the least flaws stays. The choice depends only on the source, the
//! sizes, the given inputs and the seed, so every engine and a testbench get the same data.

use super::compile::Source;
use super::spool::Spool;
use super::{note, warn};
use crate::base::error::{Result, join};
use crate::data::host::{self, Derived};
use crate::data::random::Distribution;
use crate::data::{Array, Contents, ElementType, Role};
use crate::front::lang::conditions::OneWayCondition;
use crate::report::roofline;

/// The operations and elements that all further draws may take together: a few seconds' work. It is
/// not a time, since the same seed must give the same data on any host.
const WORK_FOR_REDRAWS: u128 = 100_000_000;
/// Even the largest run gets so many further draws.
const LEAST_REDRAWS: usize = 2;
/// How many conditions get a warning each. The rest are only counted.
const CONDITIONS_SHOWN: usize = 5;

/// The inputs of a run: those that the user has given, and random ones for the others.
pub struct Stimulus<'a> {
    pub arrays: &'a [Array],
    pub derived: &'a [Derived],
    pub parameters: Vec<i64>,
    /// The arrays' words, of which at first only the given inputs are filled in.
    pub contents: Contents,
    /// Per array, whether it is an input that is not given.
    pub is_random: Vec<bool>,
    pub seed: u64,
}

/// The arrays after the reference has run on a [`Stimulus`].
pub struct Evaluated {
    pub results: Contents,
    /// What the `inout` arrays held before.
    overwritten: Spool,
}

/// What keeps a draw from showing that the results are right.
struct Flaws {
    /// Each output that has NaNs or infinities, with their number.
    not_finite: Vec<(usize, usize)>,
    one_way: Vec<OneWayCondition>,
}

impl Stimulus<'_> {
    /// The first draw, for a file that has no source to judge it by.
    pub fn unjudged(mut self) -> Contents {
        self.tell_origin(Distribution::Mixed);
        self.draw(Distribution::Mixed);
        self.contents
    }

    /// Runs `source` on the best draw, and warns of the flaws that it has.
    pub fn evaluate(mut self, source: &Source) -> Result<Evaluated> {
        let mut latest = Distribution::Mixed;
        let (mut overwritten, mut flaws) = self.attempt(source, latest)?;
        let mut best = latest;
        for distribution in self.redraws(source, &flaws) {
            overwritten.take_each(|array, words| self.contents[array] = words)?;
            let found;
            (latest, (overwritten, found)) = (distribution, self.attempt(source, distribution)?);
            if found.weight() < flaws.weight() {
                (best, flaws) = (distribution, found);
            }
            if flaws.is_empty() {
                break;
            }
        }
        if latest != best {
            overwritten.take_each(|array, words| self.contents[array] = words)?;
            (overwritten, _) = self.attempt(source, best)?;
        }
        self.tell_origin(best);
        flaws.tell(self.arrays);
        Ok(Evaluated { results: self.contents, overwritten })
    }

    fn draw(&mut self, distribution: Distribution) {
        let extents = self.arrays.iter().filter(|array| array.role.is_input());
        let longest = extents.flat_map(|array| &array.shape).copied().fold(1, i64::max);
        for (number, array) in self.arrays.iter().enumerate() {
            // The old words go first, so that a large array is never held twice.
            if self.is_random[number] || !array.role.is_input() {
                self.contents[number] = Vec::new();
            }
            if self.is_random[number] {
                self.contents[number] = array.drawn(distribution, self.seed, longest);
            }
        }
        host::derive(self.derived, self.arrays, &self.parameters, &mut self.contents);
    }

    /// Leaves the results in `contents`, and returns what they have overwritten.
    fn attempt(&mut self, source: &Source, distribution: Distribution) -> Result<(Spool, Flaws)> {
        self.draw(distribution);
        let overwritten =
            Spool::of(self.arrays, &self.contents, |array| array.role == Role::InOut)?;
        let one_way = source.evaluate(&self.parameters, &mut self.contents, &self.is_random)?;
        let mut not_finite = Vec::new();
        // Results that follow from the user's data alone are what the user has asked for.
        let has_random = self.is_random.contains(&true);
        for (number, (array, words)) in self.arrays.iter().zip(&self.contents).enumerate() {
            if has_random && array.role.is_output() && array.element == ElementType::F32 {
                let count = words.iter().filter(|&&word| !f32::from_bits(word).is_finite()).count();
                not_finite.extend((count > 0).then_some((number, count)));
            }
        }
        Ok((overwritten, Flaws { not_finite, one_way }))
    }

    /// As many distributions as the size of the run allows, the likeliest cures for `flaws` first.
    fn redraws(&self, source: &Source, flaws: &Flaws) -> Vec<Distribution> {
        use Distribution::*;
        let order = match (&flaws.not_finite[..], &flaws.one_way[..]) {
            ([], []) => return Vec::new(),
            ([], _) => [FewValues, Large, Small, Positive, DominantDiagonal],
            _ => [DominantDiagonal, Small, Positive, FewValues, Large],
        };
        let count = |program| roofline::operation_count(program, &self.parameters).ok();
        let operations = source.program().and_then(count).unwrap_or(WORK_FOR_REDRAWS);
        let elements =
            self.contents.iter().zip(self.arrays).filter(|(_, array)| array.role != Role::Tmp);
        let elements: usize = elements.map(|(words, _)| words.len()).sum();
        let affordable = WORK_FOR_REDRAWS / operations.saturating_add(elements as u128).max(1);
        order.into_iter().take(LEAST_REDRAWS.max(affordable as usize)).collect()
    }

    fn tell_origin(&self, distribution: Distribution) {
        let random = self.arrays.iter().zip(&self.is_random).filter(|(_, is_random)| **is_random);
        let names = join(random.map(|(array, _)| &array.name), ", ");
        let kind = match distribution {
            Distribution::Mixed => "",
            Distribution::FewValues => ", few values",
            Distribution::Positive => ", positive values",
            Distribution::DominantDiagonal => ", dominant diagonals",
            Distribution::Small => ", small values",
            Distribution::Large => ", large values",
        };
        if !names.is_empty() {
            note(format!("random data (seed {}{kind}) stands in for {names}", self.seed));
        }
    }
}

impl Evaluated {
    /// The arrays with the inputs as they were, and the outputs put aside.
    pub fn into_inputs_and_outputs(mut self, arrays: &[Array]) -> Result<(Contents, Spool)> {
        let outputs = Spool::of(arrays, &self.results, |array| array.role.is_output())?;
        self.overwritten.take_each(|array, words| self.results[array] = words)?;
        Ok((self.results, outputs))
    }

    /// The arrays before the run and after it.
    pub fn into_before_and_after(self, arrays: &[Array]) -> Result<[Contents; 2]> {
        let input = |(array, words): (&Array, &Vec<u32>)| {
            if array.role == Role::In { words.clone() } else { Vec::new() }
        };
        let mut before: Contents = arrays.iter().zip(&self.results).map(input).collect();
        self.overwritten.take_each(|array, words| before[array] = words)?;
        Ok([before, self.results])
    }
}

impl Flaws {
    fn is_empty(&self) -> bool {
        self.not_finite.is_empty() && self.one_way.is_empty()
    }

    /// A NaN hides all that went into it, so it weighs more than any condition.
    fn weight(&self) -> (usize, usize) {
        (self.not_finite.iter().map(|(_, count)| count).sum(), self.one_way.len())
    }

    fn tell(&self, arrays: &[Array]) {
        const REMEDY: &str = "give other data with --input";
        for &(number, count) in &self.not_finite {
            let (name, elements) = (&arrays[number].name, arrays[number].elements());
            let part = match elements {
                1 => name.clone(),
                _ => format!("{name}, in {count} of its {elements} elements,"),
            };
            warn(format!(
                "{part} is NaN or infinite on the best random data, which hides wrong results; {REMEDY}"
            ));
        }
        for OneWayCondition { text, line, outcome } in self.one_way.iter().take(CONDITIONS_SHOWN) {
            warn(format!(
                "{line}: `{text}` is always {outcome} on the best random data, so the other case is \
                 untested; {REMEDY}"
            ));
        }
        if let more @ 1.. = self.one_way.len().saturating_sub(CONDITIONS_SHOWN) {
            warn(format!("the same holds for {more} more of the conditions"));
        }
    }
}
