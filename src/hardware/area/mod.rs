//! Estimates the area of an architecture on an FPGA, without synthesis.
//!
//! The estimate follows the modules of the Verilog. It predicts what Yosys 0.23's `synth_xilinx`
//! makes of each by itself. [`cells`] has the cost of memories and multiplexers, [`operators`] that of
//! arithmetic, [`pe`] that of a PE's data paths, and [`periphery`] that of everything else.
//!
//! The form of each formula comes from the module's structure. Its factors are fitted to synthesis
//! results, and `make area` holds the sum against architectures that were not used for that.

mod cells;
mod operators;
mod pe;
mod periphery;
#[cfg(test)]
mod tests;

pub use cells::Area;

use crate::arch::Architecture;
use std::fmt;

/// Equal parts of the whole array, such as all its banks.
pub struct AreaPart {
    pub name: String,
    pub count: u32,
    pub each: Area,
}

/// The parts that make up `tcpa_top`.
pub struct AreaByPart {
    pub parts: Vec<AreaPart>,
}

impl AreaPart {
    pub fn total(&self) -> Area {
        self.each * self.count
    }
}

impl AreaByPart {
    pub fn of(architecture: &Architecture) -> Self {
        let pes = architecture.array.rows * architecture.array.columns;
        let mut parts = Vec::new();
        let mut add =
            |name: &str, count, each| parts.push(AreaPart { name: name.into(), count, each });
        for unit in &architecture.pe.units {
            add(&format!("unit {}", unit.name), pes, pe::unit(unit, architecture));
        }
        add("registers", pes, pe::registers(architecture));
        add("data layer", pes, pe::data_layer(architecture));
        add("control layer", pes, periphery::control_layer(architecture));
        add("bank", architecture.bank_count(), periphery::bank(architecture));
        add("controller", architecture.controller.count, periphery::controller(architecture));
        if let Some(port) = architecture.memory {
            add("memory port", 1, periphery::memory_port(port, architecture));
        }
        add("host interface", 1, periphery::host_interface(architecture));
        Self { parts }
    }

    pub fn total(&self) -> Area {
        self.parts.iter().map(AreaPart::total).sum()
    }
}

impl fmt::Display for AreaByPart {
    /// A table. Each row counts all instances of its part.
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let total = self.total();
        let width = self.parts.iter().map(|part| part.name.len()).max().unwrap_or(0);
        let headings = ["Count", "LUTs", "Share", "Flip-flops", "Block RAMs", "DSPs"];
        let cells = |count: String, area: Area| {
            let [luts, flip_flops, block_rams, dsps] = area.counts().map(|(_, n)| n.to_string());
            let share = format!("{:.1}%", 100.0 * area.luts / total.luts);
            [count, luts, share, flip_flops, block_rams, dsps]
        };
        let mut rows = vec![("Part", headings.map(String::from))];
        let parts = self.parts.iter();
        rows.extend(parts.map(|part| (&*part.name, cells(part.count.to_string(), part.total()))));
        rows.push(("total", cells(String::new(), total)));
        for (name, [count, luts, share, flip_flops, block_rams, dsps]) in rows {
            writeln!(
                out,
                "{name:<width$} {count:>6} {luts:>10} {share:>7} {flip_flops:>11} {block_rams:>11} {dsps:>6}"
            )?;
        }
        Ok(())
    }
}
