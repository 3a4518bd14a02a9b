//! A host that knows only the library's interface, with the model behind its bus.

use super::{Action, Array, Corner, Job, MappedLoop, Region, Role, Step, Transfer};
use crate::arch::Architecture;
use crate::arch::registers::FIRST_BANK_WINDOW;
use crate::artifact::bitstream;
use crate::artifact::job::{Configuration, Pass, Run};
use crate::base::error::ErrorKind;
use crate::simulate::model::{Bits, Model};
use crate::testing::{Prepared, ProgramFlow, architecture};
use std::borrow::Cow;
use std::collections::BTreeMap;

const MIX: &str = include_str!("../../tests/soc/mix.loop");
const TINY: &str = "[array]\nrows = 2\ncolumns = 2\n[pe]\nfeedback_depth = 8\ninput_depth = 8\n[banks]\ndepth = 16";

/// The host's elements by array and offset. One that has never been set cannot be read.
type HostMemory = BTreeMap<(u32, i64), u32>;

fn mapped(text: &str, described: &str) -> (ProgramFlow, MappedLoop) {
    let flow = ProgramFlow::of(text, &architecture(described)).unwrap();
    let mapped = MappedLoop::from_bytes(&flow.symbolic.to_bytes().unwrap()).unwrap();
    (flow, mapped)
}

fn places(t: &Transfer) -> impl Iterator<Item = (u32, i64)> {
    (0..i64::from(t.count)).map(move |n| (t.array, t.offset + n * t.stride))
}

fn on_the_bus(t: &Transfer, architecture: &Architecture) -> Run {
    let window = 1 << architecture.bank_window_bits();
    let (bank, address) = (t.bus_address / window - FIRST_BANK_WINDOW, t.bus_address % window / 4);
    Run { array: 0, element: 0, stride: 0, bank, address, count: t.count }
}

/// Returns the passes and the total cycles.
fn carry_out(
    steps: Vec<Step>,
    arrays: &[Array],
    architecture: &Architecture,
    memory: &mut HostMemory,
) -> (u64, u64) {
    let mut bits = Bits;
    let mut model = Model::new(&mut bits, None);
    let (mut loaded, mut loads_configuration) = (None, false);
    let (mut writes, mut inputs) = (Vec::new(), Vec::new());
    let (mut passes, mut total_cycles) = (0, 0);
    let mut steps = steps.into_iter().peekable();
    while let Some(step) = steps.next() {
        match step {
            Step::Load(words) => {
                let settings = bitstream::decode(&bitstream::to_bytes(&words), Some(architecture));
                loaded = Some(Configuration { settings: settings.unwrap(), words });
                loads_configuration = true;
            }
            Step::Transfer(t) if t.action == Action::Clear => {
                memory.extend(places(&t).map(|place| (place, 0)));
            }
            Step::Transfer(t) => {
                assert_eq!(t.action, Action::Write, "reads follow their run");
                writes.push(on_the_bus(&t, architecture));
                inputs.extend(places(&t).map(|place| memory[&place]));
            }
            Step::Run { cycles } => {
                let mut reads = Vec::new();
                while let Some(&Step::Transfer(t @ Transfer { action: Action::Read, .. })) =
                    steps.peek()
                {
                    reads.push(t);
                    steps.next();
                }
                let pass = Pass {
                    configuration: Cow::Borrowed(loaded.as_ref().unwrap()),
                    loads_configuration: std::mem::take(&mut loads_configuration),
                    writes: std::mem::take(&mut writes),
                    reads: reads.iter().map(|t| on_the_bus(t, architecture)).collect(),
                };
                let answer = model.run_watched(&pass, &inputs, |_| Ok(())).unwrap();
                inputs.clear();
                for (place, word) in reads.iter().flat_map(places).zip(answer.outputs) {
                    memory.insert(place, arrays[place.0 as usize].element_type.stored(word));
                }
                assert_eq!(answer.cost.cycles, u64::from(cycles));
                passes += 1;
                total_cycles += answer.cost.total_cycles();
            }
            Step::Copy(c) => {
                for n in 0..i64::from(c.count) {
                    let word = memory[&(c.from, c.from_offset + n * c.from_stride)];
                    memory.insert((c.to, c.to_offset + n * c.to_stride), word);
                }
            }
        }
    }
    (passes, total_cycles)
}

fn steps(job: &Job, strides: &[&[i64]]) -> Vec<Step> {
    job.walk(strides).unwrap().map(Result::unwrap).collect()
}

/// The job must leave the reference's results, and touch nothing but its arrays' elements.
#[track_caller]
fn verify(job: &Job, strides: &[&[i64]], prepared: &Prepared) {
    let place = |array: usize, element: usize| {
        let (shape, element) = (&job.arrays()[array].shape, element as i64);
        let offset = match strides.get(array) {
            Some([row, column]) => element / shape[1] * row + element % shape[1] * column,
            _ => element,
        };
        (array as u32, offset)
    };
    let mut memory = HostMemory::new();
    for (array, words) in prepared.inputs.iter().enumerate() {
        memory.extend(words.iter().enumerate().map(|(at, &word)| (place(array, at), word)));
    }
    let cost =
        carry_out(steps(job, strides), job.arrays(), &prepared.job.architecture, &mut memory);
    assert_eq!(cost, (job.passes(), job.total_cycles()));
    assert_eq!(memory.len(), job.arrays().iter().map(|array| array.elements).sum::<usize>());
    for (array, words) in prepared.expected.iter().enumerate() {
        let found: Vec<_> = (0..words.len()).map(|at| memory[&place(array, at)]).collect();
        assert_eq!(&found, words, "{}", job.arrays()[array].name);
    }
}

#[test]
fn narrow_arrays_need_a_job_and_its_host_narrows_them() {
    let (flow, mapped) = mapped(include_str!("../../tests/soc/narrow.loop"), TINY);
    let job = mapped.job(&[70], None).unwrap();
    let types = job.arrays().iter().map(|array| format!("{:?} ", array.element_type));
    assert!(types.collect::<String>().starts_with("U8 I16 I8 U16 I32 "));
    verify(&job, &[], &flow.at(&[70]).unwrap());
    let refusal = mapped.instantiate(&[1], None).unwrap_err();
    assert!(
        refusal.kind() == ErrorKind::DoesNotFit && refusal.to_string().contains("narrow arrays")
    );
}

#[test]
fn a_host_walks_rings_copies_and_patches_whatever_the_strides() {
    let (flow, mapped) = mapped(MIX, TINY);
    let (values, prepared) = ([3, 19, 11], flow.at(&[3, 19, 11]).unwrap());
    let job = mapped.job(&values, None).unwrap();
    let arrays: Vec<_> = job.arrays().iter().map(|array| (&array.name[..], array.role)).collect();
    let declared = [("X", Role::In), ("U", Role::InOut), ("Z", Role::Out), ("sums", Role::Tmp)];
    assert_eq!(arrays[..4], declared);
    assert_eq!(arrays[4..6], [("U_before", Role::Scratch), ("halo0", Role::Scratch)]);
    assert!(prepared.job.classes.iter().any(|class| !class.patches.is_empty()));
    assert!(job.passes() > 30 && job.arrays()[2].shape == [11, 19]);

    verify(&job, &[], &prepared);
    verify(&job, &[&[1, 19], &[-40, 3], &[2, -30], &[]], &prepared);
    let elsewhere = Region { corner: Corner::SouthEast, rows: 1, columns: 2 };
    let moved = mapped.job(&values, Some(elsewhere)).unwrap();
    assert!(moved.region().corner == Corner::SouthEast && moved.region().rows == 1);
    verify(&moved, &[&[], &[1, 20], &[], &[12, 1]], &prepared);

    let stored = Job::from_bytes(&bitstream::to_bytes(&prepared.job.to_words().unwrap())).unwrap();
    assert!(stored.arrays() == job.arrays() && steps(&stored, &[]) == steps(&job, &[]));
}

#[test]
fn a_walk_begins_at_once_however_long_the_job_is() {
    let (_, mapped) = mapped(&crate::testing::example_text("matmul"), "small");
    let job = mapped.job(&[8001; 3], None).unwrap();
    assert!(job.passes() > 1_000_000);
    let is_run = |step: &Step| matches!(step, Step::Run { .. });
    assert!(job.walk(&[]).unwrap().take(10_000).map(Result::unwrap).filter(is_run).count() > 1);
}

#[test]
fn stored_files_of_version_1_make_jobs() {
    let mapped = MappedLoop::from_bytes(include_bytes!("../../tests/formats/v1.tcs")).unwrap();
    let instance = mapped.instantiate(&[5, 3], None).unwrap();
    let job = mapped.job(&[5, 3], None).unwrap();
    assert!(steps(&job, &[]).contains(&Step::Load(instance.words().into())));
    let stored = Job::from_bytes(include_bytes!("../../tests/formats/v1.tcb")).unwrap();
    assert_eq!((stored.passes(), stored.arrays()), (1, job.arrays()));
    assert!(mapped.job(&[90_000, 3], None).unwrap().passes() > 1);
}

/// It has no pass for T < 3, then one in which `B` is still 0, then many.
const LATE: &str = "loop late(T, N) { inout A: i32[N]; tmp B: i32[N];
    repeat 3 <= t < T { for 0 <= i < N { B[i] = A[i] + t; } }
    repeat 2 <= t < T { for 0 <= i < N { A[i] = B[i] + 7; } } }";

#[test]
fn what_an_instance_cannot_be_is_refused_and_runs_as_a_job() {
    let (flow, mapped) = mapped(LATE, TINY);
    for (values, cause) in [
        ([2, 5], "takes 0 passes"),
        ([3, 5], "reads B as zeros"),
        ([4, 5], "takes 3 passes"),
        ([3, 500], "raise banks.depth"),
    ] {
        let error = mapped.instantiate(&values, None).unwrap_err();
        let text = error.to_string();
        assert!(error.kind() == ErrorKind::DoesNotFit && text.contains(cause), "{text}");
        assert!(text.ends_with("`MappedLoop::job` or `tcpa_gen_job_new`"), "{text}");
        verify(&mapped.job(&values, None).unwrap(), &[], &flow.at(&values).unwrap());
    }
    let hopeless = mapped.instantiate(&[3, 1 << 30], None).unwrap_err().to_string();
    assert!(!hopeless.contains("job"), "{hopeless}");
}

#[test]
fn the_plan_of_one_pass_updates_in_place() {
    let text = "loop t(N) { inout A: i32[N]; tmp B: i32[N]; out C: i32[N];
        for 0 < i < N { A[i] = A[i-1] * 3 + A[i]; B[i] = A[i] + 1; C[i] = A[i-1]; } }";
    let (flow, mapped) = mapped(text, "default");
    let (instance, prepared) = (mapped.instantiate(&[9], None).unwrap(), flow.at(&[9]).unwrap());
    let mut steps: Vec<_> = instance.plan(&[]).unwrap().into_iter().map(Step::Transfer).collect();
    let writes =
        steps.partition_point(|s| matches!(s, Step::Transfer(t) if t.action == Action::Write));
    steps.insert(writes, Step::Run { cycles: instance.cycles() });
    steps.insert(0, Step::Load(instance.words().into()));
    let mut memory: HostMemory =
        (0..).zip(&prepared.inputs[0]).map(|(at, &x)| ((0, at), x)).collect();
    carry_out(
        steps,
        mapped.job(&[9], None).unwrap().arrays(),
        &prepared.job.architecture,
        &mut memory,
    );
    for array in [0, 2] {
        let found: Vec<_> = (0..9).map(|at| memory[&(array, at)]).collect();
        assert_eq!(found, prepared.expected[array as usize]);
    }
}
