//! The cells of a Xilinx 7-series FPGA, and how many of them a memory or a multiplexer takes.

use crate::arch::bits_for;
use std::iter::Sum;
use std::ops::{Add, Mul};

pub const WORD_BITS: u32 = 32;

/// What Yosys charges for a slice of LUT RAM and for a block RAM of 18 Kibit, when it chooses between
/// them.
const LUT_RAM_SLICE_COST: f64 = 8.0;
const BLOCK_RAM_COST: f64 = 129.0;
const LUTS_PER_SLICE: f64 = 4.0;
/// The deepest LUT RAM. A FIFO of up to this depth is read without a clock, so it must be one.
const LUT_RAM_DEPTH: u32 = 64;

/// Block RAM as depth, width and the number of 18 Kibit blocks. The widest shape of either size
/// allows only one port that reads and one that writes.
const DUAL_PORT_SHAPES: [[u32; 3]; 7] = [
    [1 << 10, 18, 1],
    [1 << 11, 9, 1],
    [1 << 12, 9, 2],
    [1 << 12, 4, 1],
    [1 << 13, 2, 1],
    [1 << 14, 1, 1],
    [1 << 15, 1, 2],
];
const WIDEST_SHAPE: [u32; 3] = [1 << 9, 36, 1];

/// The LUTs per bit of a multiplexer with a binary select, for 0 to 33 inputs. The mapper to LUTs
/// optimizes for delay, so these do not grow evenly. Larger multiplexers follow the slope.
const MULTIPLEXER_LUTS: [f64; 34] = [
    0.0, 0.0, 1.0, 1.0, 1.0, 4.0, 3.0, 3.0, 3.0, 3.2, 4.1, 5.7, 5.4, 4.9, 6.3, 5.5, 5.8, 9.0, 9.2,
    9.4, 11.0, 13.0, 12.9, 12.9, 12.8, 12.3, 11.7, 11.2, 11.8, 12.3, 12.5, 12.7, 12.9, 15.6,
];
const MULTIPLEXER_LUTS_PER_INPUT: f64 = 0.44;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Area {
    /// LUTs with six inputs, LUT RAM included.
    pub luts: f64,
    pub flip_flops: f64,
    /// In blocks of 18 Kibit.
    pub block_rams: f64,
    pub dsps: f64,
}

impl Area {
    pub fn logic(luts: impl Into<f64>, flip_flops: impl Into<f64>) -> Self {
        Self { luts: luts.into(), flip_flops: flip_flops.into(), ..Self::default() }
    }

    pub fn with_dsps(self, dsps: u32) -> Self {
        Self { dsps: dsps.into(), ..self }
    }

    pub fn rounded_luts(self) -> u64 {
        self.luts.round() as u64
    }

    /// Each figure as a whole number, with its name in a report.
    pub fn counts(self) -> [(&'static str, u64); 4] {
        let Self { luts, flip_flops, block_rams, dsps } = self;
        [("luts", luts), ("flip_flops", flip_flops), ("block_rams", block_rams), ("dsps", dsps)]
            .map(|(name, count)| (name, count.round() as u64))
    }
}

impl Add for Area {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            luts: self.luts + other.luts,
            flip_flops: self.flip_flops + other.flip_flops,
            block_rams: self.block_rams + other.block_rams,
            dsps: self.dsps + other.dsps,
        }
    }
}

impl Mul<u32> for Area {
    type Output = Self;

    fn mul(self, count: u32) -> Self {
        let count = f64::from(count);
        Self {
            luts: self.luts * count,
            flip_flops: self.flip_flops * count,
            block_rams: self.block_rams * count,
            dsps: self.dsps * count,
        }
    }
}

impl Sum for Area {
    fn sum<I: Iterator<Item = Self>>(areas: I) -> Self {
        areas.fold(Self::default(), Add::add)
    }
}

/// A multiplexer of `inputs` words with a binary select.
pub fn multiplexer(inputs: u32, width: u32) -> Area {
    let per_bit = MULTIPLEXER_LUTS.get(inputs as usize).copied();
    let per_bit = per_bit.unwrap_or(MULTIPLEXER_LUTS_PER_INPUT * f64::from(inputs));
    Area::logic(per_bit * f64::from(width), 0)
}

/// A memory with one port that writes and one that reads on a clock edge. It becomes LUT RAM or
/// block RAM, whichever Yosys finds cheaper.
pub fn clocked_ram(depth: u32, width: u32) -> Area {
    let shapes = DUAL_PORT_SHAPES.into_iter().chain([WIDEST_SHAPE]);
    let (in_blocks, in_luts) = (block_ram(depth, width, shapes), lut_ram(depth, width));
    let slices = f64::from(lut_ram_slices(depth, width));
    match slices * LUT_RAM_SLICE_COST < in_blocks.block_rams * BLOCK_RAM_COST {
        true => in_luts + Area::logic(0, width),
        false => in_blocks,
    }
}

/// A memory of words with two ports that both read and write. Only block RAM has those.
pub fn dual_port_ram(depth: u32) -> Area {
    block_ram(depth, WORD_BITS, DUAL_PORT_SHAPES.into_iter())
}

/// The fewest blocks of one shape that hold the memory, and the multiplexer over their rows.
fn block_ram(depth: u32, width: u32, shapes: impl Iterator<Item = [u32; 3]>) -> Area {
    let layouts = shapes.map(|[shape_depth, shape_width, blocks]| {
        let rows = depth.div_ceil(shape_depth);
        (rows * width.div_ceil(shape_width) * blocks, rows)
    });
    let (blocks, rows) = layouts.min().unwrap_or_default();
    Area { block_rams: blocks.into(), ..multiplexer(rows, width) }
}

/// A slice holds 32 words of six bits, or 64 of three.
fn lut_ram_slices(depth: u32, width: u32) -> u32 {
    match depth <= LUT_RAM_DEPTH / 2 {
        true => width.div_ceil(6),
        false => width.div_ceil(3) * depth.div_ceil(LUT_RAM_DEPTH),
    }
}

fn lut_ram(depth: u32, width: u32) -> Area {
    let storage = Area::logic(LUTS_PER_SLICE * f64::from(lut_ram_slices(depth, width)), 0);
    storage + multiplexer(depth.div_ceil(LUT_RAM_DEPTH), width)
}

/// A RAM of up to 32 words with several ports that read without a clock. A slice has either three such
/// ports for two bits, or one for six.
pub fn register_ram(read_ports: u32) -> Area {
    let slices = (WORD_BITS / 2).min(read_ports * WORD_BITS.div_ceil(6));
    Area::logic(LUTS_PER_SLICE * f64::from(slices), 0)
}

/// `tcpa_fifo`: a register, or two pointers around a memory. A clocked memory also needs a bypass
/// register, for a word that is read right after it is written.
pub fn fifo(depth: u32, width: u32) -> Area {
    let (address_bits, words) = (bits_for(depth), depth.next_power_of_two());
    match depth {
        1 => Area::logic(3, width + 1),
        ..=LUT_RAM_DEPTH => {
            Area::logic(2 * address_bits + 2, 3 * address_bits + 2) + lut_ram(words, width)
        }
        _ => {
            let around = Area::logic(width + 3 * address_bits + 3, width + 2 * address_bits + 3);
            around + clocked_ram(words, width)
        }
    }
}
