//! The wrapper's ports, which of them may be connected, and where the banks sit.
//!
//! Sources and sinks are both numbered side by side (north, east, south, west),
//! then the PE's: output registers are sources and input registers are sinks.

use super::Architecture;
use serde::{Deserialize, Serialize};
use std::fmt;

/// The cycles that a word needs to enter an input register. A route between two PEs takes this plus
/// one cycle per hop.
pub const CHANNEL_LATENCY: i64 = 1;
/// Cycles from an address to its word in the input register of the bank's own PE.
pub const BANK_READ_LATENCY: i64 = 2;
/// Cycles from the output register of a bank's own PE to the bank.
pub const BANK_WRITE_LATENCY: i64 = 1;
/// Cycles from a controller's scanner to its signals.
pub const CONTROLLER_LATENCY: i64 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Side {
    North,
    East,
    South,
    West,
}

impl Side {
    pub const ALL: [Self; 4] = [Self::North, Self::East, Self::South, Self::West];

    pub fn opposite(self) -> Self {
        Self::ALL[(self as usize + 2) % 4]
    }

    /// The step to the neighbour on this side, as (rows, columns).
    pub fn step(self) -> [i64; 2] {
        [[-1, 0], [0, 1], [1, 0], [0, -1]][self as usize]
    }

    pub fn name(self) -> &'static str {
        ["north", "east", "south", "west"][self as usize]
    }
}

/// A source or a sink of the data layer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Port {
    Side(Side, u8),
    Pe(u8),
}

impl Port {
    /// Such as `west0` or `od1`.
    pub fn source_name(self) -> String {
        self.name("od")
    }

    pub fn sink_name(self) -> String {
        self.name("id")
    }

    fn name(self, register: &str) -> String {
        match self {
            Self::Side(side, channel) => format!("{}{channel}", side.name()),
            Self::Pe(number) => format!("{register}{number}"),
        }
    }

    /// The neighbour's port at the other end of the same wire.
    pub fn sibling(self) -> Self {
        match self {
            Self::Side(side, channel) => Self::Side(side.opposite(), channel),
            Self::Pe(_) => self,
        }
    }
}

/// A PE's place in the array.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position {
    pub row: u32,
    pub column: u32,
}

impl Position {
    /// The neighbour on `side`, if it lies within `[rows, columns]`.
    pub fn neighbour(self, side: Side, [rows, columns]: [u32; 2]) -> Option<Self> {
        let [down, right] = side.step();
        let row = self.row.checked_add_signed(down as i32).filter(|&row| row < rows)?;
        let column = self.column.checked_add_signed(right as i32).filter(|&c| c < columns)?;
        Some(Self { row, column })
    }

    /// Every position within `[rows, columns]`, row by row.
    pub fn all([rows, columns]: [u32; 2]) -> impl Iterator<Item = Self> {
        (0..rows).flat_map(move |row| (0..columns).map(move |column| Self { row, column }))
    }

    /// Its place in [`Position::all`].
    pub fn index(self, [_, columns]: [u32; 2]) -> usize {
        (self.row * columns + self.column) as usize
    }
}

impl fmt::Display for Position {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "PE ({},{})", self.row, self.column)
    }
}

/// Which ports exist and which are adjacent.
#[derive(Clone, Debug)]
pub struct Topology {
    channels: u8,
    pub sources: Vec<Port>,
    pub sinks: Vec<Port>,
    /// Per sink, a bit for each source that it can select.
    pub sources_of: Vec<u128>,
    /// Per source, a bit for each sink that can select it.
    pub sinks_of: Vec<u128>,
}

impl Topology {
    pub fn new(architecture: &Architecture) -> Self {
        let channels = architecture.wrapper.channels as u8;
        let ports = |registers: u32| -> Vec<Port> {
            let sides = Side::ALL.into_iter();
            let sides = sides.flat_map(|side| (0..channels).map(move |c| Port::Side(side, c)));
            sides.chain((0..registers as u8).map(Port::Pe)).collect()
        };
        let sources = ports(architecture.pe.output_registers);
        let sinks = ports(architecture.pe.input_registers);
        let (mut sources_of, mut sinks_of) = (vec![0; sinks.len()], vec![0; sources.len()]);
        let rules = architecture.wrapper.adjacency.iter();
        for rule in rules.filter_map(|rule| Rule::parse(rule, architecture).ok()) {
            // A rule with `#` stands for one rule per number.
            let numbers =
                if rule.0[0].linked { 0..sources.len().max(sinks.len()) as u8 } else { 0..1 };
            for number in numbers {
                let from = rule.0[0].ports(number, channels, sources.len());
                let to = rule.0[1].ports(number, channels, sinks.len());
                set_bits(to).for_each(|sink| sources_of[sink] |= from);
                set_bits(from).for_each(|source| sinks_of[source] |= to);
            }
        }
        Self { channels, sources, sinks, sources_of, sinks_of }
    }

    /// A port's number among the sources or among the sinks.
    pub fn index(&self, port: Port) -> usize {
        let channels = usize::from(self.channels);
        match port {
            Port::Side(side, channel) => side as usize * channels + usize::from(channel),
            Port::Pe(register) => 4 * channels + usize::from(register),
        }
    }

    /// Whether both ports exist and are adjacent.
    pub fn adjacent(&self, source: Port, sink: Port) -> bool {
        let (from, to) = (self.index(source), self.index(sink));
        self.sources.get(from) == Some(&source)
            && self.sinks.get(to) == Some(&sink)
            && self.sources_of[to] >> from & 1 == 1
    }

    /// The bit mask of the sources on a side. The sinks on that side have the same mask.
    pub fn on_side(&self, side: Side) -> u128 {
        ((1 << self.channels) - 1) << self.index(Port::Side(side, 0))
    }

    /// Whether some sink cannot select every channel of every side.
    pub fn is_sparse(&self) -> bool {
        let channels: u128 = Side::ALL.into_iter().map(|side| self.on_side(side)).sum();
        self.sources_of.iter().any(|sources| sources & channels != channels)
    }

    /// The multiplexer setting with which `sink` selects `source`, if it can. That is the position
    /// of `source` among the [`Self::choices`], plus 1.
    pub fn setting(&self, source: Port, sink: Port) -> Option<u32> {
        let below = || self.sources_of[self.index(sink)] & ((1 << self.index(source)) - 1);
        self.adjacent(source, sink).then(|| 1 + below().count_ones())
    }

    /// The inputs of a sink's multiplexer. Setting `n` selects entry `n - 1`.
    pub fn choices(&self, sink: Port) -> impl Iterator<Item = Port> + '_ {
        set_bits(self.sources_of[self.index(sink)]).map(|source| self.sources[source])
    }
}

/// The positions of the ones in `mask`, in ascending order.
pub fn set_bits(mut mask: u128) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let position = (mask != 0).then(|| mask.trailing_zeros() as usize)?;
        mask &= mask - 1;
        Some(position)
    })
}

/// An adjacency rule such as `od -> side`, `west# -> east#` or `north0 -> id2`.
pub(super) struct Rule([Pattern; 2]);

struct Pattern {
    /// Empty for the PE's registers.
    sides: Vec<Side>,
    index: Option<u8>,
    /// Written `#`: both ends must have the same number.
    linked: bool,
}

impl Rule {
    pub(super) fn parse(text: &str, architecture: &Architecture) -> Result<Self, String> {
        let problem = |cause: String| format!("in the rule `{text}`: {cause}");
        let (source, sink) =
            text.split_once("->").ok_or_else(|| problem("write `SOURCE -> SINK`".into()))?;
        let pattern = |text: &str, register: &str, registers: u32| {
            let text = text.trim_matches(' ');
            let name = text.trim_end_matches(|c: char| c == '#' || c.is_ascii_digit());
            let (sides, count) = match Side::ALL.into_iter().find(|side| side.name() == name) {
                Some(side) => (vec![side], architecture.wrapper.channels),
                None if name == "side" => (Side::ALL.into(), architecture.wrapper.channels),
                None if name == register => (Vec::new(), registers),
                None => {
                    let names = format!("north, east, south, west, side or {register}");
                    return Err(problem(format!("`{text}` must be {names}")));
                }
            };
            let suffix = &text[name.len()..];
            let index = suffix.parse().ok().filter(|&index| u32::from(index) < count);
            if index.is_none() && !["", "#"].contains(&suffix) {
                return Err(problem(format!("there is no port `{text}`")));
            }
            Ok(Pattern { sides, index, linked: suffix == "#" })
        };
        let source = pattern(source, "od", architecture.pe.output_registers)?;
        let sink = pattern(sink, "id", architecture.pe.input_registers)?;
        if source.linked != sink.linked {
            return Err(problem("`#` must stand on both sides".into()));
        }
        Ok(Self([source, sink]))
    }
}

impl Pattern {
    /// The bit mask of the ports that the pattern matches, out of `count`, with `#` standing for
    /// `number`.
    fn ports(&self, number: u8, channels: u8, count: usize) -> u128 {
        let wanted = self.index.or(self.linked.then_some(number)).map_or(!0, |only| 1u128 << only);
        let group = |first: u8, count: u8| (wanted & ((1 << count) - 1)) << first;
        match self.sides[..] {
            [] => group(4 * channels, count as u8 - 4 * channels),
            _ => self.sides.iter().map(|&side| group(side as u8 * channels, channels)).sum(),
        }
    }
}

impl Architecture {
    /// Drops the adjacency rules and unit connections that name a port or a register which the
    /// architecture does not have.
    pub fn drop_dangling(&mut self) {
        let whole = self.clone();
        self.wrapper.adjacency.retain(|rule| Rule::parse(rule, &whole).is_ok());
        let (sources, destinations) = (self.sources(), self.destinations());
        for unit in &mut self.pe.units {
            unit.reads
                .iter_mut()
                .flatten()
                .for_each(|reads| reads.0.retain(|s| sources.contains(s)));
            unit.writes.iter_mut().for_each(|writes| writes.0.retain(|d| destinations.contains(d)));
        }
    }
}

/// Where a bank is attached: one port of one wrapper on the array's border.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BankSite {
    pub pe: Position,
    pub side: Side,
    pub channel: u8,
}

/// Banks are numbered by side, then by position along it, then by channel.
impl Architecture {
    pub fn size(&self) -> [u32; 2] {
        [self.array.rows, self.array.columns]
    }

    /// The PEs along a side of the array.
    fn positions(&self, side: Side) -> u32 {
        self.size()[1 - side as usize % 2]
    }

    fn banks_along(&self, side: Side) -> u32 {
        self.positions(side) * self.banks.on(side)
    }

    /// The number of the first bank on a side.
    pub fn first_bank(&self, side: Side) -> u32 {
        Side::ALL[..side as usize].iter().map(|&earlier| self.banks_along(earlier)).sum()
    }

    pub fn bank_count(&self) -> u32 {
        Side::ALL.into_iter().map(|side| self.banks_along(side)).sum()
    }

    /// The bank on this port, if there is one.
    pub fn bank_at(&self, BankSite { pe, side, channel }: BankSite) -> Option<u32> {
        let (position, count) = ([pe.column, pe.row][side as usize % 2], self.banks.on(side));
        let exists = pe.neighbour(side, self.size()).is_none() && u32::from(channel) < count;
        exists.then(|| self.first_bank(side) + position * count + u32::from(channel))
    }

    pub fn bank_site(&self, bank: u32) -> BankSite {
        let [rows, columns] = self.size();
        let has_it = |&side: &Side| bank < self.first_bank(side) + self.banks_along(side);
        let side = Side::ALL.into_iter().find(has_it).unwrap_or(Side::West);
        let (along, count) = (bank - self.first_bank(side), self.banks.on(side).max(1));
        let (row, column) = match side {
            Side::North => (0, along / count),
            Side::East => (along / count, columns - 1),
            Side::South => (rows - 1, along / count),
            Side::West => (along / count, 0),
        };
        BankSite { pe: Position { row, column }, side, channel: (along % count) as u8 }
    }
}
