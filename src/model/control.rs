//! The global controller, and the way of its signals to the PEs.

use super::Fault;
use super::layers::{ControlWord, Layers, Link, Source};
use super::scanner::Scanner;
use crate::arch::ports::Position;
use crate::config::{ConcreteConfiguration, ControllerSettings, PeSettings};

pub struct ControlNetwork<'a> {
    controller: Controller<'a>,
    /// The signals of an iteration that began in the last cycle, and those that the controller shows.
    fresh: ControlWord,
    shown: ControlWord,
    layers: Layers,
    members: Vec<Position>,
}

impl<'a> ControlNetwork<'a> {
    pub fn new(
        configuration: &'a ConcreteConfiguration,
        members: &[Position],
        settings: &[PeSettings],
    ) -> Self {
        let ConcreteConfiguration { architecture, region, .. } = configuration;
        let size = architecture.size();
        let link = |(&position, settings): (&Position, &PeSettings)| {
            let link = settings.control?;
            let source = match link.side {
                None => (position == region.anchor(size)).then_some(Source::Controller)?,
                Some(side) => {
                    Source::Layer(members.binary_search(&position.neighbour(side, size)?).ok()?)
                }
            };
            Some(Link { source, delay: link.delay })
        };
        let links: Vec<_> = members.iter().zip(settings).map(link).collect();
        Self {
            controller: Controller::new(configuration),
            fresh: None,
            shown: None,
            layers: Layers::new(&links, architecture.wrapper.control_depth as usize),
            members: members.to_vec(),
        }
    }

    pub fn word(&self, pe: usize) -> ControlWord {
        self.layers.words[pe]
    }

    pub fn step(&mut self, cycle: u32) -> Result<(), Fault> {
        if let Some(signals) = self.fresh
            && self.shown.replace(signals) != self.fresh
        {
            self.layers.change(u64::from(cycle) + 1, signals);
        }
        self.fresh = self.controller.step();
        self.layers.step(cycle.into()).map_err(|full| {
            let cause = format!("overflow: the control layer holds {} changes", self.layers.depth);
            (self.members[full], cause)
        })
    }
}

struct Controller<'a> {
    settings: &'a ControllerSettings,
    dimensions: usize,
    scanner: Scanner<'a>,
    /// The values of the innermost counter at which a comparator can get another result: 0 and its
    /// own thresholds. With a comparator on an accumulator that can be anywhere.
    turns: Option<Vec<i32>>,
    /// The comparators' last results, and the signals that follow from them.
    known: Option<(u128, u64)>,
}

impl<'a> Controller<'a> {
    fn new(
        ConcreteConfiguration { architecture, controller, .. }: &'a ConcreteConfiguration,
    ) -> Self {
        let dimensions = architecture.scanner.dimensions as usize;
        let comparators = &controller.comparators;
        let inner = comparators.iter().filter(|own| own.operand == 0).map(|own| own.threshold);
        let are_on_counters = comparators.iter().all(|own| (own.operand as usize) < dimensions);
        Self {
            settings: controller,
            dimensions,
            scanner: Scanner::new(architecture, &controller.scan),
            turns: are_on_counters.then(|| inner.chain([0]).collect()),
            known: None,
        }
    }

    /// Returns the signals of the iteration that begins in this cycle, if any.
    fn step(&mut self) -> ControlWord {
        let signals = self.scanner.begins_iteration().then(|| self.signals());
        self.scanner.step();
        signals
    }

    fn signals(&mut self) -> u64 {
        if let (Some(turns), Some((_, signals))) = (&self.turns, self.known)
            && !turns.contains(&(self.scanner.counter(0) as i32))
        {
            return signals;
        }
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
