//! Symbolic terms over the input elements. Each is stored once and referred to by its number.
//!
//! Terms are kept in a normal form, so that an equation and the instructions that implement it give
//! the same term. Constants are folded, the operands of a commutative operation are sorted, a
//! multiply-accumulate becomes a product and a sum, an integer identity element is dropped, and a
//! left shift by a constant becomes a product.

use super::reductions::{self, FlatReduction, FlatReductions};
use super::store::{SymbolicTerm, TermStore, table_bytes};
use super::sums::{Sum, Sums};
use crate::arch::isa::Opcode;
use crate::base::error::join;
use crate::data::{Array, Contents, ElementType};
use crate::front::lang::exponential::Calculator;
use crate::front::lang::reference::{Arithmetic, Site};
use crate::front::lang::{Comparison, Equation, Loop, Operator, Program, Span, numbers};
use hashbrown::{HashMap, HashSet};
use std::cmp::Reverse;

/// The term of a bank's word that nobody has written.
pub const UNDEFINED: u32 = 0;

/// Which intermediate terms a job may compute beside those of the equations. Its outputs must equal
/// those of the equations in either case.
#[derive(Clone, Copy, PartialEq)]
pub enum Grouping {
    /// Only the partial results of a reduction that starts from the value that the source combines
    /// with its result, as when `c + sum(...)` is accumulated from `c`.
    AsWritten,
    /// Any integer sum, product, minimum or maximum, and moves of words that nothing uses.
    Free,
}

pub struct Terms<'a> {
    program: &'a Program,
    arrays: &'a [Array],
    store: TermStore,
    /// The bytes that the terms may take.
    allowance: usize,
    /// Whether the terms have outgrown the allowance. Each new term is then [`UNDEFINED`], so the
    /// check can neither pass nor find a fault.
    pub is_full: bool,
    /// The equation that defines each output element.
    definitions: HashMap<(usize, usize), Span>,
    /// Present only if the grouping is free or the program has a reduction that may be regrouped.
    reductions: Option<FlatReductions>,
    /// The terms that a regrouped reduction may start from, and its partial results so far.
    regrouped: HashSet<u32>,
    grouping: Grouping,
    /// Present only if the grouping is free.
    sums: Option<Sums>,
}

impl<'a> Terms<'a> {
    pub fn new(
        program: &'a Program,
        arrays: &'a [Array],
        allowance: usize,
        grouping: Grouping,
    ) -> Self {
        let mut store = TermStore::default();
        store.add(SymbolicTerm::Undefined);
        let (definitions, regrouped) = Default::default();
        let regroups = |e: &Equation| e.nodes.indices().any(|x| e.continued_reduction(x).is_some());
        let mut equations = program.nests.iter().flat_map(|nest| &nest.checked.equations);
        let reductions =
            (grouping == Grouping::Free || equations.any(regroups)).then(FlatReductions::default);
        Self {
            program,
            arrays,
            store,
            allowance,
            is_full: false,
            definitions,
            reductions,
            regrouped,
            grouping,
            sums: (grouping == Grouping::Free).then(Sums::default),
        }
    }

    /// A symbol for every input element.
    pub fn inputs(&mut self) -> Contents {
        let (arrays, declared) = (self.arrays, self.program.signature.arrays.len());
        let symbols = |(number, array): (usize, &Array)| {
            let elements = if array.role.is_input() { array.elements() } else { 0 };
            (0..elements as u32)
                .map(|at| self.intern(SymbolicTerm::Input(number as u32, at)))
                .collect()
        };
        arrays.iter().take(declared).enumerate().map(symbols).collect()
    }

    pub fn constant(&mut self, bits: u32) -> u32 {
        self.intern(SymbolicTerm::Constant(bits))
    }

    pub fn bits(&self, term: u32) -> Option<u32> {
        match self.store.term(term) {
            SymbolicTerm::Constant(bits) => Some(bits),
            _ => None,
        }
    }

    /// The number of `term`, which is added to the store if it is new.
    fn intern(&mut self, term: SymbolicTerm) -> u32 {
        if let Some(known) = self.store.find(term) {
            return known;
        }
        self.is_full |= self.bytes() > self.allowance;
        if self.is_full {
            return UNDEFINED;
        }
        let number = self.store.add(term);
        if let Some((reduction, reductions)) = self.reduction(term) {
            reductions.name(reduction, number);
        }
        if let Some((sum, sums)) = self.sum(term) {
            sums.name(sum, number);
        }
        number
    }

    /// The memory of all that grows with the number of terms.
    fn bytes(&self) -> usize {
        let reductions = self.reductions.as_ref().map_or(0, FlatReductions::bytes);
        let sums = self.sums.as_ref().map_or(0, Sums::bytes);
        self.store.bytes() + reductions + sums + table_bytes::<u32>(self.regrouped.len())
    }

    fn reduction(&mut self, term: SymbolicTerm) -> Option<(FlatReduction, &mut FlatReductions)> {
        let SymbolicTerm::Apply(opcode, [a, b, _]) = term else { return None };
        // `sums` already recognises every regrouping of additions.
        if opcode == Opcode::Add && self.sums.is_some() {
            return None;
        }
        let (operands, reductions) = ([a, b].map(|x| (x, self.bits(x))), self.reductions.as_mut()?);
        Some((reductions.join(opcode, operands)?, reductions))
    }

    fn sum(&mut self, term: SymbolicTerm) -> Option<(Sum, &mut Sums)> {
        let SymbolicTerm::Apply(opcode, [a, b, _]) = term else { return None };
        let (operands, sums) = ([a, b].map(|x| (x, self.bits(x))), self.sums.as_mut()?);
        Some((sums.join(opcode, operands)?, sums))
    }

    /// A stored term with the value of this one, in any grouping that is allowed.
    fn equal_term(&mut self, term: SymbolicTerm) -> Option<u32> {
        let as_reduction =
            self.reduction(term).and_then(|(reduction, reductions)| reductions.term(reduction));
        let Some((sum, sums)) = self.sum(term) else { return as_reduction };
        // A product with a constant is both a flat reduction and a sum. Both tables must lead to
        // the same term.
        let equal = sums.term(sum).or(as_reduction)?;
        sums.alias(sum, equal);
        if let Some((reduction, reductions)) =
            self.reduction(term).filter(|_| as_reduction.is_none())
        {
            reductions.alias(reduction, equal);
        }
        Some(equal)
    }

    /// The normal form of an operation, or an equal term that is already stored. `opcode` must be
    /// neither a move nor a multiply-accumulate.
    fn normal_form(&mut self, mut opcode: Opcode, mut operands: [u32; 3]) -> SymbolicTerm {
        use Opcode::*;
        let mut bits = operands.map(|operand| self.bits(operand));
        bits[opcode.arity()..].fill(Some(0));
        operands[opcode.arity()..].fill(UNDEFINED);
        match bits {
            [Some(a), Some(b), Some(c)] => return SymbolicTerm::Constant(opcode.apply([a, b, c])),
            [_, Some(count), _] if opcode == Shl => {
                (opcode, operands[1]) = (Mul, self.constant(1 << (count % 32)));
            }
            _ => {}
        }
        let is_identity = |&x: &usize| {
            self.bits(operands[x]).is_some_and(|bits| reductions::identity(opcode) == Some(bits))
        };
        if let Some(x) = (0..2).find(is_identity) {
            return self.store.term(operands[1 - x]);
        }
        if opcode.commutes() {
            operands[..2].sort_unstable();
        }
        let term = SymbolicTerm::Apply(opcode, operands);
        if self.reductions.is_none() {
            return term;
        }
        let equal = self.store.find(term).or_else(|| self.equal_term(term));
        equal.map_or(term, |equal| self.store.term(equal))
    }

    /// The term that an instruction computes. If the equations have no such term, the error
    /// describes the most similar one that they do have.
    pub fn recognise(&mut self, opcode: Opcode, operands: [u32; 3]) -> Result<u32, String> {
        let ([a, b, c], is_free) = (operands, self.grouping == Grouping::Free);
        let sum = match opcode {
            Opcode::Mov | Opcode::Dmov if is_free => return Ok(a),
            _ if operands.contains(&UNDEFINED) => return Err("no equation reads that".into()),
            Opcode::Mov | Opcode::Dmov => return Ok(a),
            Opcode::Mac => Opcode::Add,
            Opcode::Msub => Opcode::Sub,
            _ => {
                let term = self.normal_form(opcode, operands);
                // A partial result of a regrouped reduction appears in no equation, so it may be a
                // new term. Only the reduction's final result has to match.
                let is_associative = reductions::identity(opcode).is_some();
                let regroups = is_associative
                    && operands[..2].iter().any(|operand| self.regrouped.contains(operand));
                let is_shift = opcode == Opcode::Shl && self.bits(b).is_some();
                let may_be_new = regroups || is_free && (is_associative || is_shift);
                let known = match (term, self.store.find(term)) {
                    (SymbolicTerm::Apply(opcode, operands), None) if !may_be_new => {
                        return Err(self.nearest(opcode, operands));
                    }
                    (_, Some(known)) => known,
                    (_, None) => self.intern(term),
                };
                self.regrouped.extend(regroups.then_some(known));
                self.store.set_done(known);
                return Ok(known);
            }
        };
        // A multiply-accumulate is checked as a product and then a sum or a difference.
        let product = self.recognise(Opcode::Mul, operands)?;
        self.recognise(sum, [c, product, c])
    }

    /// Describes, for an error message, the term of the equations that a wrong operation was
    /// probably meant to be. It prefers the most shared non-constant operands, then the same
    /// opcode, then a term that the job has not computed yet.
    fn nearest(&self, opcode: Opcode, operands: [u32; 3]) -> String {
        let ranked = (0..self.store.count()).filter_map(|number| {
            let SymbolicTerm::Apply(right_opcode, right) = self.store.term(number) else {
                return None;
            };
            let shared = operands.iter().filter(|&&x| x != UNDEFINED && right.contains(&x));
            let symbols = shared.clone().filter(|&&x| self.bits(x).is_none()).count();
            let is_open = !self.store.is_done(number)?;
            let rank = (symbols, right_opcode == opcode, is_open, shared.count(), Reverse(number));
            Some((rank, number, right_opcode, right))
        });
        ranked.max().map_or(
            "no equation computes with that".into(),
            |(_, number, opcode, right)| {
                let needs =
                    join(right[..opcode.arity()].iter().map(|&x| self.describe(x)), " and ");
                format!("the equation {} needs `{opcode}` of {needs}", self.describe(number))
            },
        )
    }

    pub fn describe(&self, term: u32) -> String {
        match (self.store.term(term), self.store.origin(term)) {
            (SymbolicTerm::Constant(bits), _) => (bits as i32).to_string(),
            (SymbolicTerm::Input(array, element), _) => {
                self.arrays[array as usize].element_name(element as usize)
            }
            (SymbolicTerm::Narrowed(element, wide), _) => {
                format!("{} as {element}", self.describe(wide))
            }
            (_, Some((span, iteration))) => {
                let values = self.nest_at(span).iterators.iter().zip(iteration);
                let values = values.map(|(iterator, value)| format!("{}={value}", iterator.name));
                format!("({}, at {})", self.nest_at(span).cite(span), join(values, ", "))
            }
            (SymbolicTerm::Apply(opcode, _), None) => format!("a partial result of `{opcode}`"),
            _ => "a word that the host has not put into its bank".into(),
        }
    }

    /// What an element of this array holds once `word` is written to it.
    pub fn in_array(&mut self, array: usize, word: u32) -> u32 {
        self.written(self.arrays[array].element, word)
    }

    /// The array of each element that an equation defines.
    pub fn defined_arrays(&self) -> impl Iterator<Item = usize> {
        self.definitions.keys().map(|&(array, _)| array)
    }

    /// The nest that has this piece of the source.
    fn nest_at(&self, span: &Span) -> &Loop {
        let begun = self.program.nests.partition_point(|nest| nest.span.start <= span.start);
        &self.program.nests[begun.saturating_sub(1)].checked
    }

    /// An output element and the equation that defines it.
    pub fn output(&self, array: usize, element: usize) -> String {
        let name = self.arrays[array].element_name(element);
        match self.definitions.get(&(array, element)) {
            Some(span) => format!("{name} ({})", self.nest_at(span).cite(span)),
            None => format!("{name} (which no equation defines)"),
        }
    }
}

/// Makes a term for each step of the function at `site`.
struct TermBuilder<'a, 'b> {
    terms: &'a mut Terms<'b>,
    site: Site<'a>,
}

impl Calculator for TermBuilder<'_, '_> {
    fn literal(&mut self, bits: u32) -> u32 {
        self.terms.constant(bits)
    }

    fn binary(&mut self, element: ElementType, a: u32, operator: Operator, b: u32) -> u32 {
        let unused = self.terms.constant(0);
        self.terms.apply(operator, element, [a, b, unused], self.site)
    }
}

impl Arithmetic for Terms<'_> {
    fn constant(&mut self, bits: u32) -> u32 {
        Terms::constant(self, bits)
    }

    fn apply(&mut self, operator: Operator, element: ElementType, of: [u32; 3], site: Site) -> u32 {
        use {Comparison::*, Opcode::*};
        if self.is_full {
            return UNDEFINED;
        }
        let ([a, b, _], zero, ones) = (of, self.constant(0), self.constant(!0));
        // Constants are folded by the reference evaluator and not through the opcodes below. So if
        // this table and the mapper chose the same wrong opcode, the results would still differ.
        if let [Some(a), Some(b), Some(c)] = of.map(|term| self.bits(term)) {
            return self.constant(numbers::apply(operator, element, [a, b, c]));
        }
        if let Some((reduction, seed)) = site.equation.continued_reduction(site.node) {
            self.regrouped.insert(of[usize::from(seed > reduction)]);
        }
        // Picks the opcode for the element type from those for `i32`, `u32` and `f32`.
        let typed = |opcodes: [Opcode; 3]| opcodes[element as usize];
        let (opcode, operands) = match operator {
            Operator::Cast(to) if (to == ElementType::F32) == (element == ElementType::F32) => {
                return a;
            }
            Operator::Cast(to) => {
                (typed([Itof, Utof, if to == ElementType::I32 { Ftoi } else { Ftou }]), of)
            }
            Operator::Abs if element == ElementType::U32 => return a,
            Operator::Abs => (typed([Abs, Abs, Fabs]), of),
            Operator::Exp => return TermBuilder { terms: self, site }.exp(a),
            Operator::Sqrt => (Fsqrt, of),
            Operator::Negate if element == ElementType::F32 => (Fneg, of),
            Operator::Negate => (Sub, [zero, a, zero]),
            Operator::Invert => (Xor, [a, ones, zero]),
            Operator::Not => (Eq, [a, zero, zero]),
            Operator::Compare(Equal) => (typed([Eq, Eq, Feq]), of),
            Operator::Compare(NotEqual) => (typed([Ne, Ne, Fne]), of),
            Operator::Compare(Less) => (typed([Lt, Ltu, Flt]), of),
            Operator::Compare(LessOrEqual) => (typed([Le, Leu, Fle]), of),
            Operator::Compare(Greater) => (typed([Lt, Ltu, Flt]), [b, a, zero]),
            Operator::Compare(GreaterOrEqual) => (typed([Le, Leu, Fle]), [b, a, zero]),
            Operator::Select => (Sel, of),
            Operator::LogicalOr => (Lor, of),
            Operator::LogicalAnd => (Land, of),
            Operator::Or => (Or, of),
            Operator::Xor => (Xor, of),
            Operator::And => (And, of),
            Operator::ShiftLeft => (Shl, of),
            Operator::ShiftRight => (typed([Sra, Shr, Nop]), of),
            Operator::Add => (typed([Add, Add, Fadd]), of),
            Operator::Subtract => (typed([Sub, Sub, Fsub]), of),
            Operator::Multiply => (typed([Mul, Mul, Fmul]), of),
            Operator::Divide => (typed([Div, Divu, Fdiv]), of),
            Operator::Remainder => (typed([Rem, Remu, Nop]), of),
            Operator::Min => (typed([Min, Minu, Fmin]), of),
            Operator::Max => (typed([Max, Maxu, Fmax]), of),
        };
        let term = self.normal_form(opcode, operands);
        let number = self.intern(term);
        let iteration = &site.point[..site.point.len() - site.checked.signature.parameters.len()];
        let is_root = site.node == site.equation.root();
        let span =
            if is_root { &site.equation.target_span } else { &site.equation.spans[site.node] };
        self.store.set_origin(number, span, iteration);
        number
    }

    fn written(&mut self, element: ElementType, word: u32) -> u32 {
        if !element.is_narrow() {
            return word;
        }
        match self.store.term(word) {
            SymbolicTerm::Undefined => word,
            SymbolicTerm::Constant(bits) => self.constant(numbers::written(element, bits)),
            // Only the narrowest conversion has an effect, so copying a value back and forth
            // between arrays creates no new terms.
            SymbolicTerm::Narrowed(earlier, _) if earlier == element => word,
            SymbolicTerm::Input(array, _) if self.arrays[array as usize].element == element => word,
            SymbolicTerm::Narrowed(earlier, wide) if earlier.bytes() >= element.bytes() => {
                self.written(element, wide)
            }
            _ => self.intern(SymbolicTerm::Narrowed(element, word)),
        }
    }

    fn defines(&mut self, array: usize, element: usize, site: Site) {
        self.definitions.insert((array, element), site.equation.target_span.clone());
    }
}
