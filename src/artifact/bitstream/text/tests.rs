use super::*;
use crate::arch::isa::Condition;
use crate::base::error::Text;
use crate::map::paper_schedule;
use crate::testing::{Flow, example};

#[test]
fn the_running_example_reads_as_in_the_paper() {
    let flow =
        Flow { checked: example("bit_extract"), symbolic: paper_schedule::running_example() };
    let listing = disassemble(&flow.at(&[16], [1, 3]).unwrap().configuration);
    insta::assert_snapshot!(listing.split("\n// The architecture").next().unwrap());
}

const HEAD: &str = "region nw 1x1\npes rows 0 columns 0\nunit alu0\n";

#[test]
fn targets_run_from_all_true_to_all_false() {
    let text = format!(
        "{HEAD}a: nop / if ic3, mac0.negative jmp halt, c, b, a\nb:\n move rd0 -1\nc: nop / halt"
    );
    let configuration = assemble(&Text::new("", text), None).unwrap();
    let program = &configuration.groups[0].programs[0].1;
    assert_eq!(program[0].branch.conditions[..], [Condition::Negative(3), Condition::Signal(3)]);
    assert_eq!(program[0].branch.targets[..], [Some(0), Some(1), Some(2), None]);
    assert_eq!(program[1].operation.to_string(), "movi rd0 -1");
}

#[test]
fn mistakes_get_place_cause_and_remedy() {
    let bodies = [
        "mul rd0 rd1 rd2 / halt",
        "add rd12 rd0 rd0 / halt",
        "add rd0 1 2 / halt",
        "add rd0 rd1 / halt",
        "nop",
        "nop / goto nowhere",
        "a: nop\na: nop / halt",
        "nop / if ic0 jmp halt",
        "nop / if ic0, ic1, ic2 jmp halt",
        "switch od0 -> id0",
        "control from west delay 0",
        "bank 6 reads",
        "controller\ncounter n0 last 16777216",
        "in A: i32[2]\nplace A[x0] in bank 0 at x1 for x0 < 2",
    ];
    let texts = bodies.map(|body| format!("{HEAD}{body}")).into_iter();
    let texts = texts
        .chain(["tca 5", "", "region nw 5x1", "region nw 1x1\n| [pe]\n| x = 1"].map(String::from));
    let report = texts.map(|text| {
        let error = assemble(&Text::new("t.tca", &text), None).unwrap_err();
        format!("{}\n    {error}\n", text.trim_start_matches(HEAD).replace('\n', " ; "))
    });
    insta::assert_snapshot!(report.collect::<String>());
}
