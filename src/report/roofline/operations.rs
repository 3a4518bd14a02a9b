//! What one operator costs, and which value it gives.
//!
//! Copies, constants and affine expressions in the iterators cost nothing. Neither does an integer
//! addition that a multiply-accumulate can do along with its product.

use super::values::{DistinctValue, ValueForm, ValueForms};
use crate::arch::UnitKind;
use crate::arch::isa::Opcode;
use crate::data::ElementType;
use crate::front::lang::{Comparison, Operator, numbers};
use crate::map::instructions;
use crate::poly::{Affine, MAX_COEFFICIENT, MAX_VALUE};

/// What takes a unit for one cycle. A multiply-accumulate counts as its multiplication.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum CountedOperation {
    Instruction(Opcode),
    /// An integer product with a constant, which an ALU may do by shifting.
    Scaling,
    /// The addition of a product that costs nothing, as in `X[i] + 3*i`. An ALU or a multiplier
    /// may do it.
    Accumulation,
}

impl CountedOperation {
    pub fn runs_on(self, kind: UnitKind) -> bool {
        match self {
            Self::Instruction(opcode) => opcode.runs_on(kind),
            Self::Scaling | Self::Accumulation => {
                Opcode::Add.runs_on(kind) || Opcode::Mac.runs_on(kind)
            }
        }
    }

    pub fn is_product(&self) -> bool {
        matches!(self, Self::Instruction(Opcode::Mul | Opcode::Fmul) | Self::Scaling)
    }
}

/// Applies the operators of one nest.
pub struct Operators<'a> {
    pub forms: &'a mut ValueForms,
    pub dimensions: usize,
    /// How many of the iterators are those of `for`.
    pub ranges: usize,
    /// Whether the architecture has a multiply-accumulate.
    pub accumulates: bool,
}

impl Operators<'_> {
    /// The result, and the operations that it takes.
    pub fn apply(
        &mut self,
        operator: Operator,
        element: ElementType,
        mut operands: Vec<DistinctValue>,
    ) -> (DistinctValue, Vec<CountedOperation>) {
        let opcodes = instructions(operator, element);
        let is_product = opcodes == [Opcode::Mul];
        if opcodes.is_empty() {
            return (operands.swap_remove(0), Vec::new());
        } else if let Some(known) = self.without_data(operator, element, &operands) {
            return (DistinctValue { is_product, ..known }, Vec::new());
        }

        // Two spellings of one instruction, such as `a > b` and `b < a`, get one form.
        match operator {
            Operator::Compare(Comparison::Greater | Comparison::GreaterOrEqual) => {
                operands.swap(0, 1)
            }
            Operator::Negate if element != ElementType::F32 => {
                operands.insert(0, DistinctValue::literal(self.dimensions, 0))
            }
            Operator::Invert => operands.push(DistinctValue::literal(self.dimensions, !0)),
            Operator::Not => operands.push(DistinctValue::literal(self.dimensions, 0)),
            _ => {}
        }
        if matches!(opcodes[..], [only] if only.commutes()) {
            operands.sort_by_key(|operand| operand.form);
        }

        let operations = self.operations(&opcodes, &operands);
        let form = ValueForm::Apply(opcodes, operands.iter().map(|operand| operand.form).collect());
        let has_data = operands.iter().any(|operand| operand.has_data);
        let arguments = operands.into_iter().flat_map(|operand| operand.arguments).collect();
        let result = DistinctValue { has_data, is_product, ..self.forms.value(form, arguments) };
        self.free_if_constant(result, operations)
    }

    /// A reduction from the term at `first` up to that at the iterator `x`, and the operations
    /// that take in this last term.
    pub fn fold(
        &mut self,
        opcodes: Vec<Opcode>,
        term: &DistinctValue,
        x: usize,
        first: &Affine,
    ) -> (DistinctValue, Vec<CountedOperation>) {
        let earlier_terms = Affine::variable(self.dimensions, x).minus(first);
        let steps: Vec<_> =
            term.arguments.iter().map(|argument| argument.coefficients[x]).collect();
        let at_first =
            |argument: &Affine| argument.add_scaled(&earlier_terms, -argument.coefficients[x]);
        let mut arguments: Vec<_> = term.arguments.iter().map(at_first).collect();
        arguments.push(earlier_terms);

        let operations = self.operations(&opcodes, std::slice::from_ref(term));
        let result =
            self.forms.value(ValueForm::Fold { opcodes, body: term.form, steps }, arguments);
        // A sum of products can begin with whatever is added to it.
        let result =
            DistinctValue { has_data: term.has_data, is_product: term.is_product, ..result };
        self.free_if_constant(result, operations)
    }

    fn free_if_constant(
        &self,
        result: DistinctValue,
        operations: Vec<CountedOperation>,
    ) -> (DistinctValue, Vec<CountedOperation>) {
        let operations = if result.is_constant(self.ranges) { Vec::new() } else { operations };
        (result, operations)
    }

    fn operations(&self, opcodes: &[Opcode], operands: &[DistinctValue]) -> Vec<CountedOperation> {
        let is_constant = |value: &DistinctValue| value.is_constant(self.ranges);
        let is_free = |value: &DistinctValue| is_constant(value) || value.as_position().is_some();
        let addends = match opcodes {
            [Opcode::Add] if self.accumulates => operands,
            [Opcode::Sub] if self.accumulates => &operands[1..],
            [Opcode::Mul] if operands.iter().any(is_constant) => {
                return vec![CountedOperation::Scaling];
            }
            _ => &[],
        };
        let mut products = addends.iter().filter(|addend| addend.is_product).peekable();
        if products.peek().is_none() {
            opcodes.iter().copied().map(CountedOperation::Instruction).collect()
        } else if products.all(is_free) {
            vec![CountedOperation::Accumulation]
        } else {
            Vec::new()
        }
    }

    /// The result, if it is a literal or is affine in the iterators.
    fn without_data(
        &self,
        operator: Operator,
        element: ElementType,
        operands: &[DistinctValue],
    ) -> Option<DistinctValue> {
        if let Some(mut words) =
            operands.iter().map(DistinctValue::as_literal).collect::<Option<Vec<_>>>()
        {
            words.resize(3, 0);
            let word = numbers::apply(operator, element, [words[0], words[1], words[2]]);
            return Some(DistinctValue::literal(self.dimensions, word));
        }
        let positions: Vec<_> =
            operands.iter().map(DistinctValue::as_position).collect::<Option<_>>()?;
        let result = match (operator, &positions[..]) {
            _ if element == ElementType::F32 => return None,
            (Operator::Add, [a, b]) => a.add_scaled(b, 1),
            (Operator::Subtract, [a, b]) => a.minus(b),
            (Operator::Negate, [a]) => a.times(-1),
            (Operator::Multiply, [a, b]) if a.is_constant() => b.times(a.constant),
            (Operator::Multiply, [a, b]) if b.is_constant() => a.times(b.constant),
            _ => return None,
        };
        let is_modest = result.constant.abs() <= MAX_VALUE
            && result.variables().all(|(_, factor)| factor.abs() <= MAX_COEFFICIENT);
        is_modest.then(|| DistinctValue::position(result))
    }
}
