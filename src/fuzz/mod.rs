//! Random differential testing: the reference against the model, the checker and Verilator.
//!
//! A case is a loop or a program, an architecture and a few sizes and regions; its seed decides all of
//! it. A refusal for a named capacity is counted, unless deeper memories would have spared a job.
//! Any other error, panic or difference is
//! shrunk and written to `target/fuzz/`. `make soak` raises the counts through
//! `TCPA_MODEL_CASES` and `TCPA_VERILATOR_CASES`; `TCPA_FIRST_SEED` gives other cases, and
//! `TCPA_FAILURES` lets a set go on until so many have failed.

mod architectures;
mod c_functions;
mod case;
mod formulas;
mod journal;
mod loops;
mod programs;
mod tape;
mod tests_of_c;
mod tests_of_programs;

use crate::arch::Architecture;
use crate::engine::{Simulator, Tool};
use crate::testing::architecture;
use architectures::Floats;
use case::{Kind, Outcome, Run, generate};
use journal::Journal;
use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use tape::{Choices, Tape};

/// The text of a seeded program, and small values for its parameters.
pub fn random_program(seed: u64) -> (String, Vec<(String, i64)>) {
    let programs::RandomProgram { text, parameters } =
        programs::generate(&mut Tape::random(seed), architectures::Floats::All);
    (text, parameters)
}

/// The same for a loop of the kinds that the mapper rewrites.
pub fn random_formula(seed: u64) -> (String, Vec<(String, i64)>) {
    let programs::RandomProgram { text, parameters } = formulas::generate(&mut Tape::random(seed));
    (text, parameters)
}

/// Seeded random architectures.
pub fn random_architectures() -> impl Iterator<Item = Architecture> {
    (1..).map(|seed| architectures::generate(&mut Tape::random(seed)))
}

const MANY_PASSES: u64 = 5;
const SHRINK_ATTEMPTS: usize = 1500;

#[derive(Default)]
struct Tally {
    cases: u64,
    runs: usize,
    /// The runs of rewritten ways that were added to a case's own.
    forced_runs: usize,
    /// Those of the other runs that take at least [`MANY_PASSES`] of several classes, and all passes.
    long_runs: usize,
    passes: u64,
    /// Summed over the runs that the planner has chosen: the share of the allowed PEs that work,
    /// and the share of their limit that they reach.
    chosen_runs: usize,
    shares: [f64; 2],
    /// The runs that use each remedy.
    remedies: BTreeMap<String, u64>,
    /// The cases with a refusal at any of their sizes, by the remedy that it names.
    refusals: BTreeMap<String, u64>,
}

impl Tally {
    fn mean_shares(&self) -> [f64; 2] {
        self.shares.map(|sum| sum / self.chosen_runs.max(1) as f64)
    }

    fn refused(&self) -> u64 {
        self.refusals.values().sum()
    }
}

pub fn setting(name: &str, otherwise: u64) -> u64 {
    std::env::var(name).map_or(otherwise, |value| value.parse().unwrap())
}

/// Runs cases until `wanted` of them have had a run. Returns the tally of the usual architecture.
fn campaign(
    engine: &str,
    kind: Kind,
    wanted: u64,
    simulators: &[(Architecture, Simulator)],
) -> Tally {
    let (next_seed, completed) = (AtomicU64::new(setting("TCPA_FIRST_SEED", 0)), AtomicU64::new(0));
    let (tallies, failures) =
        (Mutex::new([Tally::default(), Tally::default()]), Mutex::new(Vec::new()));
    let may_go_on = || (failures.lock().unwrap().len() as u64) < setting("TCPA_FAILURES", 1);
    let journal = Journal::of(engine);
    let work = || {
        while completed.load(Ordering::Relaxed) < wanted && may_go_on() {
            let seed = next_seed.fetch_add(1, Ordering::Relaxed);
            let mut tape = Tape::random(seed);
            let case = generate(&mut tape, kind, simulators);
            let is_default = case.architecture.name == kind.usual_architecture();
            let with_remedy = |Outcome { runs, first_refusal }| {
                let remedy = first_refusal.map(|error| {
                    if is_default {
                        case.save(&format!("refused-{seed}"), &error);
                    }
                    error.advice().unwrap_or_else(|| panic!("no remedy: {error}")).to_owned()
                });
                (runs, remedy)
            };
            let Ok((runs, remedy)) = journal.outcome(seed, || case.run().map(with_remedy)) else {
                eprintln!("seed {seed} fails, and is being shrunk");
                let replay =
                    |choices: &Choices| generate(&mut Tape::replay(choices), kind, simulators);
                let fails = |choices: &Choices| {
                    let case = replay(choices);
                    case.run().err().map(|_| case.size())
                };
                let attempts = setting("TCPA_SHRINK_ATTEMPTS", SHRINK_ATTEMPTS as u64) as usize;
                let small = replay(&tape::shrink(tape.choices, attempts, fails));
                let error = small.run().err().unwrap();
                let path = small.save(&format!("{engine}-{seed}"), &error);
                failures.lock().unwrap().push(format!("{path}.loop: {error}\n{}", small.text));
                continue;
            };
            completed.fetch_add(u64::from(!runs.is_empty()), Ordering::Relaxed);
            let tally = &mut tallies.lock().unwrap()[usize::from(!is_default)];
            (tally.cases, tally.runs) = (tally.cases + 1, tally.runs + runs.len());
            for Run { passes, classes, is_forced, shares, remedies } in runs {
                tally.forced_runs += usize::from(is_forced);
                tally.long_runs += usize::from(!is_forced && passes >= MANY_PASSES && classes > 1);
                tally.passes += passes;
                if let Some(shares) = shares {
                    tally.chosen_runs += 1;
                    tally.shares = [0, 1].map(|x| tally.shares[x] + shares[x]);
                }
                remedies.into_iter().for_each(|own| *tally.remedies.entry(own).or_default() += 1);
            }
            remedy.into_iter().for_each(|own| *tally.refusals.entry(own).or_default() += 1);
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    let failures = failures.into_inner().unwrap();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    let [default, others] = tallies.into_inner().unwrap();
    for (name, tally) in [(kind.usual_architecture(), &default), ("other architectures", &others)] {
        let (Tally { cases, runs, long_runs, passes, refusals, .. }, refused) =
            (tally, tally.refused());
        println!(
            "{engine}, {name}: {cases} loops, {runs} runs without a mismatch, {refused} loops refused"
        );
        if kind != Kind::OnePass {
            let chosen = runs - tally.forced_runs;
            println!(
                "  {passes} passes; of {chosen} runs in the planner's own way, {long_runs} have \
                 {MANY_PASSES} or more, of several classes"
            );
        }
        let [pes, limit] = tally.mean_shares().map(|share| 100.0 * share);
        println!(
            "  on average {pes:.0}% of the allowed PEs work, and reach {limit:.1}% of their limit"
        );
        tally.remedies.iter().for_each(|(remedy, count)| println!("  {count:5}  runs {remedy}"));
        refusals.iter().for_each(|(remedy, count)| println!("  {count:5}  {remedy}"));
    }
    default
}

#[test]
fn random_loops_agree_on_the_model() {
    let default = campaign("model", Kind::OnePass, setting("TCPA_MODEL_CASES", 250), &[]);
    assert!(default.refused() * 50 < default.cases, "2% or more are refused on default");
    assert!(default.mean_shares()[0] > 0.6, "many loops fall back on few PEs");
}

#[test]
fn random_loops_agree_on_verilator() {
    let wanted = setting("TCPA_VERILATOR_CASES", 30);
    let random = random_architectures();
    let all = [architecture("default")].into_iter().chain(random.take(2 + wanted as usize / 100));
    assert!(campaign("verilator", Kind::OnePass, wanted, &simulators(all)).runs > 0);
}

#[test]
fn random_jobs_agree_on_the_model() {
    let default = campaign("model-jobs", Kind::Job, setting("TCPA_MODEL_CASES", 250) / 2, &[]);
    assert!(
        2 * default.long_runs > default.runs - default.forced_runs,
        "most jobs take few passes"
    );
}

#[test]
fn random_jobs_agree_on_verilator() {
    let wanted = setting("TCPA_VERILATOR_CASES", 30) / 2;
    let mut first = architecture("[array]\nrows = 2\ncolumns = 2");
    first.name = "default".into();
    let all = [first].into_iter().chain(random_architectures().take(wanted as usize / 100));
    let tiny = (1..)
        .zip(all)
        .map(|(seed, own)| architectures::with_tiny_memories(own, &mut Tape::random(seed)));
    assert!(campaign("verilator-jobs", Kind::Job, wanted, &simulators(tiny)).long_runs > 0);
}

#[test]
fn random_jobs_agree_on_the_model_of_a_port() {
    let soc = campaign("model-port", Kind::Port, setting("TCPA_MODEL_CASES", 250) / 3, &[]);
    assert!(3 * soc.long_runs > soc.runs - soc.forced_runs, "most jobs take few passes");
}

#[test]
fn random_jobs_agree_on_the_verilog_of_a_port() {
    let wanted = setting("TCPA_VERILATOR_CASES", 30) / 2;
    let mut corner = architecture("soc");
    (corner.array.rows, corner.array.columns) = (2, 2);
    let mut all = vec![architectures::with_tiny_memories(corner, &mut Tape::random(0))];
    for (seed, own) in (1..).zip(random_architectures().take(wanted as usize / 50)) {
        let tape = &mut Tape::random(seed);
        all.push(architectures::with_tiny_memories(architectures::with_port(own, tape), tape));
    }
    all.extend((wanted >= 50).then(|| architecture("soc")));
    let simulators = simulators(all.into_iter());
    assert!(campaign("verilator-port", Kind::Port, wanted, &simulators).long_runs > 0);
}

#[test]
fn random_formulas_agree_on_the_model() {
    let default =
        campaign("model-formulas", Kind::Formula, setting("TCPA_MODEL_CASES", 250) / 3, &[]);
    assert_eq!(default.remedies.len(), 5, "some remedy has not been run: {:?}", default.remedies);
}

#[test]
fn random_formulas_agree_on_verilator() {
    let simulators = simulators([architecture("default")].into_iter());
    let wanted = setting("TCPA_VERILATOR_CASES", 30) / 5;
    assert!(campaign("verilator-formulas", Kind::Formula, wanted, &simulators).runs > 0);
}

fn simulators(all: impl Iterator<Item = Architecture>) -> Vec<(Architecture, Simulator)> {
    all.map(|own| (own.clone(), Simulator::new(Tool::Verilator, &own).unwrap())).collect()
}

#[test]
fn shrinking_leaves_a_small_loop_with_the_fault() {
    let text = |choices: &Choices| loops::generate(&mut Tape::replay(choices), Floats::None).text;
    let tapes = (0..)
        .map(Tape::random)
        .map(|mut tape| (loops::generate(&mut tape, Floats::None).text, tape));
    let (large, tape) =
        { tapes }.find(|(text, _)| text.contains(" % ") && text.len() > 900).unwrap();
    let fails =
        |choices: &Choices| Some(text(choices)).filter(|t| t.contains(" % ")).map(|t| t.len());
    let small = text(&tape::shrink(tape.choices, SHRINK_ATTEMPTS, fails));
    assert!(small.contains(" % ") && small.len() < large.len() / 2, "{small}");
}
