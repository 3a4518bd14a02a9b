//! The reduced dependence graph at the level of machine operations.

use super::dividers::DividerBooking;
use crate::arch::Architecture;
use crate::arch::isa::Opcode;
use crate::artifact::symbolic::{Border, Constant};
use crate::base::error::Result;
use crate::front::lang::{Element, Span, VariableId};
use crate::poly::{Set, Vector};
use index_vec::{IndexVec, define_index_type};

define_index_type! {
    /// A machine operation of the loop's body.
    pub struct OperationId = usize;
}

define_index_type! {
    /// A class of operations that run in the same iterations.
    pub struct ClassId = usize;
}

pub type Operations = IndexVec<OperationId, DataflowOperation>;

/// One word per iteration: a variable, a subexpression or an iterator's value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct DataflowValue(pub usize);

impl From<VariableId> for DataflowValue {
    fn from(variable: VariableId) -> Self {
        Self(variable.index())
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum DataflowOperand {
    Constant(Constant),
    /// This iterator's value at the start of the tile.
    TileStart(usize),
    /// A value of the iteration this far back.
    Value(DataflowValue, Vector),
    Input(Element),
}

/// Operations that have the same result never run in the same iteration.
#[derive(Clone, Debug)]
pub struct DataflowOperation {
    pub opcode: Opcode,
    /// The operands, each with its place in the source.
    pub operands: Vec<(DataflowOperand, Span)>,
    pub result: DataflowValue,
    pub domain: Set,
    /// Set for the operations that count an iterator. They run in this part of every
    /// tile, and their recurrence never leaves the tile.
    pub border: Option<Border>,
}

impl DataflowOperation {
    pub fn may_meet(&self, other: &Self) -> Result<bool> {
        let apart = |(a, b): (Border, Border)| a.iterator == b.iterator && a.crosses != b.crosses;
        Ok(!self.border.zip(other.border).is_some_and(apart)
            && self.domain.overlaps(&other.domain)?)
    }
}

/// An operation's read of a value, and the operations that can have written it.
#[derive(Clone, Debug)]
pub struct Use {
    pub reader: OperationId,
    pub value: DataflowValue,
    pub distance: Vector,
    pub writers: Vec<OperationId>,
    pub span: Span,
}

impl Use {
    /// Whether it reads from another iteration.
    pub fn is_carried(&self) -> bool {
        self.distance.iter().any(|&d| d != 0)
    }

    /// How many iterations lie between the write and the read. It is `None` if that depends on the
    /// tile sizes, as it does for a distance along any iterator but the `innermost`.
    pub fn fixed_span(&self, innermost: usize) -> Option<i64> {
        let mut outer = self.distance.iter().enumerate().filter(|&(x, _)| x != innermost);
        outer.all(|(_, &d)| d == 0).then_some(self.distance[innermost])
    }

    /// The [span](Self::fixed_span), if a general register may hold the word. A word for the next
    /// iteration gets one only in a register RAM, where they are plentiful.
    pub fn span_in_register(&self, innermost: usize, architecture: &Architecture) -> Option<i64> {
        let longest = i64::from(architecture.pe.has_register_rams());
        self.fixed_span(innermost).filter(|span| (0..=longest).contains(span))
    }

    pub fn reads_same_as(&self, other: &Self) -> bool {
        (self.value, &self.distance) == (other.value, &other.distance)
    }
}

/// A load or a store. It moves one word between a bank and a PE in each iteration of its domain.
/// The domain of a load is convex.
#[derive(Clone, Debug)]
pub struct BankAccess {
    pub element: Element,
    pub domain: Set,
    /// The operations that read or write the words, each with the iterations in which
    /// it does so if it runs.
    pub operations: Vec<(OperationId, Set)>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Dataflow {
    /// The iterations to tile.
    pub space: Set,
    pub operations: Operations,
    pub uses: Vec<Use>,
    pub loads: Vec<BankAccess>,
    pub stores: Vec<BankAccess>,
    pub class_of: IndexVec<OperationId, ClassId>,
    /// Per pair of classes, whether they can run in the same iteration.
    pub classes_meet: IndexVec<ClassId, IndexVec<ClassId, bool>>,
    /// For each iterator, the booking if it is the innermost.
    pub divider_booking: Vec<DividerBooking>,
}

impl Dataflow {
    pub fn new(
        space: Set,
        operations: Operations,
        loads: Vec<BankAccess>,
        stores: Vec<BankAccess>,
        iterators: usize,
        architecture: &Architecture,
    ) -> Result<Self> {
        // The first member stands for each class.
        let mut classes: IndexVec<ClassId, &DataflowOperation> = IndexVec::new();
        let mut class_of = IndexVec::new();
        for operation in &operations {
            let same = |o: &&DataflowOperation| {
                (&o.domain, o.border) == (&operation.domain, operation.border)
            };
            let class = classes.position(same).unwrap_or_else(|| classes.push(operation));
            class_of.push(class);
        }
        let row = |a: &&DataflowOperation| classes.iter().map(|b| a.may_meet(b)).collect();
        let classes_meet = classes.iter().map(row).collect::<Result<_>>()?;
        let uses = find_uses(&operations)?;
        let domains = operations.iter().map(|operation| (operation.opcode, &operation.domain));
        let divider_booking =
            DividerBooking::by_innermost(domains, &space, iterators, architecture)?;
        Ok(Self { space, operations, uses, loads, stores, class_of, classes_meet, divider_booking })
    }

    /// Whether two operations meet, which means that they can run in the same iteration.
    pub fn meet(&self, a: OperationId, b: OperationId) -> bool {
        self.classes_meet[self.class_of[a]][self.class_of[b]]
    }

    /// The distinct carried reads: one use for each value and distance.
    pub fn carried(&self) -> impl Iterator<Item = &Use> {
        let is_first = |&(at, usage): &(usize, &Use)| {
            usage.is_carried() && !self.uses[..at].iter().any(|other| other.reads_same_as(usage))
        };
        self.uses.iter().enumerate().filter(is_first).map(|(_, usage)| usage)
    }

    /// Whether the words of a use can come from another tile.
    pub fn can_travel(&self, usage: &Use) -> bool {
        self.operations[usage.reader].border.is_none()
    }
}

fn find_uses(operations: &Operations) -> Result<Vec<Use>> {
    let mut uses = Vec::new();
    for (reader, operation) in operations.iter_enumerated() {
        for (position, (operand, span)) in operation.operands.iter().enumerate() {
            let DataflowOperand::Value(value, distance) = operand else { continue };
            // An operation that reads a value twice takes one word.
            if operation.operands[..position].iter().any(|(earlier, _)| earlier == operand) {
                continue;
            }
            let mut writers = Vec::new();
            for (writer, source) in operations.iter_enumerated() {
                if source.result == *value
                    && source.domain.translate(distance).overlaps(&operation.domain)?
                {
                    writers.push(writer);
                }
            }
            let (distance, span) = (distance.clone(), span.clone());
            uses.push(Use { reader, value: *value, distance, writers, span });
        }
    }
    Ok(uses)
}
