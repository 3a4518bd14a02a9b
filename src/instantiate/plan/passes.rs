//! All passes of one nest, for one choice of mapping, region and blocks.

use super::Planner;
use super::blocked::{Blocked, Purpose};
use super::blocks::Blocks;
use super::cells::{Cell, cells};
use super::class::{Class, ClassMaker};
use super::nest::ConcreteNest;
use super::snapshots::Snapshots;
use crate::artifact::job::JobStep;
use crate::base::effort::{self, Budget};
use crate::base::error::{Error, Result};
use crate::data::Array;
use crate::poly::Polyhedron;
use std::collections::BTreeMap;

const EFFORT_FOR_CELLS: Budget = Budget::new("grouping blocks by their shape", 10 * effort::SECOND);
const EFFORT_PER_CLASS: Budget = Budget::new("making one pass class", 10 * effort::SECOND);

#[derive(Clone, Copy)]
pub struct BlockChoice<'a> {
    pub blocks: &'a Blocks,
    pub pes: [u32; 2],
    /// Whether the ports [share banks in turns](super::multiplexing). The blocks must then have one
    /// iteration.
    pub is_multiplexed: bool,
}

pub struct NestPasses {
    /// The steps' conditions may use the counters of the `repeat`s around the nest.
    pub steps: Vec<JobStep>,
    /// The new classes. Their numbers follow those of the classes that the planner already has.
    pub classes: Vec<Class>,
    pub halos: Vec<Array>,
    /// Why a cheaper choice was given up.
    pub obstacle: Option<Error>,
}

impl NestPasses {
    pub fn new(planner: &mut Planner, nest: &ConcreteNest, choice: BlockChoice) -> Result<Self> {
        let BlockChoice { blocks, pes, is_multiplexed } = choice;
        let arrays = planner.arrays.len();
        let (blocked, snapshots, mut cells) = EFFORT_FOR_CELLS.limit(|| -> Result<_> {
            let mut blocked = Blocked::new(nest, blocks, 2 * arrays + planner.halos.len())?;
            let snapshots = Snapshots::find(nest, blocks, arrays)?;
            // Redirect the reads that an earlier pass may overwrite to their arrays' snapshots.
            for port in &mut blocked.ports {
                let reads_snapshot = match &port.purpose {
                    Purpose::Access(access, _) => snapshots.accesses.contains(access),
                    Purpose::Arrival(stream) => snapshots.streams.contains(stream),
                    Purpose::Departure(_) => false,
                };
                port.element.array += if reads_snapshot { arrays } else { 0 };
            }
            let cells = cells(&blocked)?;
            Ok((blocked, snapshots, cells))
        })?;

        // Begin with the cells in the middle of the nest. They have the most passes and the most
        // ports, and so fail soonest.
        let size = |cell: &Cell| cell.counters.bounds().iter().filter(|b| b.count() > 1).count();
        cells.sort_by_key(|cell| std::cmp::Reverse(size(cell)));
        let mut maker = ClassMaker {
            blocked: &blocked,
            architecture: planner.architecture,
            topology: &planner.format.topology,
            regions: [pes, planner.most],
            is_multiplexed,
            program_time: &mut planner.program_time,
            instantiated: BTreeMap::new(),
        };
        let (mut classes, mut passes) = (Vec::new(), Vec::new());
        for cell in cells {
            let Some(class) = EFFORT_PER_CLASS.limit(|| maker.class_at(&cell.sample))? else {
                continue;
            };
            let conditions = cell.counters.constraints().collect();
            passes.push(JobStep::Pass { class: planner.classes.len() + classes.len(), conditions });
            classes.push(class);
        }

        // The snapshots are taken first. Then come the passes, inside one loop per cut iterator.
        let in_loop = |body: Vec<JobStep>, &x: &usize| {
            vec![JobStep::Repeat { count: blocks.count(nest, x), body }]
        };
        let rounds = Polyhedron::from_bounds(nest.rounds.iter().copied());
        let copies = snapshots.copies.into_iter();
        let copies =
            copies.map(|copy| JobStep::Copy { copy, conditions: rounds.constraints().collect() });
        let steps = match passes.is_empty() {
            true => Vec::new(),
            false => copies.chain(blocked.cut.iter().rev().fold(passes, in_loop)).collect(),
        };
        Ok(Self { steps, classes, halos: blocked.halos, obstacle: None })
    }
}
