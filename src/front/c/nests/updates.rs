//! Reorders updates of one element that commute, so that the shallow ones come last.
//!
//! ```text
//! b[j] = max(b[j], b[j-1]);                           for k < j: b[j] = max(b[j], b[k] + c[k]);
//! for k < j: b[j] = max(b[j], b[k] + c[k]);           b[j] = max(b[j], b[j-1]);
//! ```
//!
//! On the left the first `k` waits for the last one of the row before. On the right all rows can
//! advance together. Only integer operators commute like this.

use super::dependences::Group;
use crate::base::error::Result;
use crate::data::ElementType;
use crate::front::c::model::{AffineModel, ArrayAccess, Term, where_zero};
use crate::front::lang::Operator;

/// Recognizes an update such as `x = x + e`, with a commutative integer operator. If `value` has
/// cases, all must be updates with the same operator. Returns the operator, and the `e` of each
/// case.
pub fn update<'a>(value: &'a Term, target: &ArrayAccess) -> Option<(Operator, Vec<&'a Term>)> {
    if let Term::Cases(cases) = value {
        let all = cases.iter().map(|case| update(&case.1, target)).collect::<Option<Vec<_>>>()?;
        let operator = all.first()?.0;
        return all
            .iter()
            .all(|case| case.0 == operator)
            .then(|| (operator, all.into_iter().flat_map(|case| case.1).collect()));
    }
    use Operator::{Add, And, Max, Min, Multiply, Or, Xor};
    let Term::Apply(operator @ (Add | Multiply | Min | Max | And | Or | Xor), element, operands) =
        value
    else {
        return None;
    };
    let old_side = operands
        .iter()
        .position(|operand| matches!(operand, Term::Read(_, read) if read == target))?;
    (*element != ElementType::F32).then(|| (*operator, vec![&operands[1 - old_side]]))
}

/// Moves each update behind the deeper updates that follow it and commute with it. Returns whether
/// anything has moved.
pub fn reorder(model: &mut AffineModel, members: &[usize], repeats: &[usize]) -> Result<bool> {
    let mut has_moved = false;
    // Go from the end, so that the statements that move keep their order among themselves.
    for start in (0..members.len()).rev() {
        let group = Group { model, members, repeats };
        let (number, first) = (members[start], group.statement(members[start]));
        // Scan the statements that commute with `first`. It may only move to a point at which all
        // loops that do not enclose it have ended.
        let (mut end, mut last) = (number, None);
        while members.contains(&(end + 1)) && commute(group, number, end + 1)? {
            end += 1;
            let depth = first.loops.len();
            let is_closed = model
                .statements
                .get(end + 1)
                .is_none_or(|next| next.common_depth(group.statement(end)) <= depth);
            last = if is_closed && group.statement(end).loops.len() > depth {
                Some(end)
            } else {
                last
            };
        }
        if let Some(last) = last {
            model.statements[number..=last].rotate_left(1);
            has_moved = true;
        }
    }
    Ok(has_moved)
}

/// Whether both update one element within an iteration of `first`, and use it for nothing else.
fn commute(group: Group, first: usize, second: usize) -> Result<bool> {
    let (a, b) = (group.statement(first), group.statement(second));
    let (Some(left), Some(right)) = (update(&a.value, &a.target), update(&b.value, &b.target))
    else {
        return Ok(false);
    };
    if left.0 != right.0 || a.target != b.target || a.common_depth(b) < a.loops.len() {
        return Ok(false);
    }
    for (statement, operands) in [(first, left.1), (second, right.1)] {
        let mut reads = Vec::new();
        operands.iter().try_for_each(|operand| {
            operand.collect_reads(&group.statement(statement).domain, &mut reads)
        })?;
        for (access, set) in reads.iter().filter(|read| read.0.array == a.target.array) {
            let mut same = set.clone();
            for (x, y) in access.index.iter().zip(&a.target.index) {
                same = where_zero(&same, &x.minus(y))?;
            }
            if !same.is_empty() {
                return Ok(false);
            }
        }
    }
    Ok(true)
}
