//! The global controller and the wrappers' control layers.

use super::Fault;
use super::scanner::Scanner;
use crate::arch::ports::Position;
use crate::config::{ConcreteConfiguration, ControllerSettings, PeSettings};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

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
    /// Per position in `words`, the layers that take that word.
    followers: Vec<Vec<usize>>,
    /// The positions in `words` that show a new word in this cycle, and those that will in the next.
    changed: Vec<usize>,
    changing: Vec<usize>,
    /// The changes that the layers hold: the cycle in which each shows, its layer and its word.
    held: BinaryHeap<Reverse<(u64, usize, ControlWord)>>,
}

struct Layer {
    position: Position,
    delay: u32,
    changes: usize,
}

impl<'a> ControlNetwork<'a> {
    pub fn new(
        configuration: &'a ConcreteConfiguration,
        members: &[Position],
        settings: &[PeSettings],
    ) -> Self {
        let ConcreteConfiguration { architecture, region, controller, .. } = configuration;
        let size = architecture.size();
        let (mut layers, mut followers) = (Vec::new(), vec![Vec::new(); members.len() + 1]);
        for (&position, settings) in members.iter().zip(settings) {
            let source = settings.control.and_then(|link| match link.side {
                None => (position == region.anchor(size)).then_some(members.len()),
                Some(side) => members.binary_search(&position.neighbour(side, size)?).ok(),
            });
            if let Some(source) = source {
                followers[source].push(layers.len());
            }
            let delay = settings.control.map_or(1, |link| link.delay);
            layers.push(Layer { position, delay, changes: 0 });
        }
        Self {
            settings: controller,
            dimensions: architecture.scanner.dimensions as usize,
            depth: architecture.wrapper.control_depth as usize,
            scanner: Scanner::new(architecture, &controller.scan),
            known: None,
            fresh: None,
            words: vec![None; members.len() + 1],
            layers,
            followers,
            changed: Vec::new(),
            changing: Vec::new(),
            held: BinaryHeap::new(),
        }
    }

    pub fn word(&self, pe: usize) -> ControlWord {
        self.words[pe]
    }

    pub fn step(&mut self, cycle: u32) -> Result<(), Fault> {
        self.step_layers(cycle.into())?;
        let controller = self.layers.len();
        if self.fresh.is_some() && self.fresh != self.words[controller] {
            self.words[controller] = self.fresh;
            self.changing.push(controller);
        }
        self.fresh = self.scanner.begins_iteration().then(|| self.signals());
        self.scanner.step();
        Ok(())
    }

    /// Only the layers with a change to take or to show have anything to do.
    fn step_layers(&mut self, cycle: u64) -> Result<(), Fault> {
        let Self { words, layers, followers, changed, changing, held, depth, .. } = self;
        std::mem::swap(changing, changed);
        changing.clear();
        for &source in &*changed {
            for &number in &followers[source] {
                layers[number].changes += 1;
                held.push(Reverse((
                    cycle + u64::from(layers[number].delay),
                    number,
                    words[source],
                )));
            }
        }
        while let Some(&Reverse((due, number, word))) = held.peek()
            && due == cycle + 1
        {
            held.pop();
            (words[number], layers[number].changes) = (word, layers[number].changes - 1);
            changing.push(number);
        }
        let takers = changed.iter().flat_map(|&source| &followers[source]);
        match takers.filter(|&&number| layers[number].changes > *depth).min() {
            None => Ok(()),
            Some(&full) => Err((
                layers[full].position,
                format!("overflow: the control layer holds {depth} changes"),
            )),
        }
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
