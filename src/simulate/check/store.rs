//! The checker's table of terms. It holds each term once, with the place and iteration at which the
//! equations first compute it.
//!
//! There is a term per operation of the loop, so this is what limits the sizes that can be checked.

use crate::arch::isa::Opcode;
use crate::data::ElementType;
use crate::front::lang::Span;
use hashbrown::{DefaultHashBuilder, HashMap, HashTable};
use std::hash::BuildHasher;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum SymbolicTerm {
    Undefined,
    Constant(u32),
    /// An array and an element.
    Input(u32, u32),
    /// An operation on earlier terms. Operands that the opcode does not read are undefined.
    Apply(Opcode, [u32; 3]),
    /// The low bits of a term, as an element of a narrow type holds them.
    Narrowed(ElementType, u32),
}

/// Where the equations first form a term.
#[derive(Clone, Copy)]
struct TermOrigin {
    /// A position in `TermStore::spans`.
    span: u32,
    /// The number of an iteration in `TermStore::iterations`.
    iteration: u32,
    /// Whether an instruction of the job has computed the term as well.
    is_done: bool,
}

/// The peak bytes of a hash table with `count` entries of type `T`, each with a control byte. The
/// table doubles when it is seven eighths full, and the old one stays allocated while it does.
pub fn table_bytes<T>(count: usize) -> usize {
    count * (size_of::<T>() + 1) * 3 * 8 / 7
}

/// Makes room for `more` items. Growing by an eighth wastes less than a `Vec` would by doubling.
fn make_room<T>(list: &mut Vec<T>, more: usize) {
    if list.capacity() - list.len() < more {
        list.reserve_exact(more + 64 + list.len() / 8);
    }
}

#[derive(Default)]
pub struct TermStore {
    terms: Vec<(SymbolicTerm, Option<TermOrigin>)>,
    /// Positions in `terms`, by the hash of the term there.
    numbers: HashTable<u32>,
    hasher: DefaultHashBuilder,
    spans: Vec<Span>,
    span_numbers: HashMap<Span, u32>,
    /// The iterators' values, for one iteration after the other.
    iterations: Vec<i32>,
    iteration_count: u32,
}

impl TermStore {
    /// An upper bound on the bytes that the store takes, including the next time that it grows.
    pub fn bytes(&self) -> usize {
        let lists = size_of_val(&self.terms[..]) + size_of_val(&self.iterations[..]);
        lists + lists / 8 + table_bytes::<u32>(self.terms.len())
    }

    pub fn count(&self) -> u32 {
        self.terms.len() as u32
    }

    pub fn term(&self, number: u32) -> SymbolicTerm {
        self.terms[number as usize].0
    }

    pub fn find(&self, term: SymbolicTerm) -> Option<u32> {
        self.numbers.find(self.hasher.hash_one(term), |&known| self.term(known) == term).copied()
    }

    /// Adds a term that is not yet in the store, and returns its number.
    pub fn add(&mut self, term: SymbolicTerm) -> u32 {
        let number = self.count();
        let Self { terms, numbers, hasher, .. } = self;
        make_room(terms, 1);
        terms.push((term, None));
        let hash = |&number: &u32| hasher.hash_one(terms[number as usize].0);
        numbers.insert_unique(hash(&number), number, hash);
        number
    }

    /// Notes where the equations form a term, unless they have formed it before.
    pub fn set_origin(&mut self, number: u32, span: &Span, iteration: &[i64]) {
        if self.terms[number as usize].1.is_some() {
            return;
        }
        // The reference evaluator refuses iterators beyond 32 bits.
        let values = iteration.iter().map(|&value| value as i32);
        let last = &self.iterations[self.iterations.len().saturating_sub(iteration.len())..];
        if self.iteration_count == 0 || !values.clone().eq(last.iter().copied()) {
            make_room(&mut self.iterations, iteration.len());
            self.iterations.extend(values);
            self.iteration_count += 1;
        }
        let span = *self.span_numbers.entry(span.clone()).or_insert_with(|| {
            self.spans.push(span.clone());
            self.spans.len() as u32 - 1
        });
        let origin = TermOrigin { span, iteration: self.iteration_count - 1, is_done: false };
        self.terms[number as usize].1 = Some(origin);
    }

    /// The place in the source and the iterators' values, if the equations form the term.
    pub fn origin(&self, number: u32) -> Option<(&Span, &[i32])> {
        let origin = self.terms[number as usize].1?;
        let iterators = self.iterations.len() / self.iteration_count as usize;
        let iteration = &self.iterations[origin.iteration as usize * iterators..][..iterators];
        Some((&self.spans[origin.span as usize], iteration))
    }

    pub fn set_done(&mut self, number: u32) {
        if let Some(origin) = &mut self.terms[number as usize].1 {
            origin.is_done = true;
        }
    }

    /// Whether an instruction has computed the term, or `None` if the equations never compute it.
    pub fn is_done(&self, number: u32) -> Option<bool> {
        self.terms[number as usize].1.map(|origin| origin.is_done)
    }
}
