//! What the words of an evaluation are: numbers, or the checker's symbols.

use crate::data::ElementType;
use crate::front::lang::{Equation, Loop, NodeId, Operator, numbers};

pub trait Arithmetic {
    /// Whether this is [`Numbers`]. Plain numbers need no [`Site`], so many iterations can be
    /// evaluated at once.
    const IS_NUMBERS: bool = false;

    fn constant(&mut self, bits: u32) -> u32;
    /// Applies an operator. Operands that it does not have are the constant 0. This may be called
    /// twice for one site.
    fn apply(&mut self, operator: Operator, element: ElementType, of: [u32; 3], site: Site) -> u32;
    /// What an element of this type holds once `word` is written to it.
    fn written(&mut self, element: ElementType, word: u32) -> u32;
    /// Reports that the equation at `site` has written this element of this array of the program.
    fn defines(&mut self, _array: usize, _element: usize, _site: Site) {}
}

/// A node of an equation at one iteration.
#[derive(Clone, Copy)]
pub struct Site<'a> {
    /// The nest's loop.
    pub checked: &'a Loop,
    pub equation: &'a Equation,
    pub node: NodeId,
    /// The iterators' values, then the parameters'.
    pub point: &'a [i64],
}

pub struct Numbers;

impl Arithmetic for Numbers {
    const IS_NUMBERS: bool = true;

    fn constant(&mut self, bits: u32) -> u32 {
        bits
    }

    fn apply(&mut self, operator: Operator, element: ElementType, of: [u32; 3], _: Site) -> u32 {
        numbers::apply(operator, element, of)
    }

    fn written(&mut self, element: ElementType, word: u32) -> u32 {
        numbers::written(element, word)
    }
}
