//! Control signal allocation.
//!
//! Each branch condition is a partial signal: it must be 1 in some iterations and 0
//! in some others. It joins a global signal that it does not interfere with, as it
//! is or inverted. A one-domain is widened into the don't-care iterations until few
//! constraints are left, since each costs a comparator.
//!
//! A branch that needs 1 at `n == 3` and 0 for `1 <= n <= 2` gets the one-domain `n >= 3`. A
//! second one that needs 0 at `n == 5` and 1 at `n == 0` can use the same signal, inverted.
//!
//! Joining saves a signal but costs terms. So allocation first joins only where that is cheap. If
//! the result has too many signals, it starts again and joins wherever it can. Then it dissolves
//! the surplus signals, by moving their users to the others.

use crate::arch::Controller;
use crate::base::error::{Capacity, Result};
use crate::base::resource::Resource;
use crate::poly::{Interval, Polyhedron, Set};

/// Allocation gives up once it needs this many times the supply, since the exact need is then not
/// worth the time. A smaller supply counts as `LEAST_SIGNALS` or `LEAST_TERMS` here.
const GIVE_UP_FACTOR: usize = 2;
const LEAST_SIGNALS: u32 = 8;
const LEAST_TERMS: u32 = 32;

/// The iterations in neither set are don't-cares.
#[derive(Clone, Debug, Default)]
pub struct PartialSignal {
    pub ones: Set,
    pub zeros: Set,
}

#[derive(Clone, Default)]
pub struct GlobalSignal {
    /// The union of the partial signals that it serves.
    needs: PartialSignal,
    /// The iterations in which it is 1. Each piece takes a term of the controller.
    pub one_domain: Set,
}

/// The global signal that serves a partial one.
#[derive(Clone, Copy, Debug, Default)]
pub struct SignalAssignment {
    pub signal: usize,
    pub inverted: bool,
}

impl PartialSignal {
    /// The terms that this would take as a separate global signal, in its cheaper polarity.
    pub fn least_terms(&self) -> Result<usize> {
        Ok(new_signal(&SignalPolarity::both(self), 0)?.global.cost())
    }

    fn inverse(&self) -> Self {
        Self { ones: self.zeros.clone(), zeros: self.ones.clone() }
    }

    /// Roughly how many iterations are not don't-cares.
    fn known_iterations(&self) -> i64 {
        self.ones.box_volume() + self.zeros.box_volume()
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
        // Drop the non-rectangular constraints first, as each also costs an accumulator.
        let mut piece = piece.clone();
        for cut in piece.cuts().to_vec() {
            let box_alone = Polyhedron::from_bounds(piece.bounds().iter().copied());
            let others = piece.cuts().iter().filter(|other| **other != cut).cloned();
            let wider = others.fold(box_alone, Polyhedron::with);
            if !self.zeros.meets(&wider)? {
                piece = wider;
            }
        }
        // Then each iterator's lower bound, and its upper one.
        for x in 0..piece.dimensions() {
            let without_low = Interval::at_most(piece.bounds()[x].high);
            piece = self.relax(piece, x, without_low)?;
            let without_high = Interval::at_least(piece.bounds()[x].low);
            piece = self.relax(piece, x, without_high)?;
        }
        Ok(piece)
    }

    /// `piece` with `wider` bounds on `x`, unless that lets a zero in.
    fn relax(&self, piece: Polyhedron, x: usize, wider: Interval) -> Result<Polyhedron> {
        let old = piece.bounds()[x];
        let piece = piece.rebound(x, wider);
        let is_too_wide = wider != old && self.zeros.meets(&piece)?;
        Ok(if is_too_wide { piece.rebound(x, old) } else { piece })
    }

    /// Adds terms to `terms` until they cover `ones`. Returns `None` if that makes more than `most`
    /// terms.
    fn cover(&self, ones: &Set, mut terms: Set, most: Option<usize>) -> Result<Option<Set>> {
        for piece in ones.pieces() {
            if !terms.covers(piece)? {
                terms.insert(self.widen(piece)?)?;
            }
            if most.is_some_and(|most| terms.pieces().len() > most) {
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

    /// The number of its terms, but at least 1. A signal that is never 1 has no terms, but still
    /// takes a wire.
    fn cost(&self) -> usize {
        self.terms().max(1)
    }

    /// This signal, changed so that it serves `form` as well. It is `None` if the two interfere, or
    /// if that adds more than `most_added` terms.
    fn joined(&self, form: &PartialSignal, most_added: Option<usize>) -> Result<Option<Self>> {
        if self.needs.interferes_with(form)? {
            return Ok(None);
        }
        let mut needs = self.needs.clone();
        needs.absorb(form);
        // A term that covers one of the new zeros is dropped, and the ones that it covered are
        // covered again.
        let mut kept = Set::default();
        let mut uncovered = form.ones.clone();
        for term in self.one_domain.pieces() {
            match form.zeros.meets(term)? {
                true => uncovered.unite(&self.needs.ones.touching(term)?),
                false => kept.insert(term.clone())?,
            }
        }
        let most = most_added.map(|added| self.terms() + added);
        let one_domain = needs.cover(&uncovered, kept, most)?;
        Ok(one_domain.map(|one_domain| Self { needs, one_domain }))
    }

    /// Drops the terms that later ones have made needless.
    fn prune(&mut self) -> Result<()> {
        for index in (0..self.terms().saturating_sub(1)).rev() {
            let mut terms = self.one_domain.pieces().to_vec();
            let term = terms.remove(index);
            let rest = Set::new(terms)?;
            if self.needs.ones.restrict(&term)?.is_subset(&rest)? {
                self.one_domain = rest;
            }
        }
        Ok(())
    }
}

/// Whether allocation saves terms or signals, once half of the signals are taken.
#[derive(Clone, Copy, PartialEq)]
enum Economy {
    Terms,
    Signals,
}

/// Each partial signal's assignment names one of the global signals.
type Allocation = (Vec<GlobalSignal>, Vec<SignalAssignment>);

pub fn allocate(partials: &[PartialSignal], supply: &Controller) -> Result<Allocation> {
    let most = supply.signals as usize;
    let (mut signals, mut assignments) = colour(partials, supply, Economy::Terms)?;
    if (most + 1..=most + most.div_ceil(2)).contains(&signals.len()) {
        (signals, assignments) = colour(partials, supply, Economy::Signals)?;
        // Dissolve the last signals first. They have the fewest users, and those users have the
        // most don't-cares.
        for signal in (0..signals.len()).rev() {
            if signals.len() > most {
                dissolve(signal, partials, &mut signals, &mut assignments)?;
            }
        }
    }
    wires(supply).check(signals.len(), || "the loop".into())?;
    signals.iter_mut().try_for_each(GlobalSignal::prune)?;
    Ok((signals, assignments))
}

fn wires(supply: &Controller) -> Capacity {
    Capacity::new(Resource::ControlSignals, supply.signals)
}

/// Colours the signals' interference graph greedily, without building it: a partial
/// signal is compared with each colour's union.
fn colour(partials: &[PartialSignal], supply: &Controller, economy: Economy) -> Result<Allocation> {
    let mut signals = Vec::new();
    let mut assignments = vec![SignalAssignment::default(); partials.len()];
    let mut order: Vec<usize> = (0..partials.len()).collect();
    // If signals have to be shared, the partial signals with the fewest don't-cares go first. Their
    // global signals often serve the rest unchanged.
    if partials.len() > supply.signals as usize {
        order.sort_by_cached_key(|&partial| -partials[partial].known_iterations());
    }
    for partial in order {
        assignments[partial] =
            assign(&partials[partial], &mut signals, supply.signals as usize, economy)?;
        let terms: usize = signals.iter().map(GlobalSignal::terms).sum();
        if signals.len() > GIVE_UP_FACTOR * supply.signals.max(LEAST_SIGNALS) as usize {
            return Err(wires(supply).exceeded(format!("over {}", signals.len()), "the loop"));
        } else if terms > GIVE_UP_FACTOR * supply.terms.max(LEAST_TERMS) as usize {
            let capacity = Capacity::new(Resource::Terms, supply.terms);
            return Err(capacity.exceeded(format!("about {terms} or more"), "the controller"));
        }
    }
    Ok((signals, assignments))
}

/// A partial signal as it is, or inverted.
struct SignalPolarity {
    needs: PartialSignal,
    inverted: bool,
}

/// A possible assignment for a partial signal, and the global signal as it would then be.
#[derive(Default)]
struct Proposal {
    assignment: SignalAssignment,
    global: GlobalSignal,
}

impl SignalPolarity {
    fn both(partial: &PartialSignal) -> [Self; 2] {
        [
            Self { needs: partial.clone(), inverted: false },
            Self { needs: partial.inverse(), inverted: true },
        ]
    }
}

impl Proposal {
    fn accept(self, signals: &mut Vec<GlobalSignal>) -> SignalAssignment {
        match signals.get_mut(self.assignment.signal) {
            Some(old) => *old = self.global,
            None => signals.push(self.global),
        }
        self.assignment
    }
}

/// Finds `partial` a global signal: one that serves it already, a new one, or a changed one.
fn assign(
    partial: &PartialSignal,
    signals: &mut Vec<GlobalSignal>,
    supply: usize,
    economy: Economy,
) -> Result<SignalAssignment> {
    if let Some(assignment) = served_already(partial, signals)? {
        return Ok(assignment);
    }
    let forms = SignalPolarity::both(partial);
    let mut best = new_signal(&forms, signals.len())?;
    // Joining uses up don't-cares and takes time, so it waits until half the signals are taken.
    if 2 * signals.len() >= supply {
        let (cost, has_spare) = (best.global.cost(), signals.len() < supply);
        let join = match economy {
            Economy::Terms => cheapest_join(&forms, signals, cost, has_spare.then_some(cost))?,
            Economy::Signals => cheapest_join(&forms, signals, 0, None)?,
        };
        best = join.unwrap_or(best);
    }
    Ok(best.accept(signals))
}

/// Removes a signal, if the others can take all its users.
fn dissolve(
    signal: usize,
    partials: &[PartialSignal],
    signals: &mut Vec<GlobalSignal>,
    assignments: &mut [SignalAssignment],
) -> Result<()> {
    let (mut others, mut moved) = (signals.clone(), Vec::new());
    others.remove(signal);
    for user in (0..partials.len()).filter(|&user| assignments[user].signal == signal) {
        let assignment = match served_already(&partials[user], &mut others)? {
            Some(assignment) => assignment,
            None => {
                match cheapest_join(&SignalPolarity::both(&partials[user]), &others, 0, None)? {
                    Some(join) => join.accept(&mut others),
                    None => return Ok(()),
                }
            }
        };
        moved.push((user, assignment));
    }
    assignments
        .iter_mut()
        .for_each(|assignment| assignment.signal -= usize::from(assignment.signal > signal));
    moved.into_iter().for_each(|(user, assignment)| assignments[user] = assignment);
    *signals = others;
    Ok(())
}

/// The first signal whose one-domain serves `partial` as it is, or inverted.
fn served_already(
    partial: &PartialSignal,
    signals: &mut [GlobalSignal],
) -> Result<Option<SignalAssignment>> {
    let PartialSignal { ones, zeros } = partial;
    for (signal, GlobalSignal { needs, one_domain }) in signals.iter_mut().enumerate() {
        for (ones, zeros, inverted) in [(ones, zeros, false), (zeros, ones, true)] {
            if !zeros.overlaps(one_domain)? && ones.is_subset(one_domain)? {
                needs.ones.unite(ones);
                needs.zeros.unite(zeros);
                return Ok(Some(SignalAssignment { signal, inverted }));
            }
        }
    }
    Ok(None)
}

/// Proposes a new global signal with this number, for the polarity that takes fewer terms.
fn new_signal(forms: &[SignalPolarity], signal: usize) -> Result<Proposal> {
    let mut best: Option<Proposal> = None;
    for SignalPolarity { needs, inverted } in forms {
        let most = best.as_ref().map(|best| best.global.cost() - 1);
        if most == Some(0) && !needs.ones.is_empty() {
            break;
        }
        if let Some(global) = GlobalSignal::default().joined(needs, most)? {
            best = Some(Proposal {
                assignment: SignalAssignment { signal, inverted: *inverted },
                global,
            });
        }
    }
    Ok(best.unwrap_or_default())
}

/// Proposes the first join that adds at most `fine` terms, or else the one that adds the fewest. No
/// join may add more than `most_added`.
fn cheapest_join(
    forms: &[SignalPolarity],
    signals: &[GlobalSignal],
    fine: usize,
    mut most_added: Option<usize>,
) -> Result<Option<Proposal>> {
    let mut best = None;
    for (signal, old) in signals.iter().enumerate() {
        for SignalPolarity { needs, inverted } in forms {
            let Some(global) = old.joined(needs, most_added)? else { continue };
            let added = global.terms().saturating_sub(old.terms());
            best = Some(Proposal {
                assignment: SignalAssignment { signal, inverted: *inverted },
                global,
            });
            if added <= fine {
                return Ok(best);
            }
            most_added = Some(added - 1);
        }
    }
    Ok(best)
}
