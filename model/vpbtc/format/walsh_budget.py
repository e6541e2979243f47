"""What `--bpp`, `--fifo-bytes` and `--constant` leave for the blocks of `walsh` once the framing is paid for."""

from __future__ import annotations

from dataclasses import dataclass

from vpbtc.errors import ConfigError
from vpbtc.format.budget import FIFO_RESERVE, SLICE_BITS
from vpbtc.format.framing import SLICE_HEAD_BYTES, SLICE_TAIL_BYTES
from vpbtc.format.header import HEADER_BYTES, Header
from vpbtc.format.modes import BUDGET_BITS
from vpbtc.format.samples import BLOCK_SIDE, divide_up
from vpbtc.format.walsh_layout import slice_rows
from vpbtc.tables import walsh_rate as rate
from vpbtc.tables.walsh import COARSE_MEAN_BITS, COARSE_PERIOD, LONGEST_CODE

FRAME_BITS = 8 * HEADER_BYTES + SLICE_BITS
"""The framing that no line pays a share of: the header, and that of a short last slice."""
CONSTANT_SLICE_BITS = 8 * (SLICE_HEAD_BYTES + SLICE_TAIL_BYTES)
"""The framing of a constant slice."""
COARSE_BANDS = 3
"""Coarse blocks can outrun the link by the means of this many bands: one in hand, one sent ahead and one short band."""


@dataclass(frozen=True)
class Period:
    """The terms of the bands that share a budget: a frame, or one slice of constant size. Sizes are bits of payload.

    All constant slices of a frame have the terms of the first. So a short last one ends before its bits are spent.
    """

    bands: int
    bits: int
    """What the period may spend."""
    band_bits: int
    """What a band earns. The link takes that much out of the FIFO before each."""
    band_blocks: int
    coarse_means: int
    """What one coarse mean for each block of a band takes."""
    coarse_codes: int
    """The most that the codes take which turn all rows of a band coarse."""
    allowance: int
    """The most that the blocks in flight can take, whose bits are not counted yet."""
    fifo: int | None
    """What may wait for the link. None means no limit."""
    margin_shift: int
    """The plan leaves `band_bits >> margin_shift` unspent."""

    @classmethod
    def of(cls, header: Header, fifo_bytes: int | None) -> Period:
        """Raises `ConfigError` if a slice or the FIFO is too small even for coarse blocks."""
        sample_format = header.sample_format
        band_lines = sample_format.slice_line_step
        if header.slice_bytes:
            bands = divide_up(min(header.height, header.slice_lines), band_lines)
            bits = 8 * header.slice_bytes - CONSTANT_SLICE_BITS
            band_bits = bits // bands
            if sum(row.coarse_bits for row in slice_rows(header, 0)) > bits:
                raise ConfigError(
                    f"slices of {header.slice_bytes} bytes cannot hold even coarse means: raise bpp or slice lines"
                )
        else:
            line = max(((header.budget * header.width) >> BUDGET_BITS) - line_framing(header.slice_lines), 0)
            bands = divide_up(header.height, band_lines)
            bits, band_bits = line * header.height - FRAME_BITS, line * band_lines

        rows = [
            blocks
            for plane, blocks in zip(sample_format.planes, header.row_blocks, strict=True)
            for _ in range(band_lines // (BLOCK_SIDE * plane.line_step))
        ]
        means = COARSE_MEAN_BITS * sum(divide_up(blocks, COARSE_PERIOD) for blocks in rows)
        codes = LONGEST_CODE["level"] * len(rows)
        allowance = rate.BLOCKS_IN_FLIGHT * header.most_block_bits
        fifo = None if fifo_bytes is None else _fifo_bits(fifo_bytes, means + codes, allowance)
        margin_shift = rate.SLICE_MARGIN_SHIFT if header.slice_bytes else rate.FRAME_MARGIN_SHIFT
        return cls(bands, bits, band_bits, sum(rows), means, codes, allowance, fifo, margin_shift)

    @property
    def coarse_band(self) -> int:
        """What a band of coarse blocks takes at most, on average over a slice."""
        return self.coarse_means + self.coarse_codes

    @property
    def kept_back(self) -> int:
        """What stays free under every limit: for the blocks in flight, and for turning the band coarse after them."""
        return self.allowance + self.coarse_codes

    @property
    def spare(self) -> int:
        """What is left of the period's bits if all its blocks are coarse."""
        return self.bits - self.bands * self.coarse_band

    @property
    def first_level(self) -> int:
        """The bits that are taken to wait in the FIFO before a frame. It leaves no more, so it needs no history."""
        return 0 if self.fifo is None else min((self.fifo + self.band_bits) >> 1, self.fifo)

    @property
    def goal(self) -> int:
        """The level that the plan aims to end with."""
        return self.first_level - self.kept_back - (self.band_bits >> self.margin_shift)

    @property
    def least_cost(self) -> int:
        """The estimate of a band that has no weights."""
        return (rate.BLOCK_BITS * self.band_blocks) >> rate.COST_SHIFT

    @property
    def horizon_shift(self) -> int:
        """A debt is spread over at most two to this power of bands, which is as many as the FIFO holds."""
        shifts = range(1, rate.LONGEST_HORIZON_SHIFT + 1)
        return sum(self.fifo is None or self.band_bits << shift <= self.fifo for shift in shifts)


def line_framing(slice_lines: int) -> int:
    """Each line's share of the most that a slice's framing takes."""
    return divide_up(SLICE_BITS, slice_lines)


def _fifo_bits(fifo_bytes: int, coarse_band: int, allowance: int) -> int:
    """The FIFO without what is kept for framing and for coarse blocks."""
    coarse = COARSE_BANDS * coarse_band
    # Each half of what remains must hold the coarse blocks too, or a frame could not leave the FIFO half free.
    least = divide_up(FIFO_RESERVE + coarse + 2 * max(coarse, coarse_band + allowance), 8)
    if fifo_bytes < least:
        raise ConfigError(f"a FIFO of {fifo_bytes} bytes is too small for lines of this length: it needs {least}")
    return 8 * fifo_bytes - FIFO_RESERVE - coarse
