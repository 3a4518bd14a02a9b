use super::*;
use crate::artifact::bitstream::to_bytes;
use crate::artifact::job::Job;
use crate::base::error::Text;
use crate::testing::{ProgramFlow, architecture};

const STORED: &str = include_str!("../../../../tests/formats/v2.tca");

fn job_of(text: &str) -> Job {
    let words = assemble(&Text::new("t.tca", text), None).unwrap();
    Job::from_bytes(&to_bytes(&words), None).unwrap()
}

#[test]
fn a_job_reads_as_the_manual_says() {
    let listing = disassemble(&job_of(STORED));
    assert_eq!(job_of(&listing), job_of(STORED));
    insta::assert_snapshot!(listing.split("\ncontroller").next().unwrap());
}

#[test]
fn conditions_keep_their_order_and_their_form() {
    for conditions in [
        "1 <= t1 <= t0, t0 == 2",
        "t1 <= 1, t1 >= 0, 2*t1 == t0",
        "-t0 + 1 <= 3*t1 <= 4, t1 >= 0, 2*t1 <= 3, 0 >= 0, -1 >= 0",
    ] {
        let listing = disassemble(&job_of(&STORED.replacen("t1 <= t0", conditions, 1)));
        assert!(listing.contains(&format!("pass class0 if {conditions}\n")), "{listing}");
    }
}

#[test]
fn one_pass_over_any_arrays_is_version_1() {
    let text = "loop t(N) { inout A: i32[N]; tmp B: i32[N]; for 0 <= i < N { A[i] = A[i] + i; B[i] = 1; } }";
    let prepared = ProgramFlow::of(text, &architecture("small")).unwrap().at(&[6]).unwrap();
    prepared.verify(None).unwrap();
    let listing = disassemble(&prepared.job);
    for start in ["tca 4", "inout A: i32[6]", "tmp B: i32[6]", "send A[", "fetch A[", "fetch B["] {
        assert!(listing.lines().any(|line| line.starts_with(start)), "{start}: {listing}");
    }

    // The host frames, as docs/bitstream.md numbers them.
    let words = prepared.job.to_words().unwrap();
    assert_eq!(words[1], 1);
    let (mut rest, mut roles, mut placed) = (&words[6..], Vec::new(), Vec::new());
    while rest[0] & 15 == 15 {
        let (section, frame) = (rest[0] >> 4 & 0xfff, &rest[1..][..(rest[0] >> 16) as usize]);
        roles.extend((section == 3).then(|| frame[2]));
        placed.extend((section > 3).then_some((frame[0], section)));
        rest = &rest[1 + frame.len()..];
    }
    placed.sort_unstable();
    placed.dedup();
    assert_eq!((roles, placed), (vec![2, 3], vec![(0, 4), (0, 5), (1, 4)]));
}

#[test]
fn mistakes_get_place_cause_and_remedy() {
    let edits = [
        ("tca 2", "tca 5"),
        ("in A: i32[4]", "region nw 1x1"),
        ("in A: i32[4]", "in A: i32[999999999]"),
        ("scratch ring", "tmp ring"),
        ("steps", ""),
        ("repeat t1 < 3", "repeat t2 < 3"),
        ("repeat t1 < 3", "repeat t1 < 0"),
        ("    end\n", ""),
        ("    end\n", "end\nend\n"),
        ("pass mix if", "pass mixx if"),
        ("t1 <= t0", "t2 <= t0"),
        ("t1 <= t0", "t1 < t0"),
        ("t1 <= t0", "0x100000000000000*t1 <= t0"),
        ("    repeat t1", "pass mix\nrepeat t1"),
        ("to X_before", "to ring"),
        ("size[12]", "size[12,1]"),
        ("class store", "class mix"),
        ("uses with_origin", "uses other"),
        ("fetch X[", "fetch X[2 + "),
        ("    repeat t1", "repeat t1 < 9\nend\nrepeat t1"),
        ("at x0 + 4", "at x0 + 1021"),
        ("at x0 + 4", "at x0 + t0"),
        ("bank 0 at x0 + 4", "bank 2 at x0 + 4"),
        ("send A", "fetch A"),
        ("instruction 3", "instruction 2"),
        ("instruction 3", "instruction 6"),
        ("group 0 unit alu0", "group 0 unit mac0"),
        ("group 0 origin row", "group 0 origin column"),
        ("adds 1000*t1", "adds t1 + 1"),
        ("region nw 1x1\n", ""),
        ("figures", "out Y: i32\nfigures"),
        ("repeat t0 < 3", "repeat t0 < 0x10000000000"),
    ];
    let report = edits.map(|(old, new)| {
        let text = Text::new("t.tca", STORED.replacen(old, new, 1));
        format!("{old:?} -> {new:?}\n    {}\n", assemble(&text, None).unwrap_err())
    });
    insta::assert_snapshot!(report.concat());
}
