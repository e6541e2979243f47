// Stands in for an image sensor: frame-valid and line-valid timing, no reset, and no way to stop it.
// The picture is a diagonal ramp with a 16x16 checkerboard in its lower half, and it moves one pixel a frame.
module pattern_camera #(
    parameter WIDTH = 160,
    parameter HEIGHT = 120,
    parameter BLANK_PIXELS = 40,
    parameter BLANK_LINES = 5
) (
    input wire clk,
    output reg frame_valid = 0,
    output reg line_valid = 0,
    output reg [7:0] data = 0
);
  // It powers up in the middle of a frame, as a sensor would be found.
  reg [9:0] x = 0, y = HEIGHT / 2;
  reg [7:0] frame = 0;

  wire [7:0] moved = x[7:0] + frame;
  wire [7:0] ramp = moved + y[7:0];
  wire [7:0] square = moved[4] ^ y[4] ? 8'd224 : 8'd32;

  always @(posedge clk) begin
    x <= x + 1'd1;
    if (x == WIDTH + BLANK_PIXELS - 1) begin
      x <= 0;
      y <= y + 1'd1;
      if (y == HEIGHT + BLANK_LINES - 1) begin
        y <= 0;
        frame <= frame + 1'd1;
      end
    end
    frame_valid <= y < HEIGHT;
    line_valid <= y < HEIGHT && x < WIDTH;
    data <= y < HEIGHT / 2 ? ramp : square;
  end
endmodule
