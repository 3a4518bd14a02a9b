//! Where in the array a loop runs.

use crate::artifact::config;

/// A corner of the array, and so one of its controllers.
///
/// `corner as u32` is its number in the register map.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Corner {
    /// The one that every architecture has.
    #[default]
    NorthWest,
    /// The second.
    NorthEast,
    /// The third.
    SouthWest,
    /// The fourth.
    SouthEast,
}

impl Corner {
    pub(super) const ALL: [Self; 4] =
        [Self::NorthWest, Self::NorthEast, Self::SouthWest, Self::SouthEast];
}

/// A rectangle of PEs in one corner of the array.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Region {
    /// Where it lies.
    pub corner: Corner,
    /// PEs from north to south.
    pub rows: u32,
    /// PEs from west to east.
    pub columns: u32,
}

impl Region {
    pub(super) fn of(config::Region { corner, size: [rows, columns] }: config::Region) -> Self {
        Self { corner: Corner::ALL[corner as usize], rows, columns }
    }
}
