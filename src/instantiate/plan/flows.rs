//! Estimates by formula how many words go through banks, for each access and for each stream that
//! crosses a cut.

use super::blocked::crossings;
use super::estimator::{Estimator, TiledBlocks, product};
use super::needs::{Need, Needs};
use super::nest::JobElement;
use super::spacing::{is_small_stride, row_major_term};
use super::traffic::Transfers;
use crate::arch::Memory;
use crate::data::Direction;
use crate::poly::{Affine, Vector};

const WORD_BYTES: f64 = 4.0;

pub struct BankFlows<'a> {
    pub estimator: &'a Estimator<'a>,
    pub layout: &'a TiledBlocks<'a>,
    /// Whether tiles that read the same words can have one bank.
    pub shares_banks: bool,
}

/// The words that pass through one port, over all blocks.
struct Flow<'a> {
    extents: &'a [i64],
    /// `None` for the words of a halo buffer.
    element: Option<&'a JobElement>,
    is_input: bool,
    /// For words that cross cuts: along which iterator, and how many layers of them.
    cut: Option<(usize, i64)>,
    /// Whether they are results of the block just before the cut.
    is_handed_on: bool,
}

impl BankFlows<'_> {
    /// Returns the transfers of each flow, and an estimate of the words in all halo buffers.
    pub fn transfers(&self, needs: &mut Needs) -> (Vec<Transfers>, f64) {
        let (Estimator { nest, accesses, readers, .. }, blocks) =
            (self.estimator, self.layout.blocks);
        let (mut flows, mut scratch) = (Vec::new(), 0.0);
        for (access, extents) in nest.accesses.iter().zip(accesses) {
            let is_input = access.direction == Direction::In;
            flows.push(Flow {
                extents,
                element: Some(&access.element),
                is_input,
                cut: None,
                is_handed_on: false,
            });
        }
        // The words that arrive from other blocks.
        for (carried, extents) in nest.carried.iter().zip(readers) {
            for along in blocks.crossed(nest, &carried.distance) {
                let element = carried.copy_of.as_ref().map(|copy| &copy.element);
                let moves =
                    |read: &JobElement| read.index.iter().any(|f| f.coefficients[along] != 0);
                let is_handed_on = carried.input().is_none() && element.is_none_or(moves);
                let cut = Some((along, carried.distance[along]));
                flows.push(Flow { extents, element, is_input: true, cut, is_handed_on });
            }
        }
        // The words that depart to halo buffers.
        for crossing in crossings(nest, blocks) {
            let (along, extents) = (crossing.along, &readers[crossing.streams[0]]);
            let reach = crossing.streams.iter().map(|&s| nest.carried[s].distance[along]).max();
            let cut = reach.map(|reach| (along, reach));
            flows.push(Flow { extents, element: None, is_input: false, cut, is_handed_on: true });
            let outside = || blocks.cut(nest).take_while(|&x| x != along);
            let side = |x| if outside().any(|cut| cut == x) { blocks.sizes[x] } else { extents[x] };
            scratch +=
                product((0..nest.iterators()).filter(|&x| x != along).map(|x| side(x) as f64));
        }
        let mut transfers: Vec<_> = flows.iter().map(|flow| self.add(flow, needs)).collect();
        if self.estimator.architecture.memory.is_some() {
            (0..accesses.len()).for_each(|first| self.share(first, &flows, &mut transfers));
        }
        if self.estimator.architecture.memory.is_some_and(Memory::has_packed_banks) {
            (0..accesses.len()).for_each(|first| self.space(first, &flows, &mut transfers, needs));
        }
        (transfers, scratch)
    }

    /// Estimates the transfers of one flow, and adds its banks and its port to `needs`.
    fn add(&self, flow: &Flow, needs: &mut Needs) -> Transfers {
        let (nest, layout) = (self.estimator.nest, self.layout);
        let sizes = &layout.blocks.sizes;
        let is_used =
            |x| flow.element.is_none_or(|e| e.index.iter().any(|f| f.coefficients[x] != 0));
        // An input that the nest never writes can stay in its bank from one pass to the next.
        let can_stay = flow.is_input
            && flow.element.is_some_and(|read| {
                let mut stores =
                    nest.accesses.iter().filter(|access| access.direction == Direction::Out);
                stores.all(|store| store.element.array != read.array)
            });
        // For each iterator, find how far the flow reaches within one tile, and how many tiles it
        // touches.
        let (mut in_tile, mut banks, mut fillings) = (Vector::new(), 1.0, 1.0);
        let (mut sharers, mut is_in_every_block) = (1.0, true);
        for (x, &extent) in flow.extents.iter().enumerate() {
            let (in_block, blocks) = match flow.cut {
                Some((along, layers)) if along == x => {
                    (layers.min(sizes[x]), (layout.counts[x] - 1) as f64)
                }
                _ => (extent.min(sizes[x]), (extent as f64 / sizes[x] as f64).max(1.0)),
            };
            in_tile.push(in_block.min(layout.tile[x]));
            let tiles = in_block as f64 / in_tile[x] as f64;
            banks *= tiles.ceil();
            sharers *= if flow.is_input && !is_used(x) { tiles.ceil() } else { 1.0 };
            fillings *= match is_used(x) {
                true => tiles * blocks,
                false if can_stay && layout.innermost == Some(x) => tiles.ceil(),
                false => tiles.ceil() * blocks.ceil(),
            };
            is_in_every_block &=
                layout.counts[x] == 1 || flow.cut.is_some() || 2 * extent > nest.extents[x];
        }
        // A bank holds a box of iterations or a box of the array, whichever is smaller.
        let mut words =
            product((0..in_tile.len()).filter(|&x| is_used(x)).map(|x| in_tile[x] as f64));
        let (row, element_bytes);
        if let Some(element) = flow.element {
            let array = &self.estimator.arrays[element.array];
            let sides = || element.index.iter().map(|index| values(index, &in_tile));
            let of_array = product(sides().map(|side| side as f64));
            row = match words < of_array {
                true => neighbours(element, &in_tile),
                false => row_of_box(sides().zip(array.shape.iter().copied())),
            };
            (words, element_bytes) = (words.min(of_array), array.element.bytes().into());
        } else {
            let across = (0..in_tile.len()).filter(|&x| flow.cut.is_none_or(|cut| cut.0 != x));
            row = row_of_box(across.map(|x| (in_tile[x], flow.extents[x])));
            element_bytes = WORD_BYTES;
        }
        needs[Need::BankWords] = needs[Need::BankWords].max(words);
        // Tiles that read the same words can share a bank. With a memory port they do so only where
        // banks run short, but one transfer fills all their banks anyway.
        let per_bank = if self.shares_banks { sharers } else { 1.0 };
        let has_port = self.estimator.architecture.memory.is_some();
        let (mut used, sharers) =
            if has_port { (banks, sharers) } else { (banks / per_bank, per_bank) };
        if is_in_every_block {
            needs[Need::Banks] += banks / per_bank;
            needs[Need::Ports] += 1.0;
        } else {
            used = 0.0;
        }
        let is_awaited = flow.is_handed_on && flow.cut.map(|cut| cut.0) == layout.innermost;
        Transfers { banks: used, fillings, words, sharers, row, element_bytes, is_awaited }
    }

    /// Lets the transfers of the read `first` also serve the later reads that differ from it only
    /// by constants, such as `A[i-1]` and `A[i+1]`. It does so where instantiation would give them
    /// all one box of the array.
    fn share(&self, first: usize, flows: &[Flow], transfers: &mut [Transfers]) {
        let read = |flow: usize| flows[flow].element.filter(|_| flows[flow].is_input);
        let Some(element) = read(first).filter(|_| transfers[first].fillings > 0.0) else { return };
        let is_in_group =
            |&flow: &usize| read(flow).is_some_and(|other| is_shifted(other, element));
        let group = || (first..flows.len()).filter(is_in_group);
        let in_tile = self.in_tile(&flows[first]);
        let side = |x: usize| {
            let constants = || group().filter_map(read).map(|shifted| shifted.index[x].constant);
            let spread = constants().max().unwrap_or(0) - constants().min().unwrap_or(0);
            values(&element.index[x], &in_tile) + spread
        };
        let sides: Vector = (0..element.index.len()).map(side).collect();
        let words = product(sides.iter().map(|&side| side as f64));
        let apart: f64 = group().map(|flow| transfers[flow].words).sum();
        if words < apart && words <= self.estimator.architecture.banks.depth.into() {
            let shape = self.estimator.arrays[element.array].shape.iter().copied();
            transfers[first].row = row_of_box(sides.into_iter().zip(shape));
            transfers[first].words = words;
            group().skip(1).for_each(|flow| transfers[flow].fillings = 0.0);
        }
    }

    /// If the access `first` has a small stride, gives its banks room for whole records, as
    /// [`spacing`](super::spacing) will. Its transfers then also serve the later accesses to other
    /// fields of those records, such as `Z[2*i+1]` beside `Z[2*i]`.
    fn space(&self, first: usize, flows: &[Flow], transfers: &mut [Transfers], needs: &mut Needs) {
        let Transfers { fillings, row, .. } = transfers[first];
        let is_scattered = fillings > 0.0 && row == 1.0;
        let Some(element) = flows[first].element.filter(|_| is_scattered) else { return };
        let (array, in_tile) = (&self.estimator.arrays[element.array], self.in_tile(&flows[first]));
        let stride_along = |x: usize| row_major_term(array, &element.index, |f| f.coefficients[x]);
        let steps =
            in_tile.iter().enumerate().map(|(x, &side)| (stride_along(x).saturating_abs(), side));
        let innermost = steps.filter(|&(stride, side)| stride > 0 && side > 1).min();
        let Some((stride, side)) = innermost.filter(|step| is_small_stride(step.0)) else { return };
        transfers[first].words *= stride as f64;
        transfers[first].row = (stride * side) as f64;
        needs[Need::BankWords] = needs[Need::BankWords].max(transfers[first].words);

        let position = |of: &JobElement| row_major_term(array, &of.index, |f| f.constant);
        for later in first + 1..self.estimator.accesses.len() {
            let is_other_field = |other: &JobElement| {
                is_shifted(other, element)
                    && position(other).abs_diff(position(element)) < stride as u64
            };
            if flows[later].is_input == flows[first].is_input
                && flows[later].element.is_some_and(is_other_field)
            {
                transfers[later].fillings = 0.0;
            }
        }
    }

    /// How far an access reaches within one tile, along each iterator.
    fn in_tile(&self, access: &Flow) -> Vector {
        access
            .extents
            .iter()
            .zip(&self.layout.tile)
            .map(|(&extent, &side)| extent.min(side))
            .collect()
    }
}

/// Whether two elements are of the same array, and their indices differ only by constants.
fn is_shifted(a: &JobElement, b: &JobElement) -> bool {
    a.array == b.array
        && a.index.iter().zip(&b.index).all(|(a, b)| a.coefficients == b.coefficients)
}

/// How many values lie between the least and the greatest that an index takes in a box of
/// iterations, both included.
fn values(index: &Affine, sides: &[i64]) -> i64 {
    1 + index.coefficients.iter().zip(sides).map(|(a, n)| a.abs() * (n - 1)).sum::<i64>()
}

/// How many elements of a box are contiguous in a row-major array. `sides` has, for each index, the
/// box's extent and the array's. A box of 2 x 3 gives 3 in an array of 8 x 8, and 6 in one of 8 x
/// 3.
fn row_of_box(sides: impl DoubleEndedIterator<Item = (i64, i64)>) -> f64 {
    let mut row = 1.0;
    for (side, whole) in sides.rev() {
        row *= side as f64;
        if side < whole {
            break;
        }
    }
    row
}

/// How many elements are contiguous in the array, if the bank holds a box of iterations. It is the
/// extent of an iterator that occurs only in the last index, with factor 1.
fn neighbours(element: &JobElement, in_tile: &[i64]) -> f64 {
    let Some((last, outer)) = element.index.split_last() else { return 1.0 };
    let steps =
        |&x: &usize| last.coefficients[x] == 1 && outer.iter().all(|f| f.coefficients[x] == 0);
    (0..in_tile.len()).rfind(steps).map_or(1.0, |x| in_tile[x] as f64)
}
