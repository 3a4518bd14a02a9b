//! Control signal allocation.
//!
//! Each branch condition is a partial signal: it must be 1 in some iterations and 0
//! in some others. It joins a global signal that it does not interfere with, as it
//! is or inverted. A one-domain is widened into the don't-care iterations until few
//! constraints are left, since each costs a comparator.

use crate::arch::Controller;
use crate::error::{Capacity, Result};
use crate::poly::{Interval, Polyhedron, Set};

#[derive(Clone, Debug, Default)]
pub struct PartialSignal {
    pub ones: Set,
    pub zeros: Set,
}

#[derive(Default)]
pub struct GlobalSignal {
    /// All that its users ask of it.
    needs: PartialSignal,
    pub one_domain: Set,
}

/// The global signal that serves a partial one.
#[derive(Clone, Copy, Debug, Default)]
pub struct Assignment {
    pub signal: usize,
    pub inverted: bool,
}

impl PartialSignal {
    fn inverse(&self) -> Self {
        Self { ones: self.zeros.clone(), zeros: self.ones.clone() }
    }

    fn is_met_by(&self, one_domain: &Set) -> Result<bool> {
        Ok(!self.zeros.overlaps(one_domain)? && self.ones.is_subset(one_domain)?)
    }

    fn interferes_with(&self, other: &Self) -> Result<bool> {
        Ok(self.ones.overlaps(&other.zeros)? || self.zeros.overlaps(&other.ones)?)
    }

    fn absorb(&mut self, other: &Self) {
        self.ones.unite(&other.ones);
        self.zeros.unite(&other.zeros);
    }

    /// Drops every constraint of `piece` that is not needed to keep the zeros out.
    fn widen(&self, piece: &Polyhedron) -> Result<Polyhedron> {
        // The cuts go first, as they cost an accumulator too.
        let mut piece = piece.clone();
        for cut in piece.cuts().to_vec() {
            let box_alone = Polyhedron::from_bounds(piece.bounds().iter().copied());
            let others = piece.cuts().iter().filter(|other| **other != cut).cloned();
            let wider = others.fold(box_alone, Polyhedron::with);
            if !self.zeros.meets(&wider)? {
                piece = wider;
            }
        }
        for x in 0..piece.dimensions() {
            for open in
                [|b: Interval| Interval::at_most(b.high), |b: Interval| Interval::at_least(b.low)]
            {
                let bound = piece.bounds()[x];
                piece = piece.rebound(x, open(bound));
                if open(bound) != bound && self.zeros.meets(&piece)? {
                    piece = piece.rebound(x, bound);
                }
            }
        }
        Ok(piece)
    }

    /// Adds terms to `terms` until they cover `ones`. Nothing if that makes more than `most`.
    fn cover(&self, ones: &Set, mut terms: Set, most: usize) -> Result<Option<Set>> {
        for piece in ones.pieces() {
            if !terms.covers(piece)? {
                terms.insert(self.widen(piece)?)?;
            }
            if terms.pieces().len() > most {
                return Ok(None);
            }
        }
        Ok(Some(terms))
    }
}

impl GlobalSignal {
    fn terms(&self) -> usize {
        self.one_domain.pieces().len()
    }

    /// The signal that serves `form` as well, if at most `added` more terms can do that.
    fn joined(&self, form: &PartialSignal, added: usize) -> Result<Option<Self>> {
        if self.needs.interferes_with(form)? {
            return Ok(None);
        }
        let mut needs = self.needs.clone();
        needs.absorb(form);
        let (mut kept, mut uncovered) = (Set::default(), form.ones.clone());
        for term in self.one_domain.pieces() {
            match form.zeros.meets(term)? {
                true => uncovered.unite(&self.needs.ones.touching(term)?),
                false => kept.insert(term.clone())?,
            }
        }
        let one_domain = needs.cover(&uncovered, kept, self.terms().saturating_add(added))?;
        Ok(one_domain.map(|one_domain| Self { needs, one_domain }))
    }

    /// Drops the terms that later ones have made needless.
    fn prune(&mut self) -> Result<()> {
        for index in (0..self.terms().saturating_sub(1)).rev() {
            let mut terms = self.one_domain.pieces().to_vec();
            let (term, rest) = (terms.remove(index), Set::new(terms)?);
            if self.needs.ones.restrict(&term)?.is_subset(&rest)? {
                self.one_domain = rest;
            }
        }
        Ok(())
    }
}

/// Colours the signals' interference graph greedily, without building it: a partial
/// signal is compared with each colour's union.
pub fn allocate(
    partials: &[PartialSignal],
    supply: &Controller,
) -> Result<(Vec<GlobalSignal>, Vec<Assignment>)> {
    let wires = Capacity::new("control signals", "controller.signals", supply.signals);
    let (mut signals, mut assignments) = (Vec::new(), Vec::new());
    for partial in partials {
        assignments.push(assign(partial, &mut signals, supply.signals as usize)?);
        // Far beyond the supply, the exact need is not worth the time.
        let terms: usize = signals.iter().map(GlobalSignal::terms).sum();
        if signals.len() > 2 * supply.signals.max(8) as usize {
            return Err(wires.exceeded(format!("over {}", signals.len()), "the loop"));
        } else if terms > 2 * supply.terms.max(32) as usize {
            let capacity = Capacity::new("terms", "controller.terms", supply.terms);
            return Err(capacity.exceeded(format!("about {terms} or more"), "the controller"));
        }
    }
    wires.check(signals.len(), || "the loop".into())?;
    signals.iter_mut().try_for_each(GlobalSignal::prune)?;
    Ok((signals, assignments))
}

fn assign(
    partial: &PartialSignal,
    signals: &mut Vec<GlobalSignal>,
    supply: usize,
) -> Result<Assignment> {
    let forms = [(false, partial.clone()), (true, partial.inverse())];
    for (signal, global) in signals.iter_mut().enumerate() {
        for (inverted, form) in &forms {
            if form.is_met_by(&global.one_domain)? {
                global.needs.absorb(form);
                return Ok(Assignment { signal, inverted: *inverted });
            }
        }
    }
    let (mut best, mut cost) = (None, usize::MAX);
    for (inverted, form) in &forms {
        if let Some(own) = GlobalSignal::default().joined(form, cost - 1)? {
            cost = own.terms().max(1);
            best = Some((Assignment { signal: signals.len(), inverted: *inverted }, own));
        }
    }
    // Joining uses up don't-cares and takes time, so it waits until signals get scarce.
    let mut allowed = if signals.len() < supply { cost } else { usize::MAX };
    'joins: for (signal, global) in
        signals.iter().enumerate().filter(|_| 2 * signals.len() >= supply)
    {
        for (inverted, form) in &forms {
            if let Some(joined) = global.joined(form, allowed)? {
                let added = joined.terms().saturating_sub(global.terms());
                best = Some((Assignment { signal, inverted: *inverted }, joined));
                if added <= cost {
                    break 'joins;
                }
                allowed = added - 1;
            }
        }
    }
    let (assignment, global) = best.unwrap_or_default();
    match signals.get_mut(assignment.signal) {
        Some(old) => *old = global,
        None => signals.push(global),
    }
    Ok(assignment)
}
