//! Narrow and interleaved elements on a port with `memory.packed_banks`.

use super::CommandImage;
use super::command::{Command, DmaTransfer, TransferBanks};
use super::tests::{EVERY_KEY, SMALL_PORT, has_command, verified, with_port_keys};
use crate::arch::Architecture;
use crate::arch::sequencer::{COUNTERS, CommandCode};
use crate::artifact::bitstream::to_bytes;
use crate::artifact::job::{Job, text};
use crate::base::error::Text;
use crate::data::ElementType;
use crate::instantiate::plan::Cutting;
use crate::simulate::engine::{Simulator, Tool};
use crate::testing::{Prepared, ProgramFlow};

const PACKED: &str = "packed_banks = true";

/// The small array with banks that hold rows of several beats, and a port of this width.
fn small_port(width: u32, keys: &str) -> Architecture {
    let mut architecture = with_port_keys(SMALL_PORT, &format!("{PACKED}\n{keys}"));
    architecture.banks.depth = 100;
    architecture.memory.as_mut().unwrap().width = width;
    architecture
}

fn has_transfer(job: &Job, is_wanted: impl Fn(&DmaTransfer) -> bool) -> bool {
    has_command(job, |command| matches!(command, Command::Transfer(found) if is_wanted(found)))
}

/// Whether some store has these turns, where `false` is a gap.
fn has_interleaved_store(job: &Job, wanted: &[bool]) -> bool {
    has_transfer(job, |transfer| {
        matches!(&transfer.banks, TransferBanks::Interleaved(turns)
            if turns.iter().map(Option::is_some).eq(wanted.iter().copied()))
    })
}

/// The rows have odd lengths and begin at odd addresses, so they meet beats and banks at every
/// alignment. `Y` is `inout`, so a byte that is written beside a row changes the result.
fn rows_of_every_type_pass(port: &Architecture, simulator: &Simulator) {
    let integers = ElementType::ALL.into_iter().filter(|&element| element != ElementType::F32);
    for (from, to) in integers.clone().zip(integers.cycle().skip(3)) {
        let computed = if to == ElementType::U32 { "u32" } else { "i32" };
        let text = format!(
            "loop t(N, M) {{ in X: {from}[N,M+2]; inout Y: {to}[N,M+4];
               for 0 <= i < N, 0 <= j < M {{ Y[i,j+3] = {computed}(i32(X[i,j+1]) >> 3); }} }}"
        );
        let flow = ProgramFlow::of(&text, port).unwrap();
        for values in [[17, 91], [19, 5]] {
            let prepared = flow.at(&values).unwrap();
            prepared.verify(Some(simulator)).unwrap_or_else(|error| panic!("{text}: {error}"));
            for (operation, element) in [(CommandCode::Load, from), (CommandCode::Store, to)] {
                let is_packed =
                    |found: &DmaTransfer| found.operation == operation && found.is_packed;
                assert_eq!(has_transfer(&prepared.job, is_packed), element.is_narrow(), "{text}");
            }
        }
    }
}

/// Records of which the loop writes some fields. The others must keep their values.
fn records_keep_their_other_fields(port: &Architecture, simulator: &Simulator) {
    let cases: [(&str, &[bool]); 6] = [
        ("Y[2*i+1] = X[2*i+1]; Y[2*i+2] = X[2*i] >> 1;", &[true, true]),
        ("Y[2*i+3] = X[3*i+1] >> 1;", &[true, false]),
        ("Y[3*i] = X[i]; Y[3*i+1] = X[i] >> 1; Y[3*i+2] = i;", &[true, true, true]),
        ("Y[3*i+1] = X[4*i+3]; Y[3*i+3] = X[4*i+1] >> 1;", &[true, false, true]),
        ("Y[4*i+1] = X[2*i]; Y[4*i+4] = i;", &[true, false, false, true]),
        ("Y[3*N-3*i] = X[4*N-4*i] >> 1;", &[true, false, false]),
    ];
    for (equations, turns) in cases {
        for element in ["i8", "u16", "i32"] {
            let text = format!(
                "loop t(N) {{ in X: {element}[4*N+1]; inout Y: {element}[4*N+1];
                   for 0 <= i < N {{ {equations} }} }}"
            );
            let prepared = verified(&text, port, &[351]);
            prepared.verify(Some(simulator)).unwrap_or_else(|error| panic!("{text}: {error}"));
            assert!(has_interleaved_store(&prepared.job, turns), "{text}");
        }
    }
}

/// Tiles lie side by side, and each has a bank for each colour.
fn pixels_are_stored_whole(port: &Architecture, simulator: &Simulator) {
    let text = "loop t(N, M) { in X: u8[N,M,3]; inout Y: u8[N,M+2,3]; for 0 <= i < N, 0 <= j < M {
        Y[i,j+1,0] = X[i,j,2]; Y[i,j+1,2] = X[i,j,0]; } }";
    let prepared = verified(text, port, &[21, 23]);
    prepared.verify(Some(simulator)).unwrap();
    assert!(has_interleaved_store(&prepared.job, &[true, false, true]));
    assert!(!has_interleaved_store(&prepared.job, &[true, false, false]));
}

/// The update in place begins with a copy, which the job's text can give a wider type.
fn copies_between_types_take_a_word_for_each_element(port: &Architecture, simulator: &Simulator) {
    for (narrow, wide) in [("i8", "i16"), ("u8", "i32"), ("i16", "i32"), ("u16", "i32")] {
        let source = format!(
            "loop t(N) {{ inout A: {narrow}[N]; for 0 <= i < N {{ A[i] = A[N-1-i] >> 3; }} }}"
        );
        let prepared = verified(&source, port, &[777]);
        let listing = text::disassemble(&prepared.job);
        let widened = listing.replace(&format!("A_before: {narrow}"), &format!("A_before: {wide}"));
        assert_ne!(widened, listing);
        let job = job_of(&widened);
        let is_widening = |transfer: &DmaTransfer| {
            transfer.array == 0 && transfer.shape.count > 1 && !transfer.is_packed
        };
        assert!(has_transfer(&job, is_widening));
        prepared.verify(Some(simulator)).unwrap();
        Prepared { job, ..prepared }.verify(Some(simulator)).unwrap();
    }
}

fn job_of(listing: &str) -> Job {
    let words = text::assemble(&Text::new("test.tca", listing), None).unwrap();
    Job::from_bytes(&to_bytes(&words), None).unwrap()
}

fn agrees_on_the_verilog(port: &Architecture) {
    let simulator = Simulator::new(Tool::Verilator, port).unwrap();
    rows_of_every_type_pass(port, &simulator);
    records_keep_their_other_fields(port, &simulator);
    pixels_are_stored_whole(port, &simulator);
    copies_between_types_take_a_word_for_each_element(port, &simulator);
}

#[test]
fn packed_banks_agree_on_the_verilog_with_every_other_key() {
    agrees_on_the_verilog(&small_port(128, EVERY_KEY));
}

#[test]
fn packed_banks_agree_on_the_verilog_of_narrow_ports() {
    agrees_on_the_verilog(&small_port(64, ""));
    agrees_on_the_verilog(&small_port(32, "striped_banks = 2"));
}

/// With one input and one output register, bytes share their banks with a halo buffer's words.
#[test]
fn a_bank_with_several_types_is_not_packed() {
    let mut port = small_port(128, "");
    (port.array.rows, port.array.columns) = (1, 1);
    (port.pe.input_registers, port.pe.output_registers, port.pe.feedback_depth) = (1, 1, 4);
    let text = "loop t(N) { in X: i8[N,N]; out Y: u8[N,N]; for 0 <= i < N, 0 <= j < N {
        s[i,j] = 1 if i == 0 || j == 0;
        s[i,j] = s[i-1,j] * 3 + s[i,j-1] - s[i-1,j-1] + (X[i,j] >> 3) if i > 0 && j > 0;
        Y[i,j] = s[i,j]; } }";
    let prepared = verified(text, &port, &[9]);
    prepared.verify(Some(&Simulator::new(Tool::Verilator, &port).unwrap())).unwrap();
    for array in [0, 1] {
        // The loads that only check a buffer's length are in no loop.
        let is_unpacked = |transfer: &DmaTransfer| {
            transfer.array == array
                && transfer.offset.factors != [0; COUNTERS]
                && !transfer.is_packed
        };
        assert!(has_transfer(&prepared.job, is_unpacked), "{}", prepared.job.arrays[array].name);
    }
}

#[test]
fn narrow_and_interleaved_data_keep_the_port_busy() {
    let soc = with_port_keys("soc", &format!("{PACKED}\nburst_beats = 64\nprefetch_beats = 512"));
    // The arrays, the equations, and the bytes that an iteration reads and writes.
    for (arrays, equations, bytes) in [
        ("in X: u8[N]; in W: i8[N+1]; out Y: u8[N];", "Y[i] = X[i] + W[i+1];", 3),
        ("in L: i16[N]; in R: i16[N]; inout Y: i16[2*N];", "Y[2*i] = L[i]; Y[2*i+1] = R[i];", 8),
        ("in X: u8[N,3]; out Y: u8[N];", "Y[i] = X[i,0] + X[i,1] + X[i,2];", 4),
        ("in Z: f32[N,2]; inout Y: f32[N,2];", "Y[i,0] = Z[i,0]; Y[i,1] = -Z[i,1];", 16),
        ("in X: i16[2*N]; out Y: i16[N];", "Y[i] = X[2*i];", 6),
    ] {
        let text = format!("loop t(N) {{ {arrays} for 0 <= i < N {{ {equations} }} }}");
        let (flow, iterations) = (ProgramFlow::of(&text, &soc).unwrap(), 400_001);
        let job = flow.compile(None, flow.sizes(&[iterations]), Cutting::Allowed).unwrap().job;
        let cycles = CommandImage::dense(&job).unwrap().predict(32).unwrap().total_cycles();
        let busy_share = (iterations * bytes / 16) as f64 / cycles as f64;
        assert!(busy_share > 0.75, "{text}: {busy_share}");
    }
}
