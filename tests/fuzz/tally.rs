//! What the cases of a set have come to, added up.

use super::campaign::share;
use super::case::Run;
use std::collections::BTreeMap;
use std::fmt;

const MANY_PASSES: u64 = 5;

#[derive(Default)]
pub struct Tally {
    pub cases: usize,
    runs: usize,
    /// The extra runs in which a rewritten variant was forced.
    forced_runs: usize,
    /// `long_runs` counts the unforced runs that take at least [`MANY_PASSES`] passes of several
    /// classes. `passes` counts the passes of all runs.
    long_runs: usize,
    passes: u64,
    /// Summed over the runs that the planner has chosen: the share of the allowed PEs that work,
    /// and the share of their limit that they reach.
    chosen_runs: usize,
    shares: [f64; 2],
    /// The runs that use each remedy.
    remedies: BTreeMap<String, usize>,
    /// The cases with a refusal at any of their sizes, by the remedy that it names.
    refusals: BTreeMap<String, usize>,
}

impl Tally {
    /// Adds one case. `advice` is that of its first refusal, if it has one.
    pub fn add(&mut self, runs: Vec<Run>, advice: Option<String>) {
        self.cases += 1;
        self.runs += runs.len();
        for Run { passes, classes, is_forced, shares, remedies } in runs {
            self.forced_runs += usize::from(is_forced);
            self.long_runs += usize::from(!is_forced && passes >= MANY_PASSES && classes > 1);
            self.passes += passes;
            if let Some(shares) = shares {
                self.chosen_runs += 1;
                self.shares = [0, 1].map(|x| self.shares[x] + shares[x]);
            }
            for remedy in remedies {
                *self.remedies.entry(remedy).or_default() += 1;
            }
        }
        if let Some(advice) = advice {
            *self.refusals.entry(advice).or_default() += 1;
        }
    }

    pub fn mean_shares(&self) -> [f64; 2] {
        self.shares.map(|sum| sum / self.chosen_runs.max(1) as f64)
    }

    fn refused(&self) -> usize {
        self.refusals.values().sum()
    }

    pub fn refused_share(&self) -> f64 {
        share(self.refused(), self.cases)
    }

    pub fn long_share(&self) -> f64 {
        share(self.long_runs, self.runs - self.forced_runs)
    }

    /// The runs per case of the rarest remedy, of which there should be `expected`.
    pub fn rarest_remedy_share(&self, expected: usize) -> f64 {
        assert!(self.remedies.len() <= expected, "there are more remedies: {:?}", self.remedies);
        let fewest = self.remedies.values().min().filter(|_| self.remedies.len() == expected);
        share(fewest.copied().unwrap_or(0), self.cases)
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self { cases, runs, forced_runs, long_runs, passes, .. } = self;
        let (refused, planned) = (self.refused(), runs - forced_runs);
        let [pes, limit] = self.mean_shares().map(|share| 100.0 * share);
        write!(
            out,
            "{cases} sources, {runs} runs without a mismatch, {refused} sources refused\n  \
             {passes} passes; of {planned} runs as the planner chooses, {long_runs} have \
             {MANY_PASSES} or more, of several classes\n  \
             on average {pes:.0}% of the allowed PEs work, and reach {limit:.1}% of their limit"
        )?;
        for (remedy, count) in &self.remedies {
            write!(out, "\n  {count:5}  runs {remedy}")?;
        }
        self.refusals.iter().try_for_each(|(advice, count)| write!(out, "\n  {count:5}  {advice}"))
    }
}
