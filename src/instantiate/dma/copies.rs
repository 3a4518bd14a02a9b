//! Commands that copy a box of elements to another array, or set an array to 0.
//!
//! A copy goes through a bank's spare half, as much at a time as that holds.

use super::command::{BankSet, Command, DmaAxis, DmaTransfer, Shape, Word};
use super::emitter::{Emitter, over_sequencer};
use super::layout::BufferLayout;
use crate::arch::sequencer::{COUNTERS, CommandCode};
use crate::artifact::job::{ArrayCopy, Description, ElementBox, whole_box};
use crate::base::error::Result;
use crate::poly::{Affine, Interval};
use std::ops::Range;

/// Each pair is for the source and the destination.
#[derive(Clone, Copy)]
struct CopyAxis {
    count: i64,
    strides: [i64; 2],
}

pub struct Copier<'a> {
    pub job: &'a Description,
    pub layout: &'a BufferLayout,
    pub emitter: &'a mut Emitter,
}

/// Zeros, if it has no source.
#[derive(Clone, Copy)]
struct CopyEnds {
    from: Option<usize>,
    to: usize,
}

impl Copier<'_> {
    /// All of it but what the job overwrites. Along each index in turn, that is what lies before
    /// the overwritten box and what lies behind it.
    pub fn clear(&mut self, array: usize) -> Result<()> {
        let job = self.job;
        let mut clear = |part: &ElementBox| {
            let side =
                |own: &Range<i64>| (Affine::constant(COUNTERS, own.start), own.end - own.start);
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

    /// No bank's spare half may hold anything of value.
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
            // What the array's border leaves of the box differs from round to round.
            self.emitter.unroll(&first);
            let own = Interval::new(first.constant, first.constant + extent - 1);
            let own = own.intersect(Interval::new(0, size - 1));
            ranges.push((Affine::constant(COUNTERS, own.low), own.high - own.low + 1));
        }
        self.move_box(CopyEnds { from: Some(copy.from), to: copy.to }, ranges)
    }

    /// Per index, `ranges` has the first value and the number of values.
    fn move_box(&mut self, route: CopyEnds, ranges: Vec<(Affine, i64)>) -> Result<()> {
        if ranges.iter().any(|&(_, count)| count <= 0) {
            return Ok(());
        }
        let places = [route.from.unwrap_or(route.to), route.to].map(|x| &self.layout.places[x]);
        let mut offsets = places.map(|place| Word::constant(place.start));
        // From the innermost, which is always a row. Sides that continue one another are joined.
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

    /// Cuts the outermost side until what is left is one plane that fits a bank.
    fn chunks(&mut self, route: CopyEnds, sides: &[CopyAxis], offsets: [Word; 2]) -> Result<()> {
        let Some((&outer, inner)) = sides.split_last() else { return Ok(()) };
        let fitting = match inner {
            [] => self.job.architecture.banks.depth.into(),
            [row] => i64::from(self.job.architecture.banks.depth) / row.count,
            _ => 0,
        };
        if outer.count <= fitting {
            return self.transfers(route, sides, offsets);
        }
        let size = fitting.max(1);
        let chunk = |this: &mut Self, number: Affine, count: i64| {
            let offsets = [0, 1].map(|x| offsets[x].add_scaled(&number, size * outer.strides[x]));
            let own = (fitting > 0).then_some(CopyAxis { count, ..outer });
            this.chunks(route, &[inner, own.as_slice()].concat(), offsets)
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
    fn transfers(&mut self, route: CopyEnds, sides: &[CopyAxis], offsets: [Word; 2]) -> Result<()> {
        let mut emit = |operation, array, end: usize, banks: BankSet| {
            let mut shape = Shape::row(0, sides[0].count as u32);
            if let Some(rows) = sides.get(1) {
                let (last, stride) = (rows.count as u32 - 1, rows.strides[end] as u32);
                shape.axes[0] = DmaAxis { last, stride, step: shape.count };
            }
            let transfer = DmaTransfer { operation, array, offset: offsets[end], banks, shape };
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
