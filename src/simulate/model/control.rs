//! The global controller, and the network that carries its signals to the PEs.

use super::Fault;
use super::layers::{ControlWord, Layers, SignalLink, SignalSource};
use super::scanner::ScannerState;
use crate::arch::Architecture;
use crate::arch::ports::Position;
use crate::artifact::config::{ConcreteConfiguration, ControllerSettings, PeSettings};

pub struct ControlNetwork<'a> {
    controller: ControllerState<'a>,
    /// The controller's two pipeline stages: the signals that it computed in the previous cycle, if
    /// any, and the signals on its output.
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
                None => (position == region.anchor(size)).then_some(SignalSource::Controller)?,
                Some(side) => SignalSource::Layer(
                    members.binary_search(&position.neighbour(side, size)?).ok()?,
                ),
            };
            Some(SignalLink { source, delay: link.delay })
        };
        let links: Vec<_> = members.iter().zip(settings).map(link).collect();
        Self {
            controller: ControllerState::new(architecture, &configuration.controller),
            fresh: None,
            shown: None,
            layers: Layers::new(&links, architecture.wrapper.control_depth as usize),
            members: members.to_vec(),
        }
    }

    /// The control signals that each PE sees in this cycle.
    pub fn words(&self) -> &[ControlWord] {
        &self.layers.words
    }

    pub fn step(&mut self, cycle: u32) -> Result<(), Fault> {
        if let Some(signals) = self.fresh
            && self.shown.replace(signals) != self.fresh
        {
            self.layers.change(u64::from(cycle) + 1, signals);
        }
        self.fresh = self.controller.step(cycle.into());
        self.layers.step(cycle.into()).map_err(|full| {
            let cause = format!("overflow: the control layer holds {} changes", self.layers.depth);
            (self.members[full], cause)
        })
    }
}

pub struct ControllerState<'a> {
    settings: &'a ControllerSettings,
    dimensions: usize,
    scanner: ScannerState<'a>,
    /// The comparators' last results, and the signals that follow from them.
    known: Option<(u128, u64)>,
}

impl<'a> ControllerState<'a> {
    pub fn new(architecture: &Architecture, controller: &'a ControllerSettings) -> Self {
        Self {
            settings: controller,
            dimensions: architecture.scanner.dimensions as usize,
            scanner: ScannerState::new(architecture, &controller.scan),
            known: None,
        }
    }

    /// Returns the signals of the iteration that begins in this cycle. Returns `None` if none
    /// begins, or if it was skipped because no comparator's result can have changed.
    #[inline]
    pub fn step(&mut self, cycle: u64) -> ControlWord {
        (self.scanner.cycle() == Some(cycle)).then(|| self.next_signals())
    }

    /// Computes the signals of the current iteration, and advances the scanner past the following
    /// iterations for which they are sure to stay the same.
    fn next_signals(&mut self) -> u64 {
        let (scanner, mut results, mut span) = (&self.scanner, 0, self.scanner.rest_of_row());
        for comparator in self.settings.comparators.iter().rev() {
            let (operand, threshold) = (comparator.operand as usize, comparator.threshold);
            let value = match operand.checked_sub(self.dimensions) {
                None => scanner.counter(operand) as i32,
                Some(accumulator) => {
                    span = scanner.steady(accumulator, threshold.into(), span);
                    scanner.value(accumulator)
                }
            };
            // The innermost counter is the only one that moves within a row.
            if operand == 0 && value < threshold {
                span = span.min(threshold.abs_diff(value));
            }
            results = results << 1 | u128::from(value >= threshold);
        }
        self.scanner.pass(span);
        if let Some((_, signals)) = self.known.filter(|known| known.0 == results) {
            return signals;
        }
        // Each signal is an OR of terms, and each term an AND of comparator results.
        let terms = self.settings.terms.iter();
        let met = terms.filter(|term| term.ones & !results == 0 && term.zeros & results == 0);
        self.known.insert((results, met.fold(0, |signals, term| signals | term.signals))).1
    }
}
