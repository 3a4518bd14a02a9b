// A master of 64 bits that breaks one AXI4 rule after another. It announces each with `expect:`,
// and tests/cli/port.rs holds that against what tcpa_tb_axi_rules prints.
module bad_master;
  reg clk, rst, irq, arvalid, arready, awvalid, awready, id, lock;
  reg wvalid, wready, wlast, rvalid, rready, rlast, bvalid, bready;
  reg [63:0] data;
  reg [31:0] address;
  reg [7:0] last, strobes;
  reg [3:0] cache;
  reg [2:0] size, protection;
  reg [1:0] kind;
  wire violation;

  tcpa_tb_axi_rules u_rules (
      .clk_i(clk), .rst_i(rst), .irq_i(irq), .violation_o(violation),
      .arvalid_i(arvalid), .arready_i(arready), .arid_i(id), .araddr_i(address), .arlen_i(last),
      .arsize_i(size), .arburst_i(kind), .arlock_i(lock), .arcache_i(cache), .arprot_i(protection),
      .awvalid_i(awvalid), .awready_i(awready), .awid_i(id), .awaddr_i(address), .awlen_i(last),
      .awsize_i(size), .awburst_i(kind), .awlock_i(lock), .awcache_i(cache), .awprot_i(protection),
      .wvalid_i(wvalid), .wready_i(wready), .wdata_i(data), .wstrb_i(strobes), .wlast_i(wlast),
      .rvalid_i(rvalid), .rready_i(rready), .rlast_i(rlast), .bvalid_i(bvalid), .bready_i(bready)
  );

  task tick;
    begin
      #1 clk = 1;
      #1 clk = 0;
    end
  endtask

  // After a reset nothing is valid or ready, and a burst of two beats would end at a page's end.
  task announce(input [8*64-1:0] rule);
    begin
      {clk, irq, arvalid, arready, awvalid, awready, id, lock} = 0;
      {wvalid, wready, wlast, rvalid, rready, rlast, bvalid, bready, data, protection} = 0;
      {address, last, size, kind, cache, strobes} = {32'hff0, 8'd1, 3'd3, 2'b01, 4'b0010, 8'h0f};
      rst = 1;
      tick;
      rst = 0;
      tick;
      $display("expect: %0s", rule);
    end
  endtask

  integer writes, field;

  task request;
    begin
      {arvalid, arready, awvalid, awready} = writes ? 4'b0011 : 4'b1100;
      tick;
      {arvalid, arready, awvalid, awready} = 0;
    end
  endtask

  task beat(input is_last);
    begin
      {wvalid, wready, wlast} = {2'b11, is_last};
      tick;
      {wvalid, wready} = 0;
    end
  endtask

  initial begin
    announce("nothing");
    // A write whose data comes first and has undefined bytes without a strobe, and a read.
    data[63:32] = 32'bx;
    beat(0); beat(1);
    writes = 1; request;
    writes = 0; request;
    {bvalid, rvalid, rlast} = 3'b110; tick;
    {bready, rready} = 2'b11; tick;
    {bvalid, rlast} = 2'b01; tick;
    {rvalid, irq} = 2'b01; repeat (100) tick;
    if (violation !== 1'b0) $display("error: the flag is set");

    for (writes = 0; writes < 2; writes = writes + 1) begin
      announce("a burst is INCR"); kind = 2'b11; request;
      announce("a beat is no wider than the bus"); {size, last} = {3'd4, 8'd0}; request;
      announce("a burst crosses no 4 KiB border"); last = 2; request;
      announce("a burst has whole, aligned beats"); address = 4; request;
      announce("a burst is not exclusive"); lock = 1; request;
      announce("only a modifiable burst allocates"); cache = 4'b0100; request;
      announce("no request is undefined"); id = 1'bx; request;
      announce("a job leaves no burst open"); request; irq = 1; tick;
      announce("nothing is valid in a reset"); rst = 1; tick; request;
      announce("every answer is taken"); {bvalid, rvalid} = 1 << writes; repeat (100) tick;
      for (field = 0; field < 6; field = field + 1) begin
        if (writes) announce("a write's request stays until it is taken");
        else announce("a read's request stays until it is taken");
        {awvalid, arvalid} = 1 << writes;
        tick;
        case (field)
          0: {awvalid, arvalid} = 0;
          1: id = 1;
          2: address = 0;
          3: last = 0;
          4: cache = 0;
          5: protection = 1;
        endcase
        tick;
      end
    end

    writes = 1;
    for (field = 0; field < 4; field = field + 1) begin
      announce("a write's beat stays until it is taken");
      wvalid = 1;
      tick;
      case (field)
        0: wvalid = 0;
        1: data = 1;
        2: strobes = 1;
        3: wlast = 1;
      endcase
      tick;
    end
    announce("no handshake is undefined"); rready = 1'bx; tick;
    announce("no strobe and no WLAST is undefined"); strobes[7] = 1'bx; beat(0);
    announce("no byte that is written is undefined"); data[31] = 1'bx; beat(0);
    announce("WLAST marks a write's last beat"); request; beat(1);
    announce("WLAST marks a write's last beat"); beat(1); request;
    announce("WLAST marks a write's last beat"); request; beat(0); beat(0);
    announce("a job leaves no burst open"); request; beat(0); beat(1); irq = 1; tick;
    announce("a write's beats wait for nothing"); awvalid = 1; repeat (100) tick;
    announce("a write's beats wait for nothing"); request; beat(0); repeat (100) tick;
    announce("a write's request waits for nothing"); wvalid = 1; repeat (100) tick;
    if (violation !== 1'b1) $display("error: the flag is not set");
  end
endmodule
