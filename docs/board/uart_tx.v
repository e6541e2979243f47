// Sends bytes with one start bit, one stop bit and no parity. A byte takes ten bit times, with no pause after it.
module uart_tx #(
    parameter BIT_CLOCKS = 6
) (
    input wire clk,
    input wire [7:0] data,
    input wire valid,
    output wire ready,
    output reg line = 1
);
  reg [$clog2(BIT_CLOCKS)-1:0] phase = 0;
  // The bits still to send, lowest first. The highest one that is set is the stop bit.
  reg [8:0] waiting = 0;

  wire tick = phase == BIT_CLOCKS - 1;
  assign ready = tick && waiting == 0;

  always @(posedge clk) begin
    phase <= tick ? 1'd0 : phase + 1'd1;
    if (ready) begin
      if (valid) {waiting, line} <= {1'b1, data, 1'b0};
    end else if (tick) begin
      {waiting, line} <= {1'b0, waiting};
    end
  end
endmodule
