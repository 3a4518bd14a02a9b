//! Checks that no feedback or input register has to hold more words than it can.

use super::tiles::{TileLink, Tiles};
use crate::arch::Architecture;
use crate::artifact::symbolic::{Border, LocalRegister};
use crate::base::error::{Capacity, Result};
use crate::base::resource::Resource;
use crate::poly::{Interval, Polyhedron};

pub fn check_depths(tiles: &Tiles, architecture: &Architecture) -> Result<()> {
    let pe = &architecture.pe;
    let is_queued = |link: &TileLink| {
        link.channel.is_some() || matches!(link.stream.register, LocalRegister::Feedback(_))
    };
    for link in tiles.links().filter(is_queued) {
        let (register, resource, depth) = match link.channel {
            None => (
                format!("feedback register {}", link.stream.register.source()),
                Resource::FeedbackDepth,
                pe.feedback_depth,
            ),
            Some(channel) => (
                format!("input register id{}", channel.input),
                Resource::InputDepth,
                pe.input_depth,
            ),
        };
        // The words in a FIFO at one time are those read within the longest wait.
        let window = |link: &TileLink| tiles.longest_wait(link) / tiles.interval() + 1;
        let users = || tiles.links().filter(|other| waits_with(&link, other));
        // Count more exactly only if the quick bound of one word per iteration is too high.
        if users().map(|user| window(&user)).sum::<i64>() > depth.into() {
            let words = users().map(|user| most_reads(tiles, &user, window(&user)));
            let label = tiles.concrete.symbolic.tables.label(link.stream.label);
            Capacity::new(resource, depth)
                .check(words.sum::<Result<i64>>()?, || format!("{register} ({label})"))
                .map_err(|error| error.or_else("use more PEs"))?;
        }
    }
    Ok(())
}

/// Whether the words of `other` wait in the same FIFO as those of `link`, at the same time.
fn waits_with(link: &TileLink, other: &TileLink) -> bool {
    let is_itself = std::ptr::eq(link.stream, other.stream) && link.channel == other.channel;
    let are_local = link.channel.is_none() && other.channel.is_none();
    // Streams within an iteration use a shared register one after the other. Carried ones alternate.
    let are_carried = link.stream.is_carried() && other.stream.is_carried();
    is_itself || are_local && are_carried && link.stream.register == other.stream.register
}

/// A bound on the words that any PE reads from a link in `window` iterations.
fn most_reads(tiles: &Tiles, link: &TileLink, window: i64) -> Result<i64> {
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
            // If all readers lie in one tile along this iterator, only that part of the tile reads.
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
