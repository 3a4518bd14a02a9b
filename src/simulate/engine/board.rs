//! Passes on a board: load, fill, start, wait and read, as docs/integration.md lists them.

use super::link::SerialLink;
use crate::arch::registers::{self, FAULTS, LOADER_BITS, status_mask};
use crate::arch::{Architecture, BUILT_IN_NAMES};
use crate::artifact::config::ConcreteConfiguration;
use crate::artifact::job::{Answer, Job, Pass, PassRunner, Run};
use crate::base::error::{Error, Result, join};
use crate::hardware::board::protocol::BridgeCommand;
use crate::simulate::model::Bits;

/// Runs passes on a board. The array's cycles are measured by the board. The bus cycles are
/// computed as the testbench's host would need them, since real time is dominated by the serial
/// line.
pub struct BoardRunner<'a> {
    pub link: SerialLink<'a>,
    time_limit: Option<u32>,
}

impl PassRunner for BoardRunner<'_> {
    fn run(&mut self, job: &Job, pass: &Pass, mut inputs: &[u32]) -> Result<Answer> {
        if pass.loads_configuration {
            self.load(&pass.configuration.words)?;
        }
        let (link, settings) = (&mut self.link, &pass.configuration.settings);
        // Poison the output words, so that an output that is never written cannot look right
        // because of what an earlier pass has left there.
        for (address, count) in spans(&pass.reads, &job.architecture) {
            link.write(BridgeCommand::Write, address, &vec![Bits::UNDEFINED; count])?;
        }
        for (address, count) in spans(&pass.writes, &job.architecture) {
            link.write(
                BridgeCommand::Write,
                address,
                inputs.split_off(..count).unwrap_or_default(),
            )?;
        }
        command(link, settings.region.corner, registers::START)?;
        let cycles = self.wait(settings)?;
        let mut outputs = Vec::new();
        for (address, count) in spans(&pass.reads, &job.architecture) {
            outputs.extend(self.link.read(address, count)?);
        }
        Ok(Answer { outputs, cost: pass.cost(cycles) })
    }
}

/// Merges runs that are adjacent in a bank, and gives the bus address and word count of each
/// result.
fn spans(runs: &[Run], architecture: &Architecture) -> impl Iterator<Item = (u32, usize)> {
    let stretches = runs.chunk_by(|a, b| (a.bank, a.address + a.count) == (b.bank, b.address));
    stretches.map(|all| {
        let words = all.iter().map(|run| run.count as usize).sum();
        (architecture.bank_address(all[0].bank, all[0].address), words)
    })
}

impl<'a> BoardRunner<'a> {
    /// Checks that the board holds this architecture, and stops any loop that it is running.
    pub fn new(
        mut link: SerialLink<'a>,
        architecture: &Architecture,
        time_limit: Option<u32>,
    ) -> Result<Self> {
        check_id(link.read(registers::ID, 1)?[0], architecture)?;
        for corner in 0..architecture.controller.count {
            command(&mut link, corner, registers::STOP)?;
        }
        Ok(Self { link, time_limit })
    }

    fn load(&mut self, words: &[u32]) -> Result<()> {
        self.link.write(BridgeCommand::Write, registers::LOADER, &[0])?;
        self.link.write(BridgeCommand::Send, registers::CONFIG, words)?;
        let loader = self.link.read(registers::LOADER, 1)?[0];
        if loader != 0 {
            let bits = (0..).zip(LOADER_BITS).filter(|(bit, _)| loader >> bit & 1 == 1);
            let bits = join(bits.map(|(_, name)| name), ", ");
            let message = format!("the board's loader refuses the bitstream: {bits}");
            return Err(Error::failed(message).remedy("reset the board, and try again"));
        }
        Ok(())
    }

    /// Returns the cycles from start to done.
    fn wait(&mut self, settings: &ConcreteConfiguration) -> Result<u32> {
        let (architecture, corner) = (&settings.architecture, settings.region.corner);
        let (link, time_limit) =
            (&mut self.link, self.time_limit.unwrap_or(settings.host.time_limit()));
        let read = |link: &mut SerialLink, offset| {
            Ok(link.read(registers::of_corner(corner, offset), 1)?[0])
        };
        // The board's cycle counter wraps around, so `counted` adds up the differences between
        // polls.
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
                None if counted > u64::from(time_limit) + 1 => {
                    format!("time-out: the loop is not done after {time_limit} cycles")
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

fn command(link: &mut SerialLink, corner: u32, command: u32) -> Result<()> {
    link.write(BridgeCommand::Write, registers::of_corner(corner, registers::COMMAND), &[command])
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
