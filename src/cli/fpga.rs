//! `tcpa-gen fpga`

use super::architecture::ArchitectureOption;
use super::files::{self, Outputs};
use super::say;
use crate::base::error::{Result, Text};
use crate::hardware::board::protocol::DEFAULT_BAUD;
use crate::hardware::board::{self, BUILT_IN, Board};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct FpgaArguments {
    #[command(flatten)]
    architecture: ArchitectureOption,
    /// A built-in board (ulx3s) or a TOML file
    #[arg(long, value_name = "B")]
    board: PathBuf,
    /// The array's clock. The nearest that the board's PLL can make is taken
    #[arg(long, default_value_t = 50, value_parser = clap::value_parser!(u32).range(5..=200))]
    mhz: u32,
    /// The speed of the serial line
    #[arg(long, default_value_t = DEFAULT_BAUD, value_parser = clap::value_parser!(u32).range(1..))]
    baud: u32,
    /// The folder to write to
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

impl FpgaArguments {
    pub fn run(self) -> Result<()> {
        let architecture = self.architecture.or("small")?;
        let text = match BUILT_IN.iter().find(|(name, _)| self.board.as_os_str() == *name) {
            Some(&(name, text)) => Text::new(name, text),
            None => files::description("--board", &self.board, &BUILT_IN.map(|(name, _)| name))?,
        };
        let (files, mhz) =
            board::project(&architecture, &Board::parse(&text)?, self.mhz, self.baud)?;
        let mut outputs = Outputs::default();
        outputs.add_all(&self.output, files);
        outputs.write()?;
        let (name, board, folder) = (&architecture.name, &text.name, self.output.display());
        say(format!(
            "{name} on {board} at {mhz:.1} MHz is in {folder}; `make` there builds tcpa.bit"
        ));
        Ok(())
    }
}
