//! The global controller and the wrappers' control layers.

use super::Fault;
use super::scanner::Scanner;
use crate::arch::ports::Position;
use crate::config::{ConcreteConfiguration, ControllerSettings, PeSettings};
use std::collections::VecDeque;

/// The control signals, once the run bit is set.
pub type ControlWord = Option<u64>;

pub struct ControlNetwork<'a> {
    settings: &'a ControllerSettings,
    dimensions: usize,
    depth: usize,
    scanner: Scanner<'a>,
    /// The comparators' last results, and the signals that follow from them.
    known: Option<(u128, u64)>,
    /// The signals of an iteration that began in the last cycle.
    fresh: ControlWord,
    /// The output of each PE's layer, then the controller's.
    words: Vec<ControlWord>,
    layers: Vec<Layer>,
}

struct Layer {
    position: Position,
    /// A position in `words`.
    source: Option<usize>,
    delay: u32,
    previous: ControlWord,
    /// Each change, with the cycle in which it shows.
    changes: VecDeque<(u64, ControlWord)>,
}

impl<'a> ControlNetwork<'a> {
    pub fn new(
        configuration: &'a ConcreteConfiguration,
        members: &[Position],
        settings: &[PeSettings],
    ) -> Self {
        let ConcreteConfiguration { architecture, region, controller, .. } = configuration;
        let size = architecture.size();
        let layer = |(&position, settings): (&Position, &PeSettings)| Layer {
            position,
            source: settings.control.and_then(|link| match link.side {
                None => (position == region.anchor(size)).then_some(members.len()),
                Some(side) => members.binary_search(&position.neighbour(side, size)?).ok(),
            }),
            delay: settings.control.map_or(1, |link| link.delay),
            previous: None,
            changes: VecDeque::new(),
        };
        Self {
            settings: controller,
            dimensions: architecture.scanner.dimensions as usize,
            depth: architecture.wrapper.control_depth as usize,
            scanner: Scanner::new(architecture, &controller.scan),
            known: None,
            fresh: None,
            words: vec![None; members.len() + 1],
            layers: members.iter().zip(settings).map(layer).collect(),
        }
    }

    pub fn word(&self, pe: usize) -> ControlWord {
        self.words[pe]
    }

    pub fn step(&mut self, cycle: u32) -> Result<(), Fault> {
        let cycle = u64::from(cycle);
        for layer in &mut self.layers {
            let word = layer.source.and_then(|source| self.words[source]);
            if word != layer.previous {
                layer.previous = word;
                layer.changes.push_back((cycle + u64::from(layer.delay), word));
            }
        }
        for (layer, word) in self.layers.iter_mut().zip(&mut self.words) {
            if let Some(&(_, change)) = layer.changes.front().filter(|(due, _)| *due == cycle + 1) {
                *word = change;
                layer.changes.pop_front();
            }
            if layer.changes.len() > self.depth {
                let cause = format!("overflow: the control layer holds {} changes", self.depth);
                return Err((layer.position, cause));
            }
        }
        if self.fresh.is_some() {
            self.words[self.layers.len()] = self.fresh;
        }
        self.fresh = self.scanner.begins_iteration().then(|| self.signals());
        self.scanner.step();
        Ok(())
    }

    fn signals(&mut self) -> u64 {
        let operand = |operand: usize| match operand.checked_sub(self.dimensions) {
            None => self.scanner.counters.get(operand).map_or(0, |&counter| counter as i32),
            Some(accumulator) => self.scanner.values.get(accumulator).map_or(0, |&value| value),
        };
        let results = self.settings.comparators.iter().rev().fold(0, |results, comparator| {
            results << 1 | u128::from(operand(comparator.operand as usize) >= comparator.threshold)
        });
        if let Some((_, signals)) = self.known.filter(|known| known.0 == results) {
            return signals;
        }
        let terms = self.settings.terms.iter();
        let met = terms.filter(|term| term.ones & !results == 0 && term.zeros & results == 0);
        self.known.insert((results, met.fold(0, |signals, term| signals | term.signals))).1
    }
}
