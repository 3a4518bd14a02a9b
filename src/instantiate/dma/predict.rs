//! Predicts the cost of an image. The time that this takes grows with the number of commands, and
//! not with the number of passes.
//!
//! It follows the first rounds of each loop cycle by cycle, and takes the others to be like them.
//! They differ only in where their rows lie within beats and pages.

use super::command::Command;
use super::image::{CommandImage, Cursor};
use super::timing::{Tally, Timing};
use crate::arch::sequencer::COUNTERS;
use crate::artifact::job::Cost;
use crate::base::effort;
use crate::base::error::Result;

/// How many rounds of a loop are simulated.
#[derive(Clone, Copy)]
struct Sampling {
    /// The rounds before the measured ones, which bring the port into its steady state.
    before: u32,
    measured: u32,
}

impl Sampling {
    /// A start waits for all transfers, so only the first round may find the port still busy.
    const OF_PASSES: Self = Self { before: 1, measured: 2 };
    /// In a loop of transfers only, the sequencer runs ahead of the DMA until the queues are full.
    /// Such rounds are short, so enough of them can be measured to meet every alignment within a
    /// beat.
    const OF_TRANSFERS: Self = Self { before: 16, measured: 16 };

    fn of<'a>(mut body: impl Iterator<Item = &'a Command>) -> Self {
        let only_moves = body.all(|command| matches!(command, Command::Transfer(_)));
        if only_moves { Self::OF_TRANSFERS } else { Self::OF_PASSES }
    }
}

impl CommandImage<'_> {
    /// With a simulated memory that answers after `latency` cycles.
    pub fn predict(&self, latency: u32) -> Result<Cost> {
        follow(self, latency, |_, _, _| {})
    }
}

/// What the end of a round means to the prediction.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "toolchain"), expect(dead_code))]
pub enum Event {
    None,
    /// The next rounds of the loop with this counter are measured.
    Measuring(usize),
    /// The remaining rounds of the loop with this counter are skipped. `cycles` is the sum over the
    /// skipped rounds of all loops so far.
    Skipped {
        counter: usize,
        cycles: u64,
    },
}

/// `watch` sees each command that has been carried out.
pub fn follow(
    image: &CommandImage,
    latency: u32,
    mut watch: impl FnMut(&Command, &Timing, Event),
) -> Result<Cost> {
    let (mut timing, mut cursor) = (Timing::new(image, latency), Cursor::default());
    // `skipped` is what the skipped rounds would have added. `marks` has, for each loop, the totals
    // from just before its measured rounds.
    let (mut skipped, mut marks) = (Tally::default(), [Tally::default(); COUNTERS]);
    let sum = |timing: &Timing, skipped| combine(timing.tally(), skipped, u64::saturating_add);
    while let Some(command) = image.commands.get(cursor.command) {
        effort::spend(1)?;
        let (mut pass_cycles, mut event) = (0, Event::None);
        match *command {
            Command::Start { class, .. } => {
                let configuration =
                    &image.job.configurations[image.job.classes[class].configuration];
                pass_cycles = configuration.settings.host.predicted_cycles.into();
            }
            Command::Repeat { counter, last, body } => {
                let Sampling { before, measured } =
                    Sampling::of((body..cursor.command).map(|number| image.commands.kind(number)));
                let round = cursor.counters[counter];
                if round == before - 1 {
                    marks[counter] = sum(&timing, skipped);
                    event = Event::Measuring(counter);
                } else if round == before - 1 + measured {
                    // Scale the measured rounds up to the remaining ones, and jump to the loop's
                    // end.
                    let rest = combine(sum(&timing, skipped), marks[counter], |now, then| {
                        let all = u128::from(now - then) * u128::from(last - round);
                        u64::try_from(all / u128::from(measured)).unwrap_or(u64::MAX)
                    });
                    skipped = combine(skipped, rest, u64::saturating_add);
                    cursor.counters[counter] = last;
                    event = Event::Skipped { counter, cycles: skipped.total_cycles };
                }
            }
            _ => {}
        }
        timing.command(&mut cursor, pass_cycles);
        watch(&command, &timing, event);
    }
    Ok(sum(&timing, skipped).cost())
}

fn combine(a: Tally, b: Tally, with: impl Fn(u64, u64) -> u64) -> Tally {
    Tally {
        passes: with(a.passes, b.passes),
        array_cycles: with(a.array_cycles, b.array_cycles),
        total_cycles: with(a.total_cycles, b.total_cycles),
        bytes_read: with(a.bytes_read, b.bytes_read),
        bytes_written: with(a.bytes_written, b.bytes_written),
    }
}
