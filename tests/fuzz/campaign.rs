//! Runs the cases of one set of random tests on all cores, and reports their counts.
//!
//! A set is one `#[test]` that runs one campaign, and a case is decided by its seed alone.
//! The environment says which seeds are run:
//!
//! | Variable | Meaning |
//! |---|---|
//! | `TCPA_FIRST_SEED` | The seeds count up from this one, and otherwise from 0. |
//! | `TCPA_CASES` | Stop when so many cases have agreed, in place of the set's own count. |
//! | `TCPA_SECONDS` | Stop after this time instead, and go on after a failure. |
//! | `TCPA_SEED` | Run this seed alone. |
//!
//! The tests of the library and those of the command both include this file, so it uses only `std`.

#![allow(dead_code, reason = "each test binary uses a part of this file")]

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex};
use std::time::{Duration, Instant};

/// A timed campaign ends early with so many failures, since more would only repeat their causes.
const MAX_FAILURES: usize = 100;

/// A campaign with a count fails once it has tried so many seeds for each case that is to agree.
const MAX_SEEDS_PER_CASE: u64 = 1000;

/// A case that has run so long when the time is up may be hanging, so its seed is printed.
const SLOW_CASE: Duration = Duration::from_secs(60);

/// A check on a share that is truly within its bound fails with at most this probability.
const FALSE_ALARM_PROBABILITY: f64 = 1e-4;

/// What a case has come to, unless it has failed.
pub enum Verdict<T> {
    /// It has run, and given the reference's results.
    Agreed(T),
    /// The tool has refused all of it, for a reason that the set allows.
    Refused(T),
    /// The seed gives nothing that this set can test.
    Skipped,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum End {
    /// When so many cases have agreed, or one has failed.
    Agreed(u64),
    /// Cases that are still running then are cut off: their threads end with the process.
    Deadline(Instant),
    /// After the first seed.
    OneSeed,
}

#[derive(Clone, Copy)]
pub struct Campaign {
    pub first_seed: u64,
    pub end: End,
    /// The environment has changed nothing, so every run has the same seeds.
    pub has_fixed_seeds: bool,
}

/// What the cases of a campaign have come to.
pub struct Outcomes<T> {
    pub agreed: Vec<T>,
    pub refused: Vec<T>,
    pub skipped: usize,
    /// The message of each failed seed.
    pub failures: BTreeMap<u64, String>,
    /// When each seed began that has not ended.
    pub running: BTreeMap<u64, Instant>,
    seeds_begun: u64,
}

impl Campaign {
    /// `usual_count` cases must agree, unless the environment says otherwise.
    pub fn new(usual_count: u64) -> Self {
        Self::with_settings(usual_count, |name| {
            let text = std::env::var(name).ok().filter(|text| !text.is_empty())?;
            Some(text.parse().unwrap_or_else(|_| panic!("{name} is `{text}`, not a whole number")))
        })
    }

    pub fn with_settings(usual_count: u64, setting: impl Fn(&str) -> Option<u64>) -> Self {
        let settings = ["TCPA_SEED", "TCPA_FIRST_SEED", "TCPA_SECONDS", "TCPA_CASES"].map(setting);
        let [only_seed, first_seed, seconds, count] = settings;
        let end = match (only_seed, seconds) {
            (Some(_), _) => End::OneSeed,
            (None, Some(seconds)) => End::Deadline(Instant::now() + Duration::from_secs(seconds)),
            (None, None) => End::Agreed(count.unwrap_or(usual_count)),
        };
        let has_fixed_seeds = settings.iter().all(Option::is_none);
        Self { first_seed: only_seed.or(first_seed).unwrap_or(0), end, has_fixed_seeds }
    }

    /// A timed campaign spends its time on new cases, and not on shrinking a failed one.
    pub fn is_timed(&self) -> bool {
        matches!(self.end, End::Deadline(_))
    }

    /// Runs `case` on one seed after the other and prints the line of counts that
    /// `scripts/soak.sh` reads. Panics at the end if a case has returned an error or panicked.
    pub fn run<T: Send + 'static>(
        &self,
        case: impl Fn(u64) -> Result<Verdict<T>, String> + Send + Sync + 'static,
    ) -> Outcomes<T> {
        let outcomes = self.collect(case);
        let Outcomes { agreed, refused, skipped, failures, running, .. } = &outcomes;
        for (&seed, began) in running.iter().filter(|(_, began)| began.elapsed() >= SLOW_CASE) {
            println!(
                "slow: cut off after {} s: {}",
                began.elapsed().as_secs(),
                replay_command(seed)
            );
        }
        println!(
            "counts: {} agreed, {} refused, {skipped} skipped, {} cut off, {} failed",
            agreed.len(),
            refused.len(),
            running.len(),
            failures.len()
        );
        assert!(failures.is_empty(), "these seeds have failed: {:?}", failures.keys());
        if let End::Agreed(count) = self.end {
            assert!(agreed.len() as u64 >= count, "hardly any seed gives a case that runs");
        }
        outcomes
    }

    /// The same without the line of counts and the panic. A failure is printed as it happens.
    pub fn collect<T: Send + 'static>(
        &self,
        case: impl Fn(u64) -> Result<Verdict<T>, String> + Send + Sync + 'static,
    ) -> Outcomes<T> {
        // The outcomes are taken away at the end, which tells the workers that were cut off to stop.
        let shared = Arc::new((Mutex::new(Some(Outcomes::new())), Condvar::new(), case));
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            let (campaign, shared) = (*self, Arc::clone(&shared));
            // A worker has the name of its test, for `replay_command` and for a panic's message.
            let worker = std::thread::Builder::new().name(test_name());
            worker.spawn(move || campaign.work(&shared.0, &shared.1, &shared.2)).unwrap();
        }
        let (outcomes, case_ended, _) = &*shared;
        let is_busy = |outcomes: &mut Option<Outcomes<T>>| {
            outcomes
                .as_ref()
                .is_some_and(|so_far| self.goes_on(so_far) || !so_far.running.is_empty())
        };
        let outcomes = outcomes.lock().unwrap();
        let mut outcomes = match self.end {
            End::Deadline(deadline) => {
                let time_left = deadline.saturating_duration_since(Instant::now());
                case_ended.wait_timeout_while(outcomes, time_left, is_busy).unwrap().0
            }
            End::Agreed(_) | End::OneSeed => case_ended.wait_while(outcomes, is_busy).unwrap(),
        };
        outcomes.take().unwrap()
    }

    fn work<T>(
        &self,
        outcomes: &Mutex<Option<Outcomes<T>>>,
        case_ended: &Condvar,
        case: impl Fn(u64) -> Result<Verdict<T>, String>,
    ) {
        let next_seed = || {
            let mut outcomes = outcomes.lock().unwrap();
            let so_far = outcomes.as_mut().filter(|so_far| self.goes_on(so_far))?;
            let seed = self.first_seed.wrapping_add(so_far.seeds_begun);
            so_far.seeds_begun += 1;
            so_far.running.insert(seed, Instant::now());
            Some(seed)
        };
        while let Some(seed) = next_seed() {
            // A panic has printed its own message.
            let result = catch_unwind(AssertUnwindSafe(|| case(seed)));
            if let Some(so_far) = outcomes.lock().unwrap().as_mut() {
                so_far.add(seed, result.unwrap_or_else(|_| Err("panic".into())));
            }
            case_ended.notify_one();
        }
    }

    fn goes_on<T>(&self, so_far: &Outcomes<T>) -> bool {
        match self.end {
            End::Agreed(count) => {
                (so_far.agreed.len() as u64) < count
                    && so_far.failures.is_empty()
                    && so_far.seeds_begun < count.saturating_mul(MAX_SEEDS_PER_CASE)
            }
            End::Deadline(deadline) => {
                Instant::now() < deadline && so_far.failures.len() < MAX_FAILURES
            }
            End::OneSeed => so_far.seeds_begun == 0,
        }
    }

    /// Asserts that a share of the cases, or a mean of values from 0 to 1, is at least `bound`.
    /// `observed` is its value in a sample of so many `cases`.
    ///
    /// Fixed seeds are held to the bound itself. Any other sample fails only if it is too far off
    /// for chance: with a bound of 50%, 100 cases fail at 28% and 10,000 cases at 47.8%.
    #[track_caller]
    pub fn assert_at_least(&self, what: &str, observed: f64, bound: f64, cases: usize) {
        self.assert_share(what, observed >= bound, observed, bound, cases);
    }

    /// The same for a share that must stay below `bound`.
    #[track_caller]
    pub fn assert_below(&self, what: &str, observed: f64, bound: f64, cases: usize) {
        self.assert_share(what, observed < bound, observed, bound, cases);
    }

    #[track_caller]
    fn assert_share(&self, what: &str, is_within: bool, observed: f64, bound: f64, cases: usize) {
        let may_be_chance =
            !self.has_fixed_seeds && tail_bound(observed, bound, cases) > FALSE_ALARM_PROBABILITY;
        assert!(
            is_within || may_be_chance,
            "{what}: {:.1}% in {cases} cases, and the bound is {:.1}%",
            100.0 * observed,
            100.0 * bound
        );
    }
}

impl<T> Outcomes<T> {
    fn new() -> Self {
        let (agreed, refused, failures, running) = Default::default();
        Self { agreed, refused, skipped: 0, failures, running, seeds_begun: 0 }
    }

    fn add(&mut self, seed: u64, result: Result<Verdict<T>, String>) {
        self.running.remove(&seed);
        match result {
            Ok(Verdict::Agreed(outcome)) => self.agreed.push(outcome),
            Ok(Verdict::Refused(outcome)) => self.refused.push(outcome),
            Ok(Verdict::Skipped) => self.skipped += 1,
            Err(message) => {
                println!("seed {seed} fails: {message}\nagain: {}", replay_command(seed));
                self.failures.insert(seed, message);
            }
        }
    }
}

/// `part` over `whole`, and 0 if there is no whole.
pub fn share(part: usize, whole: usize) -> f64 {
    part as f64 / whole.max(1) as f64
}

/// The Chernoff-Hoeffding bound on the probability that the mean of so many independent values
/// from 0 to 1 lies as far from its `expected` value as `observed`, on that side.
fn tail_bound(observed: f64, expected: f64, samples: usize) -> f64 {
    let term = |p: f64, q: f64| if p > 0.0 { p * (p / q).ln() } else { 0.0 };
    let relative_entropy = term(observed, expected) + term(1.0 - observed, 1.0 - expected);
    (-(samples as f64) * relative_entropy).exp()
}

/// The test harness names each test's thread after it.
fn test_name() -> String {
    std::thread::current().name().unwrap_or_default().into()
}

/// The command that runs one seed of the current test alone.
fn replay_command(seed: u64) -> String {
    let binary = if env!("CARGO_CRATE_NAME") == "cli" { "--test cli" } else { "--lib" };
    format!("TCPA_SEED={seed} cargo test {binary} -- --exact {}", test_name())
}
