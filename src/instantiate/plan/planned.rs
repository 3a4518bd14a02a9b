//! What the planner hands back.

use super::record::Rationale;
use crate::artifact::job::{Configuration, Cost, Job};
use crate::base::error::Result;

pub struct Planned {
    pub job: PlannedJob,
    pub rationale: Rationale,
}

/// Predicting a job's transfers can take longer than instantiating one pass. So a job that is a
/// single bitstream stays just that, until a comparison or the caller needs more.
pub enum PlannedJob {
    Bitstream(Box<Configuration>),
    Predicted(Box<Job>),
}

impl PlannedJob {
    pub fn passes(&self) -> u64 {
        match self {
            Self::Bitstream(_) => 1,
            Self::Predicted(job) => job.predicted.passes,
        }
    }

    pub fn into_job(self) -> Result<Job> {
        match self {
            Self::Bitstream(whole) => Job::of_bitstream(whole.settings, whole.words),
            Self::Predicted(job) => Ok(*job),
        }
    }

    /// The bitstream that is the whole job, if there is one.
    pub fn into_bitstream(self) -> Option<Configuration> {
        match self {
            Self::Bitstream(whole) => Some(*whole),
            Self::Predicted(job) => job.as_bitstream().cloned(),
        }
    }
}

impl From<Job> for PlannedJob {
    fn from(job: Job) -> Self {
        Self::Predicted(job.into())
    }
}

impl Planned {
    /// Predicts what the job costs, and keeps that prediction with it.
    pub(super) fn with_cost(self) -> Result<(Self, Cost)> {
        let job = self.job.into_job()?;
        let cost = job.predicted;
        Ok((Self { job: job.into(), rationale: self.rationale }, cost))
    }
}
