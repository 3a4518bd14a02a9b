//! The orders in which statements and loops may run, by the elements that they touch.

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
                .is_none_or(|own| !own.is_empty())
    }

    /// The groups of statements that depend on each other in a circle, in an order in which they
    /// may run. It is that of the text, but that mere copies wait until something needs them.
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
        open.iter_mut().for_each(|own| own.sort_unstable());
        open.sort();
        let only_copies =
            |own: &Vec<usize>| own.iter().all(|&own| group.statement(own).value.operations() == 0);
        open.sort_by_key(only_copies);
        let mut ordered = Vec::new();
        while !open.is_empty() {
            append(0, &mut open, &graph, &mut ordered);
        }
        ordered
    }

    /// The loop that an obstacle crosses, or the nearest one around that. It must be able to go
    /// outermost, as the outermost always is.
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

/// Moves a group to `ordered`, behind all that it waits for.
fn append(
    position: usize,
    open: &mut Vec<Vec<usize>>,
    graph: &DiGraphMap<usize, ()>,
    ordered: &mut Vec<Vec<usize>>,
) {
    let group = open.remove(position);
    let before: BTreeSet<_> =
        group.iter().flat_map(|&own| graph.neighbors_directed(own, petgraph::Incoming)).collect();
    while let Some(next) =
        open.iter().position(|other| other.iter().any(|own| before.contains(own)))
    {
        append(next, open, graph, ordered);
    }
    ordered.push(group);
}
