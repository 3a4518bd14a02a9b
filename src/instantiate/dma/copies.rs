//! Commands that copy a box of elements to another array, or set an array to 0.
//!
//! A copy is loaded into the spare half of a double-buffered bank and stored from there, as much at
//! a time as that half holds.

use super::command::{
    BankSet, Command, CounterFunction, DmaAxis, DmaTransfer, Shape, TransferBanks,
};
use super::emitter::{Emitter, over_sequencer};
use super::layout::BufferLayout;
use crate::arch::Memory;
use crate::arch::sequencer::{COUNTERS, CommandCode};
use crate::artifact::job::{ArrayCopy, Description, ElementBox, whole_box};
use crate::base::error::Result;
use crate::poly::{Affine, Interval};
use std::ops::Range;

/// One axis of the box. `strides` has the bytes per step in the source and in the destination.
#[derive(Clone, Copy)]
struct CopyAxis {
    count: i64,
    strides: [i64; 2],
}

pub struct CopyEmitter<'a> {
    pub job: &'a Description,
    pub layout: &'a BufferLayout,
    pub emitter: &'a mut Emitter,
}

/// The arrays of a copy. Without a source, the destination is set to 0.
#[derive(Clone, Copy)]
struct CopyEnds {
    from: Option<usize>,
    to: usize,
}

impl CopyEmitter<'_> {
    /// Sets an array to 0, except for the box that the job overwrites. Along each index in turn, it
    /// clears what lies before that box and what lies after it.
    pub fn clear(&mut self, array: usize) -> Result<()> {
        let job = self.job;
        let mut clear = |part: &ElementBox| {
            let side = |range: &Range<i64>| {
                (Affine::constant(COUNTERS, range.start), range.end - range.start)
            };
            self.move_box(CopyEnds { from: None, to: array }, part.iter().map(side).collect())
        };
        let mut rest = whole_box(&job.arrays[array]);
        let Some(spared) = job.overwritten.get(&array) else { return clear(&rest) };
        for (x, spared) in spared.iter().enumerate() {
            for part in [0..spared.start, spared.end..rest[x].end] {
                rest[x] = part;
                clear(&rest)?;
            }
            rest[x] = spared.clone();
        }
        Ok(())
    }

    /// Copies a box of elements. The banks' spare halves must hold nothing that is still needed.
    pub fn copy(&mut self, copy: &ArrayCopy, counters: &[Affine]) -> Result<()> {
        let mut ranges = Vec::new();
        let shape = &self.job.arrays[copy.from].shape;
        for ((corner, &extent), &size) in copy.corner.iter().zip(&copy.extents).zip(shape) {
            let first = over_sequencer(&corner.coefficients, counters).plus(corner.constant);
            let firsts = self.emitter.range(&first);
            if firsts.low >= 0 && firsts.high + extent <= size {
                ranges.push((first, extent));
                continue;
            }
            // The box may stick out of the array, and the part inside differs from round to round.
            // So the loops that it depends on are unrolled.
            self.emitter.unroll(&first);
            let wanted = Interval::new(first.constant, first.constant + extent - 1);
            let clipped = wanted.intersect(Interval::new(0, size - 1));
            ranges.push((Affine::constant(COUNTERS, clipped.low), clipped.high - clipped.low + 1));
        }
        self.move_box(CopyEnds { from: Some(copy.from), to: copy.to }, ranges)
    }

    /// Per index, `ranges` has the first value and the number of values.
    fn move_box(&mut self, route: CopyEnds, ranges: Vec<(Affine, i64)>) -> Result<()> {
        if ranges.iter().any(|&(_, count)| count <= 0) {
            return Ok(());
        }
        let places = [route.from.unwrap_or(route.to), route.to].map(|x| &self.layout.places[x]);
        let mut offsets = places.map(|place| CounterFunction::constant(place.start));
        // List the sides from the innermost, which is always a contiguous row. A side that
        // continues the one inside it, in both arrays, is joined with that one.
        let mut sides =
            vec![CopyAxis { count: 1, strides: places.map(|p| p.element_bytes.into()) }];
        for (x, (first, count)) in ranges.into_iter().enumerate().rev() {
            let strides = places.map(|place| place.strides[x]);
            offsets = [0, 1].map(|end| offsets[end].add_scaled(&first, strides[end]));
            match sides.last_mut() {
                Some(inner) if inner.strides.map(|by| by * inner.count) == strides => {
                    inner.count *= count
                }
                _ if count > 1 => sides.push(CopyAxis { count, strides }),
                _ => {}
            }
        }
        self.chunks(route, &sides, offsets)
    }

    /// Strip-mines the outermost side until what is left is one plane that fits a bank.
    fn chunks(
        &mut self,
        route: CopyEnds,
        sides: &[CopyAxis],
        offsets: [CounterFunction; 2],
    ) -> Result<()> {
        let Some((&outer, inner)) = sides.split_last() else { return Ok(()) };
        // How many steps of the outermost side fit one transfer. If none does, each step is cut
        // further.
        let fitting = match inner {
            [] => self.job.architecture.banks.depth.into(),
            [row] => i64::from(self.job.architecture.banks.depth) / row.count,
            _ => 0,
        };
        if outer.count <= fitting {
            return self.transfers(route, sides, offsets);
        }
        let size = fitting.max(1);
        let chunk = |copier: &mut Self, number: Affine, count: i64| {
            let offsets = [0, 1].map(|x| offsets[x].add_scaled(&number, size * outer.strides[x]));
            let shortened = (fitting > 0).then_some(CopyAxis { count, ..outer });
            copier.chunks(route, &[inner, shortened.as_slice()].concat(), offsets)
        };
        let (whole, rest) = (outer.count / size, outer.count % size);
        if let Some(open) = self.emitter.open(whole) {
            chunk(self, Affine::variable(COUNTERS, open.counter), size)?;
            self.emitter.close(open)?;
        } else {
            (0..whole).try_for_each(|n| chunk(self, Affine::constant(COUNTERS, n), size))?;
        }
        if rest > 0 {
            chunk(self, Affine::constant(COUNTERS, whole), rest)?;
        }
        Ok(())
    }

    /// `sides` are a row, and perhaps the plane around it.
    fn transfers(
        &mut self,
        route: CopyEnds,
        sides: &[CopyAxis],
        offsets: [CounterFunction; 2],
    ) -> Result<()> {
        let element = self.job.arrays[route.to].element;
        let is_packed = self.job.architecture.memory.is_some_and(Memory::has_packed_banks)
            && element.is_narrow()
            && route.from.is_none_or(|from| self.job.arrays[from].element == element);
        let mut emit = |operation, array, end: usize, banks: BankSet| {
            let mut shape = Shape::row(0, sides[0].count as u32);
            if let Some(rows) = sides.get(1) {
                let (last, stride) = (rows.count as u32 - 1, rows.strides[end] as u32);
                shape.axes[0] = DmaAxis { last, stride, step: shape.count };
            }
            let banks = TransferBanks::Unstriped(banks);
            let offset = offsets[end];
            let transfer = DmaTransfer { operation, array, offset, banks, shape, is_packed };
            self.emitter.emit(Command::Transfer(transfer))
        };
        match route.from {
            None => emit(CommandCode::Clear, route.to, 1, BankSet::new()),
            Some(from) => {
                emit(CommandCode::Load, from, 0, [0].into())?;
                emit(CommandCode::Store, route.to, 1, [0].into())
            }
        }
    }
}
