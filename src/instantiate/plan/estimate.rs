//! Estimates by formula the cycles and the resources that blocks of a given size would take.
//!
//! It looks at a block in the middle of the nest, and treats every domain as its bounding box. The
//! [cost model](crate::arch::cost) gives the cycles of that block, and this adds the transfers.
//! It only has to rank choices: instantiation checks the capacities, and the job counts exactly.

use super::blocks::Blocks;
use super::cells::parting;
use super::estimator::{Estimator, TiledBlocks, product};
use super::flows::BankFlows;
use super::needs::{Need, Needs};
use super::traffic::Passes;
use crate::arch::cost::{CarriedWords, PIPELINE_CYCLES, PassTiming, TiledPass, is_within};
use crate::poly::gcd;

/// The size of a configuration in words: a fixed part, a part per bank, one per PE, and one per
/// instruction node in each processor class.
const FIXED_WORDS: f64 = 50.0;
const BANK_WORDS: f64 = 30.0;
const PE_WORDS: f64 = 10.0;
const NODE_WORDS: f64 = 20.0;
/// There tend to be three kinds of block along an iterator: the first, the last and those between.
/// The same holds for tiles.
const KINDS: f64 = 3.0;
/// A nest with this many pass classes has its cost doubled. The surcharge keeps jobs small.
const CLASSES_PER_JOB: f64 = 1000.0;

#[derive(Clone, Copy)]
pub struct Estimate {
    /// Total cycles of one round, with surcharges for a large job and much scratch memory.
    pub cost: f64,
    pub needs: Needs,
    pub tiles: [u32; 2],
}

impl Estimator<'_> {
    /// A lower bound on the cost of any blocks on this many PEs.
    pub fn least_cost(&self, [rows, columns]: [u32; 2]) -> f64 {
        let whole = TiledPass::on_one_pe(self.nest.mapping.initiation_interval, &self.nest.extents);
        whole.timing([]).tile_cycles / f64::from(rows * columns)
    }

    pub fn estimate(&self, blocks: &Blocks, pes: [u32; 2]) -> Estimate {
        let nest = self.nest;
        let counts = (0..nest.iterators()).map(|x| blocks.count(nest, x)).collect();
        let innermost = blocks.cut(nest).last();
        let interval = nest.mapping.initiation_interval;
        let staying = self.staying(blocks).map(|stream| &nest.carried[stream]);
        let distances = staying.clone().map(|carried| &carried.distance[..]);
        let pass = TiledPass::new(interval, &blocks.sizes, (nest.tiled(), pes), distances);
        let timing = pass.timing(staying.map(|carried| CarriedWords {
            distance: &carried.distance,
            least_wait: carried.stream.least_wait,
        }));
        let mut needs = self.needs_of_timing(blocks, &pass, timing);
        let TiledPass { tile, tiles, .. } = pass;
        let layout = TiledBlocks { blocks, counts, tile, innermost };
        // Tiles that start far apart cannot take their words from one bank.
        let early_words = timing.filling_cycles() / f64::from(interval);
        let shares_banks = early_words < self.architecture.pe.input_depth.into();
        let flows = BankFlows { estimator: self, layout: &layout, shares_banks };
        let (transfers, scratch) = flows.transfers(&mut needs);
        needs[Need::Side] = layout.tile.iter().max().map_or(1.0, |&side| side as f64);
        let outer = &blocks.sizes[..nest.iterators() - 1];
        needs[Need::Dimensions] = 1.0 + outer.iter().filter(|&&size| size > 1).count() as f64;
        needs[Need::Classes] = self.classes(&layout);

        let passes = product(layout.counts.iter().map(|&count| count as f64));
        // A block at the end is smaller, and has smaller tiles.
        let full_blocks =
            product(nest.extents.iter().zip(&blocks.sizes).map(|(&e, &b)| e as f64 / b as f64));
        // The host loads a configuration only when the kind of block changes, unless the body uses
        // the innermost cut iterator's value. Then it loads one for every pass.
        let loads = match innermost {
            Some(x) if !self.is_counted[x] => {
                passes * self.kinds(&layout, x) / layout.counts[x] as f64
            }
            _ => passes,
        };
        let used = f64::from(tiles[0] * tiles[1]);
        let configuration = FIXED_WORDS
            + BANK_WORDS * transfers.iter().map(|flow| flow.banks).sum::<f64>()
            + PE_WORDS * used
            + NODE_WORDS * nest.nodes().count() as f64 * used.min(KINDS);
        let all = Passes {
            count: passes,
            run_cycles: full_blocks * timing.tile_cycles * self.slowdown_by_dividers(&layout)
                + passes * (timing.filling_cycles() + PIPELINE_CYCLES),
            configuration_words: configuration,
            loads,
            changes: self.changes(&layout),
            transfers,
        };
        let surcharge = (1.0 + needs[Need::Classes] / CLASSES_PER_JOB)
            * (scratch / self.scratch_words).max(1.0);
        Estimate { cost: all.total_cycles(self.architecture.memory) * surcharge, needs, tiles }
    }

    /// The factor by which idle iterations for an overbooked divider lengthen the average pass. Only
    /// the blocks that divide get them, and those lie on one surface across the innermost iterator.
    fn slowdown_by_dividers(&self, layout: &TiledBlocks) -> f64 {
        let innermost = self.nest.iterators() - 1;
        let run = f64::from(self.nest.mapping.initiation_interval) * layout.tile[innermost] as f64;
        // On a diagonal, one run can divide at its end, and the next at its beginning.
        let (idle, blocks) = match self.is_non_rectangular[innermost] {
            true => (self.overbooked_cycles, KINDS),
            false => ((self.overbooked_cycles - run).max(0.0), 1.0),
        };
        1.0 + idle / run * (blocks / layout.counts[innermost] as f64).min(1.0)
    }

    /// The carried streams whose distance is short enough for writer and reader to share a block.
    fn staying(&self, blocks: &Blocks) -> impl Iterator<Item = usize> + Clone {
        let carried = &self.nest.carried;
        (0..carried.len()).filter(|&stream| is_within(&carried[stream].distance, &blocks.sizes))
    }

    /// The needs that follow from when the tiles run.
    fn needs_of_timing(&self, blocks: &Blocks, pass: &TiledPass, timing: PassTiming) -> Needs {
        let (interval, tile, mut needs) =
            (f64::from(pass.initiation_interval), &pass.tile, Needs::NONE);
        for stream in self.staying(blocks) {
            // The feedback register holds the words in flight, but no more than the tile reads.
            let carried = &self.nest.carried[stream];
            let waiting = f64::from(carried.stream.greatest_wait) / interval;
            let held = (pass.span(&carried.distance) + waiting + 1.0).floor();
            let readers = self.readers[stream].iter().zip(tile).map(|(&a, &b)| a.min(b) as f64);
            needs[Need::FeedbackWords] = needs[Need::FeedbackWords].max(held.min(product(readers)));
        }
        let innermost_run = interval * tile[tile.len() - 1] as f64;
        needs[Need::Skew] = (timing.skew[0].max(timing.skew[1]) / innermost_run).ceil();
        needs[Need::Cycles] = timing.cycles();
        needs
    }

    /// How often the class changes from one pass to the next.
    fn changes(&self, layout: &TiledBlocks) -> f64 {
        let (mut rounds, mut changes) = (1.0, 0.0f64);
        for x in layout.blocks.cut(self.nest) {
            let kinds = self.kinds(layout, x).max(self.non_rectangular_kinds(layout, x));
            changes = if kinds > 1.0 { rounds * kinds - 1.0 } else { changes };
            rounds *= layout.counts[x] as f64;
        }
        changes
    }

    /// How many consecutive blocks along iterator `x` a non-rectangular constraint passes through.
    /// It cuts each at another place, so they are all of different kinds.
    fn non_rectangular_kinds(&self, layout: &TiledBlocks, x: usize) -> f64 {
        let sizes = &layout.blocks.sizes;
        let cut =
            self.non_rectangular.iter().filter(|constraint| constraint.coefficients[x] != 0).map(
                |constraint| {
                    parting(constraint, sizes).values.count()
                        / (constraint.coefficients[x].abs() * sizes[x])
                },
            );
        cut.max().unwrap_or(0).min(layout.counts[x]) as f64
    }

    /// The number of pass classes. A non-rectangular constraint gives one for each place at which
    /// it can cut a block.
    fn classes(&self, layout: &TiledBlocks) -> f64 {
        let (nest, sizes) = (self.nest, &layout.blocks.sizes);
        let mut places = 1.0f64;
        for constraint in &self.non_rectangular {
            // From block to block and round to round, the constraint's value changes by multiples
            // of `step`. `positions` counts the blocks and rounds on which it depends.
            let blocks = (0..nest.iterators()).map(|x| (sizes[x], layout.counts[x]));
            let rounds = nest.rounds.iter().map(|rounds| (1, rounds.count()));
            let (mut step, mut positions) = (0, 1.0);
            for (factor, (size, count)) in constraint.coefficients.iter().zip(blocks.chain(rounds))
            {
                if *factor != 0 && count > 1 {
                    step = gcd(step, (factor * size).unsigned_abs().into());
                    positions *= count as f64;
                }
            }
            let values = parting(constraint, sizes).values.count() as f64;
            places = places.max((values / step.max(1) as f64).min(positions));
        }
        places * product((0..nest.iterators()).map(|x| self.kinds(layout, x)))
    }

    /// How many kinds of block there are along an iterator. Where words cross the cuts, the first
    /// and the last differ from the others. Elsewhere only a last one that is smaller does.
    fn kinds(&self, layout: &TiledBlocks, x: usize) -> f64 {
        let mut streams = self.nest.carried.iter().filter(|carried| carried.input().is_none());
        if self.is_non_rectangular[x] || streams.any(|carried| carried.distance[x] != 0) {
            (layout.counts[x] as f64).min(KINDS)
        } else if self.nest.extents[x] % layout.blocks.sizes[x] != 0 {
            2.0
        } else {
            1.0
        }
    }
}
