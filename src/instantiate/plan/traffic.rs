//! Estimates by formula the cycles that a nest's transfers add to its runs, either through the host
//! or on a memory port.

use crate::arch::Memory;
use crate::artifact::job::cost::{ACCESS_CYCLES, HANDSHAKE_ACCESSES};
use crate::instantiate::dma::{DEFAULT_LATENCY, REQUESTS};

/// Cycles from a request until the memory can accept another in its place.
const ROUND_TRIP: f64 = DEFAULT_LATENCY as f64 + 3.0;
/// The sequencer reads a transfer's command word by word.
const COMMAND_WORDS: f64 = 18.0;
/// Per pass, the DMA waits for its last store, for its last load, and for the next commands.
const WAITS_PER_PASS: f64 = 3.0;
/// The share of a configuration in which two classes of one nest tend to differ.
const CHANGED_SHARE: f64 = 0.7;

/// The passes of a nest. Each figure is a sum over all of them.
pub struct Passes {
    pub count: f64,
    pub run_cycles: f64,
    /// The size of one configuration.
    pub configuration_words: f64,
    /// How often the host loads a configuration.
    pub loads: f64,
    /// How often a pass has another class than the one before.
    pub changes: f64,
    pub transfers: Vec<Transfers>,
}

/// What one access or one stream moves between memory and its banks.
pub struct Transfers {
    /// The number of banks that a pass in the middle of the nest configures for it.
    pub banks: f64,
    /// How often a tile's bank is filled or drained, and with how many words.
    pub fillings: f64,
    pub words: f64,
    /// The tiles that one transfer serves.
    pub sharers: f64,
    /// How many words in a row are contiguous both in the bank and in memory.
    pub row: f64,
    pub element_bytes: f64,
    /// Whether each pass needs these words from the pass before, so that the array has to wait for
    /// them.
    pub is_awaited: bool,
}

impl Passes {
    pub fn total_cycles(&self, port: Option<Memory>) -> f64 {
        port.map_or_else(|| self.through_host(), |port| self.on_port(port))
    }

    fn through_host(&self) -> f64 {
        let words: f64 =
            self.transfers.iter().map(|flow| flow.words * flow.fillings / flow.sharers).sum();
        let accesses =
            words + self.loads * self.configuration_words + self.count * HANDSHAKE_ACCESSES as f64;
        self.run_cycles + ACCESS_CYCLES as f64 * accesses
    }

    /// Double buffering lets transfers overlap the runs, except for the first loads, the last
    /// stores and the transfers that the array waits for.
    fn on_port(&self, port: Memory) -> f64 {
        let (mut beside, mut between) = (self.count * WAITS_PER_PASS * ROUND_TRIP, 0.0);
        for flow in &self.transfers {
            match flow.is_awaited {
                true => between += flow.cycles(port) + self.count * ROUND_TRIP,
                false => beside += flow.cycles(port),
            }
        }
        let hidden = beside.min(self.run_cycles) * (1.0 - 1.0 / self.count);
        let configuring = self.configuration_words * (1.0 + CHANGED_SHARE * self.changes);
        self.run_cycles + beside - hidden + between + configuring
    }
}

impl Transfers {
    /// The cycles of all these transfers. A short row costs more than its beats, since the memory
    /// accepts only a few requests at a time.
    fn cycles(&self, port: Memory) -> f64 {
        let lanes = f64::from(port.lanes());
        let beats = self.row * self.element_bytes / f64::from(port.beat_bytes());
        // A row begins anywhere in a beat. Unless it is packed, a bank takes one element per lane
        // however narrow that is.
        let aligned_moves = if port.has_packed_banks() { beats } else { self.row / lanes };
        let moves = aligned_moves + (1.0 - 1.0 / lanes) / 2.0;
        let bursts = (beats / f64::from(port.longest_burst())).ceil();
        let row = moves.max((bursts * ROUND_TRIP + moves) / REQUESTS as f64);
        let filling = (row * self.words / self.row + COMMAND_WORDS / lanes).max(COMMAND_WORDS);
        filling * self.fillings / self.sharers
    }
}
