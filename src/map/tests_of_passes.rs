//! Each listed pass on its files in `tests/passes` and on random programs, and the fallbacks that
//! the mapper takes from the list.

use super::{PASSES, TransformPass, transform_program};
use crate::artifact::symbolic::{Rewrite, SymbolicStatement};
use crate::base::error::{ErrorKind, Result, Text};
use crate::data::{Array, Contents, Role};
use crate::front::lang::{Program, check_program, reference};
use crate::fuzz::campaign::{Campaign, Verdict, share};
use crate::fuzz::{random_formula, random_program};
use crate::simulate::check::check;
use crate::simulate::engine::OutputComparison;
use crate::testing::{ProgramFlow, architecture, c};
use std::collections::BTreeSet;

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/passes");

fn parse(text: &str) -> Result<Program> {
    check_program(&Text::new("test.loop", text))
}

/// The reference must give the same results for both. They may differ in their `tmp` arrays.
fn compare(before: &Program, after: &Program, values: &[i64]) -> Result<()> {
    let results = |program: &Program| -> Result<Vec<(Array, Vec<u32>)>> {
        let arrays = program.signature.arrays(values)?;
        let mut contents: Contents = arrays.iter().map(|array| array.random(1)).collect();
        reference::run(program, values, &mut contents)?;
        Ok(arrays.into_iter().zip(contents).filter(|(array, _)| array.role != Role::Tmp).collect())
    };
    let (expected, actual) = (results(before)?, results(after)?);
    assert!(expected.iter().map(|entry| &entry.0).eq(actual.iter().map(|entry| &entry.0)));
    let mut comparison = OutputComparison::default();
    for ((array, expected), (_, actual)) in expected.iter().zip(&actual) {
        comparison.add(array, actual, expected);
    }
    comparison.verdict().map_err(|error| error.within(format!("at {values:?}")))
}

/// What `pass` makes of `source`, as text.
fn text_after(pass: &TransformPass, source: &Program) -> Result<Option<String>> {
    pass.preview(source, &architecture("default"))?.as_ref().map(Program::to_text).transpose()
}

#[test]
fn each_pass_makes_its_second_file_of_its_first() {
    let mut unclaimed = BTreeSet::from_iter(
        std::fs::read_dir(FOLDER)
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap()),
    );
    for pass @ TransformPass { name, .. } in PASSES {
        let command = format!(
            "tcpa-gen map tests/passes/{name}.loop --pass {name} > tests/passes/{name}.after.loop"
        );
        let [before, after] = [format!("{name}.loop"), format!("{name}.after.loop")].map(|file| {
            assert!(unclaimed.remove(&file), "tests/passes/{file} is missing; see `{command}`");
            std::fs::read_to_string(format!("{FOLDER}/{file}")).unwrap()
        });
        let before = parse(&before).unwrap();
        let made =
            text_after(pass, &before).unwrap().unwrap_or_else(|| panic!("{name} does not apply"));
        assert_ne!(made, before.to_text().unwrap(), "{name} changes nothing");
        assert!(made == after, "{name} makes this; if it is right, run `{command}`:\n{made}");
        // The greatest size is beyond the 64 lanes of partial results.
        for size in [2, 3, 9, 70] {
            let values = Vec::from_iter((size..).take(before.signature.parameters.len()));
            let compared = parse(&after).and_then(|after| compare(&before, &after, &values));
            compared.unwrap_or_else(|error| panic!("{name}: {error}"));
        }
    }
    assert!(unclaimed.is_empty(), "no pass has {unclaimed:?}");
}

/// Makes a source of a seed, and small values for its parameters.
type SourceGenerator = fn(u64) -> (String, Vec<(String, i64)>);

/// Applies each pass to random sources, and returns the share of them to which `counted` applies.
fn agree_on_random_sources(
    campaign: &Campaign,
    generate: SourceGenerator,
    counted: &str,
) -> (f64, usize) {
    let outcomes = campaign.run(move |seed| {
        let (text, parameters) = generate(seed);
        let Ok(source) = parse(&text) else { return Ok(Verdict::Skipped) };
        let mut applied = Vec::new();
        for pass in PASSES {
            let after = match text_after(pass, &source) {
                Ok(Some(after)) => after,
                Err(error) if error.kind() != ErrorKind::DoesNotFit => {
                    return Err(format!("{}: {error}\n{text}", pass.name));
                }
                _ => continue,
            };
            let values = source.signature.bind(&parameters).unwrap();
            // At sizes without iterations, a temporary array may have no elements. A job allows
            // that, and a source does not.
            let compared = parse(&after).and_then(|after| match after.signature.arrays(&values) {
                Ok(_) => compare(&source, &after, &values).map(|()| applied.push(pass.name)),
                Err(_) => Ok(()),
            });
            compared.map_err(|error| format!("{}: {error}\n{text}\n{after}", pass.name))?;
        }
        Ok(Verdict::Agreed(applied))
    });
    let count = |name: &str| outcomes.agreed.iter().filter(|names| names.contains(&name)).count();
    PASSES.iter().for_each(|pass| println!("{:5}  {}", count(pass.name), pass.name));
    (share(count(counted), outcomes.agreed.len()), outcomes.agreed.len())
}

#[test]
fn random_programs_agree_after_each_pass() {
    let campaign = Campaign::new(200);
    let (fused, cases) = agree_on_random_sources(&campaign, random_program, "fusion");
    campaign.assert_at_least("programs with fused nests", fused, 0.05, cases);
}

#[test]
fn random_formulas_agree_after_each_pass() {
    let campaign = Campaign::new(60);
    let (hoisted, cases) = agree_on_random_sources(&campaign, random_formula, "hoisting");
    campaign.assert_at_least("formulas with a hoisted reduction", hoisted, 0.04, cases);
}

#[track_caller]
fn verified(flow: &ProgramFlow, values: &[i64]) -> u64 {
    let prepared = flow.at(values).unwrap();
    prepared.verify(None).unwrap();
    check(&flow.checked, &prepared.job).unwrap();
    prepared.job.predicted.passes
}

fn vectors(body: &str) -> String {
    format!("loop t(N) {{ in A: i32[N]; in B: i32[N]; tmp T: i32[N]; out Y: i32[N]; {body} }}")
}

#[test]
fn fused_nests_run_in_one_pass() {
    let text = vectors(
        "for 0 <= i < N { T[i] = A[i] * B[i]; } for 0 <= i < N { Y[i] = T[i] + A[i]; }
         for 0 <= i < N { Y[i] = max(Y[i], 0); }",
    );
    let flow = ProgramFlow::of(&text, &architecture("default")).unwrap();
    assert_eq!((flow.symbolic.nests.len(), verified(&flow, &[50])), (1, 1));
    assert_eq!(flow.symbolic.signature.arrays[2].extents, [], "`T` needs no memory");
}

#[test]
fn the_planner_gets_the_unfused_nests_too_if_fusion_adds_a_dependence() {
    let text =
        vectors("for 0 <= i < N { T[i] = A[i] * B[i]; } for 0 < i < N { Y[i] = T[i-1] + T[i]; }");
    let flow = ProgramFlow::of(&text, &architecture("default")).unwrap();
    let [SymbolicStatement::Either(variants)] = &flow.symbolic.body[..] else { panic!() };
    let shapes =
        Vec::from_iter(variants.iter().map(|variant| (variant.rewrite, variant.body.len())));
    assert_eq!(shapes, [(Rewrite::Fused, 1), (Rewrite::AsWritten, 2)]);
    for variant in 0..2 {
        let mut flow =
            ProgramFlow { checked: flow.checked.clone(), symbolic: flow.symbolic.clone() };
        flow.symbolic.keep_variants(|_| variant);
        assert_eq!(verified(&flow, &[50]), variant as u64 + 1);
    }
}

#[test]
fn a_fused_nest_without_a_mapping_falls_back_on_its_parts() {
    let few_inputs = architecture("[pe]\ninput_registers = 2");
    let text = vectors(
        "for 0 <= i < N { T[i] = A[i] * B[i]; } for 0 <= i < N { Y[i] = T[i] + A[N-1-i]; }",
    );
    assert_eq!(
        transform_program(&parse(&text).unwrap(), &few_inputs).unwrap().program.nests.len(),
        1
    );
    let flow = ProgramFlow::of(&text, &few_inputs).unwrap();
    assert_eq!(flow.symbolic.body, [SymbolicStatement::Nest(0), SymbolicStatement::Nest(1)]);
    verified(&flow, &[9]);
}

fn has_repeat(flow: &ProgramFlow) -> bool {
    flow.symbolic.body.iter().any(|statement| matches!(statement, SymbolicStatement::Repeat { .. }))
}

#[test]
fn a_recurrence_with_too_many_reads_runs_round_by_round() {
    let few_inputs = architecture("[pe]\ninput_registers = 3");
    let text = "loop t(N) { in A: i32[N, 4]; inout X: i32[N]; for 0 <= i < N {
        s[i] = X[N-1-i] if i < 2;
        s[i] = ((s[i-1] * A[i,0] + A[i,1]) * A[N-1-i,2] + s[i-2]) * A[i,3] + i * i if i >= 2;
        X[i] = s[i]; } }";
    let flow = ProgramFlow::of(text, &few_inputs).unwrap();
    assert!(has_repeat(&flow));
    for size in [1, 3, 8] {
        verified(&flow, &[size]);
    }

    let text = "void kernel(int n, int *x, int *a, int *b, int *c, int *d) {
        for (int i = 1; i < n; i++) x[i] = ((x[i - 1] * a[i] + b[i]) * c[i] + x[i]) * d[i]; }";
    let flow = c::map(&c::read(text).unwrap(), &few_inputs).unwrap();
    assert!(has_repeat(&flow));
    verified(&flow, &[6]);
}

#[test]
fn long_work_after_a_reduction_gets_a_nest_of_its_own() {
    let text = "loop t(N) { in A: f32[N, N]; out Y: f32[N, N];
        for 0 <= i < N, 0 <= j < N { Y[i,j] = exp(sum[0 <= k < N](A[i,k] * A[k,j])); } }";
    let mut flow = ProgramFlow::of(text, &architecture("soc")).unwrap();
    let chosen = flow.at(&[48]).unwrap();
    chosen.verify(None).unwrap();
    flow.symbolic.keep_variants(|_| 0);
    let written = flow.at(&[48]).unwrap().job.predicted;
    assert!(2 * chosen.job.predicted.total_cycles() < written.total_cycles(), "{written:?}");
}
