//! A whole file: its nests, each checked as a [`Loop`] of its own, and the order in which they run.

use super::ast::{self, ParsedExpression, ParsedFile};
use super::resolve::{Context, Selects, resolve};
use super::scope::{Meaning, Scope};
use super::{
    Element, Equation, EquationTarget, Loop, LoopIterator, MAX_EFFORT, MAX_GENERATED_NESTS,
    MAX_NESTS, MAX_PARAMETERS, MAX_RANK, MAX_TOTAL_EFFORT, Node, Span, cycles, division, host,
    parser, verify,
};
use crate::base::effort;
use crate::base::error::{Result, Text};
use crate::data::host::Derived;
use crate::data::{Assumption, Declaration, Role, Signature};
use crate::poly::{Affine, Set};
use std::collections::BTreeSet;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub struct Program {
    pub text: Arc<Text>,
    pub signature: Signature,
    /// The inputs that are declared with `host`.
    pub derived: Vec<Derived>,
    /// In the order of the text. There is at least one.
    pub nests: Vec<Nest>,
    pub body: Vec<Statement>,
}

/// A `for` with its equations, or a single equation.
#[derive(Clone, Debug)]
pub struct Nest {
    /// The nest as a loop. Its parameters are the program's, followed by the iterators of the
    /// surrounding `repeat`s. Unlike the program's parameters, those need not be positive: the
    /// loop's space has their ranges as constraints.
    pub checked: Loop,
    /// For each array of the nest, its number in the program. An array that the nest both reads and
    /// writes appears twice, as an input and as an output.
    pub arrays: Vec<usize>,
    /// Where it begins.
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Statement {
    Nest(usize),
    Repeat(Repeat),
}

#[derive(Clone, Debug)]
pub struct Repeat {
    /// Its least and greatest value, over the parameters and the iterators of outer `repeat`s.
    pub range: Box<LoopIterator>,
    pub counts_down: bool,
    /// Never empty.
    pub body: Vec<Statement>,
}

impl Program {
    /// The program that consists of one nest.
    #[cfg(test)]
    pub fn of_nest(checked: Loop) -> Self {
        let (text, signature) = (checked.text.clone(), checked.signature.clone());
        let nest = Nest { checked, arrays: (0..signature.arrays.len()).collect(), span: 0..0 };
        Self {
            text,
            signature,
            derived: Vec::new(),
            nests: vec![nest],
            body: vec![Statement::Nest(0)],
        }
    }

    /// Its nest, if it is one nest over `in` and `out` arrays, outside any `repeat`.
    pub fn as_nest(&self) -> Option<&Loop> {
        let checked = &self.nests[0].checked;
        let is_whole = matches!(self.body[..], [Statement::Nest(_)]);
        (is_whole && checked.signature == self.signature).then_some(checked)
    }
}

impl Repeat {
    /// The `repeat` whose iterator counts from 1 up to `rounds`.
    pub fn of_rounds(name: String, rounds: Affine, body: Vec<Statement>) -> Self {
        let first = Affine::constant(rounds.coefficients.len(), 1);
        Self { range: LoopIterator { name, first, last: rounds }.into(), counts_down: false, body }
    }
}

impl Statement {
    /// The numbers of the nests in it, in the order of the text.
    pub fn nests(&self) -> Vec<usize> {
        match self {
            Self::Nest(nest) => vec![*nest],
            Self::Repeat(repeat) => repeat.body.iter().flat_map(Self::nests).collect(),
        }
    }
}

impl Nest {
    /// The program's numbers for the arrays that it writes in some iteration.
    pub fn written(&self) -> impl Iterator<Item = usize> {
        let live = self.checked.equations.iter().filter(|equation| !equation.domain.is_empty());
        live.filter_map(Equation::output).map(|element| self.arrays[element.array])
    }

    /// The program's numbers for the arrays that it reads.
    pub fn read(&self) -> impl Iterator<Item = usize> {
        let inputs = self.checked.equations.iter().flat_map(Equation::inputs);
        inputs.map(|element| self.arrays[element.array])
    }

    /// The nest of a loop whose accesses have the program's numbers for their arrays.
    pub fn of_program_arrays(checked: Loop, span: Span) -> Self {
        let mut nest = Self { checked, arrays: Vec::new(), span };
        keep_used_arrays(&mut nest);
        nest
    }

    /// The inverse of [`Self::of_program_arrays`]. `signature` is the program's.
    pub fn with_program_arrays(&self, signature: &Signature) -> Loop {
        let mut checked = self.checked.clone();
        checked.signature = with_parameters(signature, &checked.signature.parameters);
        for (element, _) in accesses(&mut checked.equations) {
            element.array = self.arrays[element.array];
        }
        checked
    }
}

pub fn check_program(text: &Arc<Text>) -> Result<Program> {
    check_with_limit(text, MAX_NESTS)
}

/// The same for a text that another front end has written, which may have more nests.
pub fn check_generated_program(text: &Arc<Text>) -> Result<Program> {
    check_with_limit(text, MAX_GENERATED_NESTS)
}

fn check_with_limit(text: &Arc<Text>, most_nests: usize) -> Result<Program> {
    effort::limited(MAX_TOTAL_EFFORT, || {
        let mut file = parser::parse(text)?;
        division::unroll(text, &mut file)?;
        let mut scope = Scope::new(text);
        let signature = effort::limited(MAX_EFFORT, || signature(&file, &mut scope))?;
        let derived = host::derived(&file, &scope, &signature)?;
        let nests: Vec<_> = file.body.iter().flat_map(ast::ParsedStatement::nests).collect();
        scope.limit(nests.iter().map(|nest| &nest.span), most_nests, "nests")?;
        if nests.is_empty() {
            let error = text.error(&file.name.span, "this loop has no equation");
            return Err(error.remedy("add a nest, such as `for 0 <= i < N { Y[i] = X[i]; }`"));
        }
        let is_readable = signature.arrays.iter().map(|array| array.role.is_input()).collect();
        let mut checker = ProgramChecker {
            signature: &signature,
            repeats: Vec::new(),
            is_readable,
            nests: Vec::new(),
        };
        let body = checker.block(&file.body, &scope)?;
        let mut nests = checker.nests;

        // A nest that is the whole program has the program's arrays, the unused ones too.
        let is_whole = matches!(body[..], [Statement::Nest(_)])
            && signature.arrays.iter().all(|array| matches!(array.role, Role::In | Role::Out));
        if !is_whole {
            nests.iter_mut().for_each(keep_used_arrays);
        }
        Ok(Program { text: text.clone(), signature, derived, nests, body })
    })
}

/// Declares the parameters and the arrays in `scope`.
fn signature<'a>(file: &'a ParsedFile, scope: &mut Scope<'a>) -> Result<Signature> {
    scope.limit(file.parameters.iter().map(|name| &name.span), MAX_PARAMETERS, "parameters")?;
    for name in &file.parameters {
        scope.declare_parameter(name)?;
    }
    scope.sizes = file.parameters.len();
    let mut arrays = Vec::new();
    for ast::ParsedDeclaration { name, role, element, extents, .. } in &file.declarations {
        scope.declare(name, Meaning::Array(arrays.len()))?;
        scope.limit(extents.iter().map(|extent| &extent.span), MAX_RANK, "extents")?;
        let extents = extents.iter().map(|e| scope.affine(e, "extent")).collect::<Result<_>>()?;
        let (role, element) = (*role, *element);
        arrays.push(Declaration { name: name.text.clone(), role, element, extents });
    }
    let mut assumptions = Vec::new();
    for assumption in &file.assumptions {
        let allowed = scope.predicate(assumption)?.select(&Set::universe(scope.dimensions()))?;
        assumptions.push(Assumption {
            text: scope.text.contents[assumption.span.clone()].into(),
            alternatives: allowed.pieces().iter().map(|p| p.constraints().collect()).collect(),
        });
    }
    let parameters = scope.parameters.clone();
    Ok(Signature { name: file.name.text.clone(), parameters, assumptions, arrays })
}

/// Goes through the statements in order.
struct ProgramChecker<'a> {
    signature: &'a Signature,
    /// The ranges of the `repeat`s around the present statement.
    repeats: Vec<LoopIterator>,
    /// Per array, whether it is an input or something can have written it by now.
    is_readable: Vec<bool>,
    nests: Vec<Nest>,
}

impl ProgramChecker<'_> {
    fn block<'a>(
        &mut self,
        block: &'a [ast::ParsedStatement],
        scope: &Scope<'a>,
    ) -> Result<Vec<Statement>> {
        let mut statements = Vec::new();
        for statement in block {
            match statement {
                ast::ParsedStatement::Nest(nest) => {
                    statements.push(Statement::Nest(self.nests.len()));
                    self.nest(nest, scope)?;
                    self.note_writes(statement, scope);
                }
                ast::ParsedStatement::Repeat { range, body } => {
                    // The body may read whatever it writes, since an earlier round can have written
                    // that.
                    self.note_writes(statement, scope);
                    let repeat = self.repeat(range, body, scope)?;
                    if !repeat.body.is_empty() {
                        statements.push(Statement::Repeat(repeat));
                    }
                }
            }
        }
        Ok(statements)
    }

    fn note_writes(&mut self, statement: &ast::ParsedStatement, scope: &Scope) {
        for equation in statement.nests().into_iter().flat_map(|nest| &nest.equations) {
            if let Some(&Meaning::Array(array)) = scope.names.get(&*equation.target.name.text) {
                self.is_readable[array] = true;
            }
        }
    }

    fn repeat<'a>(
        &mut self,
        range: &'a ParsedExpression,
        body: &'a [ast::ParsedStatement],
        scope: &Scope<'a>,
    ) -> Result<Repeat> {
        if scope.parameters.len() == MAX_PARAMETERS {
            let message = format!(
                "there may be at most {MAX_PARAMETERS} parameters and nested `repeat`s in all"
            );
            return Err(scope.text.error(&range.span, message).remedy("make a parameter a number"));
        }
        let written = scope.range(range)?;
        let range = scope.bounds(&written, std::slice::from_ref(&written.name.text))?;
        let mut inner = scope.clone();
        inner.declare_parameter(written.name)?;
        self.repeats.push(range.clone());
        let body = self.block(body, &inner)?;
        self.repeats.pop();
        Ok(Repeat { range: Box::new(range), counts_down: written.counts_down, body })
    }

    /// Checks a nest. A `?:` that computes both sides is one cheap instruction, whereas a guard
    /// splits the iterations. So the nest gets guards only if it is not valid without them.
    fn nest(&mut self, nest: &ast::ParsedNest, scope: &Scope) -> Result<()> {
        let context = Context {
            signature: with_parameters(self.signature, &scope.parameters),
            repeats: &self.repeats,
            is_readable: &self.is_readable,
        };
        let resolved =
            |selects| effort::limited(MAX_EFFORT, || resolve(scope, &context, nest, selects));
        let mut checked = resolved(Selects::Compute)?;
        if let Err(error) = prove(&checked) {
            checked = resolved(Selects::Guard)?;
            if !checked.equations.iter().any(Equation::has_guards) {
                return Err(error);
            }
            prove(&checked)?;
        }
        let arrays = (0..self.signature.arrays.len()).collect();
        self.nests.push(Nest { checked, arrays, span: nest.span.clone() });
        Ok(())
    }
}

/// Proves that a loop is well formed for every parameter value.
pub fn prove(checked: &Loop) -> Result<()> {
    effort::limited(MAX_EFFORT, || {
        verify::verify(checked)?;
        cycles::refuse_cycles(checked)
    })
}

/// Extends `signature` to `parameters`, which begin with the parameters that it already has.
pub(super) fn with_parameters(signature: &Signature, parameters: &[String]) -> Signature {
    let mut result = Signature { parameters: parameters.to_vec(), ..signature.clone() };
    let assumed = result.assumptions.iter_mut().flat_map(|a| a.alternatives.iter_mut().flatten());
    let extents = result.arrays.iter_mut().flat_map(|array| &mut array.extents);
    for expression in assumed.chain(extents) {
        expression.coefficients.resize(parameters.len(), 0);
    }
    result
}

/// Reduces a nest's signature to one input for each array that it reads and one output for each
/// array that it writes, and renumbers its accesses to match.
fn keep_used_arrays(nest: &mut Nest) {
    let Loop { signature, equations, .. } = &mut nest.checked;
    let accesses = accesses(equations);
    let distinct: BTreeSet<_> =
        accesses.iter().map(|(element, role)| (element.array, *role)).collect();
    let used = Vec::from_iter(distinct);
    for (element, role) in accesses {
        element.array = used.partition_point(|&earlier| earlier < (element.array, role));
    }
    let declare =
        |&(array, role): &(usize, Role)| Declaration { role, ..signature.arrays[array].clone() };
    signature.arrays = used.iter().map(declare).collect();
    nest.arrays = used.iter().map(|&(array, _)| array).collect();
}

/// Each read and write of an array, with the role that it gives the array.
fn accesses(equations: &mut [Equation]) -> Vec<(&mut Element, Role)> {
    let mut accesses = Vec::new();
    for Equation { target, nodes, .. } in equations {
        if let EquationTarget::Output(element) = target {
            accesses.push((element, Role::Out));
        }
        for node in nodes {
            if let Node::Input(element) = node {
                accesses.push((element, Role::In));
            }
        }
    }
    accesses
}
