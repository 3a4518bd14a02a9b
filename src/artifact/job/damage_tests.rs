//! Whatever stands under a valid checksum is refused, or is a job that stays in its arrays and
//! banks. Overflows panic here as everywhere.

use super::*;
use crate::artifact::bitstream::{seal, to_bytes, to_words};
use crate::artifact::symbolic::{SymbolicConfiguration, SymbolicProgram};
use crate::base::effort;
use crate::base::error::{ErrorKind, Text, join};
use crate::flow::Driver;
use crate::instantiate::plan::Cutting;
use crate::runtime::Sizes;
use crate::simulate::model::{Bits, Model, SideBySide};
use crate::testing::{ProgramFlow, architecture, seeded};
use proptest::prelude::*;
use proptest::sample::Index;
use serde_json::{Value, json};
use std::sync::LazyLock;

const TEXT: &str = include_str!("../../../tests/formats/v2.tca");
const TINY: &str = "[array]\nrows = 2\ncolumns = 2\n[pe]\nfeedback_depth = 8\ninput_depth = 8\n[banks]\ndepth = 16";
const PROGRAM: &str = "loop t(N) { inout X: i32[N]; tmp s: i32; in a: u8; host k = powf(a, N) - 1;
    repeat 0 <= t < N {
    s = sum[t <= i < N](X[i]); for 0 <= i < N { X[i] = X[N-1-i] * t + s; } } }";

/// One nest, and a program with an input that the host computes. Both are cut at sizes above 20.
static MAPPED: LazyLock<[Vec<u8>; 2]> = LazyLock::new(|| {
    let nest = "loop t(N) { in L: i32[N,N]; out X: i32[N]; for 0 <= i < N, 0 <= j <= i {
        s[i,j] = i if j == 0; s[i,j] = s[i,j-1] * L[i,j] + N if j > 0; X[i] = s[i,j] if j == i; } }";
    let flow = |text| ProgramFlow::of(text, &architecture(TINY)).unwrap();
    [nest, PROGRAM].map(|text| flow(text).symbolic.to_bytes().unwrap())
});

/// The stored job, the same on a memory port, and the one that is stored for such a port.
static TEXTS: LazyLock<[String; 3]> = LazyLock::new(|| {
    let ported = architecture("small").to_toml() + "[memory]\nwidth = 32";
    let ported = join(ported.lines().map(|line| format!("| {line}")), "\n");
    let ported = TEXT.replace("architecture small", &ported);
    [TEXT.into(), ported, include_str!("../../../tests/formats/v2-port.tca").into()]
});

/// Those three, and a planned one that can move to another corner, without and with a port.
static JOBS: LazyLock<Vec<Vec<u32>>> = LazyLock::new(|| {
    let program = SymbolicProgram::from_bytes(&MAPPED[1]).unwrap();
    let ported = ProgramFlow::of(PROGRAM, &architecture(&format!("{TINY}\n[memory]"))).unwrap();
    let planned = [program, ported.symbolic].map(|program| planned(&program, 70));
    let jobs = TEXTS.iter().map(|text| assembled(text)).chain(planned);
    jobs.map(|job| job.unwrap().to_words().unwrap()).collect()
});

fn assembled(listing: &str) -> Result<Job> {
    let words = text::assemble(&Text::new("t.tca", listing), None)?;
    Ok(Job::from_bytes(&to_bytes(&words), None).unwrap())
}

fn planned(program: &SymbolicProgram, size: i64) -> Result<Job> {
    let parameters = program.signature.parameters.iter().map(|name| (name.clone(), size)).collect();
    let driver = Driver::new(program.architecture(), Sizes { parameters, ..Sizes::default() });
    Ok(driver.plan(program, Cutting::Allowed)?.0)
}

/// Walks the beginning of a job, or all of a short one. Returns whether it came to the end.
fn walk_within_bounds(job: &Job) -> bool {
    let (mut walk, mut passes) = (JobCursor::new(job), 0);
    for _ in 0..60 {
        match walk.next(job) {
            Ok(None) => {
                assert_eq!(passes, job.predicted.passes);
                return true;
            }
            Ok(Some(Work::Pass(pass))) => {
                passes += 1;
                for word in pass.writes.iter().chain(&pass.reads).flat_map(|run| run.words()) {
                    assert!(word.element < job.arrays[word.array].elements());
                    assert!(word.bank < job.architecture.bank_count());
                    assert!(word.address < job.architecture.banks.depth);
                }
                assert!(pass.reads.iter().all(|run| job.arrays[run.array].role != Role::In));
            }
            Ok(Some(Work::Copy { from, to, rows })) => {
                let elements = job.arrays[from].elements().min(job.arrays[to].elements());
                assert!(rows.take(1000).all(|row| row.end <= elements));
            }
            // Only the elements of a single bitstream are left to the walk.
            Err(error) => {
                assert!(job.as_bitstream().is_some(), "{error}");
                return false;
            }
        }
    }
    false
}

/// All that the tool does with a job.
fn exercise(job: &Job) {
    if walk_within_bounds(job) && job.arrays.iter().all(|array| array.elements() < 1 << 16) {
        let mut contents = job.declared_arrays().iter().map(|array| array.random(0)).collect();
        let mut together = Vec::clone(&contents);
        let plain = job.carry_out(&mut contents, &mut Model::new(&mut Bits, Some(300)));
        let wide = job.carry_out(&mut together, &mut SideBySide(Model::new(&mut Bits, Some(300))));
        assert_eq!((format!("{wide:?}"), &together), (format!("{plain:?}"), &contents));
        if job.architecture.memory.is_some() {
            let (latency, bits) = (dma::DEFAULT_LATENCY, &mut Bits);
            let ran =
                job.carry_out_on_port(latency, &mut contents, &mut Model::new(bits, Some(300)));
            assert!(!ran.is_err_and(|error| error.message().contains("a transfer leaves")));
        }
    }
    if job.architecture.memory.is_some() {
        assert!(!dma::CommandImage::dense(job).unwrap().to_words().is_empty());
        assert_eq!(job.predicted.passes, job.hosted.passes);
    }
    assembled(&text::disassemble(job)).ok();
    job.clone().at_corner(3).and_then(|moved| moved.to_words()).ok();
    let shares = job.shares().unwrap();
    assert_eq!(shares.iter().map(|share| share.cost.passes).sum::<u64>(), job.predicted.passes);
}

/// A job's words up to its postcard part, and that part without its padding.
fn split(words: &[u32]) -> (&[u32], Vec<u8>) {
    let end = (0..words[6]).fold(7, |at, _| at + 1 + words[at] as usize);
    let mut bytes = to_bytes(&words[end..words.len() - 1]);
    while bytes.pop_if(|byte| *byte == 0).is_some() {}
    (&words[..end], bytes)
}

fn sealed(head: &[u32], mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    to_bytes(&seal([head, &to_words(&bytes), &[0]].concat()))
}

/// The value takes the place of one byte, as a number of postcard's variable length.
fn splice(bytes: &mut Vec<u8>, at: usize, value: u64) {
    bytes.splice(at..=at, postcard::to_allocvec(&value).unwrap());
}

/// Where the text at the start of these bytes ends. It is the architecture in both formats.
fn after_text(bytes: &[u8]) -> usize {
    bytes.len() - postcard::take_from_bytes::<String>(bytes).unwrap().1.len()
}

/// Small ones, and those next to a power of two. Of signed numbers, every other one is negative.
fn number() -> impl Strategy<Value = u64> {
    let edge = (0..64u32, 0..4u64).prop_map(|(bit, less)| (1u64 << bit).wrapping_sub(less));
    prop_oneof![0..12u64, edge]
}

fn plan_and_walk(tcs: &[u8], size: i64) {
    let job = SymbolicProgram::from_bytes(tcs).and_then(|program| planned(&program, size));
    // Nothing runs that has not been read from the bytes of a `.tcb` file.
    if let Ok(job) = job.and_then(|job| Job::from_bytes(&to_bytes(&job.to_words()?), None)) {
        walk_within_bounds(&job);
    }
}

/// The JSON pointers to all numbers, and to all lists that have entries.
fn pointers(json: &Value, path: String, all: &mut Vec<String>) {
    match json {
        Value::Number(_) => all.push(path),
        Value::Array(list) if !list.is_empty() => {
            list.iter()
                .enumerate()
                .for_each(|(n, entry)| pointers(entry, format!("{path}/{n}"), all));
            all.push(path);
        }
        Value::Object(map) => {
            map.iter().for_each(|(key, field)| pointers(field, format!("{path}/{key}"), all));
        }
        _ => {}
    }
}

/// Sets one number of the tables or the first mapping, or drops or repeats one entry of a list.
fn edit(nest: &mut SymbolicConfiguration, choose: impl FnOnce(usize) -> usize, value: u64) {
    nest.mappings.truncate(1);
    let (mut json, mut all) = (json!([nest.tables, nest.mappings]), Vec::new());
    pointers(&json, String::new(), &mut all);
    let (half, is_odd) = ((value / 2) as i64, value % 2 == 1);
    match json.pointer_mut(&all[choose(all.len())]).unwrap() {
        Value::Array(list) if is_odd => drop(list.remove(half as usize % list.len())),
        Value::Array(list) => list.push(list[half as usize % list.len()].clone()),
        number => *number = json!(if is_odd { -half } else { half }),
    }
    if let Ok(edited) = serde_json::from_value(json) {
        (nest.tables, nest.mappings) = edited;
    }
}

fn refusal(change: impl FnOnce(&mut Job)) -> String {
    let mut job = assembled(TEXT).unwrap();
    change(&mut job);
    let error = Job::from_bytes(&to_bytes(&job.to_words().unwrap()), None).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::BadInput);
    error.to_string()
}

#[test]
fn a_refusal_names_the_damaged_part() {
    fn rounds(job: &mut Job, rounds: i64) {
        let JobStep::Repeat { count, .. } = &mut job.description.steps[0] else { panic!() };
        *count = rounds;
    }
    assert!(refusal(|job| rounds(job, 4)).contains("bad number of passes"));
    assert!(refusal(|job| rounds(job, -1)).contains("step 0: it is malformed"));
    let endless = |job: &mut Job| {
        rounds(job, 1 << 40);
        job.predicted.passes = u64::MAX;
    };
    assert!(refusal(endless).contains("too many rounds"));
    let shorter = |job: &mut Job| job.description.arrays[0].shape[0] = 3;
    assert!(refusal(shorter).contains("step 4: in bank 0, index 0 of A runs from 0 to 3"));
    let repeated = |job: &mut Job| {
        let placements = &mut job.description.classes[1].placements;
        *placements = vec![placements[0].clone(); 300];
    };
    assert!(refusal(repeated).contains("placement 256 of class 1: A does not fit the 1024 words"));
}

#[test]
fn one_bitstream_stays_in_its_arrays_and_banks_too() {
    let read = |lines: &str| {
        let listing = Text::new("", format!("region nw 1x1\n{lines}"));
        let settings = bitstream::text::assemble(&listing, None).unwrap();
        Job::from_bytes(&bitstream::encode(&settings).unwrap().to_bytes(), None)
    };
    let whole_bank = "place A in bank 0 at x0 for x0 < 8192\n";
    let twice = read(&format!("in A: i32\n{whole_bank}{whole_bank}")).unwrap_err();
    assert!(twice.to_string().contains("A does not fit the 8192 words of bank 0"));

    let empty = "in A: i32[2000000000,2000000000,2000000000,0]\nplace A[99,0,0,0] in bank 0 at 0";
    let job = read(empty).unwrap();
    let error = JobCursor::new(&job).next(&job).err().unwrap();
    assert!(error.to_string().contains("leaves the array"));
}

#[test]
fn what_a_memory_port_cannot_hold_is_refused_for_that_reason() {
    let refusal = |text: String| {
        let error = text::assemble(&Text::new("t.tca", text), None).unwrap_err();
        assert!(error.place().is_some() && error.advice().is_some(), "{error}");
        error.to_string()
    };
    let few = TEXTS[2].replace("| width = 64", "| buffers = 3");
    assert!(refusal(few).contains("needs 4 buffers"));
    let large: String = (0..4).map(|n| format!("scratch s{n}: i32[268435456]\n")).collect();
    assert!(refusal(TEXTS[2].replace("overwritten Y\n", &large)).contains("32-bit addresses"));
}

/// Planning must not make what reading refuses.
#[test]
fn a_planned_job_is_read_at_any_size() {
    let text = "loop lu(N) { inout A: i32[N,N]; repeat 0 <= k < N {
        for k < i < N, k < j < N { A[i,j] = A[i,j] - A[i,k] * A[k,j]; } } }";
    let job = planned(&ProgramFlow::of(text, &architecture("small")).unwrap().symbolic, 2000);
    let job = job.unwrap();
    assert!(job.predicted.passes > 1_000_000 && job.to_words().unwrap().len() < 1 << 16);
    assert!(assembled(&text::disassemble(&job)).unwrap() == job);

    let text = "loop t(T) { inout X: i32; repeat -T <= t < 3 * T { X = X + t; } }";
    let program = ProgramFlow::of(text, &architecture("small")).unwrap().symbolic;
    let longest = planned(&program, (1 << 30) - 1).unwrap();
    assert!(assembled(&text::disassemble(&longest)).unwrap() == longest);
    assert!(planned(&program, 1 << 30).unwrap_err().to_string().contains("beyond 32 bits"));
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn a_flipped_bit_or_a_cut_is_refused(at: Index, bit in 0..8u8) {
        let mut bytes = to_bytes(&JOBS[0]);
        prop_assert!(Job::from_bytes(&bytes[..at.index(bytes.len())], None).is_err());
        *at.get_mut(&mut bytes) ^= 1 << bit;
        prop_assert!(Job::from_bytes(&bytes, None).is_err());
    }

    #[test]
    fn a_sealed_job_is_refused_or_sound(
        job in prop_oneof![4 => 0..TEXTS.len(), 1 => TEXTS.len()..JOBS.len()],
        changes in prop::collection::vec((any::<Index>(), number()), 1..3),
    ) {
        let (head, mut bytes) = split(&JOBS[job]);
        let start = after_text(&bytes);
        for (at, value) in changes {
            let at = start + at.index(bytes.len() - start);
            splice(&mut bytes, at, value);
        }
        match Job::from_bytes(&sealed(head, bytes), None) {
            Ok(job) => exercise(&job),
            Err(error) => prop_assert_eq!(error.kind(), ErrorKind::BadInput),
        }
    }

    #[test]
    fn sealed_configurations_are_refused_or_sound(job in 0..2usize, at: Index, value in number()) {
        let mut words = JOBS[job].clone();
        let at = at.index(split(&words).0.len());
        words[at] = value as u32;
        // Each configuration has checksums of its own.
        let mut start = 7;
        for _ in 0..JOBS[job][6] {
            let span = start + 1..start + 1 + JOBS[job][start] as usize;
            start = span.end;
            words.splice(span.clone(), seal(words[span].to_vec()));
        }
        match Job::from_bytes(&to_bytes(&seal(words)), None) {
            Ok(job) => exercise(&job),
            Err(error) => prop_assert_eq!(error.kind(), ErrorKind::BadInput),
        }
    }

    #[test]
    fn an_edited_listing_is_refused_at_a_place_or_sound(
        text in 0..TEXTS.len(),
        edits in prop::collection::vec((any::<Index>(), any::<Index>(), number(), 0..6u8), 1..3),
    ) {
        // The configurations have the syntax of a single bitstream, and its tests. So has the TOML.
        let (toml, text): (Vec<_>, Vec<_>) =
            TEXTS[text].split_inclusive('\n').partition(|line| line.starts_with('|'));
        let (toml, text) = (toml.concat(), text.concat());
        let (job, configurations) = text.split_at(text.find("pes rows").unwrap());
        let mut tokens: Vec<String> =
            job.split_inclusive([' ', '\n', '[', ']', '*']).map(String::from).collect();
        let is_number = |at: &usize| tokens[*at].starts_with(|c: char| c.is_ascii_digit());
        let numbers: Vec<usize> = (0..tokens.len()).filter(is_number).collect();
        for (at, other, value, edit) in edits {
            match edit {
                0 => at.get_mut(&mut tokens).clear(),
                1 => *at.get_mut(&mut tokens) = other.get(&tokens).clone(),
                _ => {
                    let token = &mut tokens[*at.get(&numbers)];
                    let sign = if edit == 2 { "-" } else { "" };
                    *token = format!("{sign}{value}{}", token.trim_start_matches(char::is_numeric));
                }
            }
        }
        // Non-rectangular loops of millions of rounds are legal, and take seconds to count.
        let listing = Text::new("t.tca", toml + &tokens.concat() + configurations);
        match effort::limited(effort::SECOND / 1000, || text::assemble(&listing, None)) {
            Ok(words) => exercise(&Job::from_bytes(&to_bytes(&words), None).unwrap()),
            Err(error) => {
                prop_assert!(error.place().is_some() && error.advice().is_some(), "{}", error);
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn a_sealed_mapping_is_refused_or_planned_soundly(
        version in 0..2usize,
        at: Index,
        value in number(),
        size in 1..70i64,
    ) {
        let mut bytes = MAPPED[version][..MAPPED[version].len() - 4].to_vec();
        let start = 8 + after_text(&bytes[8..]);
        let at = start + at.index(bytes.len() - start);
        splice(&mut bytes, at, value);
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        plan_and_walk(&bytes, size);
    }

    /// Most changed bytes only garble the encoding, and these changes never do.
    #[test]
    fn an_edited_mapping_is_refused_or_planned_soundly(
        version in 0..2usize,
        nest: Index,
        at: Index,
        value in number(),
        size in 17..70i64,
    ) {
        let mut program = SymbolicProgram::from_bytes(&MAPPED[version]).unwrap();
        edit(&mut nest.get_mut(&mut program.nests).configuration, |count| at.index(count), value);
        plan_and_walk(&program.to_bytes().unwrap(), size);
    }
}
