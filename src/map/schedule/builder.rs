//! Collects the machine operations of a loop, and numbers their results.

use super::dataflow::{DataflowOperand, DataflowOperation, DataflowValue, Operations};
use crate::arch::isa::Opcode;
use crate::artifact::symbolic::{Border, Constant};
use crate::front::lang::{Loop, Span};
use crate::poly::{Affine, Set, Vector};

/// The operations so far, and the supply of new values.
pub struct Builder<'a> {
    pub checked: &'a Loop,
    pub operations: Operations,
    values: usize,
}

impl<'a> Builder<'a> {
    /// The first values are those of the loop's variables.
    pub fn new(checked: &'a Loop) -> Self {
        Self { checked, operations: Operations::new(), values: checked.variables.len() }
    }

    /// Adds an operation with a new result, and returns that as an operand.
    pub fn emit(
        &mut self,
        opcode: Opcode,
        operands: Vec<(DataflowOperand, Span)>,
        domain: &Set,
    ) -> DataflowOperand {
        let result = self.new_value();
        let domain = domain.clone();
        self.operations.push(DataflowOperation { opcode, operands, result, domain, border: None });
        self.now(result)
    }

    fn new_value(&mut self) -> DataflowValue {
        self.values += 1;
        DataflowValue(self.values - 1)
    }

    /// The operand that reads `value` from the current iteration.
    pub fn now(&self, value: DataflowValue) -> DataflowOperand {
        DataflowOperand::Value(value, Vector::from_elem(0, self.checked.iterators.len()))
    }

    /// An iterator's value, from two operations that count along it within each tile:
    ///
    /// ```text
    /// n = mov (i at the tile's start)   if i-1 in another tile
    /// n = add n[i-1], 1                 if i-1 in this tile
    /// ```
    pub fn counter(&mut self, iterator: usize, span: &Span) -> DataflowOperand {
        let border = |crosses| Some(Border { iterator, distance: 1, crosses });
        if let Some(start) = self.operations.iter().find(|o| o.border == border(true)) {
            return self.now(start.result);
        }
        let result = self.new_value();
        let everywhere = Set::universe(self.checked.dimensions());
        let step = Affine::variable(self.checked.iterators.len(), iterator).coefficients;
        for (opcode, operands, crosses) in [
            (Opcode::Mov, vec![DataflowOperand::TileStart(iterator)], true),
            (Opcode::Add, vec![DataflowOperand::Value(result, step), literal(1)], false),
        ] {
            let operands = operands.into_iter().map(|operand| (operand, span.clone())).collect();
            let (domain, border) = (everywhere.clone(), border(crosses));
            self.operations.push(DataflowOperation { opcode, operands, result, domain, border });
        }
        self.now(result)
    }
}

pub fn literal(word: u32) -> DataflowOperand {
    DataflowOperand::Constant(Constant::literal(word))
}
