import pytest

from vpbtc.format.packets import cut_packets, full_packet_bytes


@pytest.mark.parametrize(("limit", "beat", "size"), [(1472, 1, 1472), (1471, 4, 1456), (1471, 32, 1440), (79, 16, 64)])
def test_a_full_packet_is_whole_units_and_whole_beats(limit, beat, size):
    assert full_packet_bytes(limit, beat) == size


@pytest.mark.parametrize(("size", "lengths"), [(64, [64, 16, 16, 64, 64, 64, 16]), (None, [80, 16, 128, 80])])
def test_every_slice_starts_a_packet_and_the_header_goes_with_the_first(size, lengths, rng):
    header, slices = rng.bytes(32), [rng.bytes(length) for length in (48, 16, 128, 80)]
    packets = list(cut_packets(header, slices, size))
    assert [len(packet) for packet in packets] == lengths
    assert b"".join(packets) == header + b"".join(slices)
