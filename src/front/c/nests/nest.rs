//! A nest of uniform equations, as the C front end has it before it is printed.

use crate::front::c::model::{ArrayAccess, LoopId, Term};
use crate::front::c::places::Place;
use crate::poly::Set;

#[derive(Clone, Default)]
pub struct UniformNest {
    /// The variable of each iterator, and the loop that it is named after.
    pub iterators: Vec<(usize, LoopId)>,
    /// The preferred name of each internal variable. The printer makes the names distinct.
    pub variables: Vec<String>,
    pub equations: Vec<UniformEquation>,
}

#[derive(Clone)]
pub struct UniformEquation {
    pub place: Place,
    pub target: UniformTarget,
    pub domain: Set,
    /// It contains no [`Term::Cases`]: each case has become an equation.
    pub value: Term,
}

#[derive(Clone, PartialEq)]
pub enum UniformTarget {
    Variable(usize),
    Element(ArrayAccess),
}
