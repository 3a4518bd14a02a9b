//! Deferred writes: a nest that updates an array in place writes a temporary array instead, and a
//! second nest copies that back.
//!
//! ```text
//! for i { X[i] = X[i-1] + X[i+1]; }      =>      for i { X_next[i] = X[i-1] + X[i+1]; }
//!                                                for i { X[i] = X_next[i]; }
//! ```
//!
//! A nest reads every array as it was before. So all its updates in place must stay in its last
//! part when it is distributed, and none can go into a `repeat`. This pass lifts both limits.

use super::expression::prune;
use super::reductions;
use super::stage::LoopPart;
use super::temporaries::Arrays;
use crate::base::error::Result;
use crate::front::lang::{Element, Equation, EquationTarget, Loop, Node};
use std::collections::BTreeMap;

pub fn apply(source: &Loop, arrays: &mut Arrays) -> Result<Option<Vec<LoopPart>>> {
    let mut computing = reductions::expand(source)?;
    prune(&mut computing);
    let whole = computing.clone();
    let (mut copies, mut temporaries) = (Vec::new(), BTreeMap::new());
    for equation in &mut computing.equations {
        let EquationTarget::Output(output) = &mut equation.target else { continue };
        if !arrays.is_in_place(&whole, output) {
            continue;
        }
        let temporary = temporaries.entry(output.array).or_insert_with(|| {
            let name = format!("{}_next", whole.signature.arrays[output.array].name);
            arrays.add_like(&whole, name, output)
        });
        let (span, target) = (&equation.target_span, EquationTarget::Output(output.clone()));
        let mut copy = Equation::new(target, span, equation.domain.clone());
        copy.push(Node::Input(Element { array: temporary.read.array, ..output.clone() }), span);
        copies.push(copy);
        output.array = temporary.written.array;
    }
    if copies.is_empty() {
        return Ok(None);
    }
    let mut copying = Loop { equations: copies, ..whole };
    prune(&mut copying);
    Ok(Some([computing, copying].map(|nest| LoopPart::Nest(nest.into())).into()))
}
