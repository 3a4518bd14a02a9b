//! Makes an integer total over several loops uniform, by giving each row a total of its own.
//!
//! ```text
//! for i, j < m:                           for i: part = 0;
//!   if (x[i][j] > 0) count += 1;                 for j < m: part += x[i][j] > 0;
//!                                                count += part;
//! ```
//!
//! On the left, a row's first step reads the last one of the row before, `m - 1` steps away. No
//! nest can express that. The right is what `sum[0 <= i < n, 0 <= j < m]` means in the loop
//! language.

use super::locals::touches;
use super::updates::update;
use crate::base::error::Result;
use crate::data::{ElementType, Role};
use crate::front::bounds;
use crate::front::c::model::{AffineModel, AffineStatement, ArrayAccess, ModelArray, Term};
use crate::front::lang::{Operator, numbers};
use crate::poly::Set;
use std::ops::Range;

pub fn make_uniform(model: &mut AffineModel) -> Result<()> {
    // Move conditions into the operand of each update, so that it is recognized as a reduction.
    for statement in &mut model.statements {
        if !statement.loops.is_empty() && is_fixed_in(&statement.target, statement.loops.len() - 1)
        {
            statement.value = as_plain_update(&statement.value, &statement.target);
        }
    }
    // A statement that is added comes later, and may be regrouped in turn.
    let mut next = 0;
    while next < model.statements.len() {
        let has_added = match loop_to_regroup(model, next)? {
            Some(depth) => add_partial_result(model, next, depth)?,
            None => false,
        };
        next += 1 + usize::from(has_added);
    }
    Ok(())
}

fn is_fixed_in(access: &ArrayAccess, depth: usize) -> bool {
    access.index.iter().all(|subscript| subscript.coefficients[depth] == 0)
}

fn identity(operator: Operator, element: ElementType) -> Term {
    let bits = if operator == Operator::And { !0 } else { numbers::identity(operator, element) };
    Term::Literal(element, bits)
}

/// Rewrites a conditional update as an unconditional one: `c ? x + e : x` becomes
/// `x + (c ? e : 0)`. A side of the form `x - e` is first turned into `x + -e`.
fn as_plain_update(value: &Term, target: &ArrayAccess) -> Term {
    let Term::Apply(Operator::Select, element, operands) = value else { return value.clone() };
    let old_value = Term::Read(*element, target.clone());
    let sides = [1, 2].map(|side| match &operands[side] {
        Term::Apply(Operator::Subtract, _, terms) if terms[0] == old_value => {
            let negated = Term::apply(Operator::Negate, vec![terms[1].clone()]);
            Term::apply(Operator::Add, vec![old_value.clone(), negated])
        }
        side => as_plain_update(side, target),
    });
    let Some((operator, _)) = sides.iter().find_map(|side| update(side, target)) else {
        return value.clone();
    };
    let term = |side: &Term| match (side, update(side, target)) {
        (Term::Apply(..), Some((its, terms))) if its == operator => Some(terms[0].clone()),
        _ => (*side == old_value).then(|| identity(operator, *element)),
    };
    let [Some(chosen), Some(other)] = sides.each_ref().map(term) else { return value.clone() };
    let choice = Term::apply(Operator::Select, vec![operands[0].clone(), chosen, other]);
    Term::apply(operator, vec![old_value, choice])
}

/// The statement's operator, if it is a reduction: it combines its target with a term that does not
/// read the target's array. A subtraction counts as a sum.
fn operator_of(AffineStatement { target, value, .. }: &AffineStatement) -> Option<Operator> {
    let (operator, terms) = match value {
        Term::Apply(Operator::Subtract, element, terms)
            if *element != ElementType::F32 && terms[0] == Term::Read(*element, target.clone()) =>
        {
            (Operator::Add, vec![&terms[1]])
        }
        _ => update(value, target)?,
    };
    let mut reads = terms.into_iter().flat_map(Term::accesses);
    reads.all(|read| read.array != target.array).then_some(operator)
}

/// The depth of the loop that should get a partial result: the innermost one whose length is not a
/// constant. The statement must reduce into the same element throughout that loop, and also along
/// some loop around it.
fn loop_to_regroup(model: &AffineModel, statement: usize) -> Result<Option<usize>> {
    let accumulation @ AffineStatement { loops, domain, target, .. } = &model.statements[statement];
    if operator_of(accumulation).is_none() || domain.is_empty() {
        return Ok(None);
    }
    for depth in (1..loops.len()).rev().take_while(|&depth| is_fixed_in(target, depth)) {
        let range = bounds::range(&model.space, domain, depth, &[])?;
        if range.is_none_or(|[first, last]| !last.minus(&first).is_constant()) {
            return Ok((0..depth).any(|outer| is_fixed_in(target, outer)).then_some(depth));
        }
    }
    Ok(None)
}

/// The numbers of all statements in the loop at `depth` that encloses `statement`.
fn body(model: &AffineModel, statement: usize, depth: usize) -> Range<usize> {
    let is_inside =
        |other: &&AffineStatement| other.common_depth(&model.statements[statement]) > depth;
    let (before, after) = model.statements.split_at(statement);
    statement - before.iter().rev().take_while(is_inside).count()
        ..statement + after.iter().take_while(is_inside).count()
}

/// Makes the loop at `depth` reduce into a new variable, which is combined with the real target
/// after the loop. Returns false, and changes nothing, if the loop also uses the target's array in
/// some other way or its outer iterations cannot be found exactly.
fn add_partial_result(model: &mut AffineModel, statement: usize, depth: usize) -> Result<bool> {
    let (first, body) = (model.statements[statement].clone(), body(model, statement, depth));
    let (target, element) = (&first.target, first.value.element());
    let Some(operator) = operator_of(&first) else { return Ok(false) };
    let (mut users, mut domain) = (Vec::new(), Set::default());
    for number in body.clone().filter(|&other| touches(&model.statements[other], target.array)) {
        let user = &model.statements[number];
        if user.target != *target || operator_of(user) != Some(operator) {
            return Ok(false);
        }
        let mut outer = user.domain.clone();
        for x in (depth..user.loops.len()).rev() {
            let Some(shadow) = outer.shadow(x)? else { return Ok(false) };
            outer = shadow;
        }
        domain.unite(&outer);
        users.push(number);
    }
    let domain = domain.simplify()?;

    // Nothing can fail from here on.
    let name = format!("{}_part", model.arrays[target.array].name);
    let array =
        ModelArray { name, place: first.place, role: Role::Tmp, element, extents: Vec::new() };
    let part =
        ArrayAccess { array: model.arrays.push(array), index: Vec::new(), place: target.place };
    for user in users {
        let user = &mut model.statements[user];
        user.target = part.clone();
        user.value.change_accesses(&mut |read| {
            if read == target {
                *read = part.clone();
            }
        });
    }
    // Initialize the partial result before the loop, and add it to the target after the loop.
    let around = |target: &ArrayAccess, value| AffineStatement {
        place: first.place,
        loops: first.loops[..depth].to_vec(),
        domain: domain.clone(),
        target: target.clone(),
        value,
    };
    let both = [target, &part].map(|access| Term::Read(element, access.clone()));
    model.statements.insert(body.end, around(target, Term::apply(operator, both.into())));
    model.statements.insert(body.start, around(&part, identity(operator, element)));
    Ok(true)
}
