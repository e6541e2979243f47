// Models of the four ECP5 primitives in the design, with no more than it uses of them.
`timescale 1ns / 1ps

// A flip-flop with an asynchronous preset.
module FD1S3BX (input wire CK, PD, D, output reg Q = 1);
  always @(posedge CK or posedge PD) Q <= PD | D;
endmodule

// The flip-flop of an input pin.
module IFS1P3BX (input wire SCLK, SP, PD, D, output reg Q = 1);
  always @(posedge SCLK) Q <= D;
endmodule

// The flip-flop of an output pin.
module OFS1P3BX (input wire SCLK, SP, PD, D, output reg Q = 1);
  always @(posedge SCLK) Q <= D;
endmodule

// The PLL. Its clocks follow from the measured period of CLKI and from its dividers.
module EHXPLLL #(
    parameter FEEDBK_PATH = "", CLKI_DIV = 1, CLKFB_DIV = 1,
    parameter CLKOP_ENABLE = "", CLKOP_DIV = 1, CLKOP_CPHASE = 0, CLKOP_FPHASE = 0,
    parameter CLKOS_ENABLE = "", CLKOS_DIV = 1, CLKOS_CPHASE = 0, CLKOS_FPHASE = 0,
    parameter CLKOS2_ENABLE = "", CLKOS2_DIV = 1, CLKOS2_CPHASE = 0, CLKOS2_FPHASE = 0
) (
    input wire CLKI, RST, STDBY,
    output reg CLKOP = 0,
    output reg CLKOS = 0,
    output reg CLKOS2 = 0,
    output reg LOCK = 0
);
  localparam FEEDBACK_DIV = FEEDBK_PATH == "INT_OP" ? CLKOP_DIV : FEEDBK_PATH == "INT_OS" ? CLKOS_DIV : CLKOS2_DIV;
  realtime first_edge, vco_period;

  initial begin
    @(posedge CLKI) first_edge = $realtime;
    @(posedge CLKI) vco_period = ($realtime - first_edge) * CLKI_DIV / CLKFB_DIV / FEEDBACK_DIV;
    fork
      forever #(vco_period * CLKOP_DIV / 2) CLKOP = !CLKOP;
      forever #(vco_period * CLKOS_DIV / 2) CLKOS = !CLKOS;
      #200 LOCK = 1;
    join
  end
endmodule
