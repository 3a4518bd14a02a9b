//! Where in the array a loop runs.

use crate::artifact::config;

/// A corner of the array. Each controller sits in a corner, so this also selects the controller
/// that runs a loop.
///
/// `corner as u32` is its number in the register map.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Corner {
    /// The corner of the first controller, which every architecture has.
    #[default]
    NorthWest,
    /// The corner of the second controller, if the architecture has one.
    NorthEast,
    /// The corner of the third controller, if the architecture has one.
    SouthWest,
    /// The corner of the fourth controller, if the architecture has one.
    SouthEast,
}

impl Corner {
    pub(super) const ALL: [Self; 4] =
        [Self::NorthWest, Self::NorthEast, Self::SouthWest, Self::SouthEast];
}

/// A rectangle of processing elements (PEs) in one corner of the array.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Region {
    /// The corner of the array that the rectangle touches.
    pub corner: Corner,
    /// The number of PEs from north to south.
    pub rows: u32,
    /// The number of PEs from west to east.
    pub columns: u32,
}

impl Region {
    pub(super) fn of(config::Region { corner, size: [rows, columns] }: config::Region) -> Self {
        Self { corner: Corner::ALL[corner as usize], rows, columns }
    }
}
