//! Frees local variables from what only their names tie together.
//!
//! | Step | Before | After |
//! |---|---|---|
//! | Drop what nothing reads | `t = 0; t = a[i]; y[i] = t;` | `t = a[i]; y[i] = t;` |
//! | Give separate uses separate storage | `t = a[i]; x[i] = t; t = b[i]; y[i] = t;` | `t` and another `t` |
//! | Give each iteration its own, where that lets a loop be split | `for i { s = ...; y[i] = s; }` | `s[i]` |

use super::dependences::{Group, LastWrite, Touch};
use super::or_give_up;
use crate::base::error::Result;
use crate::data::Role;
use crate::front::c::model::{AffineModel, AffineStatement, ArrayAccess, ArrayId, bounds};
use crate::poly::Set;
use petgraph::unionfind::UnionFind;
use std::collections::{BTreeMap, BTreeSet};

/// The statements that a read may get its value from.
fn writers(group: Group, read: Touch) -> Vec<usize> {
    match or_give_up(|| group.sources(read)) {
        Some(sources) => sources.iter().map(|source| source.statement).collect(),
        None => group.writes_of(read.access).map(|write| write.statement).collect(),
    }
}

/// Drops the writes of local variables that no result is made from. It needs no sets.
pub fn drop_unread(model: &mut AffineModel) {
    let mut read: BTreeSet<_> =
        model.arrays.indices().filter(|&own| model.arrays[own].role != Role::Tmp).collect();
    let mut known = 0;
    while known < read.len() {
        known = read.len();
        for statement in model.statements.iter().rev() {
            if read.contains(&statement.target.array) {
                read.extend(statement.value.accesses().map(|own| own.array));
            }
        }
    }
    model.statements.retain(|own| read.contains(&own.target.array));
}

/// The first two steps.
pub fn separate(model: &mut AffineModel) -> Result<()> {
    let all: Vec<_> = (0..model.statements.len()).collect();
    let group = Group { model, members: &all, repeats: &[] };
    let is_local = |access: &ArrayAccess| model.arrays[access.array].role == Role::Tmp;
    let mut pending: Vec<_> =
        all.iter().copied().filter(|&own| !is_local(&model.statements[own].target)).collect();
    // Per statement that counts, one writer for each of its reads. All writers of a read are united.
    let mut live: BTreeMap<usize, Vec<Option<usize>>> = BTreeMap::new();
    let mut uses = UnionFind::new(all.len());
    while let Some(statement) = pending.pop() {
        if live.contains_key(&statement) {
            continue;
        }
        let mut firsts = Vec::new();
        for (access, set) in model.statements[statement].reads()? {
            let found = if is_local(access) {
                writers(group, Touch { statement, access, set: &set })
            } else {
                Vec::new()
            };
            found.iter().for_each(|&writer| _ = uses.union(found[0], writer));
            firsts.push(found.first().copied());
            pending.extend(found);
        }
        live.insert(statement, firsts);
    }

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

/// The third step, for the loop at `depth` around all `members`. Returns whether anything changed.
pub fn expand(
    model: &mut AffineModel,
    members: &[usize],
    repeats: &[usize],
    depth: usize,
) -> Result<bool> {
    let written: BTreeSet<_> =
        members.iter().map(|&own| model.statements[own].target.array).collect();
    let mut has_changed = false;
    for array in written {
        let users: Vec<_> = (0..model.statements.len())
            .filter(|&own| touches(&model.statements[own], array))
            .collect();
        let is_own = model.arrays[array].role == Role::Tmp
            && users.iter().all(|user| members.contains(user));
        let (space, iterator) = (&model.space, model.space.variable(depth));
        let is_indexed = |&user: &usize| {
            let target = &model.statements[user].target;
            target.array == array && target.index.iter().any(|own| own.coefficients[depth] != 0)
        };
        if !is_own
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
            group.statement(statement).reads()?.iter().filter(|own| own.0.array == array)
        {
            let Some(sources) = or_give_up(|| group.sources(Touch { statement, access, set }))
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
