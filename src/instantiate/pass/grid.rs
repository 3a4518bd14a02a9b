//! Which PE has which tile.
//!
//! Tile (r, c) lies on PE (r, c). A single row of tiles that is longer than the region is wide is
//! a *chain*. It is folded, so that each tile still lies beside the next:
//!
//! ```text
//! 0  1  2  3
//! 7  6  5  4
//! 8  9
//! ```

use crate::arch::ports::{Position, Side};
use crate::artifact::config::PeMask;
use crate::poly::Interval;
use smallvec::{SmallVec, smallvec};

/// A tile's place among the tiles, as (row, column).
pub type Tile = [i64; 2];

#[derive(Clone, Copy)]
pub struct TileGrid {
    counts: [u32; 2],
    /// How many columns of PEs the tiles may use.
    width: u32,
}

impl TileGrid {
    /// If there are more than `width` columns of tiles, there must be only one row of them.
    pub fn new(counts: [u32; 2], width: u32) -> Self {
        Self { counts, width }
    }

    pub fn is_folded(self) -> bool {
        self.counts[1] > self.width
    }

    /// The rows and columns of PEs that hold all tiles.
    pub fn size(self) -> [u32; 2] {
        match self.is_folded() {
            true => [self.counts[1].div_ceil(self.width), self.width],
            false => self.counts,
        }
    }

    pub fn position(self, tile: Tile) -> Position {
        let [row, column] = tile.map(|k| k as u32);
        if !self.is_folded() {
            return Position { row, column };
        }
        let (row, along) = (column / self.width, column % self.width);
        Position { row, column: if row % 2 == 0 { along } else { self.width - 1 - along } }
    }

    /// The side of a chain's tile `from` on which its neighbour `to` lies.
    pub fn side_towards(self, from: i64, to: i64) -> Side {
        let [from, to] = [from, to].map(|k| self.position([0, k]));
        match to.row.cmp(&from.row) {
            std::cmp::Ordering::Less => Side::North,
            std::cmp::Ordering::Greater => Side::South,
            std::cmp::Ordering::Equal if to.column > from.column => Side::East,
            std::cmp::Ordering::Equal => Side::West,
        }
    }

    /// The PEs of a rectangle of tiles.
    pub fn masks(self, rows: Interval, columns: Interval) -> SmallVec<[PeMask; 4]> {
        if !self.is_folded() {
            return smallvec![PeMask::rectangle(
                [rows.low, rows.high],
                [columns.low, columns.high]
            )];
        }
        let width = i64::from(self.width);
        let in_row = |row: i64| {
            let part = columns.intersect(Interval::new(row * width, row * width + width - 1));
            let [a, b] = [part.low, part.high].map(|k| i64::from(self.position([0, k]).column));
            PeMask::rectangle([row, row], [a.min(b), a.max(b)])
        };
        (columns.low / width..=columns.high / width).map(in_row).collect()
    }
}
