//! Where a wrapper's control layer can take the start and the control signals from.

use super::ports::Side;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ControlSource {
    Controller,
    Neighbour(Side),
}

impl ControlSource {
    /// In the order of their codes.
    pub const ALL: [Self; 5] = [
        Self::Controller,
        Self::Neighbour(Side::North),
        Self::Neighbour(Side::East),
        Self::Neighbour(Side::South),
        Self::Neighbour(Side::West),
    ];

    /// The first code of a source. Code 0 means no source, and is what a cleared wrapper has.
    const FIRST_CODE: u32 = 1;

    /// The number of codes, including 0.
    pub const CODES: u32 = Self::FIRST_CODE + Self::ALL.len() as u32;

    pub fn code(self) -> u32 {
        let earlier = Self::ALL.iter().take_while(|&&source| source != self);
        Self::FIRST_CODE + earlier.count() as u32
    }

    pub fn from_code(code: u32) -> Option<Self> {
        Self::ALL.into_iter().find(|source| source.code() == code)
    }

    /// The neighbour on `side`, or else the controller.
    pub fn on(side: Option<Side>) -> Self {
        side.map_or(Self::Controller, Self::Neighbour)
    }

    pub fn side(self) -> Option<Side> {
        match self {
            Self::Controller => None,
            Self::Neighbour(side) => Some(side),
        }
    }

    pub fn name(self) -> &'static str {
        self.side().map_or("controller", Side::name)
    }
}
