"""The control signals between the decoder's blocks. Each signature is seen from the block that is named first."""

from __future__ import annotations

from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from vpbtc.config import Core
from vpbtc.format.framing import SLICE_NUMBER_BITS
from vpbtc_rtl.decoder.layouts import FRAME_SIZE, block_position, slot_bits, stripe_descriptor

REPLAY_BYTES = 4096
"""The size of the replay buffer."""
ADDRESS_BITS = REPLAY_BYTES.bit_length()
"""The bits of a byte's address: one more than the replay buffer needs, so that full differs from empty."""

REPLAY_CONTROL = wiring.Signature(
    {
        "mark": Out(ADDRESS_BITS),  # Every byte from this address on is kept. It never moves back.
        "seek": Out(1),  # Drop the words that are under way, and read again from the mark.
    }
)
"""Supervisor to replay buffer."""

FRAME_CONTROL = wiring.Signature(
    {
        "size": Out(FRAME_SIZE),
        "start": Out(1),  # Pulse: begin a frame.
        "enable": Out(1),  # While this is low, the counter goes back to the start of its stripe.
        "grey": Out(1),  # The blocks are missing: they take no bits, and come out grey.
        "confirm": Out(1),  # Pulse: the current slice is the right one, and may finish its stripes.
        "in_frame": In(1),  # High from `start` until the frame's last block.
        "confirmed": In(1),  # High from `confirm` until the slice's last block.
        "slice_number": In(SLICE_NUMBER_BITS),  # The current slice.
    }
)
"""Supervisor, or bare parser, to block counter."""


def parser_control(unit_bits: int) -> wiring.Signature:
    """Supervisor to parser."""
    return wiring.Signature(
        {
            "run": Out(1),  # While this is low, the parser forgets its words.
            "unit": In(unit_bits),  # The unit of 16 bytes that the parser is in, counted from the rise of `run`.
            "slice_done": In(1),  # Pulse: `unit` has moved to the first one after a slice.
        }
    )


def block_offer(core: Core) -> wiring.Signature:
    """Block counter to parser."""
    return wiring.Signature(
        {
            "position": Out(block_position(core)),  # The block that is to be parsed next.
            "allowed": Out(1),  # It has a place to go.
            "take": In(1),  # Pulse, at most every other clock: it has been parsed.
        }
    )


def stripe_handover(core: Core) -> wiring.Signature:
    """Block counter to raster buffer."""
    return wiring.Signature(
        {
            "descriptor": Out(stripe_descriptor(core)),
            "claim": Out(1),  # Pulse: the stripe's last block is on its way. It needs `vacant`.
            "vacant": In(1, init=1),  # The buffer can take one more descriptor.
            "oldest_slot": In(slot_bits(core)),  # Slots from this one on are still to be read.
            "oldest_upper_slot": In(slot_bits(core) * core.sample_format.is_rgb),  # The same for their upper two lines.
        }
    )
