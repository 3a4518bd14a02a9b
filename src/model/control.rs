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
    /// The first cycle in which a layer has something to do.
    wakes_at: u64,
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
            wakes_at: 0,
        }
    }

    pub fn word(&self, pe: usize) -> ControlWord {
        self.words[pe]
    }

    pub fn step(&mut self, cycle: u32) -> Result<(), Fault> {
        let cycle = u64::from(cycle);
        if cycle >= self.wakes_at {
            self.step_layers(cycle)?;
        }
        if self.fresh.is_some() && self.fresh != self.words[self.layers.len()] {
            self.words[self.layers.len()] = self.fresh;
            self.wakes_at = cycle + 1;
        }
        self.fresh = self.scanner.begins_iteration().then(|| self.signals());
        self.scanner.step();
        Ok(())
    }

    fn step_layers(&mut self, cycle: u64) -> Result<(), Fault> {
        for layer in &mut self.layers {
            let word = layer.source.and_then(|source| self.words[source]);
            if word != layer.previous {
                layer.previous = word;
                layer.changes.push_back((cycle + u64::from(layer.delay), word));
            }
        }
        self.wakes_at = u64::MAX;
        for (layer, word) in self.layers.iter_mut().zip(&mut self.words) {
            let Some(&(due, change)) = layer.changes.front() else { continue };
            if due == cycle + 1 {
                *word = change;
                layer.changes.pop_front();
            }
            // A change that shows now reaches the next layer in the next cycle.
            self.wakes_at = self.wakes_at.min((due - 1).max(cycle + 1));
            if layer.changes.len() > self.depth {
                let cause = format!("overflow: the control layer holds {} changes", self.depth);
                return Err((layer.position, cause));
            }
        }
        Ok(())
    }

    fn signals(&mut self) -> u64 {
        let operand = |operand: usize| match operand.checked_sub(self.dimensions) {
            None => self.scanner.counter(operand) as i32,
            Some(accumulator) => self.scanner.value(accumulator),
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
