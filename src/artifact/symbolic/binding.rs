//! From the locations that a syntax tree names to the registers that an instruction names.
//!
//! A virtual port has one register. A stream has several, and the position in the tile decides
//! which is used. With `i` tiled, the stream of `s[i-1]` is
//!
//! ```text
//! read from  fd0  if i-1 is in this tile,    id0  if i-1 is in another tile;
//! written to fd0  if i+1 is in this tile,    od0  if i+1 is in another tile.
//! ```

use super::{Border, LocalRegister, Location, Mapping, Stream};
use crate::arch::isa::{Destination, OperandSource};
use smallvec::{SmallVec, smallvec};

/// The part of a tile that lies in all these. Without any, it is the whole tile.
pub type Borders = SmallVec<[Border; 2]>;

/// Registers, each with the part of the tile in which it is used.
type BoundRegisters<T> = SmallVec<[(T, Borders); 2]>;

/// The displacement of a word that stays in its PE.
const STAYING: [i64; 2] = [0, 0];

impl Mapping {
    /// The registers that `location` is read from.
    pub fn sources(&self, location: Location) -> BoundRegisters<OperandSource> {
        match location {
            Location::Register(register) => smallvec![(register.source(), Borders::new())],
            Location::Port(port) => {
                smallvec![(OperandSource::Input(self.accesses[port].register), Borders::new())]
            }
            Location::Stream(stream) => {
                let stream = &self.streams[stream];
                let part = |displacement| self.reading_part(stream, displacement);
                let local = (stream.register.source(), part(STAYING));
                let remote = stream.channels.iter().map(|channel| {
                    (OperandSource::Input(channel.input), part(channel.displacement()))
                });
                std::iter::once(local).chain(remote).collect()
            }
        }
    }

    /// The registers that `location` is written to.
    pub fn destinations(&self, location: Location) -> BoundRegisters<Destination> {
        match location {
            Location::Register(register) => smallvec![(register.destination(), Borders::new())],
            Location::Port(port) => {
                smallvec![(Destination::Output(self.accesses[port].register), Borders::new())]
            }
            Location::Stream(stream) => {
                let stream = &self.streams[stream];
                let part = |displacement| self.writing_part(stream, displacement);
                let is_queued = matches!(stream.register, LocalRegister::Feedback(_));
                let local = is_queued.then(|| (stream.register.destination(), part(STAYING)));
                let remote = stream.channels.iter().map(|channel| {
                    (Destination::Output(channel.output), part(channel.displacement()))
                });
                local.into_iter().chain(remote).collect()
            }
        }
    }

    /// The part of a tile that reads those words of a stream which have travelled by `displacement`.
    pub fn reading_part(&self, stream: &Stream, displacement: [i64; 2]) -> Borders {
        let border = |iterator: usize, crosses: bool| {
            let distance = stream.distance[iterator];
            (distance != 0).then_some(Border { iterator, distance, crosses })
        };
        if stream.is_counter {
            // A counter's conditions have no bounds, so the tile's border must end its recurrence,
            // even along an iterator that is not tiled.
            return (0..stream.distance.len()).filter_map(|x| border(x, false)).collect();
        }
        let axes = self.tiled.into_iter().zip(displacement);
        axes.filter_map(|(tiled, step)| border(tiled?, step != 0)).collect()
    }

    /// The part of a tile that writes those words. A writer looks ahead as far as a reader looks back.
    fn writing_part(&self, stream: &Stream, displacement: [i64; 2]) -> Borders {
        let mut borders = self.reading_part(stream, displacement);
        borders.iter_mut().for_each(|border| border.distance = -border.distance);
        borders
    }
}
