//! What Yosys makes of the Verilog.

use super::tests::{TINY, accepted_by, with_pipelined_floats};
use crate::testing::architecture;

fn yosys(described: &str, script: &str) {
    accepted_by(&architecture(described), "yosys", &["-q", "-p", script]);
}

#[test]
fn there_is_no_latch_and_no_logic_loop() {
    let script = "hierarchy -check -top tcpa_top; proc; flatten; opt_clean; check -assert; \
                  select -assert-none t:$dlatch";
    for described in [TINY, &with_pipelined_floats(), "small"] {
        yosys(described, script);
    }
}

/// Each stops before the mapping of gates, which takes most of the time.
#[test]
fn memories_become_rams_and_multipliers_dsps() {
    for (synthesis, until, expectations) in [
        // Per wrapper: 2 x 4 for instructions, 4 feedback registers and the control layer.
        (
            "synth_ecp5 -top tcpa_wrapper",
            "map_ffram",
            "-assert-count 13 t:DP16KD; select -assert-min 3 t:MULT18X18D; select -assert-count 40 t:TRELLIS_DPR16X4",
        ),
        ("synth_ecp5 -top tcpa_bank", "map_ffram", "-assert-count 2 t:DP16KD"),
        (
            "synth_xilinx -flatten -top tcpa_wrapper",
            "map_ffram",
            "-assert-min 5 t:RAMB*; select -assert-min 3 t:DSP48E1",
        ),
        ("synth_xilinx -flatten -top tcpa_bank", "map_ffram", "-assert-count 1 t:RAMB36E1"),
    ] {
        // Yosys takes a decoder for a memory too, but one that is never written.
        let left_over = "select -assert-none t:$mem_v2 r:WR_PORTS>0 %i t:$mul";
        yosys("small", &format!("{synthesis} -run :{until}; select {expectations}; {left_over}"));
    }
}

#[test]
fn a_simple_dual_port_bank_fills_its_block_rams() {
    let described = "banks = { depth = 1024 }\nmemory = { simple_dual_port = true }";
    for (synthesis, cell) in [("synth_xilinx", "RAMB18E1"), ("synth_ecp5", "*16KD")] {
        let counts = format!("select -assert-count 4 t:{cell}; select -assert-none t:RAMB36E1");
        yosys(described, &format!("{synthesis} -top tcpa_bank_ram -run :map_ffram; {counts}"));
    }
}

#[test]
fn what_an_architecture_lacks_is_not_built() {
    let one_alu = TINY.replace("'div'", "'alu'");
    let units = "*tcpa_mac* *tcpa_divide* *tcpa_float*";
    // A feedback register, an input register and the control layer each have one FIFO.
    let script = format!(
        "hierarchy -top tcpa_top; select -assert-none {units}; select -assert-any *tcpa_alu*; \
         select -assert-count 3 t:*tcpa_fifo*; select -assert-count 4 t:tcpa_bank"
    );
    yosys(&one_alu, &script);
}
