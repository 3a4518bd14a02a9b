// The ECP5 cells that Yosys has no simulation model of, in the modes that it uses them in.
// They follow Lattice's documentation, and have not been compared with a device.

// Yosys has this one, but its model is several times as slow under Verilator.
module LUT4 #(
    parameter [15:0] INIT = 0
) (
    input  wire A, B, C, D,
    output wire Z
);
  assign Z = INIT[{D, C, B, A}];
endmodule

// The simulator's clock is already the array's.
module EHXPLLL #(
    parameter CLKI_DIV = 1, CLKFB_DIV = 1, CLKOP_DIV = 8, CLKOP_CPHASE = 0, FEEDBK_PATH = "CLKOP",
    parameter CLKOS_ENABLE = "DISABLED", CLKOS_DIV = 8, CLKOS_CPHASE = 0
) (
    input  wire CLKI, CLKFB, RST, STDBY, ENCLKOP,
    output wire CLKOP, CLKOS, LOCK
);
  assign {CLKOP, CLKOS, LOCK} = {CLKI, CLKI, 1'b1};
endmodule

// A multiplier without its registers.
module MULT18X18D (
    input  wire A17, A16, A15, A14, A13, A12, A11, A10, A9, A8, A7, A6, A5, A4, A3, A2, A1, A0,
    input  wire B17, B16, B15, B14, B13, B12, B11, B10, B9, B8, B7, B6, B5, B4, B3, B2, B1, B0,
    input  wire C17, C16, C15, C14, C13, C12, C11, C10, C9, C8, C7, C6, C5, C4, C3, C2, C1, C0,
    output wire P35, P34, P33, P32, P31, P30, P29, P28, P27, P26, P25, P24, P23, P22, P21, P20, P19,
        P18, P17, P16, P15, P14, P13, P12, P11, P10, P9, P8, P7, P6, P5, P4, P3, P2, P1, P0,
    input  wire SIGNEDA, SIGNEDB, SOURCEA, SOURCEB
);
  wire [17:0] a = {A17, A16, A15, A14, A13, A12, A11, A10, A9, A8, A7, A6, A5, A4, A3, A2, A1, A0};
  wire [17:0] b = {B17, B16, B15, B14, B13, B12, B11, B10, B9, B8, B7, B6, B5, B4, B3, B2, B1, B0};
  assign {P35, P34, P33, P32, P31, P30, P29, P28, P27, P26, P25, P24, P23, P22, P21, P20, P19, P18,
      P17, P16, P15, P14, P13, P12, P11, P10, P9, P8, P7, P6, P5, P4, P3, P2, P1, P0} =
      { {18{SIGNEDA && a[17]}}, a} * { {18{SIGNEDB && b[17]}}, b};
endmodule

// A block RAM of 2048 bytes of 9 bits, without output registers, and with one clock for both
// ports. At width 36, port A writes and port B reads, each with the data pins of both.
module DP16KD #(
    parameter DATA_WIDTH_A = 18, DATA_WIDTH_B = 18,
    parameter [127:0] WRITEMODE_A = "NORMAL", WRITEMODE_B = "NORMAL",
    parameter REGMODE_A = "", REGMODE_B = "", RESETMODE = "", ASYNC_RESET_RELEASE = "", GSR = "",
    parameter CSDECODE_A = "", CSDECODE_B = "", CLKAMUX = "", CLKBMUX = "",
    parameter INITVAL_00=0, INITVAL_01=0, INITVAL_02=0, INITVAL_03=0, INITVAL_04=0, INITVAL_05=0,
        INITVAL_06=0, INITVAL_07=0, INITVAL_08=0, INITVAL_09=0, INITVAL_0A=0, INITVAL_0B=0,
        INITVAL_0C=0, INITVAL_0D=0, INITVAL_0E=0, INITVAL_0F=0, INITVAL_10=0, INITVAL_11=0,
        INITVAL_12=0, INITVAL_13=0, INITVAL_14=0, INITVAL_15=0, INITVAL_16=0, INITVAL_17=0,
        INITVAL_18=0, INITVAL_19=0, INITVAL_1A=0, INITVAL_1B=0, INITVAL_1C=0, INITVAL_1D=0,
        INITVAL_1E=0, INITVAL_1F=0, INITVAL_20=0, INITVAL_21=0, INITVAL_22=0, INITVAL_23=0,
        INITVAL_24=0, INITVAL_25=0, INITVAL_26=0, INITVAL_27=0, INITVAL_28=0, INITVAL_29=0,
        INITVAL_2A=0, INITVAL_2B=0, INITVAL_2C=0, INITVAL_2D=0, INITVAL_2E=0, INITVAL_2F=0,
        INITVAL_30=0, INITVAL_31=0, INITVAL_32=0, INITVAL_33=0, INITVAL_34=0, INITVAL_35=0,
        INITVAL_36=0, INITVAL_37=0, INITVAL_38=0, INITVAL_39=0, INITVAL_3A=0, INITVAL_3B=0,
        INITVAL_3C=0, INITVAL_3D=0, INITVAL_3E=0, INITVAL_3F=0
) (
    input  wire DIA17, DIA16, DIA15, DIA14, DIA13, DIA12, DIA11, DIA10, DIA9, DIA8, DIA7, DIA6, DIA5,
        DIA4, DIA3, DIA2, DIA1, DIA0,
    input  wire ADA13, ADA12, ADA11, ADA10, ADA9, ADA8, ADA7, ADA6, ADA5, ADA4, ADA3, ADA2, ADA1, ADA0,
    output wire DOA17, DOA16, DOA15, DOA14, DOA13, DOA12, DOA11, DOA10, DOA9, DOA8, DOA7, DOA6, DOA5,
        DOA4, DOA3, DOA2, DOA1, DOA0,
    input  wire DIB17, DIB16, DIB15, DIB14, DIB13, DIB12, DIB11, DIB10, DIB9, DIB8, DIB7, DIB6, DIB5,
        DIB4, DIB3, DIB2, DIB1, DIB0,
    input  wire ADB13, ADB12, ADB11, ADB10, ADB9, ADB8, ADB7, ADB6, ADB5, ADB4, ADB3, ADB2, ADB1, ADB0,
    output wire DOB17, DOB16, DOB15, DOB14, DOB13, DOB12, DOB11, DOB10, DOB9, DOB8, DOB7, DOB6, DOB5,
        DOB4, DOB3, DOB2, DOB1, DOB0,
    input  wire CLKA, CEA, OCEA, WEA, RSTA, CSA2, CSA1, CSA0,
    input  wire CLKB, CEB, OCEB, WEB, RSTB, CSB2, CSB1, CSB0
);
  wire [17:0] in_a = {DIA17, DIA16, DIA15, DIA14, DIA13, DIA12, DIA11, DIA10, DIA9, DIA8, DIA7, DIA6, DIA5,
      DIA4, DIA3, DIA2, DIA1, DIA0};
  wire [13:0] address_a = {ADA13, ADA12, ADA11, ADA10, ADA9, ADA8, ADA7, ADA6, ADA5, ADA4, ADA3, ADA2, ADA1, ADA0};
  wire [17:0] in_b = {DIB17, DIB16, DIB15, DIB14, DIB13, DIB12, DIB11, DIB10, DIB9, DIB8, DIB7, DIB6, DIB5,
      DIB4, DIB3, DIB2, DIB1, DIB0};
  wire [13:0] address_b = {ADB13, ADB12, ADB11, ADB10, ADB9, ADB8, ADB7, ADB6, ADB5, ADB4, ADB3, ADB2, ADB1, ADB0};
  reg [35:0] out_a, out_b;
  assign {DOA17, DOA16, DOA15, DOA14, DOA13, DOA12, DOA11, DOA10, DOA9, DOA8, DOA7, DOA6, DOA5,
      DOA4, DOA3, DOA2, DOA1, DOA0} = DATA_WIDTH_B == 36 ? out_b[17:0] : out_a[17:0];
  assign {DOB17, DOB16, DOB15, DOB14, DOB13, DOB12, DOB11, DOB10, DOB9, DOB8, DOB7, DOB6, DOB5,
      DOB4, DOB3, DOB2, DOB1, DOB0} = DATA_WIDTH_B == 36 ? out_b[35:18] : out_b[17:0];

  reg [35:0] rows[0:511];

  // Where a word begins in its row. Widths below 9 leave out each byte's ninth bit.
  function integer offset(input integer width, input [13:0] address);
    offset = width == 36 ? 0 : width == 18 ? 18 * address[4] :
        9 * address[4:3] + (width == 9 ? 0 : address[2:0] / width * width);
  endfunction

  function [35:0] read(input integer width, input [13:0] address);
    read = rows[address[13:5]] >> offset(width, address) & ~(~36'd0 << width);
  endfunction

  // From width 18 on, the low address pins enable the bytes.
  function [35:0] written(input integer width, input [13:0] address, input [35:0] word);
    reg [35:0] mask;
    begin
      mask = width < 18 ? ~36'd0 : { {9{address[3]}}, {9{address[2]}}, {9{address[1]}}, {9{address[0]}}};
      mask = (mask & ~(~36'd0 << width)) << offset(width, address);
      written = rows[address[13:5]] & ~mask | word << offset(width, address) & mask;
    end
  endfunction

  // What a port shows after an access.
  function [35:0] shown(input integer width, input [127:0] mode, input [13:0] address,
                        input writes, input [35:0] word, input [35:0] old);
    shown = !writes || mode == "READBEFOREWRITE" ? read(width, address) :
        mode == "WRITETHROUGH" ? word : old;
  endfunction

  always @(posedge CLKA) begin
    if (CEA) out_a <= RSTA ? 0 : shown(DATA_WIDTH_A, WRITEMODE_A, address_a, WEA, in_a, out_a);
    if (CEB) out_b <= RSTB ? 0 : shown(DATA_WIDTH_B, WRITEMODE_B, address_b, WEB, in_b, out_b);
    if (CEA && WEA) rows[address_a[13:5]] <= written(DATA_WIDTH_A, address_a, {in_b, in_a});
    if (CEB && WEB) rows[address_b[13:5]] <= written(DATA_WIDTH_B, address_b, in_b);
  end
endmodule
