//! Loop distribution: splits statements into groups that can each run in loops of their own. It
//! also chooses the loop that becomes a `repeat` when a group makes no nest.

use super::dependences::Group;
use super::{Arranger, READ_EFFORT, locals};
use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;
use std::collections::BTreeSet;

impl Arranger<'_> {
    /// Whether some iteration of `later` may have to wait for one of `earlier`.
    fn may_wait(&self, group: Group, earlier: usize, later: usize) -> bool {
        let (a, b) = (group.statement(earlier), group.statement(later));
        let can_follow =
            earlier < later || (0..a.common_depth(b)).any(|x| !group.repeats.contains(&x));
        can_follow
            && (locals::touches(a, b.target.array) || locals::touches(b, a.target.array))
            && self
                .optional(READ_EFFORT, || group.conflicts(earlier, later))
                .is_none_or(|pairs| !pairs.is_empty())
    }

    /// The strongly connected components of the dependence graph, in an order in which they may
    /// run. That is the order of the text, except that a component which only copies values is put
    /// off until another one needs it.
    pub(super) fn distribute(&self, group: Group) -> Vec<Vec<usize>> {
        let mut graph = DiGraphMap::<usize, ()>::new();
        for &earlier in group.members {
            graph.add_node(earlier);
            for &later in group.members {
                if later != earlier && self.may_wait(group, earlier, later) {
                    graph.add_edge(earlier, later, ());
                }
            }
        }
        let mut open = kosaraju_scc(&graph);
        open.iter_mut().for_each(|component| component.sort_unstable());
        open.sort();
        let only_copies = |component: &Vec<usize>| {
            component.iter().all(|&member| group.statement(member).value.operations() == 0)
        };
        open.sort_by_key(only_copies);
        let mut ordered = Vec::new();
        while !open.is_empty() {
            append(0, &mut open, &graph, &mut ordered);
        }
        ordered
    }

    /// Chooses the depth of the loop that becomes a `repeat`: the loop at depth `crossed`, which
    /// carries the offending dependence, or else the nearest one around it. It must be legal to
    /// move that loop outermost. The outermost loop always qualifies.
    pub(super) fn loop_to_repeat(&self, group: Group, crossed: Option<usize>) -> Option<usize> {
        let may_go_outermost = |depth: usize| {
            let mut pairs =
                group.members.iter().flat_map(|&a| group.members.iter().map(move |&b| (a, b)));
            pairs.all(|(earlier, later)| {
                let is_forward =
                    || group.conflicts(earlier, later)?.implies(&group.lag(later, depth));
                self.optional(READ_EFFORT, is_forward) == Some(true)
            })
        };
        let shared = group.shared_depths();
        let mut inner = shared.iter().skip(1).rev().copied();
        inner
            .find(|&depth| Some(depth) <= crossed && may_go_outermost(depth))
            .or(shared.first().copied())
    }
}

/// Moves the group at `position` from `open` to `ordered`, after all groups that it depends on.
fn append(
    position: usize,
    open: &mut Vec<Vec<usize>>,
    graph: &DiGraphMap<usize, ()>,
    ordered: &mut Vec<Vec<usize>>,
) {
    let group = open.remove(position);
    let before: BTreeSet<_> = group
        .iter()
        .flat_map(|&member| graph.neighbors_directed(member, petgraph::Incoming))
        .collect();
    while let Some(next) =
        open.iter().position(|other| other.iter().any(|member| before.contains(member)))
    {
        append(next, open, graph, ordered);
    }
    ordered.push(group);
}
