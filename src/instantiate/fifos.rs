//! Checks that no feedback or input register has to hold more words than it can.

use super::tiles::{Link, Tiles};
use crate::arch::Architecture;
use crate::error::{Capacity, Result};
use crate::poly::{Interval, Polyhedron};
use crate::symbolic::Border;

pub fn check_depths(tiles: &Tiles, architecture: &Architecture) -> Result<()> {
    let pe = &architecture.pe;
    for link in tiles.links() {
        let (register, key, depth) = match link.channel {
            None => (
                format!("feedback register fd{}", link.stream.feedback),
                "pe.feedback_depth",
                pe.feedback_depth,
            ),
            Some(channel) => {
                (format!("input register id{}", channel.input), "pe.input_depth", pe.input_depth)
            }
        };
        // The words in a FIFO at one time are those read within the longest wait.
        let window = tiles.longest_wait(&link) / tiles.interval() + 1;
        if window > depth.into() {
            let label = tiles.concrete.symbolic.tables.label(link.stream.label);
            Capacity::new("words", key, depth)
                .check(most_reads(tiles, &link, window)?, || format!("{register} ({label})"))
                .map_err(|error| error.remedy(format!("raise {key} or use more PEs")))?;
        }
    }
    Ok(())
}

/// A bound on the words that any PE reads from a link in `window` iterations.
fn most_reads(tiles: &Tiles, link: &Link, window: i64) -> Result<i64> {
    let concrete = tiles.concrete;
    let borders =
        concrete.mapping.tiled.into_iter().zip(link.displacement).filter_map(|(tiled, step)| {
            tiled.map(|iterator| Border {
                iterator,
                distance: link.stream.distance[iterator],
                crosses: step != 0,
            })
        });
    let part = tiles.window(&borders.collect::<Vec<_>>());
    let space = Polyhedron::from_extents(&concrete.extents);
    let mut words = 0;
    for piece in concrete.condition(link.stream.readers)?.restrict(&space)?.pieces() {
        let mut reads = part.clone();
        for (x, bound) in piece.clone().tighten()?.bounds().iter().enumerate() {
            let tile = bound.low / tiles.sizes[x];
            if tile == bound.high / tiles.sizes[x] {
                let start = tile * tiles.sizes[x];
                reads = reads.within(x, Interval::new(bound.low - start, bound.high - start));
            }
        }
        words += tiles.scan.most_within(&reads, window);
    }
    Ok(words.min(tiles.scan.most_within(&part, window)))
}
