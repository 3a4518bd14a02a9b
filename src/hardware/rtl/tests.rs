use super::*;
use crate::testing::{architecture, lean};
use std::process::Command;

/// Runs a tool on the design's files, and fails with its output unless it succeeds.
pub fn accepted_by(architecture: &Architecture, tool: &str, arguments: &[&str]) {
    let folder = tempfile::tempdir().unwrap();
    let mut command = Command::new(tool);
    command.current_dir(&folder).args(arguments);
    for (name, text) in design(architecture).unwrap() {
        std::fs::write(folder.path().join(&name), text).unwrap();
        command.arg(name);
    }
    let output = command.output().unwrap_or_else(|error| panic!("cannot run {tool}: {error}"));
    let log = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{}\n{log}", architecture.to_toml());
}

/// Every key at its least value.
pub const TINY: &str = "
array = { rows = 1, columns = 1 }
wrapper = { channels = 1, adjacency = ['od -> north', 'west -> id'], control_depth = 1 }
controller = { count = 1, signals = 1, comparators = 1, accumulators = 0, terms = 1 }
scanner = { dimensions = 1, counter_bits = 2, value_bits = 3, time_bits = 8 }
banks = { per_position = 1, depth = 1, constraints = 0 }
[pe]
general_registers = 1
feedback_registers = 1
feedback_depth = 1
input_registers = 1
input_depth = 1
output_registers = 1
instructions = 1
branch_targets = 2
units = [{ name = 'only', kind = 'div', latency = 1 }]";

/// [`TINY`] with each kind of float unit, without registers and with many.
pub fn with_pipelined_floats() -> String {
    let units = ["fadd", "fmul", "fpu", "fdiv", "fdivsqrt"].into_iter().flat_map(|kind| {
        [1, 7].map(|n| format!("{{ name = '{kind}{n}', kind = '{kind}', latency = {n} }}"))
    });
    TINY.replace(
        "{ name = 'only', kind = 'div', latency = 1 }",
        &crate::base::error::join(units, ", "),
    )
}

#[test]
fn verilators_lint_has_no_warning_on_odd_architectures() {
    let with_rams = |text: &str| format!("{text}\nregister_rams = true");
    let floats = with_pipelined_floats();
    let odd = [TINY, &floats, &with_rams(TINY), &with_rams(&floats), "small", "fpga4x4"];
    for architecture in odd
        .map(architecture)
        .into_iter()
        .chain([lean()])
        .chain(crate::fuzz::random_architectures().take(4))
    {
        accepted_by(
            &architecture,
            "verilator",
            &["--lint-only", "-Wall", "--top-module", "tcpa_top"],
        );
    }
}

#[test]
fn verilators_lint_has_no_warning_on_random_ports() {
    let on = |array| crate::fuzz::with_random_ports(architecture(array));
    for architecture in on(TINY).take(8).chain(on("small").skip(8).take(4)) {
        accepted_by(
            &architecture,
            "verilator",
            &["--lint-only", "-Wall", "--top-module", "tcpa_top"],
        );
    }
}

/// Verilator numbers the calls of functions across all instances. One such call would give each
/// bank or PE its own copy of the code, and a simulator would take several times as long to build.
#[test]
fn no_wrapper_or_bank_calls_a_function_as_it_runs() {
    let calls_any = |described: &str, top: &str| {
        let folder = tempfile::tempdir().unwrap();
        let arguments = ["--cc", "--top-module", top, "--Mdir", folder.path().to_str().unwrap()];
        accepted_by(&architecture(described), "verilator", &arguments);
        let mut files = std::fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path());
        files.any(|file| std::fs::read_to_string(file).unwrap().contains("__Vfunc"))
    };
    for described in ["default", "fpga4x4", &with_pipelined_floats(), &lean().to_toml()] {
        assert!(!calls_any(described, "tcpa_wrapper") && !calls_any(described, "tcpa_bank"));
    }
    assert!(calls_any("default", "tcpa_loader"));
}
