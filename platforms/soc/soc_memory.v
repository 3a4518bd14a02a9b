`default_nettype none

// The memory that the core and the array's port share: one RAM, with one access in a cycle.
//
// The port's writes go first, then its reads, then the core. A read gives its word in the next
// cycle. The AXI4 slave holds one burst in each direction, and answers what lies outside the RAM
// with DECERR. The first contents are firmware.hex.
module soc_memory #(
    parameter integer AddressBits = 20
) (
    input  wire         clk_i,
    input  wire         rst_i,
    input  wire         core_valid_i,
    output reg          core_ready_o,
    // verilator lint_off UNUSED
    // The lowest bits of an address choose the bytes, which the strobes do here.
    input  wire [ 31:0] core_address_i,
    input  wire [ 31:0] araddr_i,
    input  wire [ 31:0] awaddr_i,
    // verilator lint_on UNUSED
    input  wire [ 31:0] core_word_i,
    input  wire [  3:0] core_strobes_i,
    output reg  [ 31:0] core_word_o,
    input  wire         arvalid_i,
    output wire         arready_o,
    input  wire         arid_i,
    input  wire [  7:0] arlen_i,
    output reg          rvalid_o,
    input  wire         rready_i,
    output reg          rid_o,
    output reg  [127:0] rdata_o,
    output reg  [  1:0] rresp_o,
    output reg          rlast_o,
    input  wire         awvalid_i,
    output wire         awready_o,
    input  wire         wvalid_i,
    output wire         wready_o,
    input  wire [127:0] wdata_i,
    input  wire [ 15:0] wstrb_i,
    input  wire         wlast_i,
    output reg          bvalid_o,
    input  wire         bready_i,
    output reg  [  1:0] bresp_o
);
  localparam integer BeatBits = AddressBits - 4;
  localparam [1:0] Okay = 2'b00, DecodeError = 2'b11;

  reg [31:0] words_q[0:(1<<(AddressBits-2))-1];
  initial $readmemh("firmware.hex", words_q);

  reg is_reading_q, is_writing_q, read_id_q, read_is_outside_q;
  reg [BeatBits-1:0] read_beat_q, write_beat_q;
  reg [7:0] beats_left_q;

  wire writes = wvalid_i && wready_o;
  wire reads = is_reading_q && (!rvalid_o || rready_i) && !writes;
  wire serves_core = core_valid_i && !core_ready_o && !writes && !reads;
  wire [AddressBits-3:0] core_index = core_address_i[AddressBits-1:2];

  assign arready_o = !is_reading_q || reads && beats_left_q == 8'd0;
  assign awready_o = !is_writing_q && !bvalid_o;
  assign wready_o  = is_writing_q;

  integer lane, part;
  always @(posedge clk_i) begin
    for (lane = 0; lane < 4; lane = lane + 1) begin
      if (reads) rdata_o[32*lane+:32] <= words_q[{read_beat_q, lane[1:0]}];
      for (part = 0; part < 4; part = part + 1)
        if (writes && bresp_o == Okay && wstrb_i[4*lane+part])
          words_q[{write_beat_q, lane[1:0]}][8*part+:8] <= wdata_i[32*lane+8*part+:8];
    end
    if (serves_core) core_word_o <= words_q[core_index];
    for (part = 0; part < 4; part = part + 1)
      if (serves_core && core_strobes_i[part]) words_q[core_index][8*part+:8] <= core_word_i[8*part+:8];
    core_ready_o <= serves_core && !rst_i;
  end

  always @(posedge clk_i) begin
    if (rready_i) rvalid_o <= 1'b0;
    if (reads) begin
      {rvalid_o, rid_o, rlast_o} <= {1'b1, read_id_q, beats_left_q == 8'd0};
      rresp_o <= read_is_outside_q ? DecodeError : Okay;
      read_beat_q <= read_beat_q + 1'b1;
      beats_left_q <= beats_left_q - 1'b1;
    end
    if (arready_o) begin
      {is_reading_q, read_id_q, beats_left_q} <= {arvalid_i, arid_i, arlen_i};
      {read_is_outside_q, read_beat_q} <= {|araddr_i[31:AddressBits], araddr_i[AddressBits-1:4]};
    end
    if (rst_i) {is_reading_q, rvalid_o} <= 2'b00;
  end

  always @(posedge clk_i) begin
    if (bready_i) bvalid_o <= 1'b0;
    if (awvalid_i && awready_o) begin
      {is_writing_q, write_beat_q} <= {1'b1, awaddr_i[AddressBits-1:4]};
      bresp_o <= |awaddr_i[31:AddressBits] ? DecodeError : Okay;
    end
    if (writes) begin
      write_beat_q <= write_beat_q + 1'b1;
      {is_writing_q, bvalid_o} <= {!wlast_i, wlast_i};
    end
    if (rst_i) {is_writing_q, bvalid_o} <= 2'b00;
  end
endmodule

`default_nettype wire
