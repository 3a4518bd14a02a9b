//! Splits the cycles by which a job misses its limit.
//!
//! Five cycle counts, called levels, rise from an ideal run to the job's total. Each cause is
//! charged the step from the previous level to its level, as far as that step lies above the limit.
//! So the causes add up to the gap. For example, with a limit of 100 and first levels of 80 and
//! 130, the II is charged 0 cycles and idle PEs 30.
//!
//! | Level | Cause of the step up to it |
//! |---|---|
//! | All iterations at their II, spread evenly over the array | II |
//! | The cycles of one tile, in each pass | idle PEs |
//! | The array's cycles | filling and draining |
//! | Those, and configuring and starting it | configuration |
//! | The total | waits for memory |

use crate::artifact::job::Job;
use crate::base::error::Result;
use crate::instantiate::dma::{Activity, CommandImage, DEFAULT_LATENCY};
use crate::report::roofline::Limit;

pub struct Gap {
    limit: Option<Limit>,
    /// The name of each cause, and the cycles that it is charged.
    pub causes: [(&'static str, u64); 5],
    total: u64,
}

impl Gap {
    /// `work` is the cycles that one PE would take. Without it, idle PEs count towards the II.
    pub fn of(job: &Job, limit: Option<&Limit>, work: Option<u128>) -> Result<Self> {
        let (cost, total) = (job.predicted, job.predicted.total_cycles());
        let mut in_tiles = 0u64;
        for (class, share) in job.classes.iter().zip(job.shares()?) {
            let host = &job.configurations[class.configuration].settings.host;
            let sides = host.tile_sizes.iter().map(|&side| side as u64);
            let cycles = sides.fold(host.initiation_interval.into(), u64::saturating_mul);
            // The first tile of a triangle can end before its box does.
            let cycles = cycles.min(host.predicted_cycles.into());
            in_tiles = in_tiles.saturating_add(cycles.saturating_mul(share.cost.passes));
        }
        let pes: u32 = job.architecture.size().iter().product();
        let evenly = work.map_or(u128::MAX, |work| work.div_ceil(pes.into())).min(in_tiles.into());
        let configuring = match job.architecture.memory {
            None => cost.configuration_cycles + cost.handshake_cycles,
            Some(_) => {
                let timeline = CommandImage::dense(job)?.timeline(DEFAULT_LATENCY)?;
                timeline.totals[Activity::Configuring as usize].round() as u64
            }
        };
        let levels = [
            ("II", evenly as u64),
            ("idle PEs", in_tiles),
            ("filling and draining", cost.cycles),
            ("configuration", total.min(cost.cycles + configuring)),
            ("waits for memory", total),
        ];
        let mut below = limit.map_or(0, |limit| limit.cycles);
        let causes = levels.map(|(cause, level)| {
            let step = level.saturating_sub(below);
            below += step;
            (cause, step)
        });
        Ok(Self { limit: limit.cloned(), causes, total })
    }

    pub fn greatest_cause(&self) -> &'static str {
        self.causes.iter().max_by_key(|(_, cycles)| cycles).map_or("", |(cause, _)| cause)
    }

    pub fn lines(&self) -> Vec<String> {
        let row = |name: &str, cycles: u64| {
            let percent = 100.0 * cycles as f64 / self.total.max(1) as f64;
            format!("  {name:<21}{cycles:>14} {percent:>6.1}%")
        };
        let mut lines = Vec::new();
        match &self.limit {
            Some(limit) => {
                lines.push(format!("Predicted cycles; the limit is set by the {}:", limit.cause));
                lines.push(row("limit", limit.cycles));
            }
            None => {
                lines.push("Predicted cycles; without the source, II includes the limit:".into())
            }
        }
        lines.extend(self.causes.iter().map(|&(cause, cycles)| row(cause, cycles)));
        lines.push(row("total", self.total));
        lines
    }
}
