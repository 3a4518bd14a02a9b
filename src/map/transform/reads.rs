//! A loop's reads of inputs, for the transformations that put a variable in their place.

use crate::front::lang::{Element, Loop, Node, Span, VariableId, VariableRead};
use crate::poly::{Set, Vector};
use std::collections::BTreeMap;

/// The iterations that read one element, and the first place in the source that does.
pub struct Read {
    pub domain: Set,
    pub span: Span,
}

pub type Reads = BTreeMap<Element, Read>;

pub fn reads(checked: &Loop) -> Reads {
    let mut reads = BTreeMap::new();
    for equation in checked.equations.iter().filter(|equation| !equation.domain.is_empty()) {
        for (node, span) in equation.nodes.iter().zip(&equation.spans) {
            if let Node::Input(element) = node {
                let unread = Read { domain: Set::default(), span: span.clone() };
                reads.entry(element.clone()).or_insert(unread).domain.unite(&equation.domain);
            }
        }
    }
    reads
}

/// Makes the first `equations` read a variable in place of `element`.
pub fn redirect(
    checked: &mut Loop,
    equations: usize,
    element: &Element,
    variable: VariableId,
    distance: Vector,
) {
    for node in checked.equations[..equations].iter_mut().flat_map(|equation| &mut equation.nodes) {
        if matches!(node, Node::Input(read) if read == element) {
            *node = Node::Variable(VariableRead { variable, distance: distance.clone() });
        }
    }
}
