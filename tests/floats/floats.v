// The float units side by side, each with registers in it, for tests_of_floats.rs.
module floats (
    input  wire        clk_i,
    input  wire [5:0]  opcode_i,
    input  wire [31:0] a_i,
    input  wire [31:0] b_i,
    output wire [31:0] result_o
);
  wire [31:0] quotient, other;
  tcpa_fpu #(.Latency(3)) u_fpu (clk_i, opcode_i, a_i, b_i, other);
  tcpa_float_divider #(.Latency(3)) u_divider (clk_i, opcode_i, a_i, b_i, quotient);
  assign result_o = quotient | other;
endmodule
