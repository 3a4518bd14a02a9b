//! Removes the false dependences that come from reusing a local variable, in three steps.
//!
//! | Step | Before | After |
//! |---|---|---|
//! | Drop what nothing reads | `t = 0; t = a[i]; y[i] = t;` | `t = a[i]; y[i] = t;` |
//! | Give separate uses separate storage | `t = a[i]; x[i] = t; t = b[i]; y[i] = t;` | `t` and another `t` |
//! | Scalar expansion, where it allows loop distribution | `for i { s = ...; y[i] = s; }` | `s[i]` |

use super::dependences::{Group, LastWrite, StatementAccess};
use super::or_give_up;
use crate::base::error::Result;
use crate::data::Role;
use crate::front::bounds;
use crate::front::c::model::{AffineModel, AffineStatement, ArrayAccess, ArrayId};
use crate::poly::Set;
use petgraph::unionfind::UnionFind;
use std::collections::{BTreeMap, BTreeSet};

/// The statements that a read may get its value from.
fn writers(group: Group, read: StatementAccess) -> Vec<usize> {
    match or_give_up(|| group.sources(read)) {
        Ok(sources) => sources.iter().map(|source| source.statement).collect(),
        Err(_) => group.writes_of(read.access).map(|write| write.statement).collect(),
    }
}

/// Drops the writes of local variables that no result depends on. This quick check compares only
/// the arrays, and needs no dependence analysis.
pub fn drop_unread(model: &mut AffineModel) {
    let mut read: BTreeSet<_> =
        model.arrays.indices().filter(|&array| model.arrays[array].role != Role::Tmp).collect();
    let mut known = 0;
    while known < read.len() {
        known = read.len();
        for statement in model.statements.iter().rev() {
            if read.contains(&statement.target.array) {
                read.extend(statement.value.accesses().map(|access| access.array));
            }
        }
    }
    model.statements.retain(|statement| read.contains(&statement.target.array));
}

/// Removes dead writes of local variables, and gives each independent use of one its own storage.
pub fn separate(model: &mut AffineModel) -> Result<()> {
    let all: Vec<_> = (0..model.statements.len()).collect();
    let group = Group { model, members: &all, repeats: &[] };
    let is_local = |access: &ArrayAccess| model.arrays[access.array].role == Role::Tmp;
    let mut pending: Vec<_> =
        all.iter().copied().filter(|&number| !is_local(&model.statements[number].target)).collect();
    // Walk back from the writes of results. `live` maps each statement that is reached to one
    // writer for each of its reads. `uses` unites all writers of a read, since they must share
    // storage.
    let mut live: BTreeMap<usize, Vec<Option<usize>>> = BTreeMap::new();
    let mut uses = UnionFind::new(all.len());
    while let Some(statement) = pending.pop() {
        if live.contains_key(&statement) {
            continue;
        }
        let mut firsts = Vec::new();
        for (access, set) in model.statements[statement].reads()? {
            let found = if is_local(access) {
                writers(group, StatementAccess { statement, access, set: &set })
            } else {
                Vec::new()
            };
            found.iter().for_each(|&writer| _ = uses.union(found[0], writer));
            firsts.push(found.first().copied());
            pending.extend(found);
        }
        live.insert(statement, firsts);
    }

    // Each set of united writers gets a new copy of the variable.
    let mut storage: BTreeMap<usize, ArrayId> = BTreeMap::new();
    for &statement in live.keys() {
        let array = model.statements[statement].target.array;
        if model.arrays[array].role == Role::Tmp && !storage.contains_key(&uses.find(statement)) {
            storage.insert(uses.find(statement), model.arrays.push(model.arrays[array].clone()));
        }
    }
    let rename = |access: &mut ArrayAccess, writer: Option<usize>| {
        access.array = writer
            .and_then(|writer| storage.get(&uses.find(writer)).copied())
            .unwrap_or(access.array)
    };
    let kept = live.into_iter().map(|(number, firsts)| {
        let (mut statement, mut firsts) = (model.statements[number].clone(), firsts.into_iter());
        rename(&mut statement.target, Some(number));
        statement.value.change_accesses(&mut |access| rename(access, firsts.next().flatten()));
        statement
    });
    model.statements = kept.collect();
    Ok(())
}

pub fn touches(statement: &AffineStatement, array: ArrayId) -> bool {
    statement.target.array == array || statement.value.accesses().any(|read| read.array == array)
}

/// Scalar expansion along the loop at `depth`, which encloses all `members`. Each local scalar or
/// array that is private to an iteration of that loop gets one more index. Returns whether anything
/// has changed.
pub fn expand_scalars(
    model: &mut AffineModel,
    members: &[usize],
    repeats: &[usize],
    depth: usize,
) -> Result<bool> {
    let written: BTreeSet<_> =
        members.iter().map(|&member| model.statements[member].target.array).collect();
    let mut has_changed = false;
    for array in written {
        let users: Vec<_> = (0..model.statements.len())
            .filter(|&number| touches(&model.statements[number], array))
            .collect();
        let is_local_to_group = model.arrays[array].role == Role::Tmp
            && users.iter().all(|user| members.contains(user));
        let (space, iterator) = (&model.space, model.space.variable(depth));
        let is_indexed = |&user: &usize| {
            let target = &model.statements[user].target;
            target.array == array
                && target.index.iter().any(|subscript| subscript.coefficients[depth] != 0)
        };
        if !is_local_to_group
            || users.iter().any(is_indexed)
            || !is_private(Group { model, members: &users, repeats }, array, depth)?
        {
            continue;
        }
        let all = Set::union(users.iter().map(|&user| &model.statements[user].domain));
        let Some([first, last]) = bounds::range(space, &all, depth, &[])? else { continue };
        model.arrays[array].extents.push(last.minus(&first).plus(1));
        let mut widen = |access: &mut ArrayAccess| {
            access.index.extend((access.array == array).then(|| iterator.minus(&first)))
        };
        for user in users {
            widen(&mut model.statements[user].target);
            model.statements[user].value.change_accesses(&mut widen);
        }
        has_changed = true;
    }
    Ok(has_changed)
}

/// Whether each read of an array gets a value from its own iteration of the loop at `depth`.
fn is_private(group: Group, array: ArrayId, depth: usize) -> Result<bool> {
    for &statement in group.members {
        for (access, set) in
            group.statement(statement).reads()?.iter().filter(|read| read.0.array == array)
        {
            let Ok(sources) =
                or_give_up(|| group.sources(StatementAccess { statement, access, set }))
            else {
                return Ok(false);
            };
            let mut open = set.clone();
            for LastWrite { set, iteration, .. } in sources {
                let lag = group.model.space.variable(depth).minus(&iteration[depth]);
                open = open.subtract(&crate::front::c::model::where_zero(&set, &lag)?)?;
            }
            if !open.is_empty() {
                return Ok(false);
            }
        }
    }
    Ok(true)
}
