//! A list of commands that takes eight bytes for each.
//!
//! A non-rectangular loop is unrolled, which can give millions of commands. Nearly all of them
//! repeat an earlier one, or differ from it only in where their transfer begins. So the list holds
//! each kind of command once.

use super::command::Command;
use indexmap::IndexSet;
use std::borrow::Cow;

#[derive(Default)]
pub struct List {
    /// The distinct commands, with the constant of each transfer's offset set to 0.
    kinds: IndexSet<Command>,
    entries: Vec<ListEntry>,
}

struct ListEntry {
    kind: u32,
    offset: u32,
}

impl List {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn push(&mut self, mut command: Command) {
        let offset = match &mut command {
            Command::Transfer(transfer) => std::mem::take(&mut transfer.offset.constant),
            _ => 0,
        };
        self.entries.push(ListEntry { kind: self.kinds.insert_full(command).0 as u32, offset });
    }

    pub fn truncate(&mut self, length: usize) {
        self.entries.truncate(length);
    }

    pub fn get(&self, number: usize) -> Option<Cow<'_, Command>> {
        (number < self.len()).then(|| self.at(number))
    }

    pub fn at(&self, number: usize) -> Cow<'_, Command> {
        match self.kind(number) {
            Command::Transfer(kind) => {
                let mut transfer = kind.clone();
                transfer.offset.constant = self.entries[number].offset;
                Cow::Owned(Command::Transfer(transfer))
            }
            other => Cow::Borrowed(other),
        }
    }

    /// The command with this number, without the constant of a transfer's offset.
    pub fn kind(&self, number: usize) -> &Command {
        &self.kinds[self.entries[number].kind as usize]
    }

    /// The [`kind`](Self::kind) of each command in turn.
    pub fn kinds(&self) -> impl Iterator<Item = &Command> {
        (0..self.len()).map(|number| self.kind(number))
    }
}
