import numpy as np
import pytest

from vpbtc.format.packets import cut_packets
from vpbtc_rtl.stream.packet_cutter import PacketCutter
from vpbtc_sim.blocks.fields import assert_same
from vpbtc_sim.blocks.stream import run_stream, stream_outputs, transfers


def beats_of(packets):
    data = np.frombuffer(b"".join(packets), np.uint8).reshape(-1, 2)
    last = np.isin(2 * np.arange(1, len(data) + 1), np.cumsum([len(packet) for packet in packets]))
    return {"data": data, "keep": np.full(len(data), 0b11), "last": last}


@pytest.mark.parametrize("beats", [2, 4, 5])
def test_slices_of_every_length_are_cut_as_the_format_says(beats, rng):
    block = PacketCutter(2, beats)
    slices = [rng.bytes(2 * length) for length in rng.permutation(np.arange(1, 3 * beats + 2).repeat(4))]
    for steady in (False, True):
        trace = run_stream(block, beats_of(slices), rng, steady=steady, waits_for_valid=not steady)
        assert_same(stream_outputs(block, trace), beats_of(list(cut_packets(b"", slices, 2 * beats))))
    assert (np.diff(transfers(trace, "o")) == 1).all()
