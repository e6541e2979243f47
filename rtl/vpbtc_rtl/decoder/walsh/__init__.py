"""The blocks of the `walsh` decoder. `slice_reader.py`, `parser.py` and `reconstructor.py` are its block diagrams.

    layouts            the widths of the parser, and what passes between the blocks
    planes             the depth of each plane

    slice_reader       from the words of a slice to its blocks
    row_counter        the rows of a frame
    slice_end          where a slice ends
    parser             from bits to fields
    places             the place of each block in its row
    bit_ring           the words around a reader's position
    prefix_logic       the trained codes of levels and mean sizes, as logic
    profile_rom        the trained codes of profiles, as a ROM
    ranks              the weights that each rank stands for
    shared_rom         the ROM of both profiles and ranks
    code_reader        the three prefix codes of each block
    field_reader       the late fields of each block

    reconstructor      from a block's fields to its samples
    mean_rows          the means of each column
    weight_buffer      where weights wait for their means

These mirror the golden functions: `step_index`, `means`, `slope`, `reconstruct` and `inverse_transform`.
"""
