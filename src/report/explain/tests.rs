use crate::base::error::Text;
use crate::flow::{Compiled, Driver, Source};
use crate::front::lang;
use crate::runtime::Sizes;
use crate::testing::{architecture, example_text};

fn compiled(text: &str, arch: &str, values: &[(&str, i64)], pes: Option<[u32; 2]>) -> Compiled {
    let parameters = values.iter().map(|&(name, value)| (name.into(), value)).collect();
    let sizes = Sizes { parameters, pes, corner: None };
    let program = lang::check_program(&Text::new("test.loop", text)).unwrap();
    let driver = Driver { architecture: Some(architecture(arch)), sizes, ..Driver::default() };
    driver.compile(&Source::Program(program.into())).unwrap()
}

#[test]
fn the_causes_add_up_to_the_gap() {
    for arch in ["default", "soc"] {
        for (name, values) in [
            ("edit_distance", &[("N", 300), ("M", 200)][..]),
            ("power", &[("T", 3), ("N", 50)]),
            ("trisolv", &[("N", 90)]),
        ] {
            let compiled = compiled(&example_text(name), arch, values, None);
            let gap: u64 = compiled.gap().unwrap().causes.iter().map(|cause| cause.1).sum();
            let limit = compiled.figures.limit.unwrap().cycles;
            assert_eq!(limit + gap, compiled.job.predicted.total_cycles(), "{name} on {arch}");
        }
    }
}

#[test]
fn each_cause_gets_its_own_cycles() {
    // Each iteration has five operations for three ALUs, and takes three cycles.
    let sizes = [("N", 255), ("M", 255)];
    let compiled = compiled(&example_text("edit_distance"), "default", &sizes, Some([2, 2]));
    let (cost, limit) = (compiled.job.predicted, compiled.figures.limit.as_ref().unwrap().cycles);
    let [on_all, on_four] = [16, 4].map(|pes| 3 * 256 * 256 / pes);
    assert_eq!(
        compiled.gap().unwrap().causes,
        [
            ("II", on_all - limit),
            ("idle PEs", on_four - on_all),
            ("filling and draining", cost.cycles - on_four),
            ("configuration", cost.configuration_cycles + cost.handshake_cycles),
            ("waits for memory", cost.input_cycles + cost.output_cycles),
        ]
    );
}

#[test]
fn a_choice_is_listed_with_its_cycles_or_with_what_stopped_it() {
    let text = std::fs::read_to_string("benches/loops/fft_stage.loop").unwrap();
    let compiled = compiled(&text, "default", &[("G", 1), ("H", 512)], None);
    let lines = compiled.decisions.unwrap().lines();
    let has = |start: &str, end: &str| {
        lines.iter().any(|line| line.trim().starts_with(start) && line.ends_with(end))
    };
    assert!(has("h on a chain of 16", "raise banks.per_position"), "{lines:#?}");
    let fits = format!("fits, {} cycles", compiled.job.predicted.cycles);
    assert!(has("h on a chain of 9", &fits), "{lines:#?}");
}

#[test]
fn a_search_that_runs_out_of_effort_says_so() {
    let lines =
        |text: &str, size| compiled(text, "default", &[size], None).decisions.unwrap().lines();
    let long_body = std::fs::read_to_string("benches/loops/sha_rounds.loop").unwrap();
    let [.., heading, purpose] = &lines(&long_body, ("B", 4))[..] else { panic!() };
    assert!(heading.contains("the effort ran out") && purpose.contains("mapping"), "{purpose}");
    let short = lines(&example_text("bit_extract"), ("N", 16));
    assert!(short.iter().all(|line| !line.contains("effort")), "{short:#?}");
}
