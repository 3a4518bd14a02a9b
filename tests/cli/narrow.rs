//! Narrow arrays through each command, against values that are worked out here.

use super::*;

pub const X: [u8; 4] = [0, 27, 28, 255];
pub const S: [i16; 4] = [-32768, 20000, 20000, -1];
const PROGRAM: &str = "narrow.loop --arch small --input X=x.npy --input S=s.npy";
/// One pass. Both arrays are named after types.
const NEST: &str =
    "loop nest(N) { in u8: u8[N]; out i8: i8[N]; for 0 <= i < N { i8[i] = u8[i] + 100; } }";
const NEST_RESULT: &str = "i8 = [100, 127, -128, 99]\n";

/// `S`, `W` and `Y` of narrow.loop.
pub fn results() -> ([i16; 4], [u16; 4], [i32; 4]) {
    let low = X.map(|x| x.wrapping_add(100) as i8);
    let w: [u16; 4] = std::array::from_fn(|i| S[i].wrapping_sub(X[i].into()) as u16);
    let y = std::array::from_fn(|i| i32::from(low[i]) + i32::from(w[3 - i]));
    (std::array::from_fn(|i| S[3 - i].wrapping_add(S[i])), w, y)
}

fn folder() -> Folder {
    let folder = Folder::new();
    folder.copy_from("tests/soc");
    folder.write("nest.loop", NEST);
    folder.write("x.npy", npy("(4,)", &X.map(i32::from)));
    folder.write("s.npy", npy("(4,)", &S.map(i32::from)));
    folder
}

#[test]
fn every_engine_keeps_the_low_bits_and_writes_narrow_files() {
    let (folder, (s, w, y)) = (folder(), results());
    for engine in ["reference", "model", "icarus"] {
        let out = folder.run(&format!("tcpa-gen run {PROGRAM} --on {engine} --out-dir out")).out;
        assert!(out.contains(&format!("S = {s:?}\nW = {w:?}\nY = {y:?}\n")), "{engine}: {out}");
        for (name, dtype, words) in [("S", "<i2", s.map(|x| x as u16)), ("W", "<u2", w)] {
            let bytes = folder.read(&format!("out/{name}.npy"));
            assert!(String::from_utf8_lossy(&bytes).contains(dtype), "{name}");
            assert!(bytes.ends_with(words.map(u16::to_le_bytes).as_flattened()), "{name}");
        }
    }
}

#[test]
fn the_checker_follows_the_narrowing() {
    let folder = folder();
    assert!(folder.run("tcpa-gen check narrow.loop --arch small -p N=4").out.contains("PASS"));
    folder.run("tcpa-gen bitstream nest.loop --arch small -p N=4 -o nest.tcb");
    folder.write("nest.loop", NEST.replace("u8[i] + 100", "u8[i] + 100 >> 1"));
    let printed = folder.attempt("tcpa-gen check nest.loop nest.tcb");
    assert!(printed.status == 1 && printed.errors.contains(" as i8"), "{}", printed.errors);
}

#[test]
fn one_pass_with_narrow_arrays_is_stored_as_a_job() {
    let folder = folder();
    folder.run("tcpa-gen map nest.loop --arch small -o n.tcs");
    folder.run("tcpa-gen bitstream n.tcs -p N=4 -o n.tcb --report r.json");
    assert_eq!(folder.report()["passes"], 1);
    folder.run("tcpa-gen disasm n.tcb -o n.tca");
    folder.run("tcpa-gen asm n.tca -o again.tcb");
    assert_eq!(folder.read("again.tcb"), folder.read("n.tcb"));
    assert_eq!(folder.read("n.tcb")[4..8], 4u32.to_le_bytes());
    for name in ["n.tcs", "n.tcb"] {
        let out = folder.run(&format!("tcpa-gen run {name} --input u8=x.npy")).out;
        assert!(out.contains(NEST_RESULT), "{out}");
    }
    assert!(folder.run("tcpa-gen bitstream n.tcb -o n.h").errors.contains("no address tables"));
    assert!(!folder.text("n.h").contains("_bitstream["));

    folder.write("old.tca", "tca 1\nregion nw 1x1\nout Y: u8[4]\n");
    let printed = folder.attempt("tcpa-gen asm old.tca -o old.tcb");
    assert!(printed.status == 2 && printed.errors.contains("write a job"), "{}", printed.errors);
}

#[test]
fn the_testbench_compares_narrow_elements() {
    let folder = folder();
    folder.run("tcpa-gen testbench nest.loop --arch small --input u8=x.npy -o tb");
    assert_eq!(folder.text("tb/expected.hex"), "00000064\n0000007f\nffffff80\n00000063\n");
    let make = "make -s -C tb SIM=icarus";
    assert!(folder.run(make).out.ends_with("PASS\n"));
    folder.write("tb/expected.hex", "00000064\n0000007f\nffffff81\n00000063\n");
    assert!(folder.attempt(make).out.contains("i8[2] is -128, expected -127"));
}

#[test]
fn what_a_narrow_array_cannot_take_is_refused_with_its_place() {
    let folder = folder();
    folder.write("big.npy", npy("(2,)", &[255, 256]));
    folder.write("minus.csv", "1\n2\n-1\n");
    folder.write("float.loop", NEST.replace("u8[i] + 100", "f32(u8[i])"));
    folder.write("cast.loop", NEST.replace("u8[i] + 100", "i16(u8[i])"));
    for (arguments, message) in [
        ("nest.loop --input u8=big.npy", "u8[1] is 256, which does not fit u8"),
        ("nest.loop --input u8=minus.csv", "minus.csv:3:1: u8[2] is -1, which does not fit u8"),
        ("float.loop -p N=1", "type mismatch: i32 meets f32"),
        ("cast.loop -p N=1", "`i16` is only for arrays"),
    ] {
        let printed = folder.attempt(&format!("tcpa-gen run {arguments} --on reference"));
        assert!(printed.status == 2 && printed.errors.contains(message), "{}", printed.errors);
    }
    folder.write("wide.loop", NEST.replace("u8[i] + 100", "u32(u8[i]) + 100"));
    let out = folder.run("tcpa-gen run wide.loop --input u8=x.npy --on reference").out;
    assert_eq!(out, NEST_RESULT);
}
