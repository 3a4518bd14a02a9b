//! Compares passes that run side by side with the same passes run one by one.

use super::{Bits, Model, SideBySide};
use crate::artifact::bitstream::to_bytes;
use crate::artifact::job::{Answer, Configuration, Job, Pass, PassRunner, text};
use crate::base::error::{Result, Text};
use crate::data::Contents;
use crate::testing::{ProgramFlow, architecture};

/// Notes the size of each group that runs together.
struct Counting<'a> {
    model: SideBySide<'a>,
    groups: Vec<usize>,
}

impl PassRunner for Counting<'_> {
    fn run(&mut self, job: &Job, pass: &Pass, inputs: &[u32]) -> Result<Answer> {
        self.model.run(job, pass, inputs)
    }

    fn most_together(&self, configuration: &Configuration) -> usize {
        self.model.most_together(configuration)
    }

    fn run_together(&mut self, passes: &[Pass], inputs: &[Vec<u32>]) -> Option<Vec<Answer>> {
        self.model.run_together(passes, inputs).inspect(|_| self.groups.push(passes.len()))
    }
}

/// Runs a job side by side and one pass at a time. Both runs must leave the same arrays and banks,
/// at the same cost or with the same error.
fn run_and_compare(job: &Job, inputs: &Contents) -> (Result<Contents>, Vec<usize>) {
    let (mut bits, mut expected, mut contents) = ([Bits, Bits], inputs.clone(), inputs.clone());
    let [mut plain, model] = bits.each_mut().map(|bits| Model::new(bits, None));
    let mut counting = Counting { model: SideBySide(model), groups: Vec::new() };
    let right = job.carry_out(&mut expected, &mut plain);
    let outcome = job.carry_out(&mut contents, &mut counting);
    assert_eq!(format!("{outcome:?}"), format!("{right:?}"));
    assert_eq!(contents, expected);
    assert_eq!(counting.model.0.memories.words, plain.memories.words);
    (outcome.map(|_| contents), counting.groups)
}

/// Eleven passes, each with `X[t0] = |first + b|`. The sign is tested by a branch, and a sum of 0
/// reads an empty FIFO. `b` is sent only once.
fn absolute_sums(first: &str, a: [i32; 11], b: i32) -> (Result<Vec<u32>>, Vec<usize>) {
    let listing = format!(
        "tca 2\narchitecture small\nin A: i32[11]\nin b: i32\ninout X: i32[14]
        steps\nrepeat t0 < 11\npass sum\nend
        class sum uses k\nsend {first} in bank 0 at 0\nsend b in bank 1 at 0
        fetch X[t0 + 3] in bank 13 at 0
        configuration k\nregion nw 1x1\npes rows 0 columns 0
        unit alu0\nnop\nnop\nnop\nnop\nadd rd0 id0 id1\nnop
        nop / if alu0.negative jmp flip, next\nnop / if alu0.zero jmp fault, next
        mov od4 rd0 / halt\nflip: sub od4 0 rd0 / halt\nfault: mov od4 id0 / halt
        switch north0 -> id0\nswitch north1 -> id1\nswitch od4 -> west1
        control from controller delay 1\ncontroller\nscan delay 0 iterations 1 ii 1
        bank 0 reads\nscan delay 0 iterations 1 ii 1\nbank 1 reads\nscan delay 0 iterations 1 ii 1
        bank 13 writes\nscan delay 0 iterations 1 ii 40"
    );
    let words = text::assemble(&Text::new("t.tca", listing), None).unwrap();
    let job = Job::from_bytes(&to_bytes(&words), None).unwrap();
    let inputs = vec![a.map(|value| value as u32).into(), vec![b as u32], vec![0; 14]];
    let (outcome, groups) = run_and_compare(&job, &inputs);
    (outcome.map(|contents| contents[2][3..].into()), groups)
}

#[test]
fn a_word_that_is_sent_once_reaches_every_lane_and_the_next_group() {
    let (sums, groups) = absolute_sums("A[t0]", [5; 11], -7);
    assert_eq!((sums.unwrap(), groups), (vec![2; 11], vec![8, 3]));
}

#[test]
fn a_pass_that_needs_a_result_begins_a_new_group() {
    let (sums, groups) = absolute_sums("X[t0]", [0; 11], 1);
    assert_eq!(sums.unwrap(), [1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4]);
    assert_eq!(groups, [3, 3, 3, 2]);
    let (sums, groups) = absolute_sums("X[t0 + 2]", [0; 11], 1);
    assert_eq!((sums.unwrap(), groups), ((1..=11).collect(), vec![]));
}

#[test]
fn lanes_that_differ_on_a_flag_run_one_by_one() {
    let (sums, groups) = absolute_sums("A[t0]", [1, 2, 3, -4, 5, 6, 7, 8, 9, 9, 9], 0);
    assert_eq!((sums.unwrap(), groups), (vec![1, 2, 3, 4, 5, 6, 7, 8, 9, 9, 9], vec![3]));
}

#[test]
fn a_fault_names_its_own_pass() {
    for (a, pass) in [([0; 11], 1), ([1, 1, 1, 1, 1, 1, 1, 1, 1, 0, 1], 10)] {
        let error = absolute_sums("A[t0]", a, 0).0.unwrap_err().to_string();
        assert!(error.contains(&format!("pass {pass} of 11")), "{error}");
        assert!(error.contains("underflow: id0 is empty after 0"), "{error}");
    }
}

#[test]
fn planned_jobs_are_the_same_side_by_side() {
    let tiny = architecture(
        "[array]\nrows = 2\ncolumns = 2\n[pe]\nfeedback_depth = 8\ninput_depth = 8\n[banks]\ndepth = 16",
    );
    let jobs: [(&str, &[i64]); 4] = [
        ("matmul", &[37, 41, 7]),
        ("heat", &[2, 31, 67]),
        ("fir", &[500, 3]),
        ("tridiagonal", &[70, 19]),
    ];
    let mut with_groups = Vec::new();
    for (name, sizes) in jobs {
        let prepared = ProgramFlow::example(name, &tiny).at(sizes).unwrap();
        let (contents, groups) = run_and_compare(&prepared.job, &prepared.inputs);
        assert_eq!(contents.unwrap(), prepared.expected, "{name}");
        with_groups.extend(groups.first().map(|_| name));
    }
    assert!(with_groups.starts_with(&["matmul", "heat"]), "{with_groups:?}");
}
