//! The control flow graph of one functional unit, and its out-degree reduction.
//!
//! A node with too many successors is split in two by successor. Its predecessors
//! then choose between the halves, so the decision is made one kernel earlier, and
//! travels back until it meets a node that has a branch target to spare.

use super::kernels::{KernelClasses, KernelSlots};
use super::scan::ScanSpace;
use crate::base::error::Result;
use crate::poly::Set;

/// Node 0 runs first.
pub struct ControlFlowGraph {
    pub nodes: Vec<ControlFlowNode>,
}

pub struct ControlFlowNode {
    pub kernel: KernelSlots,
    /// Whether the node is the first part of a kernel, so that its predecessors run in the previous
    /// iteration.
    begins_iteration: bool,
    /// The most frequently taken edge comes first. The edges' transition spaces partition the
    /// node's iterations.
    pub edges: Vec<Edge>,
}

pub struct Edge {
    /// The next node, or `None` if the unit halts.
    pub target: Option<usize>,
    /// The iterations of the source node after which this edge is taken.
    pub transition_space: Set,
}

impl ControlFlowNode {
    fn iterations(&self) -> Set {
        Set::union(self.edges.iter().map(|edge| &edge.transition_space))
    }

    fn sort_edges(&mut self) {
        self.edges.sort_by_cached_key(|edge| {
            (-edge.transition_space.box_volume(), edge.target.is_none())
        });
    }
}

impl ControlFlowGraph {
    pub fn new(
        KernelClasses { mut parts, iterations }: KernelClasses,
        scan: &ScanSpace,
    ) -> Result<Self> {
        // The class of the first iteration becomes node 0.
        parts[0].sort_by_cached_key(|class| !class.iterations.contains(&scan.point(0)));
        // For each part of the kernel, list its nodes, each with the iterations in which the
        // previous part leads to it. For part 0, the previous part runs one iteration earlier.
        let (mut entries, mut count) = (vec![Vec::new(); parts.len()], 0);
        for (part, classes) in parts.iter().enumerate() {
            for class in classes {
                entries[part]
                    .push((Some(count), scan.advance(&class.iterations, -i64::from(part == 0))?));
                count += 1;
            }
        }
        // The unit halts after its last iteration.
        entries[0].push((None, Set::new([scan.single(iterations - 1)])?));
        let mut nodes = Vec::new();
        for (part, classes) in parts.into_iter().enumerate() {
            for class in classes {
                let mut node = ControlFlowNode {
                    kernel: class.kernel,
                    begins_iteration: part == 0,
                    edges: Vec::with_capacity(4),
                };
                for (target, predecessors) in &entries[(part + 1) % entries.len()] {
                    let transition_space = class.iterations.intersect(predecessors)?.coalesce();
                    if !transition_space.is_empty() {
                        node.edges.push(Edge { target: *target, transition_space });
                    }
                }
                node.sort_edges();
                nodes.push(node);
            }
        }
        Ok(Self { nodes })
    }

    /// Splits nodes until none has more than `degree` successors. False if that takes
    /// more than `most_nodes`.
    pub fn reduce(&mut self, degree: usize, most_nodes: usize, scan: &ScanSpace) -> Result<bool> {
        while let Some(crowded) = self.nodes.iter().position(|node| node.edges.len() > degree) {
            if self.nodes.len() >= most_nodes {
                return Ok(false);
            }
            self.split(crowded, degree, scan)?;
        }
        Ok(true)
    }

    fn split(&mut self, old: usize, degree: usize, scan: &ScanSpace) -> Result<()> {
        let (new, node) = (self.nodes.len(), &mut self.nodes[old]);
        // A node that loops keeps only its loop, and the new node takes the iterations that leave
        // it. Any other node hands its rarest successors to the new node.
        let kept = match node.edges.iter().position(|edge| edge.target == Some(old)) {
            Some(back) => {
                node.edges[..=back].rotate_right(1);
                1
            }
            None => node.edges.len() - degree,
        };
        let (kernel, begins_iteration) = (node.kernel.clone(), node.begins_iteration);
        let half = ControlFlowNode { kernel, begins_iteration, edges: node.edges.split_off(kept) };
        let moved = half.iterations();
        let leads_there = scan.advance(&moved, -i64::from(begins_iteration))?;
        self.nodes.push(half);
        // Each edge to the old node is divided between the two halves.
        for node in &mut self.nodes {
            let Some(at) = node.edges.iter().position(|edge| edge.target == Some(old)) else {
                continue;
            };
            let whole = node.edges.remove(at).transition_space;
            let parts =
                [(old, whole.subtract(&leads_there)?), (new, whole.intersect(&leads_there)?)];
            for (target, part) in parts.into_iter().filter(|(_, part)| !part.is_empty()) {
                node.edges.push(Edge { target: Some(target), transition_space: part.coalesce() });
            }
            node.sort_edges();
        }
        // Node 0 must remain the one that runs first.
        if old == 0 && moved.contains(&scan.point(0)) {
            self.nodes.swap(0, new);
            for edge in self.nodes.iter_mut().flat_map(|node| &mut node.edges) {
                edge.target =
                    edge.target.map(|to| if to == 0 || to == new { new - to } else { to });
            }
        }
        Ok(())
    }
}
