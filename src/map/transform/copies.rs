//! Copy propagation: a form in which readers go straight to what a variable only copies.
//!
//! ```text
//! x[i] = word     if i == 0;
//! x[i] = y[i-1]   if i >= 1;      =>      y[i] = word >> 1     if i == 0;
//! y[i] = x[i] >> 1;                       y[i] = y[i-1] >> 1   if i >= 1;
//! ```
//!
//! That frees units, and takes the moves out of recurrences. It costs a FIFO or a bank per reader,
//! and so is kept only where it shortens the initiation interval.

use super::trial::FormTrial;
use crate::arch::isa::Opcode;
use crate::base::error::Result;
use crate::front::lang::{Element, Equation, EquationTarget, Loop, Node, VariableId, VariableRead};
use crate::map::schedule::bounds::least_latency;
use crate::poly::Vector;

/// Each reader is split once per definition, so the equations multiply.
const MAX_EQUATIONS: usize = 64;

/// What becomes of a variable that begins with an input and has several readers.
#[derive(Clone, Copy, PartialEq)]
pub enum SharedInputs {
    /// The variable stays. Without it, its readers would share the input through an extra move, and
    /// the first PE would need a different program from the others.
    Kept,
    Inlined,
}

pub fn apply(trial: &mut FormTrial) {
    let shared = match least_latency(trial.architecture, Opcode::Mov) {
        1 => SharedInputs::Kept,
        _ => SharedInputs::Inlined,
    };
    trial.offer(|form| inlined(form, shared));
}

/// Returns the loop with its copies propagated, or `None` if it has no copy that can be removed.
pub fn inlined(checked: &Loop, shared: SharedInputs) -> Result<Option<Loop>> {
    let mut result = checked.clone();
    let mut has_changed = false;
    for variable in checked.variables.indices() {
        let definitions: Vec<_> = result.definitions(variable).map(|(_, e)| e.clone()).collect();
        let is_copy = |equation: &Equation| match equation.nodes.as_raw_slice() {
            [Node::Variable(instance)] => instance.variable != variable,
            [node] => !matches!(node, Node::Iterator(_)),
            _ => false,
        };
        // A variable that only copies inputs is in no recurrence, and saves banks.
        let reads_variable = |equation: &Equation| equation.variable_reads().next().is_some();
        let reads = result.equations.iter().flat_map(Equation::variable_reads);
        let is_shared_input = reads.filter(|(read, _)| read.variable == variable).count() > 1
            && definitions
                .iter()
                .any(|definition| matches!(definition.nodes[definition.root()], Node::Input(_)));
        if definitions.iter().all(is_copy)
            && !(is_shared_input && shared == SharedInputs::Kept)
            && definitions.iter().any(reads_variable)
            && let Some(shorter) = inline(&result, variable, &definitions)?
        {
            result = shorter;
            has_changed = true;
        }
    }
    Ok(has_changed.then_some(result))
}

/// The loop without `variable`, unless that takes too many equations.
fn inline(checked: &Loop, variable: VariableId, definitions: &[Equation]) -> Result<Option<Loop>> {
    let mut result = Loop { equations: Vec::new(), ..checked.clone() };
    let mut pending = checked.equations.clone();
    pending.retain(|equation| equation.target != EquationTarget::Variable(variable));
    pending.reverse();
    while let Some(mut equation) = pending.pop() {
        let read =
            equation.variable_reads().map(|(read, _)| read).find(|read| read.variable == variable);
        let Some(read) = read.cloned() else {
            result.equations.push(equation);
            continue;
        };
        // An output that is split into several equations could need several banks. So its value
        // goes into a new variable, and that is split instead.
        if let EquationTarget::Output(_) = equation.target {
            let (value, span) = (result.add_variable("value"), equation.target_span.clone());
            let target = std::mem::replace(&mut equation.target, EquationTarget::Variable(value));
            let mut output = Equation::new(target, &span, equation.domain.clone());
            let distance = Vector::from_elem(0, checked.iterators.len());
            output.push(Node::Variable(VariableRead { variable: value, distance }), &span);
            result.equations.push(output);
        }
        // The reader splits into one part per definition. Each may have further reads to replace.
        for definition in definitions {
            let domain = equation.domain.intersect(&definition.domain.translate(&read.distance))?;
            let mut part = Equation { domain, ..equation.clone() };
            for node in &mut part.nodes {
                if matches!(node, Node::Variable(candidate) if *candidate == read) {
                    *node = seen_from(&definition.nodes[definition.root()], &read.distance);
                }
            }
            pending.extend(Some(part).filter(|part| !part.domain.is_empty()));
        }
        if pending.len() + result.equations.len() > MAX_EQUATIONS {
            return Ok(None);
        }
    }
    Ok(Some(result))
}

/// Expresses `leaf` from the view of the iteration `distance` later. With a distance of 1, `y[i-1]`
/// becomes `y[i-2]`, and `A[i]` becomes `A[i-1]`.
fn seen_from(leaf: &Node, distance: &[i64]) -> Node {
    match leaf {
        Node::Variable(instance) => Node::Variable(VariableRead {
            distance: instance.distance.iter().zip(distance).map(|(a, b)| a + b).collect(),
            ..*instance
        }),
        Node::Input(element) => Node::Input(Element {
            index: element.index.iter().map(|x| x.translate(distance)).collect(),
            ..*element
        }),
        constant => constant.clone(),
    }
}
