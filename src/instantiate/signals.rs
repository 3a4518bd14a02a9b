//! Control signal allocation.
//!
//! Each branch condition is a partial signal: it must be 1 in some iterations and 0
//! in some others. It joins a global signal that it does not interfere with, as it
//! is or inverted. A one-domain is widened into the don't-care iterations until few
//! constraints are left, since each costs a comparator.

use crate::error::Result;
use crate::poly::{Polyhedron, Set};

#[derive(Clone, Debug, Default)]
pub struct PartialSignal {
    pub ones: Set,
    pub zeros: Set,
}

pub struct GlobalSignal {
    /// All that its users ask of it.
    needs: PartialSignal,
    pub one_domain: Set,
}

/// The global signal that serves a partial one.
#[derive(Clone, Copy, Debug)]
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

    /// Both in one signal, unless they interfere.
    fn join(&self, other: &Self) -> Result<Option<Self>> {
        let interfere = self.ones.overlaps(&other.zeros)? || self.zeros.overlaps(&other.ones)?;
        Ok((!interfere).then(|| Self {
            ones: Set::union([&self.ones, &other.ones]),
            zeros: Set::union([&self.zeros, &other.zeros]),
        }))
    }

    /// Drops every constraint of `piece` that is not needed to keep the zeros out.
    fn widen(&self, piece: &Polyhedron) -> Result<Polyhedron> {
        // The cuts go first, as they cost an accumulator too.
        let mut constraints: Vec<_> = piece.constraints().collect();
        constraints.rotate_right(piece.cuts().len());
        let mut next = 0;
        while next < constraints.len() {
            let dropped = constraints.remove(next);
            let wider =
                Polyhedron::from_constraints(piece.dimensions(), constraints.iter().cloned());
            if self.zeros.meets(&wider)? {
                constraints.insert(next, dropped);
                next += 1;
            }
        }
        Ok(Polyhedron::from_constraints(piece.dimensions(), constraints))
    }

    fn into_global(self) -> Result<GlobalSignal> {
        let mut terms: Vec<Polyhedron> = Vec::new();
        for piece in self.ones.pieces() {
            if !Set::new([piece.clone()])?.is_subset(&Set::new(terms.clone())?)? {
                terms.push(self.widen(piece)?);
            }
        }
        for index in (0..terms.len().saturating_sub(1)).rev() {
            let term = terms.remove(index);
            if !self.ones.restrict(&term)?.is_subset(&Set::new(terms.clone())?)? {
                terms.insert(index, term);
            }
        }
        Ok(GlobalSignal { needs: self, one_domain: Set::new(terms)? })
    }
}

impl GlobalSignal {
    fn terms(&self) -> usize {
        self.one_domain.pieces().len()
    }
}

/// Colours the signals' interference graph greedily, without building it: a partial
/// signal is compared with each colour's union. May return more than `supply` signals.
pub fn allocate(
    partials: &[PartialSignal],
    supply: usize,
) -> Result<(Vec<GlobalSignal>, Vec<Assignment>)> {
    let mut signals = Vec::new();
    let assignments = partials.iter().map(|partial| assign(partial, &mut signals, supply));
    let assignments = assignments.collect::<Result<_>>()?;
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
                global.needs.ones = Set::union([&global.needs.ones, &form.ones]);
                global.needs.zeros = Set::union([&global.needs.zeros, &form.zeros]);
                return Ok(Assignment { signal, inverted: *inverted });
            }
        }
    }
    // Each option with the terms that it adds. A signal of its own counts as one more.
    let mut options = Vec::new();
    for (inverted, form) in &forms {
        let own = form.clone().into_global()?;
        let surcharge = if signals.len() < supply { 1 } else { 1 << 16 };
        options.push((
            own.terms() + surcharge,
            Assignment { signal: signals.len(), inverted: *inverted },
            own,
        ));
    }
    // Joining uses up don't-cares and takes time, so it waits until signals get scarce.
    for (signal, global) in signals.iter().enumerate().filter(|_| 2 * signals.len() >= supply) {
        for (inverted, form) in &forms {
            if let Some(joined) = global.needs.join(form)? {
                let joined = joined.into_global()?;
                let added = joined.terms().saturating_sub(global.terms());
                options.push((added, Assignment { signal, inverted: *inverted }, joined));
            }
        }
    }
    let best = (0..options.len()).min_by_key(|&option| options[option].0).unwrap_or(0);
    let (_, assignment, global) = options.swap_remove(best);
    match signals.get_mut(assignment.signal) {
        Some(old) => *old = global,
        None => signals.push(global),
    }
    Ok(assignment)
}
