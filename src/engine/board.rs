//! One run on a board: load, fill, start, wait and read, as docs/integration.md lists them.

use super::Job;
use super::link::Link;
use crate::arch::registers::{self, FAULTS, LOADER_BITS, status_mask};
use crate::arch::{Architecture, BUILT_IN_NAMES};
use crate::board::protocol::Command;
use crate::data::Direction;
use crate::error::{Error, Result, join};
use crate::model::Outcome;

impl Job<'_> {
    /// It stops any loop that the board is running.
    pub fn run_on_board(&self, link: &mut Link) -> Result<Outcome> {
        let Self { words, configuration, inputs, .. } = *self;
        let architecture = &configuration.architecture;
        check_id(link.read(registers::ID, 1)?[0], architecture)?;
        for corner in 0..architecture.controller.count {
            command(link, corner, registers::STOP)?;
        }
        link.write(Command::Write, registers::LOADER, &[0])?;
        link.write(Command::Send, registers::CONFIG, words)?;
        let loader = link.read(registers::LOADER, 1)?[0];
        if loader != 0 {
            let bits = (0..).zip(LOADER_BITS).filter(|(bit, _)| loader >> bit & 1 == 1);
            let bits = join(bits.map(|(_, name)| name), ", ");
            let message = format!("the board's loader refuses the bitstream: {bits}");
            return Err(Error::failed(message).remedy("reset the board, and try again"));
        }

        let outputs = configuration.transfers(Direction::Out)?;
        let mut writes = configuration.bus_writes(inputs, &outputs, None)?;
        writes.sort_by_key(|&(address, _)| address);
        for run in writes.chunk_by(|a, b| a.0 + 4 == b.0) {
            let words: Vec<u32> = run.iter().map(|&(_, word)| word).collect();
            link.write(Command::Write, run[0].0, &words)?;
        }
        command(link, configuration.region.corner, registers::START)?;
        let cycles = self.wait(link)?;

        let mut outputs = outputs;
        outputs.sort_unstable_by_key(|transfer| (transfer.bank, transfer.address));
        let mut results = Vec::new();
        for run in outputs.chunk_by(|a, b| (a.bank, a.address + 1) == (b.bank, b.address)) {
            let address = architecture.bank_address(run[0].bank, run[0].address);
            results.extend(link.read(address, run.len())?);
        }
        let contents = configuration.host.with_outputs(inputs, 0, outputs.iter().zip(results));
        Ok(Outcome { contents, cycles, bus_cycles: None, activities: Vec::new() })
    }

    /// Returns the cycles from start to done.
    fn wait(&self, link: &mut Link) -> Result<u32> {
        let (architecture, corner) =
            (&self.configuration.architecture, self.configuration.region.corner);
        let read =
            |link: &mut Link, offset| Ok(link.read(registers::of_corner(corner, offset), 1)?[0]);
        // The board's counter wraps, so this one adds up its steps.
        let (mut counted, mut last) = (0, 0);
        loop {
            let (status, cycles): (u32, u32) =
                (read(link, registers::STATUS)?, read(link, registers::CYCLES)?);
            counted += u64::from(
                cycles.wrapping_sub(last) & u32::MAX >> (32 - architecture.scanner.time_bits),
            );
            last = cycles;
            let failure = match FAULTS.iter().find(|(name, _)| status & status_mask(name) != 0) {
                Some((_, meaning)) => format!("the array reports {meaning}"),
                // It takes the array one more cycle to see that nothing is busy.
                None if counted > u64::from(self.time_limit) + 1 => {
                    format!("time-out: the loop is not done after {} cycles", self.time_limit)
                }
                None if status & status_mask("done") != 0 => return Ok(cycles),
                None if status & status_mask("running") != 0 => continue,
                None => "the board has been reset during the run".into(),
            };
            command(link, corner, registers::STOP)?;
            return Err(Error::failed(failure));
        }
    }
}

fn command(link: &mut Link, corner: u32, command: u32) -> Result<()> {
    link.write(Command::Write, registers::of_corner(corner, registers::COMMAND), &[command])
}

fn check_id(found: u32, wanted: &Architecture) -> Result<()> {
    if found == wanted.id() {
        return Ok(());
    }
    let mut built_ins = BUILT_IN_NAMES.into_iter().filter_map(Architecture::built_in);
    let (held, remedy) = match built_ins.find(|built_in| built_in.id() == found) {
        Some(Architecture { name, .. }) => (name.clone(), format!("compile with --arch {name}")),
        None => {
            (format!("id {found:08x}"), "compile with the --arch that it was built from".into())
        }
    };
    let message =
        format!("the board holds architecture {held}, and the loop is for {}", wanted.name);
    Err(Error::bad_input(message).remedy(remedy))
}
