//! Writes the equations of two aligned nests as one nest.
//!
//! A read that gets its value from different places in different iterations becomes a variable,
//! with one equation for each:
//!
//! ```text
//! for 0 < i < N  { X[i] = A[i] + 1; }              X_old[i] = X_new[i]   if i > 0;
//! for 0 <= i < N { Y[i] = X[i] * 2; }      =>      X_old[i] = X[i]       if i == 0;
//!                                                  Y[i] = X_old[i] * 2;
//! ```

use super::alignment::AlignedNests;
use super::forwarding::{ForwardedRead, Forwarding};
use super::matching::WriteMatch;
use crate::base::error::Result;
use crate::front::lang::{
    Element, Equation, EquationTarget, Loop, Node, NodeId, VariableId, VariableRead,
};
use crate::map::transform::expression::{Copier, here, prune, unchanged};
use crate::poly::Set;

pub fn joined(forwarding: &Forwarding, aligned: &AlignedNests) -> Result<Loop> {
    let [first, second] = &forwarding.nests;
    let fused = Loop {
        iterators: aligned.iterators.clone(),
        ranges: aligned.ranges,
        variables: first.variables.iter().chain(&second.variables).cloned().collect(),
        equations: Vec::new(),
        ..first.clone()
    };
    let mut joiner = Joiner { forwarding, aligned, fused, choices: Vec::new() };
    for (side, nest) in forwarding.nests.iter().enumerate() {
        for position in 0..nest.equations.len() {
            joiner.equation(side, position)?;
        }
    }
    prune(&mut joiner.fused);
    Ok(joiner.fused)
}

struct Joiner<'a> {
    forwarding: &'a Forwarding,
    aligned: &'a AlignedNests,
    fused: Loop,
    /// The variables for reads with several sources, each with its element and its domain.
    choices: Vec<(&'a Element, &'a Set, VariableId)>,
}

impl<'a> Joiner<'a> {
    /// The fused nest's variable for one of the first (`side` 0) or the second nest.
    fn variable(&self, side: usize, variable: VariableId) -> VariableId {
        variable + side * self.forwarding.nests[0].variables.len()
    }

    fn equation(&mut self, side: usize, position: usize) -> Result<()> {
        let (forwarding, alignment) = (self.forwarding, &self.aligned.alignments[side]);
        let (nest, equation) =
            (&forwarding.nests[side], &forwarding.nests[side].equations[position]);
        if equation.domain.is_empty() {
            return Ok(());
        }
        let forwarded = |id: NodeId| forwarding.reads.get(&(position, id)).filter(|_| side == 1);
        // A variable that only copies a forwarded read gets one equation for each source itself.
        if let EquationTarget::Variable(variable) = equation.target
            && let Some(read) = forwarded(equation.root())
        {
            return self.define(self.variable(side, variable), equation, equation.root(), read);
        }
        let mut copy = alignment.copier(nest).equation(equation, &mut |id, into| match (
            &equation.nodes[id],
            forwarded(id),
        ) {
            (Node::Variable(read), _) => {
                let variable = self.variable(side, read.variable);
                let read = VariableRead { variable, distance: alignment.distance(&read.distance) };
                Ok(Some(into.push(Node::Variable(read), &equation.spans[id])))
            }
            (Node::Input(element), Some(read)) => {
                self.forwarded_read(equation, id, element, read, into).map(Some)
            }
            _ => Ok(None),
        })?;
        if let EquationTarget::Variable(variable) = &mut copy.target {
            *variable = self.variable(side, *variable);
        }
        copy.domain = alignment.set(nest, &equation.domain)?.simplify()?;
        self.fused.equations.push(copy);
        Ok(())
    }

    /// Appends what stands for the read `id` of the second nest's equation `reader`.
    fn forwarded_read(
        &mut self,
        reader: &Equation,
        id: NodeId,
        element: &'a Element,
        read: &'a ForwardedRead,
        into: &mut Equation,
    ) -> Result<NodeId> {
        match &read.sources[..] {
            [] => return self.old_value(reader, id, read, into),
            [(writer, source)] if read.rest.is_empty() => {
                return self.new_value(*writer, source, into);
            }
            _ => {}
        }
        let known = self.choices.iter().find(|known| (known.0, known.1) == (element, &read.domain));
        let variable = match known {
            Some(&(.., variable)) => variable,
            None => {
                let name = format!("{}_old", self.fused.signature.arrays[element.array].name);
                let variable = self.fused.variables.push(name);
                self.define(variable, reader, id, read)?;
                self.choices.push((element, &read.domain, variable));
                variable
            }
        };
        Ok(into.push(here(&self.fused, variable), &reader.spans[id]))
    }

    /// Defines `variable` as the value of a forwarded read, with one equation for each source.
    fn define(
        &mut self,
        variable: VariableId,
        reader: &Equation,
        id: NodeId,
        read: &ForwardedRead,
    ) -> Result<()> {
        let (second, alignment) = (&self.forwarding.nests[1], &self.aligned.alignments[1]);
        let start = |region: &Set| -> Result<Equation> {
            let domain = alignment.set(second, region)?.simplify()?;
            Ok(Equation::new(EquationTarget::Variable(variable), &reader.spans[id], domain))
        };
        for (writer, source) in &read.sources {
            let mut case = start(&source.region)?;
            self.new_value(*writer, source, &mut case)?;
            self.fused.equations.push(case);
        }
        let mut case = start(&read.rest)?;
        self.old_value(reader, id, read, &mut case)?;
        self.fused.equations.push(case);
        Ok(())
    }

    /// Appends what a read gives where the first nest does not write its element.
    fn old_value(
        &self,
        reader: &Equation,
        id: NodeId,
        read: &ForwardedRead,
        into: &mut Equation,
    ) -> Result<NodeId> {
        if read.is_zero {
            return Ok(into.push(Node::Literal(0), &reader.spans[id]));
        }
        let copier = self.aligned.alignments[1].copier(&self.forwarding.nests[1]);
        copier.expression(reader, id, into, &mut unchanged)
    }

    /// Appends the value that the first nest's equation `writer` stores for `source`.
    fn new_value(&self, writer: usize, source: &WriteMatch, into: &mut Equation) -> Result<NodeId> {
        let [first, second] = &self.forwarding.nests;
        let equation = &first.equations[writer];
        if let Some(stored) = self.forwarding.stored_variable(writer) {
            let distance =
                self.aligned.forwarded_distance(&source.region, &source.origin, stored)?;
            let distance = distance.expect("the alignment was chosen for its constant distances");
            let read = Node::Variable(VariableRead { variable: stored.variable, distance });
            return Ok(into.push(read, &equation.spans[equation.root()]));
        }
        let of_reader = self.aligned.alignments[1].copier(second);
        let images = source.origin.iter().map(|x| of_reader.affine(x)).collect::<Result<_>>()?;
        let copier = Copier::with_images(first, images, self.fused.iterators.len());
        copier.expression(equation, equation.root(), into, &mut unchanged)
    }
}
