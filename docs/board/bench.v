// The board seen from its pins: an oscillator, and a serial port that is saved to capture.vpb.
`timescale 1ns / 1ps
module bench;
  parameter WIDTH = 160;
  parameter HEIGHT = 120;
  parameter CAMERA_SHIFT = 4;
  parameter BAUD = 2000000;
  // The capture leaves out the first bytes, like one from a board that is already running.
  parameter MISSED_BYTES = 100;
  parameter FRAMES = 3;

  localparam real CLOCK_NS = 1e9 / 12e6;
  localparam real BIT_NS = 1e9 / BAUD;
  localparam FRAME_CLOCKS = (WIDTH + 40) * (HEIGHT + 5) << CAMERA_SHIFT;

  reg clk = 0;
  always #(CLOCK_NS / 2) clk = ~clk;

  wire line, red_n, green_n;
  board #(
      .WIDTH(WIDTH),
      .HEIGHT(HEIGHT),
      .CAMERA_SHIFT(CAMERA_SHIFT),
      .BAUD(BAUD)
  ) board (
      .clk(clk),
      .button_n(1'b1),
      .uart_tx(line),
      .red_n(red_n),
      .green_n(green_n)
  );

  // The receiver keeps its own time, and samples each bit in the middle.
  integer capture, received = 0;
  reg [9:0] symbol;
  always @(negedge line) begin
    #(BIT_NS / 2) symbol[9] = line;
    repeat (9) #(BIT_NS) symbol = {line, symbol[9:1]};
    if (symbol[0] !== 0 || symbol[9] !== 1 || ^symbol === 1'bx) $fatal(1, "bad symbol %b on the UART", symbol);
    if (received >= MISSED_BYTES) $fwrite(capture, "%c", symbol[8:1]);
    received = received + 1;
  end

  // The camera starts in mid-frame, so this ends in the middle of the frame after the last whole one.
  initial begin
    capture = $fopen("capture.vpb", "wb");
    repeat ((FRAMES + 1) * FRAME_CLOCKS) @(posedge clk);
    $fclose(capture);
    $display("%0d bytes sent; green LED %0d, red LED %0d", received, !green_n, !red_n);
    $finish;
  end
endmodule
