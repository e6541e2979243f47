// What surrounds the FPGA: its oscillator, a camera, and an Ethernet PHY whose far side is MII, for cocotbext-eth.
`timescale 1ns / 1ps

module bench #(
    parameter WIDTH = 1920, HEIGHT = 1080, LINE_CLOCKS = 2200, FRAME_LINES = 1125, FRAMES = 1,
    parameter real PIXEL_NS = 13.468
);
  reg oscillator = 0, camera_clk = 0, rmii_clk = 0;
  always #20 oscillator = !oscillator;
  always #(PIXEL_NS / 2) camera_clk = !camera_clk;
  always #10.001 rmii_clk = !rmii_clk;  // Its crystal is not the board's.

  // The camera sends the bytes of camera.raw. A frame's blanking comes before it.
  reg frame_valid = 0, line_valid = 0;
  reg [7:0] data = 0;
`ifndef PATTERN
  integer file, frame, x, y;
  initial begin
    file = $fopen("camera.raw", "rb");
    for (frame = 0; frame < FRAMES; frame = frame + 1)
      for (y = HEIGHT - FRAME_LINES; y < HEIGHT; y = y + 1)
        for (x = 0; x < LINE_CLOCKS; x = x + 1) begin
          @(negedge camera_clk);
          frame_valid = y >= 0;
          line_valid = y >= 0 && x < WIDTH;
          if (line_valid) data = $fgetc(file);
        end
    @(negedge camera_clk) frame_valid = 0;
  end
`endif

  // The PHY. A nibble of MII is two clocks of RMII, with its low bits first.
  reg mii_clk = 0, mii_rx_dv = 0, mii_tx_en = 0, rmii_crs_dv = 0, is_high_half = 0, was_high_half = 0;
  reg [3:0] mii_rxd = 0, mii_txd = 0;
  reg [1:0] rmii_rxd = 0, low_half = 0;
  wire rmii_tx_en;
  wire [1:0] rmii_txd;
  always @(negedge rmii_clk) mii_clk = !mii_clk;
  always @(posedge rmii_clk) begin
    rmii_crs_dv <= mii_rx_dv;
    rmii_rxd <= mii_clk ? mii_rxd[1:0] : mii_rxd[3:2];

    // A frame may start in either half of mii_clk. Each nibble stays for two clocks, so one edge of that sees it.
    is_high_half <= rmii_tx_en && !is_high_half;
    low_half <= rmii_txd;
    if (is_high_half) {mii_tx_en, mii_txd} <= {rmii_tx_en, rmii_txd, low_half};
    else if (!rmii_tx_en && !was_high_half) mii_tx_en <= 0;
    was_high_half <= is_high_half;
  end

  wire [2:0] leds_n;
  board board (
      .clk25(oscillator),
      .cpu_reset_n(1'b1),
`ifndef PATTERN
      .camera_clk(camera_clk),
      .camera_frame_valid(frame_valid),
      .camera_line_valid(line_valid),
      .camera_data(data),
`endif
      .eth_clocks_ref_clk(rmii_clk),
      .eth_crs_dv(rmii_crs_dv),
      .eth_rx_data(rmii_rxd),
      .eth_tx_en(rmii_tx_en),
      .eth_tx_data(rmii_txd),
      .user_led_n0(leds_n[0]),
      .user_led_n1(leds_n[1]),
      .user_led_n2(leds_n[2])
  );
endmodule
