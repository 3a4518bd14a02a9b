//! Random differential testing: the reference against the model, the checker and Verilator.
//!
//! A case is a loop or a program, an architecture and a few sizes and regions; its seed decides all of
//! it. A refusal for a named capacity is counted, unless deeper memories would have spared a job.
//! Any other error, panic or difference is shrunk and written to `target/fuzz/`. [`campaign`] has
//! the variables that choose the seeds.

mod architectures;
mod c_functions;
pub mod campaign;
mod case;
mod formulas;
mod loops;
mod programs;
pub mod simulators;
mod tally;
mod tape;
mod tests_of_c;
mod tests_of_campaigns;
mod tests_of_programs;

use crate::arch::Architecture;
use crate::base::error::Error;
use crate::instantiate::plan::Cutting;
use crate::runtime::Sizes;
use crate::simulate::check::check;
use crate::testing::{ProgramFlow, architecture, lean};
use architectures::{Floats, with_every_port_key, with_port, with_tiny_memories};
use campaign::{Campaign, Verdict};
use case::{Case, Kind, Outcome, generate};
use simulators::Simulators;
use tally::Tally;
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
    (1..).map(random_architecture)
}

/// Seeded random memory ports, each on this array.
pub fn with_random_ports(array: Architecture) -> impl Iterator<Item = Architecture> {
    (1..).map(move |seed| with_port(array.clone(), &mut Tape::random(seed)))
}

fn random_architecture(seed: u64) -> Architecture {
    architectures::generate(&mut Tape::random(seed))
}

const SHRINK_ATTEMPTS: usize = 1500;

/// Runs a campaign of cases of one kind. Returns the tally of its usual architecture.
/// The files of a failed case are named after `set` and the seed.
fn run_set(campaign: &Campaign, set: &'static str, kind: Kind, simulators: Simulators) -> Tally {
    let shrink_attempts = match std::env::var("TCPA_SHRINK_ATTEMPTS") {
        _ if campaign.is_timed() => 0,
        Ok(attempts) => attempts.parse().expect("TCPA_SHRINK_ATTEMPTS must be a whole number"),
        Err(_) => SHRINK_ATTEMPTS,
    };
    let outcomes = campaign.run(move |seed| {
        let (mut tape, simulators) = (Tape::random(seed), simulators.for_seed(seed));
        let case = generate(&mut tape, kind, &simulators);
        let Outcome { runs, first_refusal } = case.run().map_err(|error| {
            let replay =
                |choices: &Choices| generate(&mut Tape::replay(choices), kind, &simulators);
            let (small, error) = shrunk(tape.choices, error, shrink_attempts, replay);
            let path = small.save(&format!("{set}-{seed}"), &error);
            format!("{path}.loop: {error}\n{}", small.text)
        })?;
        let is_usual = case.architecture.name == kind.usual_architecture();
        let advice = first_refusal.map(|error| {
            if is_usual {
                case.save(&format!("refused-{set}-{seed}"), &error);
            }
            error.advice().unwrap_or_else(|| panic!("no remedy: {error}"))
        });
        let verdict = if runs.is_empty() { Verdict::Refused } else { Verdict::Agreed };
        Ok(verdict((is_usual, runs, advice)))
    });
    let (mut usual, mut others) = (Tally::default(), Tally::default());
    for (is_usual, runs, advice) in outcomes.agreed.into_iter().chain(outcomes.refused) {
        if is_usual { &mut usual } else { &mut others }.add(runs, advice);
    }
    println!("{}: {usual}\nother architectures: {others}", kind.usual_architecture());
    usual
}

/// The smallest failing case that so many attempts find, and its error. `choices` give one that
/// has failed with `error`.
fn shrunk<'a>(
    choices: Choices,
    error: Error,
    attempts: usize,
    replay: impl Fn(&Choices) -> Case<'a>,
) -> (Case<'a>, Error) {
    if attempts == 0 {
        return (replay(&choices), error);
    }
    eprintln!("shrinking a case that fails: {error}");
    let size_if_failing = |choices: &Choices| {
        let case = replay(choices);
        case.run().err().map(|_| case.size())
    };
    let small = replay(&tape::shrink(choices, attempts, size_if_failing));
    let error = small.run().err().unwrap_or(error);
    (small, error)
}

#[test]
fn random_loops_agree_on_the_model() {
    let campaign = Campaign::new(250);
    let default = run_set(&campaign, "model", Kind::OnePass, Simulators::none());
    campaign.assert_below("refused on default", default.refused_share(), 0.02, default.cases);
    campaign.assert_at_least("PEs at work", default.mean_shares()[0], 0.6, default.cases);
}

#[test]
fn random_loops_agree_on_verilator() {
    let simulators = Simulators::new(|batch| {
        let [first, second] = [1, 2].map(|number| random_architecture(2 * batch + number));
        vec![architecture("default"), first, second]
    });
    let campaign = Campaign::new(30);
    let default = run_set(&campaign, "verilator", Kind::OnePass, simulators);
    campaign.assert_below("refused on default", default.refused_share(), 0.5, default.cases);
}

#[test]
fn random_jobs_agree_on_the_model() {
    let campaign = Campaign::new(125);
    let default = run_set(&campaign, "model-jobs", Kind::Job, Simulators::none());
    campaign.assert_at_least("runs of many passes", default.long_share(), 0.5, default.cases);
}

#[test]
fn random_jobs_agree_on_verilator() {
    let simulators = Simulators::new(|batch| {
        let corner = architecture("[array]\nrows = 2\ncolumns = 2");
        let corner = Architecture { name: "default".into(), ..corner };
        let mut all = vec![with_tiny_memories(corner, &mut Tape::random(1))];
        // The usual seeds do without the time of further builds.
        if batch > 0 {
            all.push(with_tiny_memories(random_architecture(batch), &mut Tape::random(batch + 1)));
        }
        all
    });
    let campaign = Campaign::new(15);
    let default = run_set(&campaign, "verilator-jobs", Kind::Job, simulators);
    campaign.assert_at_least("runs of many passes", default.long_share(), 0.02, default.cases);
}

#[test]
fn random_jobs_agree_on_the_model_of_a_port() {
    let campaign = Campaign::new(83);
    let soc = run_set(&campaign, "model-port", Kind::Port, Simulators::none());
    campaign.assert_at_least("runs of many passes", soc.long_share(), 1.0 / 3.0, soc.cases);
}

#[test]
fn random_jobs_agree_on_the_verilog_of_a_port() {
    let simulators = Simulators::new(|batch| {
        let mut corner = architecture("soc");
        (corner.array.rows, corner.array.columns) = (2, 2);
        let mut all = vec![with_tiny_memories(corner, &mut Tape::random(0))];
        // The usual seeds do without the time of further builds.
        if batch > 0 {
            let tape = &mut Tape::random(batch);
            all.push(with_tiny_memories(with_port(random_architecture(batch), tape), tape));
            all.push(architecture("soc"));
        }
        all
    });
    let campaign = Campaign::new(15);
    let soc = run_set(&campaign, "verilator-port", Kind::Port, simulators);
    campaign.assert_at_least("runs of many passes", soc.long_share(), 0.02, soc.cases);
}

#[test]
fn random_jobs_agree_on_the_verilog_of_a_port_with_every_key() {
    let simulators = Simulators::new(|batch| {
        let mut corner = with_every_port_key(architecture("soc"));
        (corner.array.rows, corner.array.columns) = (2, 2);
        vec![with_tiny_memories(corner, &mut Tape::random(batch))]
    });
    let campaign = Campaign::new(15);
    let soc = run_set(&campaign, "verilator-port-keys", Kind::Port, simulators);
    campaign.assert_at_least("runs of many passes", soc.long_share(), 0.02, soc.cases);
}

#[test]
fn random_jobs_agree_on_the_verilog_of_lean_pes() {
    let simulators = Simulators::new(|batch| {
        let mut corner = Architecture { name: Kind::Port.usual_architecture().into(), ..lean() };
        (corner.array.rows, corner.array.columns) = (2, 2);
        let tiny = with_tiny_memories(corner.clone(), &mut Tape::random(batch));
        vec![if batch % 2 == 0 { corner } else { tiny }]
    });
    let campaign = Campaign::new(15);
    let lean = run_set(&campaign, "verilator-lean", Kind::Port, simulators);
    campaign.assert_below("refused on lean", lean.refused_share(), 0.5, lean.cases);
}

/// Scarce hardware may be slower, but must not refuse what ample hardware runs.
#[test]
fn random_programs_agree_on_lean_if_soc_runs_them() {
    Campaign::new(24).run(|seed| {
        let (text, parameters) =
            if seed % 2 == 0 { random_program(seed) } else { random_formula(seed) };
        let prepare = |architecture: &Architecture| {
            let flow = ProgramFlow::of(&text, architecture)?;
            let sizes = Sizes { parameters: parameters.clone(), ..Sizes::default() };
            flow.prepare(sizes, Cutting::Allowed).map(|prepared| (flow, prepared))
        };
        let verified = match prepare(&lean()) {
            Ok((flow, prepared)) => {
                prepared.verify(None).and_then(|()| check(&flow.checked, &prepared.job))
            }
            Err(_) if prepare(&architecture("soc")).is_err() => return Ok(Verdict::Refused(())),
            Err(refusal) => Err(refusal),
        };
        verified.map(|_| Verdict::Agreed(())).map_err(|error| format!("{error}\n{text}"))
    });
}

/// The remedies are the folded chain and the four rewritten variants.
#[test]
fn random_formulas_agree_on_the_model() {
    let campaign = Campaign::new(83);
    let default = run_set(&campaign, "model-formulas", Kind::Formula, Simulators::none());
    let rarest = default.rarest_remedy_share(6);
    campaign.assert_at_least("runs of the rarest remedy", rarest, 0.04, default.cases);
}

#[test]
fn random_formulas_agree_on_verilator() {
    let simulators = Simulators::new(|_| vec![architecture("default")]);
    let campaign = Campaign::new(6);
    let default = run_set(&campaign, "verilator-formulas", Kind::Formula, simulators);
    campaign.assert_below("refused on default", default.refused_share(), 0.5, default.cases);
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
