//! Dataflow between two successive nests: which reads of the second get a value of the first, and
//! which writes still have to reach memory once those values are handed over directly.

use super::matching::{AccessInNest, WriteMatch, matches};
use crate::base::error::Result;
use crate::front::lang::{Element, Equation, EquationTarget, Loop, Node, NodeId, VariableRead};
use crate::map::transform::expression::{constant_nodes, outline, where_evaluated};
use crate::poly::Set;
use std::collections::{BTreeMap, BTreeSet};

/// What the program around two nests does with each of its arrays.
pub struct ArrayUse {
    /// Nothing has written the array before the two nests, so it is all 0.
    pub is_zero: Vec<bool>,
    /// The caller or another nest may read the array afterwards.
    pub is_wanted: Vec<bool>,
    /// The two nests lie in a `repeat`, and so may read what they wrote in an earlier round.
    pub is_repeated: bool,
}

/// Both nests number their arrays as the program does.
pub struct Forwarding {
    /// The two nests, in which writes that nothing can see have lost their iterations.
    pub nests: [Loop; 2],
    /// The reads of the second nest that change, by their equation's position and their node.
    pub reads: BTreeMap<(usize, NodeId), ForwardedRead>,
}

pub struct ForwardedRead {
    /// The iterations that make the read.
    pub domain: Set,
    /// The values from the first nest, each with the position of the equation that writes it. Such
    /// an equation is a constant or a single read.
    pub sources: Vec<(usize, WriteMatch)>,
    /// The iterations that read the array as it was before both nests.
    pub rest: Set,
    /// The array is all 0 there.
    pub is_zero: bool,
}

impl Forwarding {
    /// Returns `None` if the dataflow has no affine form, or needs what a nest cannot express.
    pub fn between([first, second]: &[Loop; 2], arrays: &ArrayUse) -> Result<Option<Self>> {
        let mut reads = BTreeMap::new();
        for (position, equation) in second.equations.iter().enumerate() {
            for (id, node) in equation.nodes.iter_enumerated() {
                let Node::Input(element) = node else { continue };
                let domain = where_evaluated(second, equation, id)?;
                let access = AccessInNest { nest: second, element, domain: &domain };
                let Some(sources) = writes_to(access, first)? else { return Ok(None) };
                let is_zero = arrays.is_zero[element.array];
                if !sources.is_empty() || is_zero {
                    let rest = without_regions(&domain, &sources)?;
                    reads.insert((position, id), ForwardedRead { domain, sources, rest, is_zero });
                }
            }
        }
        let mut forwarding = Self { nests: [first.clone(), second.clone()], reads };
        if !forwarding.keeps_narrowing() {
            return Ok(None);
        }
        forwarding.name_computed_values()?;
        Ok((forwarding.spares_reductions() && forwarding.drop_dead_writes(arrays)?)
            .then_some(forwarding))
    }

    /// The variable that the first nest's equation at `position` stores, if it stores one. Any
    /// other forwarded value is the same wherever it is computed.
    pub fn stored_variable(&self, position: usize) -> Option<&VariableRead> {
        match self.nests[0].equations[position].nodes.as_raw_slice() {
            [Node::Variable(read)] => Some(read),
            _ => None,
        }
    }

    /// The positions of the first nest's equations whose values are forwarded.
    pub fn writers(&self) -> BTreeSet<usize> {
        self.reads.values().flat_map(|read| &read.sources).map(|source| source.0).collect()
    }

    /// A narrow array keeps only the low bits of a value. So what is forwarded past one must be
    /// known to have no others.
    fn keeps_narrowing(&self) -> bool {
        let first = &self.nests[0];
        let element_of = |access: &Element| first.signature.arrays[access.array].element;
        self.writers().into_iter().all(|position| {
            let equation = &first.equations[position];
            let stored = equation.output().map(element_of).filter(|stored| stored.is_narrow());
            stored.is_none_or(|stored| match equation.nodes.as_raw_slice() {
                [Node::Literal(word)] => stored.stored(*word) == *word,
                [Node::Input(read)] => element_of(read) == stored,
                _ => false,
            })
        })
    }

    /// Gives a variable to each forwarded value that takes work to compute.
    fn name_computed_values(&mut self) -> Result<()> {
        for position in self.writers() {
            let first = &mut self.nests[0];
            let (equation, root) = (&first.equations[position], first.equations[position].root());
            let is_read = matches!(equation.nodes[root], Node::Input(_) | Node::Variable(_));
            if let Some(output) = equation.output()
                && !is_read
                && !constant_nodes(equation)[root]
            {
                let name = format!("{}_new", first.signature.arrays[output.array].name);
                outline(first, position, &[root])?;
                let variable = first.variables.last_idx();
                first.variables[variable] = name;
            }
        }
        Ok(())
    }

    /// Whether no reduction's body would have to read a variable. That would take another sweep
    /// over its range, or differ from term to term.
    fn spares_reductions(&self) -> bool {
        self.reads.iter().all(|(&(position, id), read)| {
            self.nests[1].equations[position].scopes()[id].is_empty()
                || match &read.sources[..] {
                    [] => true,
                    [(writer, _)] => {
                        read.rest.is_empty() && self.stored_variable(*writer).is_none()
                    }
                    _ => false,
                }
        })
    }

    /// Drops the first nest's writes that the second overwrites, and all writes to arrays that
    /// nothing reads any more. Returns false if the former cannot be found exactly.
    fn drop_dead_writes(&mut self, arrays: &ArrayUse) -> Result<bool> {
        let mut is_wanted = arrays.is_wanted.clone();
        if arrays.is_repeated {
            self.arrays_read().into_iter().for_each(|array| is_wanted[array] = true);
        }
        for equation in self.nests.iter_mut().flat_map(|nest| &mut nest.equations) {
            if equation.output().is_some_and(|output| !is_wanted[output.array]) {
                equation.domain = Set::default();
            }
        }
        for position in 0..self.nests[0].equations.len() {
            let [first, second] = &self.nests;
            let Equation { target, domain, .. } = &first.equations[position];
            let EquationTarget::Output(element) = target else { continue };
            let Some(later) = writes_to(AccessInNest { nest: first, element, domain }, second)?
            else {
                return Ok(false);
            };
            self.nests[0].equations[position].domain = without_regions(domain, &later)?;
        }
        Ok(true)
    }

    /// The arrays that the two nests still read from memory.
    fn arrays_read(&self) -> Vec<usize> {
        let [first, second] = &self.nests;
        let mut read = Vec::from_iter(first.equations.iter().flat_map(Equation::inputs));
        for (position, equation) in second.equations.iter().enumerate() {
            for (id, node) in equation.nodes.iter_enumerated() {
                if let Node::Input(element) = node
                    && self.reads.get(&(position, id)).is_none_or(|read| !read.rest.is_empty())
                {
                    read.push(element);
                }
            }
        }
        read.into_iter().map(|element| element.array).collect()
    }
}

/// The writes of `writer` to the elements of `access`, each with the position of its equation.
fn writes_to(access: AccessInNest, writer: &Loop) -> Result<Option<Vec<(usize, WriteMatch)>>> {
    let mut all = Vec::new();
    for (position, equation) in writer.equations.iter().enumerate() {
        let Some(element) = equation.output() else { continue };
        let write = AccessInNest { nest: writer, element, domain: &equation.domain };
        let Some(found) = matches(access, write)? else { return Ok(None) };
        all.extend(found.into_iter().map(|found| (position, found)));
    }
    Ok(Some(all))
}

fn without_regions(domain: &Set, writes: &[(usize, WriteMatch)]) -> Result<Set> {
    if writes.is_empty() {
        return Ok(domain.clone());
    }
    domain.subtract(&Set::union(writes.iter().map(|(_, write)| &write.region)))?.simplify()
}
