//! The Verilog against what vendors' tools and devices expect of it.

use super::*;

#[test]
fn no_ram_relies_on_a_collision_that_it_has_not_declared() {
    let folder = Folder::new();
    folder.copy_from("tests/rams");
    folder.run("tcpa-gen testbench gemm.loop --arch small -p N=4,M=4,K=4 -o .");
    folder.run("tcpa-gen rtl --arch small -o .");
    let design = folder.text("files.f").trim().replace('\n', " ");
    let simulate = || {
        folder.run(&format!("yosys -q -s collisions.ys {design}"));
        folder.run("iverilog -s tcpa_tb_clock -o colliding tcpa_tb_clock.v tcpa_tb.v colliding.v");
        folder.attempt("vvp -n colliding").out
    };
    let declared = simulate();
    assert!(declared.ends_with("outputs: 16 correct\nPASS\n"), "{declared}");

    // The collisions do happen, and the script does corrupt them.
    folder.write("tcpa_fifo.v", folder.text("tcpa_fifo.v").replace("\"yes\"", "\"auto\""));
    let undeclared = simulate();
    assert!(undeclared.ends_with("FAIL\n"), "{undeclared}");
}

/// Banks of 8 words take many passes, so the DMA is in one half while the PEs are in the other.
fn run_with_colliding_banks(keys: &str) {
    let folder = Folder::new();
    folder.copy_from("tests/rams");
    let small = folder.run("tcpa-gen arch small").out.replace("\ndepth = 1024", "\ndepth = 8");
    folder.write("port.toml", small + "[memory]\nwidth = 64\n" + keys);
    folder.run("tcpa-gen testbench gemm.loop --arch port.toml -p N=4,M=6,K=4 -o . --report r.json");
    assert!(folder.report()["passes"].as_u64().unwrap() > 2);
    folder.run("tcpa-gen rtl --arch port.toml -o .");
    let printed = folder.shell(
        "yosys -q -s collisions.ys $(cat files.f)
         iverilog -s tcpa_tb_clock -o colliding tcpa_tb*.v colliding.v
         vvp -n colliding",
    );
    assert!(printed.out.ends_with("PASS\n"), "{}", printed.out);

    let design = folder.text("colliding.v");
    let bank =
        design.split("endmodule").find(|module| module.contains("module tcpa_bank_ram")).unwrap();
    assert!(bank.contains("'hxxxxxxxx"), "the script has not corrupted the banks' collisions");
}

#[test]
fn no_ram_of_the_memory_port_relies_on_a_collision() {
    run_with_colliding_banks("");
}

#[test]
fn no_simple_dual_port_bank_relies_on_a_collision() {
    run_with_colliding_banks("simple_dual_port = true");
}

/// Yosys reads the attributes, so each is known to stand at its own port.
#[test]
fn every_port_tells_vivado_its_role() {
    let folder = Folder::new();
    folder.run("tcpa-gen rtl --arch small -o .");
    folder.write("top.ys", "read_verilog tcpa_top.v\nwrite_json top.json");
    folder.run("yosys -q -s top.ys");
    let design: serde_json::Value = serde_json::from_slice(&folder.read("top.json")).unwrap();
    let top = &design["modules"]["tcpa_top"];
    let attribute = |port: &str, name: &str| top["netnames"][port]["attributes"][name].clone();

    let ports = top["ports"].as_object().unwrap();
    assert_eq!(ports.len(), 3 + 19);
    for port in ports.keys() {
        let role = match port.as_str() {
            "clk_i" => "signal:clock:1.0 clk_i CLK".into(),
            "rst_i" => "signal:reset:1.0 rst_i RST".into(),
            "irq_o" => "signal:interrupt:1.0 irq_o INTERRUPT".into(),
            bus => format!("interface:aximm:1.0 s_axi {}", bus["s_axi_".len()..].to_uppercase()),
        };
        assert_eq!(attribute(port, "X_INTERFACE_INFO"), format!("xilinx.com:{role}"));
    }
    for (port, parameters) in [
        ("clk_i", "ASSOCIATED_BUSIF s_axi, ASSOCIATED_RESET rst_i"),
        ("rst_i", "POLARITY ACTIVE_HIGH"),
        ("irq_o", "SENSITIVITY LEVEL_HIGH"),
        ("s_axi_awaddr", "PROTOCOL AXI4LITE, DATA_WIDTH 32, ADDR_WIDTH 17"),
    ] {
        assert_eq!(attribute(port, "X_INTERFACE_PARAMETER"), parameters);
    }
}

#[test]
fn the_memory_port_tells_vivado_its_limits() {
    let folder = Folder::new();
    folder.run("tcpa-gen rtl --arch soc -o .");
    folder.write("top.ys", "read_verilog tcpa_top.v\nwrite_json top.json");
    folder.run("yosys -q -s top.ys");
    let design: serde_json::Value = serde_json::from_slice(&folder.read("top.json")).unwrap();
    let first_port = &design["modules"]["tcpa_top"]["netnames"]["m_axi_awid"];
    assert_eq!(
        first_port["attributes"]["X_INTERFACE_PARAMETER"],
        "PROTOCOL AXI4, DATA_WIDTH 128, ADDR_WIDTH 32, ID_WIDTH 1, MAX_BURST_LENGTH 16, \
         NUM_READ_OUTSTANDING 48, NUM_WRITE_OUTSTANDING 255, SUPPORTS_NARROW_BURST 0"
    );

    // The memory takes every write and answers none.
    folder.write(
        "writes.v",
        "module writes;
           reg clock = 0, reset = 1;
           integer accepted = 0;
           wire is_valid;
           tcpa_master master (
               .clk_i(clock), .rst_i(reset), .fetch_request_i(1'b0), .data_request_i(1'b1),
               .data_write_i(1'b1), .arready_i(1'b1), .awready_i(1'b1), .awvalid_o(is_valid),
               .rvalid_i(1'b0), .bvalid_i(1'b0));
           always @(posedge clock) {reset, accepted} <= {1'b0, accepted + (is_valid === 1'b1)};
           initial begin repeat (2000) #1 clock = !clock; $display(\"%0d\", accepted); end
         endmodule",
    );
    let printed = folder.shell("iverilog -o writes writes.v tcpa_master.v; vvp -n writes");
    assert_eq!(printed.out, "255\n");
}

#[test]
fn parameters_set_the_cache_and_protection_signals() {
    let folder = Folder::new();
    folder.write("port.toml", "[array]\nrows = 1\ncolumns = 1\n[memory]\n");
    folder.run("tcpa-gen rtl --arch port.toml -o .");
    for (parameters, expected) in [
        ("", "0010 0010 010 010\n"),
        ("#(.ArCache(4'b1011), .AwCache(4'b0111), .AxProt(3'b001))", "1011 0111 001 001\n"),
    ] {
        let signals = "top.m_axi_arcache, top.m_axi_awcache, top.m_axi_arprot, top.m_axi_awprot";
        folder.write(
            "system.v",
            format!(
                "module system; tcpa_top {parameters} top ();
                 initial #1 $display(\"%b %b %b %b\", {signals}); endmodule"
            ),
        );
        let printed =
            folder.shell("iverilog -s system -o system system.v $(cat files.f); vvp -n system");
        assert_eq!(printed.out, expected);
    }
}
