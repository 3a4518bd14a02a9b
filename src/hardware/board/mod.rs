//! The array on an FPGA board: an architecture and a board in, a whole project out.

mod description;
pub mod ftdi;
mod pll;
pub mod protocol;
mod shell;

pub use description::{BUILT_IN, Board};

use crate::arch::Architecture;
use crate::base::error::{Error, Result};
use crate::hardware::rtl::{self, File, templates};
use serde_json::json;

/// The cycles that a bit of the shell's serial line can take.
const BIT_CYCLES: std::ops::RangeInclusive<f64> = 8.0..=65535.0;

const TEMPLATES: &[(&str, &str)] = templates!["tcpa_board.v", "pins.lpf", "board.mk"];

const FIXED_FILES: [(&str, &str); 6] = [
    ("check-version.sh", rtl::VERSION_SCRIPT),
    ("Makefile", include_str!("../../../platforms/fpga/project.mk")),
    ("report.awk", include_str!("../../../platforms/fpga/report.awk")),
    ("simulation/build.sh", rtl::BUILD_SCRIPT),
    ("simulation/cells.v", include_str!("../../../platforms/fpga/cells.v")),
    ("simulation/terminal.cpp", include_str!("../../../platforms/fpga/terminal.cpp")),
];

/// The shell has a serial line and nothing else, so nothing would answer a memory port.
pub fn check_architecture(architecture: &Architecture) -> Result<()> {
    if architecture.memory.is_none() {
        return Ok(());
    }
    let name = &architecture.name;
    let message = format!("{name} has a memory port, and the board design has no memory for it");
    Err(Error::bad_input(message).remedy(
        "use an architecture without the section [memory], such as --arch small; \
         `tcpa-gen rtl` writes the Verilog for a system that has memory",
    ))
}

/// The project's files, and the clock in MHz: the nearest to `mhz` that the board can make.
pub fn project(
    architecture: &Architecture,
    board: &Board,
    mhz: u32,
    baud: u32,
) -> Result<(Vec<File>, f64)> {
    check_architecture(architecture)?;
    let pll = board.pll(mhz);
    let chip_rate = ftdi::rate(baud)?;
    let bit_cycles = (pll.mhz * 1e6 / chip_rate).round();
    if !BIT_CYCLES.contains(&bit_cycles) || !ftdi::is_near(pll.mhz * 1e6 / bit_cycles, chip_rate) {
        let message = format!("a clock of {} MHz cannot make {baud} baud", pll.mhz);
        return Err(Error::bad_input(message).remedy("give another --baud, such as 115200"));
    }
    let values = json!({ "board": board, "pll": pll, "bit_cycles": bit_cycles as u32, "baud": baud, "leds": shell::LEDS });
    let mut files = rtl::design_in("rtl", architecture)?;
    files.push(("tcpa_shell.v".into(), shell::verilog()));
    files.extend(rtl::render_with(architecture, TEMPLATES, values)?);
    files.extend(FIXED_FILES.map(|(name, text)| (name.into(), text.into())));
    Ok((files, pll.mhz))
}
