// Test pattern -> encoder with rate control and FIFO -> UART.
module board #(
    // The size must be the one that the encoder was generated for.
    parameter WIDTH = 160,
    parameter HEIGHT = 120,
    // The camera's clock is clk / 2**CAMERA_SHIFT.
    parameter CAMERA_SHIFT = 4,
    parameter BAUD = 2000000
) (
    input wire clk,  // 12 MHz
    input wire button_n,  // resets the encoder, but not the camera
    output wire uart_tx,
    output wire red_n,  // lit once a frame was damaged
    output wire green_n  // lit while no frame has been skipped
);
  // The reset lasts for 63 clocks after power-up, and after the button is released.
  reg [1:0] released = 0;
  reg [5:0] age = 0;
  reg aresetn = 0;
  always @(posedge clk) begin
    released <= {released[0], button_n};
    age <= released[1] ? age + !(&age) : 6'd0;
    aresetn <= &age;
  end

  reg [CAMERA_SHIFT-1:0] divider = 0;
  always @(posedge clk) divider <= divider + 1'd1;
  wire cam_clk = divider[CAMERA_SHIFT-1];

  wire frame_valid, line_valid;
  wire [7:0] pixel;
  pattern_camera #(
      .WIDTH (WIDTH),
      .HEIGHT(HEIGHT)
  ) camera (
      .clk(cam_clk),
      .frame_valid(frame_valid),
      .line_valid(line_valid),
      .data(pixel)
  );

  wire [7:0] octet;
  wire valid, ready, skipped;
  wire [4:0] faults;
  vpbtc_encoder encoder (
      .aclk(clk),
      .aresetn(aresetn),
      .cam_clk(cam_clk),
      .cam_frame_valid(frame_valid),
      .cam_line_valid(line_valid),
      .cam_data(pixel),
      .m_axis_tdata(octet),
      .m_axis_tvalid(valid),
      .m_axis_tready(ready),
      .m_axis_tkeep(),
      .m_axis_tlast(),
      .status_short_line(faults[0]),
      .status_long_line(faults[1]),
      .status_early_start(faults[2]),
      .status_missing_start(faults[3]),
      .status_overflow(faults[4]),
      .status_skipped(skipped),
      .status_clear(1'b0)
  );
  assign red_n   = ~|faults;
  assign green_n = skipped;

  uart_tx #(
      .BIT_CLOCKS(12000000 / BAUD)
  ) uart (
      .clk  (clk),
      .data (octet),
      .valid(valid),
      .ready(ready),
      .line (uart_tx)
  );
endmodule
