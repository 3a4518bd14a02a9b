// Float units of all kinds side by side, for tests_of_floats.rs. Their results are delayed to
// Longest. If they agree, the two outputs are equal.
module floats #(
    // Bit n asks for an adder, a multiplier and a unit for division and root of latency n + 1.
    parameter [31:0] Latencies = 32'b100,
    parameter integer Longest = 3
) (
    input  wire        clk_i,
    input  wire [5:0]  opcode_i,
    input  wire [31:0] a_i,
    input  wire [31:0] b_i,
    // The bits that any of the results has, and those that all have.
    output reg  [31:0] any_o,
    output reg  [31:0] all_o
);
  localparam [5:0] Fsqrt = 47;

  // The kinds `fpu` and `fdiv`. The opcodes 31 to 46 are those of both, and 34 is `fdiv`.
  localparam [63:0] FdivOpcodes = 64'd1 << 34, FpuOpcodes = 64'hffff << 31 & ~FdivOpcodes;
  wire [31:0] quotient, other, combined;
  tcpa_execute #(.Latency(3), .Opcodes(FpuOpcodes)) u_fpu (clk_i, 1'b0, opcode_i, a_i, b_i, 32'd0, other);
  tcpa_execute #(.Latency(3), .Opcodes(FdivOpcodes)) u_fdiv (clk_i, 1'b0, opcode_i, a_i, b_i, 32'd0, quotient);
  tcpa_pipeline #(.Width(32), .Stages(Longest - 3)) u_delay (clk_i, 1'b0, quotient | other, combined);

  wire [31:0] results[0:Longest-1];
  for (genvar n = 0; n < Longest; n = n + 1) begin : g_latency
    if (Latencies[n]) begin : g_units
      wire [31:0] sum, product, root;
      tcpa_float_adder #(.Latency(n + 1)) u_adder (clk_i, opcode_i, a_i, b_i, sum);
      tcpa_float_multiplier #(.Latency(n + 1)) u_multiplier (clk_i, opcode_i, a_i, b_i, product);
      tcpa_float_divsqrt #(.Latency(n + 1)) u_divsqrt (clk_i, opcode_i, a_i, b_i, root);
      tcpa_pipeline #(.Width(32), .Stages(Longest - 1 - n)) u_delay (clk_i, 1'b0, sum | product | root, results[n]);
    end
  end

  always @* begin
    any_o = combined;
    all_o = opcode_i == Fsqrt ? ~32'd0 : combined;
    for (integer n = 0; n < Longest; n = n + 1)
      if (Latencies[n]) begin
        any_o = any_o | results[n];
        all_o = all_o & results[n];
      end
  end
endmodule
