//! A nest at given parameter values, and where it stands in its program.
//!
//! The expressions and sets of the roofline range over the nest's iterators, then those of the
//! `repeat`s around it.

use super::values::{Iterators, Version};
use crate::base::error::Result;
use crate::front::lang::{
    Element, Equation, EquationTarget, Loop, Predicate, Program, Repeat, Statement,
};
use crate::poly::{Affine, Set};
use std::ops::Range;

pub struct SizedNest<'a> {
    pub number: usize,
    pub checked: &'a Loop,
    /// The `repeat`s around it, the outermost first.
    pub repeats: Vec<&'a Repeat>,
    program: &'a Program,
    /// What stands for each iterator and parameter of `checked`.
    images: Vec<Affine>,
}

/// Every nest of `program`, in order.
pub fn sized_nests<'a>(program: &'a Program, parameters: &[i64]) -> Vec<SizedNest<'a>> {
    let sized = |(number, repeats): (usize, Vec<&'a Repeat>)| {
        let checked = &program.nests[number].checked;
        let iterators = checked.iterators.len();
        let dimensions = iterators + checked.repeats;
        let mut images: Vec<_> = (0..dimensions).map(|x| Affine::variable(dimensions, x)).collect();
        let values = parameters.iter().map(|&value| Affine::constant(dimensions, value));
        images.splice(iterators..iterators, values);
        SizedNest { number, checked, repeats, program, images }
    };
    nests_with_repeats(&program.body).into_iter().map(sized).collect()
}

fn nests_with_repeats(block: &[Statement]) -> Vec<(usize, Vec<&Repeat>)> {
    let mut all = Vec::new();
    for statement in block {
        match statement {
            Statement::Nest(nest) => all.push((*nest, Vec::new())),
            Statement::Repeat(repeat) => {
                let inner = nests_with_repeats(&repeat.body).into_iter();
                all.extend(inner.map(|(nest, inner)| (nest, [vec![repeat], inner].concat())));
            }
        }
    }
    all
}

impl SizedNest<'_> {
    pub fn dimensions(&self) -> usize {
        self.checked.iterators.len() + self.repeats.len()
    }

    /// The dimensions that stand for the iterators of reductions.
    pub fn reduction_dimensions(&self) -> Range<usize> {
        self.checked.ranges..self.checked.iterators.len()
    }

    /// The substitution that changes nothing.
    pub fn identity(&self) -> Vec<Affine> {
        (0..self.dimensions()).map(|x| Affine::variable(self.dimensions(), x)).collect()
    }

    /// An expression of the source, at the parameters' values.
    pub fn affine(&self, expression: &Affine) -> Affine {
        expression.substitute(self.dimensions(), &self.images)
    }

    pub fn parameter(&self, parameter: usize) -> &Affine {
        &self.images[self.checked.iterators.len() + parameter]
    }

    pub fn predicate(&self, predicate: &Predicate) -> Result<Predicate> {
        predicate.try_map(&|side| Ok(self.affine(side)))
    }

    pub fn iterators_of(&self, predicate: &Predicate) -> Result<Iterators> {
        let predicate = self.predicate(predicate)?;
        let used = (0..self.dimensions()).filter(|&x| predicate.uses(&(x..x + 1)));
        Ok(used.map(Iterators::only).collect())
    }

    pub fn domain(&self, equation: &Equation) -> Result<Set> {
        equation.domain.substitute(self.dimensions(), &self.images)
    }

    /// The position of an element's array among the program's.
    pub fn array(&self, element: &Element) -> usize {
        self.program.nests[self.number].arrays[element.array]
    }

    pub fn index(&self, element: &Element) -> Vec<Affine> {
        element.index.iter().map(|index| self.affine(index)).collect()
    }

    /// Identifies the value that a read gets. Returns the version of the array, and the arguments
    /// that select a value within that version: the index, and the iterators of the surrounding
    /// `repeat`s that write the array.
    pub fn identify(&self, element: &Element) -> (Version, Vec<Affine>) {
        let writes = |&number: &usize| {
            let nest = &self.program.nests[number];
            nest.checked.equations.iter().any(|equation| match &equation.target {
                EquationTarget::Output(written) => {
                    nest.arrays[written.array] == self.array(element)
                }
                EquationTarget::Variable(_) => false,
            })
        };
        let nests_of = |repeat: &&Repeat| -> Vec<usize> {
            nests_with_repeats(&repeat.body).into_iter().map(|(nest, _)| nest).collect()
        };
        let bodies = self.repeats.iter().map(nests_of);
        let writing: Vec<_> = bodies.take_while(|nests| nests.iter().any(writes)).collect();
        let version = Version {
            earlier_writers: (0..self.number).filter(writes).count(),
            repeats: writing.len(),
            innermost_repeat: writing.last().map(|nests| nests[0]),
        };
        let rounds = self.identity().into_iter().skip(self.checked.iterators.len());
        (version, self.index(element).into_iter().chain(rounds.take(writing.len())).collect())
    }
}
