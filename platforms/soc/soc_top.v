`default_nettype none

// A PicoRV32 core and the `soc` array on one memory. platform.h has the same addresses.
//
//   0x0000_0000  1 MiB of RAM, where the core starts
//   0x1000_0000  a write prints its lowest byte
//   0x2000_0000  a write ends the run, which has failed unless it is 0
//   0x4000_0000  the array's registers
//
// The array's interrupt wakes the core from `waitirq`. The array's clock runs only during an access
// or a job, so the core's own work does not wait for the array's simulation.
module soc_top (
    input  wire clk_i,
    input  wire rst_i,
    output reg  finished_o,
    output reg  failed_o
);
  localparam [3:0] Ram = 4'h0, Console = 4'h1, Exit = 4'h2, Array = 4'h4;
  localparam [18:0] JobCommand = 19'h18;
  // PicoRV32 keeps the three lowest for itself.
  localparam integer ArrayInterrupt = 3;

  wire trap, valid, ram_ready, array_ready, irq;
  wire [31:0] address, word_written, ram_word, array_word;
  wire [3:0] strobes;
  wire [3:0] device = address[31:28];
  wire is_write = strobes != 4'd0;

  picorv32 #(
      .BARREL_SHIFTER(1'b1),
      .ENABLE_FAST_MUL(1'b1),
      .ENABLE_DIV(1'b1),
      .ENABLE_IRQ(1'b1),
      .ENABLE_IRQ_TIMER(1'b0),
      .LATCHED_IRQ(32'd0),
      .STACKADDR(32'h0010_0000)
  ) u_core (
      .clk       (clk_i),
      .resetn    (!rst_i),
      .trap      (trap),
      .mem_valid (valid),
      .mem_ready (device == Ram ? ram_ready : device == Array ? array_ready : 1'b1),
      .mem_addr  (address),
      .mem_wdata (word_written),
      .mem_wstrb (strobes),
      .mem_rdata (device == Array ? array_word : ram_word),
      .pcpi_wr   (1'b0),
      .pcpi_rd   (32'd0),
      .pcpi_wait (1'b0),
      .pcpi_ready(1'b0),
      .irq       ({31'd0, irq} << ArrayInterrupt)
  );

  // The core's access becomes one of AXI4-Lite. Each channel's request is made once.
  wire asks_array = valid && device == Array;
  wire awready, wready, arready, bvalid, rvalid;
  wire [1:0] bresp, rresp;
  reg has_address_q, has_word_q;
  wire awvalid = asks_array && is_write && !has_address_q;
  wire wvalid = asks_array && is_write && !has_word_q;
  wire arvalid = asks_array && !is_write && !has_address_q;
  assign array_ready = bvalid || rvalid;

  always @(posedge clk_i) begin
    if (awvalid && awready || arvalid && arready) has_address_q <= 1'b1;
    if (wvalid && wready) has_word_q <= 1'b1;
    if (array_ready || rst_i) {has_address_q, has_word_q} <= 2'b00;
  end

  // The gate opens and closes while the clock is low.
  reg has_job_q, is_clocked_q;
  wire array_clk = clk_i && is_clocked_q;
  always @(negedge clk_i) is_clocked_q <= rst_i || asks_array || has_job_q;
  always @(posedge clk_i) begin
    if (awvalid && address[18:0] == JobCommand) has_job_q <= 1'b1;
    else if (irq || rst_i) has_job_q <= 1'b0;
  end

  wire m_arvalid, m_arready, m_arid, m_rvalid, m_rready, m_rid, m_rlast;
  wire m_awvalid, m_awready, m_wvalid, m_wready, m_wlast, m_bvalid, m_bready;
  wire [31:0] m_araddr, m_awaddr;
  wire [7:0] m_arlen;
  wire [127:0] m_rdata, m_wdata;
  wire [15:0] m_wstrb;
  wire [1:0] m_rresp, m_bresp;

  tcpa_top u_array (
      .clk_i        (array_clk),
      .rst_i        (rst_i),
      .s_axi_awaddr (address[18:0]),
      .s_axi_awprot (3'd0),
      .s_axi_awvalid(awvalid),
      .s_axi_awready(awready),
      .s_axi_wdata  (word_written),
      .s_axi_wstrb  (strobes),
      .s_axi_wvalid (wvalid),
      .s_axi_wready (wready),
      .s_axi_bresp  (bresp),
      .s_axi_bvalid (bvalid),
      .s_axi_bready (1'b1),
      .s_axi_araddr (address[18:0]),
      .s_axi_arprot (3'd0),
      .s_axi_arvalid(arvalid),
      .s_axi_arready(arready),
      .s_axi_rdata  (array_word),
      .s_axi_rresp  (rresp),
      .s_axi_rvalid (rvalid),
      .s_axi_rready (1'b1),
      .m_axi_arvalid(m_arvalid),
      .m_axi_arready(m_arready),
      .m_axi_arid   (m_arid),
      .m_axi_araddr (m_araddr),
      .m_axi_arlen  (m_arlen),
      .m_axi_rvalid (m_rvalid),
      .m_axi_rready (m_rready),
      .m_axi_rid    (m_rid),
      .m_axi_rdata  (m_rdata),
      .m_axi_rresp  (m_rresp),
      .m_axi_rlast  (m_rlast),
      .m_axi_awvalid(m_awvalid),
      .m_axi_awready(m_awready),
      .m_axi_awaddr (m_awaddr),
      .m_axi_wvalid (m_wvalid),
      .m_axi_wready (m_wready),
      .m_axi_wdata  (m_wdata),
      .m_axi_wstrb  (m_wstrb),
      .m_axi_wlast  (m_wlast),
      .m_axi_bvalid (m_bvalid),
      .m_axi_bready (m_bready),
      .m_axi_bid    (1'b0),
      .m_axi_bresp  (m_bresp),
      .irq_o        (irq)
  );

  soc_memory u_memory (
      .clk_i         (clk_i),
      .rst_i         (rst_i),
      .core_valid_i  (valid && device == Ram),
      .core_ready_o  (ram_ready),
      .core_address_i(address),
      .core_word_i   (word_written),
      .core_strobes_i(strobes),
      .core_word_o   (ram_word),
      .arvalid_i     (m_arvalid),
      .arready_o     (m_arready),
      .arid_i        (m_arid),
      .araddr_i      (m_araddr),
      .arlen_i       (m_arlen),
      .rvalid_o      (m_rvalid),
      .rready_i      (m_rready),
      .rid_o         (m_rid),
      .rdata_o       (m_rdata),
      .rresp_o       (m_rresp),
      .rlast_o       (m_rlast),
      .awvalid_i     (m_awvalid),
      .awready_o     (m_awready),
      .awaddr_i      (m_awaddr),
      .wvalid_i      (m_wvalid),
      .wready_o      (m_wready),
      .wdata_i       (m_wdata),
      .wstrb_i       (m_wstrb),
      .wlast_i       (m_wlast),
      .bvalid_o      (m_bvalid),
      .bready_i      (m_bready),
      .bresp_o       (m_bresp)
  );

  wire is_refused = bvalid && bresp != 2'b00 || rvalid && rresp != 2'b00;
  always @(posedge clk_i) begin
    if (rst_i) begin
      {finished_o, failed_o} <= 2'b00;
    end else if (trap || is_refused) begin
      $display("error: %0s, at address %h", trap ? "the core traps" : "the array refuses", address);
      {finished_o, failed_o} <= 2'b11;
    end else if (valid && is_write && device == Exit) begin
      {finished_o, failed_o} <= {1'b1, word_written != 32'd0};
    end else if (valid && is_write && device == Console) begin
      $write("%c", word_written[7:0]);
      $fflush;
    end
  end
endmodule

`default_nettype wire
