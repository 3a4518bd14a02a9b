//! An equation in a form that is quick to evaluate: a tree, whose affine expressions have lost
//! their zero terms and whose arrays have their numbers in the program.

use super::watch::Watch;
use crate::data::{Array, ElementType};
use crate::front::lang::conditions::Outcomes;
use crate::front::lang::{
    Comparison, Element, Equation, EquationTarget, Nest, Node, NodeId, Operator, Predicate,
    Reduction, VariableId, VariableRead,
};
use crate::poly::Affine;
use std::cell::Cell;

pub struct CompiledEquation<'a> {
    pub equation: &'a Equation,
    pub condition: Test,
    pub place: ResultPlace,
    pub value: FormulaTerm<'a>,
}

/// Where a formula's value goes.
pub enum ResultPlace {
    Variable(VariableId),
    Element(ElementAccess),
}

pub enum FormulaTerm<'a> {
    Constant(u32),
    /// An iterator or a parameter, by its position in a point.
    Coordinate(usize),
    Element(ElementAccess),
    Instance(&'a VariableRead),
    Apply(FormulaOperation<'a>),
    Fold(Box<FormulaFold<'a>>),
    /// A guard, and the sides for true and for false.
    Choice(Test, Box<[FormulaTerm<'a>; 2]>),
    /// A condition on data, and where its outcomes are noted.
    Watched(Box<FormulaTerm<'a>>, &'a Cell<Outcomes>),
}

pub struct FormulaOperation<'a> {
    pub node: NodeId,
    pub operator: Operator,
    pub element: ElementType,
    pub operands: Vec<FormulaTerm<'a>>,
}

pub struct FormulaFold<'a> {
    pub node: NodeId,
    pub reduction: &'a Reduction,
    pub first: SparseAffine,
    pub last: SparseAffine,
    pub body: FormulaTerm<'a>,
}

pub struct ElementAccess {
    pub array: usize,
    /// Each index with the array's extent.
    pub axes: Vec<(SparseAffine, i64)>,
}

pub struct SparseAffine {
    constant: i64,
    /// Positions in a point, each with its factor.
    terms: Vec<(usize, i64)>,
}

pub enum Test {
    Compare(SparseAffine, Comparison),
    All(Vec<Test>),
    Any(Vec<Test>),
    Not(Box<Test>),
}

impl<'a> CompiledEquation<'a> {
    pub fn new(nest: &Nest, arrays: &[Array], equation: &'a Equation, watch: &'a Watch) -> Self {
        let place = match &equation.target {
            EquationTarget::Variable(variable) => ResultPlace::Variable(*variable),
            EquationTarget::Output(element) => {
                ResultPlace::Element(ElementAccess::new(nest, arrays, element))
            }
        };
        let value = FormulaTerm::new(nest, arrays, equation, equation.root(), watch);
        Self { equation, condition: Test::new(&equation.condition), place, value }
    }
}

impl<'a> FormulaTerm<'a> {
    fn new(
        nest: &Nest,
        arrays: &[Array],
        equation: &'a Equation,
        node: NodeId,
        watch: &'a Watch,
    ) -> Self {
        let term = Self::unwatched(nest, arrays, equation, node, watch);
        match watch.at(&equation.spans[node]) {
            Some(outcomes) => Self::Watched(Box::new(term), outcomes),
            None => term,
        }
    }

    fn unwatched(
        nest: &Nest,
        arrays: &[Array],
        equation: &'a Equation,
        node: NodeId,
        watch: &'a Watch,
    ) -> Self {
        let term = |node| Self::new(nest, arrays, equation, node, watch);
        if let Some((guard, sides)) = equation.guarded_sides(node) {
            return Self::Choice(Test::new(guard), Box::new(sides.map(term)));
        }
        match &equation.nodes[node] {
            Node::Literal(word) | Node::Float(word) => Self::Constant(*word),
            Node::Iterator(x) => Self::Coordinate(*x),
            Node::Parameter(x) => Self::Coordinate(nest.checked.iterators.len() + x),
            Node::Input(element) => Self::Element(ElementAccess::new(nest, arrays, element)),
            Node::Variable(read) => Self::Instance(read),
            &Node::Apply(operator, element, ref operands) => {
                let operands = operands.iter().map(|&operand| term(operand)).collect();
                Self::Apply(FormulaOperation { node, operator, element, operands })
            }
            Node::Reduce(reduction) => {
                let Reduction { range, body, .. } = &**reduction;
                let (first, last) =
                    (SparseAffine::new(&range.first), SparseAffine::new(&range.last));
                Self::Fold(Box::new(FormulaFold {
                    node,
                    reduction,
                    first,
                    last,
                    body: term(*body),
                }))
            }
            Node::Guard(guard) => {
                Self::Choice(Test::new(guard), Box::new([1, 0].map(Self::Constant)))
            }
        }
    }
}

impl ElementAccess {
    fn new(nest: &Nest, arrays: &[Array], element: &Element) -> Self {
        let array = nest.arrays[element.array];
        let axes =
            element.index.iter().map(SparseAffine::new).zip(arrays[array].shape.iter().copied());
        Self { array, axes: axes.collect() }
    }
}

impl SparseAffine {
    fn new(expression: &Affine) -> Self {
        Self { constant: expression.constant, terms: expression.variables().collect() }
    }

    #[inline]
    pub fn at(&self, point: &[i64]) -> i64 {
        let mut sum = self.constant;
        for &(x, factor) in &self.terms {
            sum += factor * point[x];
        }
        sum
    }

    pub fn factor(&self, x: usize) -> i64 {
        self.terms.iter().find(|term| term.0 == x).map_or(0, |term| term.1)
    }
}

impl Test {
    fn new(predicate: &Predicate) -> Self {
        match predicate {
            Predicate::Compare(difference, how) => {
                Self::Compare(SparseAffine::new(difference), *how)
            }
            Predicate::All(parts) if parts.len() == 1 => Self::new(&parts[0]),
            Predicate::All(parts) => Self::All(parts.iter().map(Self::new).collect()),
            Predicate::Any(parts) => Self::Any(parts.iter().map(Self::new).collect()),
            Predicate::Not(inner) => Self::Not(Box::new(Self::new(inner))),
        }
    }

    pub fn uses(&self, x: usize) -> bool {
        match self {
            Self::Compare(difference, _) => difference.factor(x) != 0,
            Self::All(parts) | Self::Any(parts) => parts.iter().any(|part| part.uses(x)),
            Self::Not(inner) => inner.uses(x),
        }
    }

    /// Decides one point directly, so that the reference does not rest on set operations.
    pub fn holds(&self, point: &[i64]) -> bool {
        match self {
            Self::Compare(difference, how) => how.holds(difference.at(point), 0),
            Self::All(parts) => parts.iter().all(|part| part.holds(point)),
            Self::Any(parts) => parts.iter().any(|part| part.holds(point)),
            Self::Not(inner) => !inner.holds(point),
        }
    }
}
