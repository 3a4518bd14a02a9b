//! Programs as only a person writes them: with branches on flags, and results that meet.

use super::*;
use fastrand::Rng;

const INSTRUCTIONS: usize = 24;

/// All its jumps lead forwards, so it comes to the label at its end.
fn random_program(random: &mut Rng, opcodes: &[&str]) -> String {
    let mut text = String::new();
    for address in 0..INSTRUCTIONS {
        let number = random.i32(-3..4).to_string();
        let mut one_of = |all: &[&str]| random.choice(all).unwrap().to_string();
        let operation = match &*one_of(&["work", "work", "nop"]) {
            "nop" => one_of(&["nop", "nop", "nop", "nop rd1"]),
            _ => [
                one_of(opcodes),
                one_of(&["rd0", "rd1", "rd0,rd1", "_"]),
                one_of(&["rd0", "rd1"]),
                one_of(&["rd0", "rd1", &number, &number]),
            ]
            .join(" "),
        };
        let flag = one_of(&["alu0.zero", "alu0.negative", "mac0.zero", "mac0.negative"]);
        let later = INSTRUCTIONS.min(address + 2);
        let branch = one_of(&["next", "next", &format!("if {flag} jmp q{later}, next")]);
        text += &format!("q{address}: {operation} / {branch}\n");
    }
    text + &format!("q{INSTRUCTIONS}:")
}

#[test]
fn flags_and_results_that_meet_are_the_same_on_the_model_and_the_verilog() {
    let (folder, mut sums) = (Folder::new(), Vec::new());
    for seed in 0..12 {
        let random = &mut Rng::with_seed(seed);
        let alu = random_program(random, &["add", "sub", "xor", "lt"]);
        let mac = random_program(random, &["mul"]);
        let text = format!(
            "tca 1\narchitecture small\nregion nw 1x1\nloop by_hand\nout sum: i32\n\
             place sum in bank 0 at 0\npes rows 0 columns 0\n\
             unit alu0\nmov rd0 12345\nmov rd1 -77\n{alu} nop\nnop\nadd od0 rd0 rd1\nnop / halt\n\
             unit mac0\nnop\nnop\n{mac} nop / halt\n\
             switch od0 -> north0\ncontrol from controller delay 1\n\
             controller\nscan delay 0 iterations 1 ii 1\n\
             bank 0 writes\nscan delay 0 iterations 1 ii 40\n"
        );
        folder.write("p.tca", &text);
        let [model, verilog] = ["model", "icarus"].map(|engine| {
            folder.run(&format!("tcpa-gen run p.tca --on {engine} --report r.json --out-dir o"));
            (folder.read("o/sum.npy"), folder.report()["cycles"].clone())
        });
        assert_eq!(model, verilog, "{text}");
        sums.push(model.0);
    }
    sums.sort();
    sums.dedup();
    assert!(sums.len() > 6, "{}", sums.len());
}
