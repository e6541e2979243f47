"""Single faults planted in the exported Verilog, to measure what the regression notices."""
