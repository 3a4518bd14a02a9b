//! The wrappers' control layers.
//!
//! A layer repeats its source's control word after a delay. So each PE sees the controller's words
//! after a fixed lag, which is the sum of the delays on the path to it. The model therefore keeps
//! one log of the controller's changes, where the hardware has a FIFO in every layer.

use std::collections::{BTreeMap, VecDeque};

/// The control signals, or `None` until the run bit is set.
pub type ControlWord = Option<u64>;

const NEVER: u64 = u64::MAX;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum SignalSource {
    Controller,
    Layer(usize),
}

#[derive(Clone, Copy)]
pub struct SignalLink {
    pub source: SignalSource,
    pub delay: u32,
}

pub struct Layers {
    /// The output of each layer in this cycle.
    pub words: Vec<ControlWord>,
    /// The layers that are connected to the controller, directly or through others.
    reached: Vec<Layer>,
    longest_lag: u64,
    /// How many changes a layer can hold.
    pub depth: usize,
    /// The controller's changes, as the cycle from which each holds and the new signals. The first
    /// `forgotten` changes have passed all layers and have been dropped.
    log: VecDeque<(u64, u64)>,
    forgotten: usize,
    /// The first cycle in which a layer's FIFO overflows, and that layer.
    overflow: (u64, usize),
}

struct Layer {
    number: usize,
    delay: u64,
    lag: u64,
    /// How many changes the layer has output, and the cycle in which it outputs the next.
    shown: usize,
    due: u64,
}

impl Layers {
    pub fn new(links: &[Option<SignalLink>], depth: usize) -> Self {
        let mut followers = BTreeMap::<_, Vec<_>>::new();
        for (number, link) in links.iter().enumerate() {
            let Some(SignalLink { source, delay }) = *link else { continue };
            followers.entry(source).or_default().push((number, u64::from(delay)));
        }
        let (mut reached, mut sources) = (Vec::new(), vec![(SignalSource::Controller, 0)]);
        while let Some((source, lag)) = sources.pop() {
            for (number, delay) in followers.remove(&source).unwrap_or_default() {
                reached.push(Layer { number, delay, lag: lag + delay, shown: 0, due: NEVER });
                sources.push((SignalSource::Layer(number), lag + delay));
            }
        }
        Self {
            words: vec![None; links.len()],
            longest_lag: reached.iter().map(|layer| layer.lag).max().unwrap_or(0),
            reached,
            depth,
            log: VecDeque::new(),
            forgotten: 0,
            overflow: (NEVER, 0),
        }
    }

    /// Records that the controller outputs new signals from `cycle` on, which must be the next
    /// cycle.
    pub fn change(&mut self, cycle: u64, signals: u64) {
        while self.log.pop_front_if(|old| old.0 + self.longest_lag < cycle).is_some() {
            self.forgotten += 1;
        }
        // A layer overflows if this change enters it while it holds the last `depth` others.
        let oldest = self.log.len().checked_sub(self.depth).map(|at| self.log[at].0);
        self.log.push_back((cycle, signals));
        for Layer { number, delay, lag, due, .. } in &mut self.reached {
            *due = (*due).min(cycle + *lag);
            if oldest.is_some_and(|oldest| oldest + *delay > cycle + 1) {
                self.overflow = self.overflow.min((cycle + *lag - *delay, *number));
            }
        }
    }

    /// Ends a cycle. An `Err` is a layer that overflows in it.
    #[inline]
    pub fn step(&mut self, cycle: u64) -> Result<(), usize> {
        if self.overflow.0 == cycle {
            return Err(self.overflow.1);
        }
        let next = cycle + 1;
        for layer in self.reached.iter_mut().filter(|layer| layer.due == next) {
            let at = layer.shown - self.forgotten;
            self.words[layer.number] = Some(self.log[at].1);
            layer.shown += 1;
            layer.due = self.log.get(at + 1).map_or(NEVER, |change| change.0 + layer.lag);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A layer as the Verilog builds it, with its own FIFO of changes.
    #[derive(Clone, Default)]
    struct Plain {
        previous: ControlWord,
        held: VecDeque<(u64, ControlWord)>,
        word: ControlWord,
    }

    fn step_plainly(
        all: &mut [Plain],
        links: &[Option<SignalLink>],
        controller: ControlWord,
        cycle: u64,
    ) {
        let before = all.to_vec();
        for (layer, link) in all.iter_mut().zip(links) {
            let Some(SignalLink { source, delay }) = *link else { continue };
            let word =
                if let SignalSource::Layer(at) = source { before[at].word } else { controller };
            if std::mem::replace(&mut layer.previous, word) != word {
                layer.held.push_back((cycle + u64::from(delay), word));
            }
            if let Some((_, word)) = layer.held.pop_front_if(|change| change.0 == cycle + 1) {
                layer.word = word;
            }
        }
    }

    #[test]
    fn one_log_gives_the_words_and_overflows_of_a_fifo_per_layer() {
        let mut overflows = 0;
        for seed in 0..500 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (count, depth) = (random.usize(1..8), random.usize(1..6));
            // Some have no link, and some follow each other in a circle.
            let link = |_| {
                let source = match random.usize(0..count + 2) {
                    at if at < count => SignalSource::Layer(at),
                    _ => SignalSource::Controller,
                };
                (random.u32(0..8) > 0).then(|| SignalLink { source, delay: random.u32(1..12) })
            };
            let links: Vec<_> = (0..count).map(link).collect();
            let (mut layers, mut plain) =
                (Layers::new(&links, depth), vec![Plain::default(); count]);
            let mut controller = None;
            for cycle in 0..200 {
                step_plainly(&mut plain, &links, controller, cycle);
                if random.u32(0..5) == 0 {
                    layers.change(cycle + 1, cycle);
                    controller = Some(cycle);
                }
                let full = plain.iter().position(|layer| layer.held.len() > depth);
                assert_eq!(layers.step(cycle).err(), full, "seed {seed}, cycle {cycle}");
                if full.is_some() {
                    overflows += 1;
                    break;
                }
                assert!(plain.iter().map(|layer| &layer.word).eq(&layers.words), "{seed}, {cycle}");
            }
        }
        assert!((100..400).contains(&overflows), "{overflows}");
    }
}
