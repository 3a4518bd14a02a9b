//! `fpga` and `run --on board`, against the Verilated board behind a pseudo-terminal.

use super::*;
use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};
use std::sync::OnceLock;

/// A running board. The path of its port has no space.
struct Board(Child, String);

impl Board {
    /// `faults` are the arguments of platforms/fpga/terminal.cpp.
    fn new(faults: &str) -> Self {
        static PROJECT: OnceLock<PathBuf> = OnceLock::new();
        Self::start(PROJECT.get_or_init(|| Self::project("small")), faults)
    }

    fn project(architecture: &str) -> PathBuf {
        let folder = Folder::new();
        let project = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{architecture} board"));
        let mut write =
            folder.command(&format!("tcpa-gen fpga --arch {architecture} --board ulx3s -o"));
        assert!(write.arg(&project).output().unwrap().status.success());
        let built =
            Printed::from(folder.command("make simulator -C").arg(&project).output().unwrap());
        assert_eq!(built.status, 0, "{}", built.errors);
        project
    }

    fn start(project: &Path, faults: &str) -> Self {
        let mut command = Command::new(project.join("simulator"));
        let mut child = command.args(faults.split(' ')).stdout(Stdio::piped()).spawn().unwrap();
        let port = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        Self(child, port)
    }

    /// The low `--baud` means nothing to a pseudo-terminal, but makes the host patient.
    fn run(&self, arguments: &str) -> Printed {
        Folder::new()
            .attempt(&format!("tcpa-gen run {arguments} --on board --port {} --baud 19200", self.1))
    }

    #[track_caller]
    fn passes(&self, arguments: &str) -> Printed {
        let printed = self.run(&format!("{arguments} --arch small"));
        let line = printed.out.lines().find(|line| line.contains("cycles on the board"));
        let numbers: Vec<_> =
            line.unwrap_or_else(|| panic!("{}", printed.errors)).split(' ').collect();
        assert!(numbers[0] == numbers[5] && printed.out.contains("PASS") && printed.status == 0);
        printed
    }
}

impl Drop for Board {
    fn drop(&mut self) {
        self.0.kill().unwrap();
        self.0.wait().unwrap();
    }
}

#[test]
fn loops_run_one_after_the_other_and_mistakes_do_no_harm() {
    let board = Board::new("");
    // The word has the bytes that must be escaped.
    board.passes("bit_extract.loop -p N=32 --input word=0x7e7d5e5d");
    let other = board.run("gemm.loop -p N=2,M=2,K=2");
    assert!(
        other.status == 2 && other.errors.contains("compile with --arch small"),
        "{}",
        other.errors
    );
    board.passes("fir.loop -p N=141,T=5");
    let late = board.run("gemm.loop --arch small -p N=9,M=9,K=9 --time-limit 20");
    assert!(
        late.status == 1 && late.errors.contains("not done after 20 cycles"),
        "{}",
        late.errors
    );
    board.passes("gemm.loop -p N=5,M=7,K=3");
}

#[test]
fn a_product_of_several_passes_runs_and_is_counted() {
    let (board, folder) = (Board::new(""), Folder::new());
    let options =
        format!("--arch small --on board --port {} --baud 19200 --report r.json", board.1);
    let printed = folder.run(&format!("tcpa-gen run {} {options}", jobs::LONG_PRODUCT));
    assert!(printed.out.contains("PASS"), "{}", printed.out);
    jobs::check_report(&folder);
}

#[test]
fn fpga4x4_runs_the_loops_that_it_was_pruned_for() {
    let board = Board::start(&Board::project("fpga4x4"), "");
    for job in [
        "matmul.loop -p N=8,M=7,K=5",
        "correlate.loop -p N=40,T=5",
        "conv_relu.loop -p M=4,C=2,H=3,W=4,K=2",
    ] {
        let printed = board.run(&format!("{job} --arch fpga4x4"));
        assert!(printed.status == 0 && printed.out.contains("PASS"), "{}", printed.errors);
    }
}

/// Replies to the first requests take about 14 bytes each, so these faults hit those to the
/// bitstream's words. If one of those were written twice, the loader would refuse it.
#[test]
fn a_run_survives_lost_and_damaged_bytes_both_ways() {
    let faults =
        "drop-in=0 damage-in=20 drop-in=200 damage-in=900 drop-out=70 damage-out=110 drop-out=345";
    let printed = Board::new(faults).passes("gemm.loop -p N=5,M=3,K=4");
    assert!(printed.errors.contains("requests were repeated"), "{}", printed.errors);
}

#[test]
fn a_silent_board_and_a_wrong_port_get_a_message() {
    let silent = Board::new("unclocked").run("fir.loop --arch small -p N=4,T=2");
    assert!(
        silent.status == 1 && silent.errors.contains("time-out: no answer from"),
        "{}",
        silent.errors
    );
    let folder = Folder::new();
    let before = folder.read("gemm.loop");
    for port in ["missing", "gemm.loop"] {
        let printed =
            folder.attempt(&format!("tcpa-gen run fir.loop -p N=4,T=2 --on board --port {port}"));
        assert!(
            printed.status == 2 && printed.errors.contains("as a serial port"),
            "{}",
            printed.errors
        );
    }
    assert_eq!(folder.read("gemm.loop"), before);
}

#[test]
fn a_new_board_is_one_file_and_its_design_passes_the_lint() {
    let folder = Folder::new();
    folder.write(
        "mine.toml",
        "device = '45k'\npackage = 'CABGA256'\nspeed_grade = 7\nclock_mhz = 100\n\
         pins = { clock = 'P6', receive = 'A2', send = 'A3', reset_high = 'B1', leds = ['T6'], leds_low = true }",
    );
    folder.run("tcpa-gen fpga --board mine.toml --mhz 40 --baud 115200 -o p");
    assert!(folder.text("p/pins.lpf").contains("LOCATE COMP \"reset_i\" SITE \"B1\";"));
    assert!(
        folder.text("p/board.mk").ends_with("--45k --package CABGA256 --speed 7\nMHZ := 40.0\n")
    );
    assert!(folder.text("p/tcpa_board.v").contains("BitCycles = 347"));
    folder.write("cells.vlt", "`verilator_config\nlint_off -file \"*cells.v\"\n");
    folder.run("verilator --lint-only -Wall -y p/rtl cells.vlt -v p/simulation/cells.v p/tcpa_shell.v p/tcpa_board.v --top-module tcpa_board");
}

#[test]
fn the_ulx3s_keeps_its_esp32_quiet_and_its_pll_in_range() {
    let folder = Folder::new();
    let printed = folder.run("tcpa-gen fpga --board ulx3s --mhz 60 -o p");
    assert!(printed.out.contains("at 60.0 MHz"), "{}", printed.out);
    let (pins, design) = (folder.text("p/pins.lpf"), folder.text("p/tcpa_board.v"));
    for (port, site) in [("pulled_up0_i", "L2"), ("pulled_up1_i", "F1")] {
        assert!(pins.contains(&format!("LOCATE COMP \"{port}\" SITE \"{site}\";")));
        assert!(pins.contains(&format!("IOBUF PORT \"{port}\" IO_TYPE=LVCMOS33 PULLMODE=UP;")));
        assert!(design.contains(&format!("input  wire {port},")));
    }
    // 25 MHz is compared as it is, and 25 * 24 / 10 is 60.
    for setting in ["CLKI_DIV(1)", "CLKFB_DIV(1)", "CLKOP_DIV(24)", "CLKOS_DIV(10)", "CLKOS(clk)"] {
        assert!(design.replace(' ', "").contains(setting), "{setting}");
    }
}

#[test]
fn a_rate_that_either_end_lacks_is_refused() {
    let folder = Folder::new();
    for (line, cause) in [
        ("fpga --board ulx3s --baud 2500000 -o p", "FTDI serial chip cannot make 2500000 baud"),
        ("fpga --board ulx3s --baud 3000000 --mhz 10 -o p", "10 MHz cannot make 3000000 baud"),
        ("run fir.loop -p N=4,T=2 --on board --port none --baud 2500000", "cannot make 2500000"),
    ] {
        let printed = folder.attempt(&format!("tcpa-gen {line}"));
        assert!(printed.status == 2 && printed.errors.contains(cause), "{}", printed.errors);
    }
    folder.run("tcpa-gen fpga --board ulx3s --baud 3000000 -o p");
}

#[test]
fn an_architecture_with_a_memory_port_is_refused() {
    let folder = Folder::new();
    folder.copy_from("tests/formats");
    for line in ["fpga --arch soc --board ulx3s -o out", "run v2-port.tcb --on board --port none"] {
        let Printed { status, out, errors } = folder.attempt(&format!("tcpa-gen {line}"));
        assert_eq!((status, &*out), (2, ""), "{line}: {errors}");
        assert!(errors.contains("has a memory port") && errors.contains("[memory]"), "{errors}");
    }
    assert!(!folder.0.path().join("out").exists());
}
