// Puts the testbench's AXI4 rules on the memory port of tcpa_top. Under Icarus it is a second top
// module.
module watcher;
  tcpa_tb_axi_rules u_rules (
      .arvalid_i(tcpa_top.m_axi_arvalid),
      .arready_i(tcpa_top.m_axi_arready),
      .arid_i(tcpa_top.m_axi_arid),
      .araddr_i(tcpa_top.m_axi_araddr),
      .arlen_i(tcpa_top.m_axi_arlen),
      .arsize_i(tcpa_top.m_axi_arsize),
      .arburst_i(tcpa_top.m_axi_arburst),
      .arlock_i(tcpa_top.m_axi_arlock),
      .arcache_i(tcpa_top.m_axi_arcache),
      .arprot_i(tcpa_top.m_axi_arprot),
      .awvalid_i(tcpa_top.m_axi_awvalid),
      .awready_i(tcpa_top.m_axi_awready),
      .awid_i(tcpa_top.m_axi_awid),
      .awaddr_i(tcpa_top.m_axi_awaddr),
      .awlen_i(tcpa_top.m_axi_awlen),
      .awsize_i(tcpa_top.m_axi_awsize),
      .awburst_i(tcpa_top.m_axi_awburst),
      .awlock_i(tcpa_top.m_axi_awlock),
      .awcache_i(tcpa_top.m_axi_awcache),
      .awprot_i(tcpa_top.m_axi_awprot),
      .wvalid_i(tcpa_top.m_axi_wvalid),
      .wready_i(tcpa_top.m_axi_wready),
      .wdata_i(tcpa_top.m_axi_wdata),
      .wstrb_i(tcpa_top.m_axi_wstrb),
      .wlast_i(tcpa_top.m_axi_wlast),
      .rvalid_i(tcpa_top.m_axi_rvalid),
      .rready_i(tcpa_top.m_axi_rready),
      .rlast_i(tcpa_top.m_axi_rlast),
      .bvalid_i(tcpa_top.m_axi_bvalid),
      .bready_i(tcpa_top.m_axi_bready),
      .clk_i(tcpa_top.clk_i),
      .rst_i(tcpa_top.rst_i),
      .irq_i(tcpa_top.irq_o),
      .violation_o()
  );
endmodule

`ifdef VERILATOR
bind tcpa_top watcher u_watcher ();
`endif
