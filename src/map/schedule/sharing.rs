//! Groups reads and writes so that they share banks and FIFOs.
//!
//! A word in a FIFO can be read once, and a bank is read in one convex domain. Where
//! the readers of an input overlap or leave gaps, one move fetches it for them all:
//!
//! ```text
//! a = add s[i-1], 1              t = mov s[i-1]
//! b = xor a, s[i-1]      =>      a = add t, 1
//!                                b = xor a, t
//! ```

use super::builder::Builder;
use super::dataflow::{BankAccess, DataflowOperand, DataflowValue, OperationId, Operations};
use crate::arch::isa::Opcode;
use crate::base::error::Result;
use crate::front::lang::{Element, Span};
use crate::poly::{Polyhedron, Set};
use std::collections::BTreeMap;

/// An equation that writes `value` to an output.
pub struct Output {
    pub element: Element,
    pub value: DataflowValue,
    pub domain: Set,
    pub span: Span,
}

/// The operations that read one operand.
struct Readers {
    operand: DataflowOperand,
    span: Span,
    operations: Vec<OperationId>,
    domain: Set,
    /// Whether two of them run in the same iteration.
    overlap: bool,
}

fn readers(
    operations: &Operations,
    wanted: impl Fn(&DataflowOperand) -> bool,
) -> Result<Vec<Readers>> {
    let mut all: Vec<Readers> = Vec::new();
    for (position, operation) in operations.iter_enumerated().filter(|(_, o)| o.border.is_none()) {
        for (operand, span) in operation.operands.iter().filter(|(operand, _)| wanted(operand)) {
            match all.iter_mut().find(|known| known.operand == *operand) {
                Some(known) if known.operations.contains(&position) => {}
                Some(known) => {
                    known.overlap |= known.domain.overlaps(&operation.domain)?;
                    known.domain.unite(&operation.domain);
                    known.operations.push(position);
                }
                None => all.push(Readers {
                    operand: operand.clone(),
                    span: span.clone(),
                    operations: vec![position],
                    domain: operation.domain.clone(),
                    overlap: false,
                }),
            }
        }
    }
    Ok(all)
}

/// Adds a move of the operand in `domain`, and lets the readers read its result.
fn copy(builder: &mut Builder, readers: &Readers, domain: &Set) {
    let source = vec![(readers.operand.clone(), readers.span.clone())];
    let copy = builder.emit(Opcode::Mov, source, domain);
    for &reader in &readers.operations {
        let operands = builder.operations[reader].operands.iter_mut();
        operands.filter(|(o, _)| *o == readers.operand).for_each(|(o, _)| *o = copy.clone());
    }
}

pub fn copy_carried_values(builder: &mut Builder) -> Result<()> {
    let is_carried = |o: &DataflowOperand| matches!(o, DataflowOperand::Value(_, d) if d.iter().any(|&d| d != 0));
    for readers in readers(&builder.operations, is_carried)?.iter().filter(|r| r.overlap) {
        copy(builder, readers, &readers.domain.simplify()?);
    }
    Ok(())
}

/// One access per distinct element that is read.
pub fn loads(builder: &mut Builder) -> Result<Vec<BankAccess>> {
    let mut loads = Vec::new();
    for mut readers in readers(&builder.operations, |o| matches!(o, DataflowOperand::Input(_)))? {
        let DataflowOperand::Input(element) = readers.operand.clone() else { continue };
        let convex = readers.domain.as_convex()?;
        let has_gaps = convex.is_none();
        // Filling the gaps must not lead outside the array.
        let limits = builder.checked.limits(&element).into_iter();
        let domain = match convex {
            Some(whole) => whole,
            None => limits.fold(readers.domain.envelope()?, Polyhedron::with),
        };
        let domain = Set::new([domain.without_redundant_cuts()?])?;
        if has_gaps || readers.overlap {
            copy(builder, &readers, &domain);
            readers.operations = vec![builder.operations.last_idx()];
        }
        let operations = readers.operations.iter().map(|&o| (o, domain.clone())).collect();
        loads.push(BankAccess { element, domain, operations, span: readers.span });
    }
    Ok(loads)
}

/// Iterations that write an output, and the operations that do it.
struct Store {
    domain: Set,
    writers: BTreeMap<OperationId, Set>,
}

impl Store {
    /// The writes of `outputs` that lie in `piece`.
    fn within(piece: &Polyhedron, outputs: &[&Output], operations: &Operations) -> Result<Self> {
        let mut store = Self { domain: Set::new([piece.clone()])?, writers: BTreeMap::new() };
        for output in outputs {
            let written = output.domain.restrict(piece)?;
            for (writer, operation) in operations.iter_enumerated() {
                if operation.result == output.value && operation.domain.overlaps(&written)? {
                    store.writers.entry(writer).or_default().unite(&written);
                }
            }
        }
        Ok(store)
    }

    fn shares_a_writer_with(&self, other: &Self) -> bool {
        self.writers.keys().any(|writer| other.writers.contains_key(writer))
    }

    fn absorb(&mut self, other: &Self) {
        self.domain.unite(&other.domain);
        for (&writer, written) in &other.writers {
            self.writers.entry(writer).or_default().unite(written);
        }
    }
}

/// Makes one access per distinct element that is written. If different operations write separate
/// parts of its domain, each part gets an access, since those operations need not agree on a time.
pub fn stores(operations: &Operations, outputs: &[Output]) -> Result<Vec<BankAccess>> {
    let mut by_element: BTreeMap<&Element, Vec<&Output>> = BTreeMap::new();
    for output in outputs {
        by_element.entry(&output.element).or_default().push(output);
    }
    let mut accesses = Vec::new();
    for (element, outputs) in by_element {
        let written = Set::union(outputs.iter().map(|output| &output.domain)).simplify()?;
        let mut stores: Vec<Store> = Vec::new();
        for piece in written.pieces() {
            let mut store = Store::within(piece, &outputs, operations)?;
            let related: Vec<_> =
                stores.extract_if(.., |other| store.shares_a_writer_with(other)).collect();
            related.iter().for_each(|other| store.absorb(other));
            stores.push(store);
        }
        accesses.extend(stores.into_iter().map(|Store { domain, writers }| BankAccess {
            element: element.clone(),
            domain,
            operations: writers.into_iter().collect(),
            span: outputs[0].span.clone(),
        }));
    }
    Ok(accesses)
}
