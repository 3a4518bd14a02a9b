//! Names for the values that a program computes, so that equal ones are counted once.
//!
//! A value is a form with affine arguments. `alpha * A[i,k]` has the form "a product of `alpha` and
//! an element of `A`", and the arguments `i` and `k`. Wherever both are the same, so is the value:
//! at every `j`, and in every equation. Taking two different values for one only lowers the limit,
//! so in case of doubt values count as equal.

use crate::arch::isa::Opcode;
use crate::front::lang::{NodeId, VariableId};
use crate::poly::{Affine, Set};
use index_vec::define_index_type;
use indexmap::IndexSet;

/// An expression has the arguments of all its leaves. If those are more than this, the iterators
/// that they use become its arguments instead. Otherwise each variable that is read twice would
/// double the number.
const MAX_ARGUMENTS: usize = 24;

define_index_type! {
    /// A position in [`ValueForms`].
    pub struct FormId = usize;
}

/// Each form has a fixed number of arguments.
#[derive(PartialEq, Eq, Hash)]
pub enum ValueForm {
    /// An affine expression in the iterators, which is the only argument. A literal is a constant
    /// one.
    Position,
    /// The arguments are the index, then the rounds of the `repeat`s that write the array.
    Element { array: usize, version: Version },
    /// The arguments are those of the operands, one after the other.
    Apply(Vec<Opcode>, Vec<FormId>),
    /// A reduction up to some term. The arguments are those of its first term, and the number of
    /// terms after that. `steps` is what each term adds to the arguments of the one before.
    Fold { opcodes: Vec<Opcode>, body: FormId, steps: Vec<i64> },
    /// A variable that is not looked into. Its arguments tell its values apart.
    Variable { nest: usize, variable: VariableId },
    /// Like `Variable`, for a node that has too many [`ValueCase`]s.
    Node { nest: usize, equation: usize, node: NodeId },
    /// Like `Variable`, for a value that has too many arguments.
    Abridged(FormId, Vec<Affine>),
}

/// Nests that read an array in the same version, and in the same rounds, get the same contents.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Version {
    /// How many nests write the array earlier in the text.
    pub earlier_writers: usize,
    /// How many of the `repeat`s around the reader write the array.
    pub repeats: usize,
    /// The first nest of the innermost of those.
    pub innermost_repeat: Option<usize>,
}

pub struct ValueForms(IndexSet<ValueForm>);

const POSITION: FormId = FormId::from_raw_unchecked(0);

#[derive(Clone, PartialEq)]
pub struct DistinctValue {
    pub form: FormId,
    pub arguments: Vec<Affine>,
    /// Whether an array or a recurrence goes into it.
    pub has_data: bool,
    /// Whether its last operation is an integer product, with which an addition can be fused.
    pub is_product: bool,
}

/// The value of an expression in a part of its iterations.
#[derive(Clone)]
pub struct ValueCase {
    pub points: Set,
    pub value: DistinctValue,
}

impl ValueForms {
    pub fn new() -> Self {
        Self([ValueForm::Position].into())
    }

    /// A value that depends on data, and is no product.
    pub fn value(&mut self, form: ValueForm, arguments: Vec<Affine>) -> DistinctValue {
        let form = FormId::new(self.0.insert_full(form).0);
        if arguments.len() <= MAX_ARGUMENTS {
            return DistinctValue { form, arguments, has_data: true, is_product: false };
        }
        let dimensions = arguments[0].coefficients.len();
        let iterators = arguments.iter().map(Iterators::of).collect::<Iterators>();
        self.value(ValueForm::Abridged(form, arguments), iterators.as_arguments(dimensions))
    }
}

impl DistinctValue {
    pub fn position(position: Affine) -> Self {
        Self { form: POSITION, arguments: vec![position], has_data: false, is_product: false }
    }

    pub fn literal(dimensions: usize, word: u32) -> Self {
        Self::position(Affine::constant(dimensions, (word as i32).into()))
    }

    pub fn as_position(&self) -> Option<&Affine> {
        (self.form == POSITION).then(|| &self.arguments[0])
    }

    pub fn as_literal(&self) -> Option<u32> {
        self.as_position().filter(|position| position.is_constant()).map(|c| c.constant as u32)
    }

    /// Whether it can be computed before a nest runs, whose `for` has so many `ranges`. The
    /// iterator of a reduction does not prevent that, since the reduction may be unrolled.
    pub fn is_constant(&self, ranges: usize) -> bool {
        let mut variables = self.arguments.iter().flat_map(Affine::variables);
        !self.has_data && variables.all(|(x, _)| x >= ranges)
    }

    pub fn substitute(&self, images: &[Affine]) -> Self {
        let arguments = self.arguments.iter().map(|old| old.substitute(images.len(), images));
        Self { arguments: arguments.collect(), ..*self }
    }
}

/// Some of the iterators of a nest and of the `repeat`s around it, as one bit for each.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Iterators(u32);

impl Iterators {
    pub fn only(x: usize) -> Self {
        Self(1 << x)
    }

    pub fn of(expression: &Affine) -> Self {
        Self::along(&expression.coefficients)
    }

    /// Those that a step by `distance` changes.
    pub fn along(distance: &[i64]) -> Self {
        (0..distance.len()).filter(|&x| distance[x] != 0).map(Self::only).collect()
    }

    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn without(self, x: usize) -> Self {
        Self(self.0 & !(1 << x))
    }

    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn as_arguments(self, dimensions: usize) -> Vec<Affine> {
        let members = (0..dimensions).filter(|&x| self.meets(Self::only(x)));
        members.map(|x| Affine::variable(dimensions, x)).collect()
    }
}

impl FromIterator<Self> for Iterators {
    fn from_iter<T: IntoIterator<Item = Self>>(parts: T) -> Self {
        parts.into_iter().fold(Self::default(), Self::with)
    }
}
