//! A nest of uniform equations, as the C front end has it before it is printed.

use crate::front::c::model::{Access, LoopId, Term};
use crate::front::c::places::Place;
use crate::poly::Set;

#[derive(Clone, Default)]
pub struct Nest {
    /// The variable of each iterator, and the loop that it is named after.
    pub iterators: Vec<(usize, LoopId)>,
    /// What each internal variable would like to be called.
    pub variables: Vec<String>,
    pub equations: Vec<Equation>,
    pub chains: usize,
}

#[derive(Clone)]
pub struct Equation {
    pub place: Place,
    pub target: Target,
    pub domain: Set,
    /// It has no cases.
    pub value: Term,
}

#[derive(Clone, PartialEq)]
pub enum Target {
    Variable(usize),
    Element(Access),
}
