//! Writes a group of statements as the uniform equations of one nest.
//!
//! ```text
//! for i, k: y[i] += a[i][k];        y_old[i,k] = y[i]             if k == 0
//!                                   y_old[i,k] = y_new[i,k-1]     if k > 0
//!                                   y_new[i,k] = y_old[i,k] + a[i,k]
//!                                   y[i]       = y_new[i,k]       if k == n - 1
//! ```

use super::dependences::Group;
use super::flows::{Computation, Flows};
use super::nest::{UniformEquation, UniformNest, UniformTarget};
use super::placement::{Embedding, place};
use super::routes::{Axes, BroadcastChain, Consumer, ValueRoute};
use super::{Attempt, Obstacle, Reason};
use crate::base::error::Result;
use crate::data::{ElementType, Role};
use crate::front::c::model::{ArrayAccess, Term};
use crate::front::c::places::Place;
use crate::front::lang::MAX_ITERATORS;
use crate::poly::Set;
use petgraph::algo::is_cyclic_directed;
use petgraph::graphmap::DiGraphMap;
use std::collections::BTreeMap;

/// A broadcast chain whose equations are still to be written.
struct PendingChain {
    variable: usize,
    writer: usize,
    chain: BroadcastChain,
    element: ElementType,
    place: Place,
}

struct Writer<'a> {
    flows: &'a Flows<'a>,
    axes: Axes<'a>,
    placements: &'a BTreeMap<usize, Embedding>,
    nest: UniformNest,
    /// The variable of each computation that is read.
    variables: BTreeMap<usize, usize>,
    open: Vec<PendingChain>,
    obstacle: Option<Obstacle>,
}

pub fn as_nest(group: Group) -> Result<Attempt<UniformNest>> {
    let flows = match Flows::new(group)? {
        Ok(flows) => flows,
        Err(obstacle) => return Ok(Err(obstacle)),
    };
    // The anchor is the deepest computation, and among those the one with the most operations. Its
    // loops become the nest's iterators.
    let size = |(&number, computation): (&usize, &Computation)| {
        (group.statement(number).loops.len(), computation.value.operations())
    };
    let Some((&anchor, _)) = flows.computations.iter().rev().max_by_key(|&entry| size(entry))
    else {
        return Ok(Ok(UniformNest::default()));
    };
    let (depths, deepest) = (group.free_depths(anchor), group.statement(anchor));
    if depths.len() > MAX_ITERATORS {
        return Ok(Err(Obstacle::new(deepest.place, Reason::Deep)));
    }
    let all: Vec<_> = depths.iter().map(|&x| (x, group.direction(anchor, x))).collect();
    let axes = Axes { space: &group.model.space, all: &all };
    let placements = match place(&flows, anchor, axes)? {
        Ok(placements) => placements,
        Err(obstacle) => return Ok(Err(obstacle)),
    };
    let nest = UniformNest {
        iterators: depths.iter().map(|&x| (x, deepest.loops[x])).collect(),
        ..UniformNest::default()
    };
    let mut writer = Writer {
        flows: &flows,
        axes,
        placements: &placements,
        nest,
        variables: BTreeMap::new(),
        open: Vec::new(),
        obstacle: None,
    };
    writer.all()?;
    if let Some(obstacle) = writer.obstacle.take().or_else(|| writer.disorder()) {
        return Ok(Err(obstacle));
    }
    Ok(Ok(writer.nest))
}

/// Whether `target` is the element that `read` gets, all over `domain`. Such an assignment changes
/// nothing, and needs no equation.
fn is_stored_to(read: &ArrayAccess, target: &UniformTarget, domain: &Set) -> Result<bool> {
    let UniformTarget::Element(target) = target else { return Ok(false) };
    read.index.iter().zip(&target.index).try_fold(read.array == target.array, |all, (a, b)| {
        Ok(all && domain.implies(&a.minus(b))? && domain.implies(&b.minus(a))?)
    })
}

impl UniformNest {
    /// Whether the dependences between its variables form a cycle within one iteration.
    fn has_cycle(&self) -> bool {
        let mut graph = DiGraphMap::<usize, ()>::new();
        for UniformEquation { target, value, .. } in &self.equations {
            for part in value.parts() {
                if let (UniformTarget::Variable(defined), Term::Variable(_, read, distance)) =
                    (target, part)
                    && distance.iter().all(|&steps| steps == 0)
                {
                    graph.add_edge(*defined, *read, ());
                }
            }
        }
        is_cyclic_directed(&graph)
    }
}

impl Writer<'_> {
    fn name_of(&self, statement: usize) -> &str {
        let group = self.flows.group;
        &group.model.arrays[group.statement(statement).target.array].name
    }

    fn add_variable(&mut self, name: String) -> usize {
        self.nest.variables.push(name);
        self.nest.variables.len() - 1
    }

    fn here(&self, element: ElementType, variable: usize) -> Term {
        Term::Variable(element, variable, vec![0; self.axes.all.len()])
    }

    fn all(&mut self) -> Result<()> {
        let flows = self.flows;
        for (&number, computation) in flows.computations.iter().filter(|entry| entry.1.is_read) {
            let array = &flows.group.model.arrays[flows.group.statement(number).target.array];
            let is_plain = array.role == Role::Tmp && computation.stores.is_empty();
            let variable =
                self.add_variable(format!("{}{}", array.name, if is_plain { "" } else { "_new" }));
            self.variables.insert(number, variable);
        }
        for (&number, computation) in &flows.computations {
            self.computation(number, computation)?;
        }
        while !self.open.is_empty() {
            // A broadcast chain that is fed by another one is written first, since it may extend
            // the domain of the one that feeds it.
            let mut legs = Vec::new();
            for PendingChain { chain, .. } in &self.open {
                let (set, origin) = self.axes.start(chain)?;
                legs.push(
                    self.axes
                        .whole_route(&set, &origin, Consumer::BroadcastStart)?
                        .map_or(0, |route| route.broadcast_chains.len()),
                );
            }
            let open = self
                .open
                .remove((0..legs.len()).rev().max_by_key(|&position| legs[position]).unwrap_or(0));
            self.define_broadcast_chain(open)?;
        }
        Ok(())
    }

    fn computation(&mut self, number: usize, computation: &Computation) -> Result<()> {
        let (placement, statement) =
            (&self.placements[&number], self.flows.group.statement(number));
        let (domain, place) = (placement.set(self.axes, &computation.domain)?, statement.place);
        let value = self.with_variables(
            &computation.value.substitute(&placement.statement_variables)?,
            &domain,
            place,
            true,
            &mut Vec::new(),
        )?;
        let index = statement.target.index.iter().map(|subscript| {
            subscript
                .substitute(placement.statement_variables.len(), &placement.statement_variables)
        });
        let target = UniformTarget::Element(ArrayAccess {
            index: index.collect(),
            ..statement.target.clone()
        });
        match self.variables.get(&number) {
            Some(&variable) => {
                let stored = self.here(value.element(), variable);
                self.define(UniformTarget::Variable(variable), &domain, value, place)?;
                self.define(target, &placement.set(self.axes, &computation.stores)?, stored, place)
            }
            None => self.define(target, &domain, value, place),
        }
    }

    /// Defines `target` on `domain`, with one equation for each case of `value`.
    fn define(
        &mut self,
        target: UniformTarget,
        domain: &Set,
        value: Term,
        place: Place,
    ) -> Result<()> {
        match value {
            _ if domain.is_empty() => {}
            Term::Cases(cases) => {
                for (set, term) in cases {
                    self.define(target.clone(), &domain.intersect(&set)?, term, place)?;
                }
            }
            Term::Read(_, read) if is_stored_to(&read, &target, domain)? => {}
            value => self.nest.equations.push(UniformEquation {
                place,
                target,
                domain: domain.simplify()?,
                value,
            }),
        }
        Ok(())
    }

    /// Turns reads of computations into reads of variables. Cases at the top of the term stay,
    /// since each becomes an equation. Cases inside an operand get a variable of their own, and
    /// `named` lists those variables for this statement, so that equal operands share one.
    fn with_variables(
        &mut self,
        term: &Term,
        domain: &Set,
        place: Place,
        is_top: bool,
        named: &mut Vec<(Term, Set, Term)>,
    ) -> Result<Term> {
        match term {
            Term::Read(element, access) => match self.flows.writer(access) {
                Some(writer) => {
                    let origin = self.placements[&writer].of(self.axes.space, &access.index);
                    self.fetch(
                        writer,
                        *element,
                        self.axes.route(domain, &origin, Consumer::Statement)?,
                        access.place,
                    )
                }
                None => Ok(term.clone()),
            },
            Term::Apply(operator, element, operands) => {
                let operands = operands
                    .iter()
                    .map(|operand| self.with_variables(operand, domain, place, false, named));
                Ok(Term::Apply(*operator, *element, operands.collect::<Result<_>>()?))
            }
            Term::Cases(cases) => {
                if let Some((.., read)) =
                    named.iter().find(|entry| (&entry.0, &entry.1) == (term, domain))
                {
                    return Ok(read.clone());
                }
                let mut all = Vec::new();
                for (set, case) in cases {
                    let part = domain.intersect(set)?;
                    if !part.is_empty() {
                        all.push((
                            part.clone(),
                            self.with_variables(case, &part, place, true, named)?,
                        ));
                    }
                }
                let value = Term::cases(all);
                if is_top || !matches!(value, Term::Cases(_)) {
                    return Ok(value);
                }
                let variable = self.add_variable(self.name_for(term));
                self.define(UniformTarget::Variable(variable), domain, value, place)?;
                named.push((term.clone(), domain.clone(), self.here(term.element(), variable)));
                Ok(self.here(term.element(), variable))
            }
            _ => Ok(term.clone()),
        }
    }

    fn name_for(&self, cases: &Term) -> String {
        let name = |access: &ArrayAccess| match self.flows.writer(access) {
            Some(writer) => self.name_of(writer),
            None => &self.flows.group.model.arrays[access.array].name,
        };
        cases.accesses().next().map_or("choice".into(), |access| format!("{}_old", name(access)))
    }

    /// The term that reads what the statement `writer` computes, over this route. If the route is
    /// blocked, it records the obstacle and returns a placeholder.
    fn fetch(
        &mut self,
        writer: usize,
        element: ElementType,
        route: ValueRoute,
        place: Place,
    ) -> Result<Term> {
        let (chain, distance) = match route {
            ValueRoute::Direct(distance) => {
                return Ok(Term::Variable(element, self.variables[&writer], distance));
            }
            ValueRoute::Broadcast(chain, distance) => (chain, distance),
            ValueRoute::Blocked(reason) => {
                let write = Some(self.flows.group.statement(writer).place);
                self.obstacle.get_or_insert(Obstacle { write, ..Obstacle::new(place, reason) });
                return Ok(Term::Literal(element, 0));
            }
        };
        // Readers that need the same broadcast chain share it.
        let is_same = |open: &PendingChain| {
            (open.writer, open.chain.axis, open.chain.gap, &open.chain.origin)
                == (writer, chain.axis, chain.gap, &chain.origin)
        };
        let variable = match self.open.iter().position(is_same) {
            Some(same) => {
                self.open[same].chain.domain.unite(&chain.domain);
                self.open[same].variable
            }
            None => {
                let variable = self.add_variable(format!("{}_copy", self.name_of(writer)));
                self.open.push(PendingChain { variable, writer, chain, element, place });
                variable
            }
        };
        Ok(Term::Variable(element, variable, distance))
    }

    /// Writes the equations of a broadcast chain. Its first iteration fetches the value, and each
    /// later one copies it from the iteration before.
    fn define_broadcast_chain(
        &mut self,
        PendingChain { variable, writer, mut chain, element, place }: PendingChain,
    ) -> Result<()> {
        chain.domain = chain.domain.simplify()?;
        let (start, origin) = self.axes.start(&chain)?;
        let first = self.fetch(
            writer,
            element,
            self.axes.route(&start, &origin, Consumer::BroadcastStart)?,
            place,
        )?;
        self.define(UniformTarget::Variable(variable), &start, first, place)?;
        let mut step = vec![0; self.axes.all.len()];
        step[chain.axis] = self.axes.all[chain.axis].1;
        self.define(
            UniformTarget::Variable(variable),
            &chain.domain.subtract(&start)?,
            Term::Variable(element, variable, step),
            place,
        )
    }

    /// Finds a dependence that keeps the finished nest from running well, or from running at all.
    fn disorder(&self) -> Option<Obstacle> {
        let is_stored_by = |x: usize| {
            let mut targets = self.nest.equations.iter().map(|equation| &equation.target);
            targets.any(|target| matches!(target, UniformTarget::Element(access) if access.index.iter().any(|subscript| subscript.coefficients[x] != 0)))
        };
        for UniformEquation { place, value, .. } in &self.nest.equations {
            for part in value.parts() {
                let Term::Variable(_, _, distance) = part else { continue };
                // Look for a stencil over time with two or more dimensions of space: the outermost
                // loop indexes no stored element, and carries a dependence that runs backward in
                // space. The mapper skews only one iterator, so such time steps must run one by one
                // anyway.
                let is_step =
                    distance.len() > 2 && distance[0] != 0 && !is_stored_by(self.axes.all[0].0);
                if is_step
                    && distance
                        .iter()
                        .zip(self.axes.all)
                        .any(|(steps, axis)| steps * axis.1 < 0 && is_stored_by(axis.0))
                {
                    return Some(Obstacle::new(*place, Reason::Backward));
                }
            }
        }
        self.nest.has_cycle().then(|| Obstacle::new(self.nest.equations[0].place, Reason::Backward))
    }
}
