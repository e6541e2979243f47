"""The table of figures in a core's datasheet. The rules behind them are in docs/integration.md and docs/decoder.md."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from vpbtc.config import Core
from vpbtc.format.bounds import most_bytes
from vpbtc.format.packets import full_packet_bytes
from vpbtc.format.samples import BLOCK_SIDE, MAX_SIDE
from vpbtc_rtl.bundle.vectors import line_beats
from vpbtc_rtl.camera.bus import GATED_BLANKING_CLOCKS
from vpbtc_rtl.decoder.walsh.slice_reader import slice_pause
from vpbtc_rtl.encoder.core import Encoder
from vpbtc_rtl.encoder.framing.chain import fifo_word_bytes
from vpbtc_rtl.encoder.input.position import group_beats
from vpbtc_rtl.encoder.walsh.rate.control import LEAST_BAND_CLOCKS
from vpbtc_rtl.encoder.walsh.rate.terms import MOST_TERMS_CLOCKS
from vpbtc_rtl.encoder.walsh.stripe_store import short_stripe, stripe_blocks
from vpbtc_rtl.export.top import build
from vpbtc_rtl.registers.register_map import default_height

_LINES_IN_WORDS = {4: "four", 8: "eight", 16: "sixteen"}
_TERMS_CLOCKS = MOST_TERMS_CLOCKS + 8
"""From new settings until the rate control of `walsh` has worked out their terms."""
_RATE_CONTROL_LINE_BEATS = 18
"""With shorter lines, a stripe is over before the rate control has chosen the level of the next."""
_SMALL_SLICE_BEATS = 512
"""A slice with fewer input beats may not leave the byte port time for its framing."""


def figures(kind: str, core: Core) -> dict[str, str]:
    """The text of each row, by its label."""
    component: Any = build(kind, replace(core, registers=False))
    coding = core.coding
    rows = {
        "Mode": f"`{coding.mode}`, bare form" if coding.bare else f"`{coding.mode}`",
        "Picture": _picture(core),
        "Pixels a clock": str(core.pixels_per_clock),
        "Bytes a beat": str(core.beat_bytes),
    }
    if coding.uses("tables"):
        rows["Codebook"] = f"`{coding.tables.identity:08x}`"
    rows["Most bytes of a frame"] = _most_bytes(kind, core)
    return rows | (_encoder_rows(core, component) if kind == "encoder" else _decoder_rows(core, component))


def _picture(core: Core) -> str:
    size = f"up to {core.max_width}x{MAX_SIDE}" if core.has_run_time_settings else f"{core.width}x{core.height}"
    coded = core.sample_format
    layout = "grey" if coded.is_grey else "4:2:2 (Y, then Cb in even and Cr in odd pixels)"
    if coded.is_mosaic:
        layout = f"Bayer {coded.layout.upper()}, of even width and height"
    elif coded.is_rgb:
        layout = "RGB (G, B, R from the low end)"
    source = ", converted from RGB" if core.converts_rgb else ""
    return f"{size}, {core.sample_format.depth}-bit {layout}{source}"


def _most_bytes(kind: str, core: Core) -> str:
    if not core.has_run_time_settings:
        coding = core.coding
        width, height = core.width, core.height
    else:
        coding = core.coding if core.coding.constant else replace(core.coding, bpp=None)
        width, height = core.widest_line, default_height(core)
    text = f"{most_bytes(coding, width, height, core.chroma):,} at {width}x{height}"
    if kind == "decoder" and not coding.bare:
        text += f", with slices of {coding.slice_lines} lines"
    if core.has_run_time_settings and coding.has_core_rate_control:
        text += f" and {coding.bpp:g} bits a pixel" if coding.constant else ", without rate control"
    return text


def _encoder_rows(core: Core, encoder: Any) -> dict[str, str]:
    has_camera = core.input == "camera"
    fifo = (Encoder(core) if has_camera else encoder).blocks["fifo"]
    stripes = 1 if core.coding.capabilities.has_independent_rows else 2  # A stripe then waits for the one below it.
    latency = f"{_latency(core, encoder, stripes)}, from a stripe's last pixel to its last whole beat"
    rows = {
        "Latency": f"{latency}, after the clock crossing" if has_camera else latency,
        "Output FIFO": f"{fifo.capacity * fifo_word_bytes(fifo):,} bytes before the input waits",
        "Blanking needed": "; ".join(_blanking(core)) or "None",
    }
    if core.packet_bytes:
        size = full_packet_bytes(core.packet_bytes, core.beat_bytes)
        rows["Packets"] = f"{size:,} bytes, or fewer at the end of a slice. A header goes with its first slice."
    if core.coding.constant:
        rows["Slices"] = _constant_slices(core)
    if core.search == "tie":
        rows["Input waits"] = "Whenever the `tie` search needs longer than its block. That adds to the latency."
    elif _has_narrow_bus(core):
        rows["Input waits"] = "Where the picture outruns the narrow bus for longer than the FIFO covers."
    if has_camera:
        rows["Camera"] = f"It cannot wait. A frame is skipped if the FIFO holds over {encoder.start_bytes:,} bytes."
    return rows


def _constant_slices(core: Core) -> str:
    size = "Of the size that the header gives" if core.max_width else f"{core.first_header.slice_bytes:,} bytes each"
    return f"{size}. The time for a slice's padding to leave adds to the latency."


def _decoder_rows(core: Core, decoder: Any) -> dict[str, str]:
    if _has_narrow_bus(core):
        rate = "Limited by the narrow bus, where the stream outruns it."
    else:
        rate = "A beat on every clock of a frame, for lines of whole blocks and at least 32 beats."
    if not core.coding.capabilities.has_independent_rows:
        if pause := slice_pause(core):
            rate = rate.replace("of a frame", "of a slice") + f" Up to {pause} clocks are lost between slices."
        rate += " The padding of a constant slice takes time to read, and can add a pause after it."
    rows = {
        "Latency": f"{_latency(core, decoder)}, from a frame's first byte to its first pixel",
        "Rate": rate,
        "Blanking given": f"After a frame, the lines that its height lacks of a multiple of {core.stripe_lines}",
    }
    if not core.coding.bare:
        rows["Blanking given"] += ", and the time to check the next header"
        rows["Input buffer"] = "4 KiB, to go back after damage"
    return rows


def _latency(core: Core, component: Any, stripes: int = 1) -> str:
    lines = stripes * core.stripe_lines
    text = f"At most {component.latency} clocks plus the time of {_LINES_IN_WORDS[lines]} lines"
    return text if core.has_run_time_settings else f"{text} ({lines * _line_beats(core):,} beats)"


def _blanking(core: Core) -> list[str]:
    """The pauses that a source must leave so that the encoder never stops it, with the output always ready."""
    needs = _run_time_size_blanking(core) if core.has_run_time_settings else _built_in_size_blanking(core)
    if not core.coding.capabilities.has_independent_rows and (core.has_run_time_settings or _has_short_stripes(core)):
        needs.append(f"up to 60 clocks after a stripe of under {short_stripe(core)} blocks, over all planes")
    if _has_short_bands(core):
        needs.append(f"what a stripe lacks of {LEAST_BAND_CLOCKS} clocks, for the rate control")
    if core.camera_gated_clock:
        needs.insert(0, f"{GATED_BLANKING_CLOCKS} clocks of `aclk` between lines and between frames")
    elif core.input == "camera":
        needs.insert(0, "2 clocks of `cam_clk` and about 6 of `aclk` between frames")
    return needs


def _has_short_bands(core: Core) -> bool:
    """Whether a stripe can be over before the rate control of `walsh` has planned the next."""
    is_short = core.has_run_time_settings or _line_beats(core) * core.stripe_lines < LEAST_BAND_CLOCKS
    return is_short and core.coding.uses("step") and core.coding.bpp is not None


def _has_short_stripes(core: Core) -> bool:
    return stripe_blocks(core) < short_stripe(core)


def _built_in_size_blanking(core: Core) -> list[str]:
    coding = core.coding
    needs = []
    if missing_lines := -core.height % core.stripe_lines:
        needs.append(f"after a frame, the time of {_counted(missing_lines, 'line')}")
    if missing_pixels := -core.width % _width_multiple(core):
        needs.append(f"after a line, the time of {_counted(missing_pixels, 'pixel')}")
    if _row_blocks(core) < core.lanes + 2:
        needs.append("up to 8 clocks after a stripe")
    if coding.budget and coding.capabilities.has_independent_rows and _line_beats(core) < _RATE_CONTROL_LINE_BEATS:
        needs.append("up to 70 clocks for each stripe, for the rate control")
    if not coding.bare and _line_beats(core) * min(core.height, coding.slice_lines) < _SMALL_SLICE_BEATS:
        needs.append("the time for framing to leave: 32 bytes a frame and up to 25 a slice")
    return needs


def _run_time_size_blanking(core: Core) -> list[str]:
    needs = [f"after a frame, the lines that its height lacks of a multiple of {core.stripe_lines}"]
    if _width_multiple(core) > 1:
        needs.append(f"after a line, the pixels that it lacks of a multiple of {_width_multiple(core)}")
    clocks, beats = (34, 40) if core.coding.has_core_rate_control else (34, 8)
    if core.coding.uses("step") and core.coding.has_core_rate_control:
        clocks = beats = _TERMS_CLOCKS
    needs.append(f"up to {clocks} clocks before a frame with lines under {beats} beats")
    needs.append("up to 70 clocks after a stripe of very short lines")
    return needs


def _width_multiple(core: Core) -> int:
    """The encoder pauses after a line whose width is not a multiple of this, to fill the line up."""
    if core.sample_format.is_grey:
        # A beat of 4 pixels or more already holds whole blocks.
        return BLOCK_SIDE if core.pixels_per_clock < BLOCK_SIDE else 1
    # Whole blocks of every plane, and whole groups of beats.
    _, column_step = core.sample_format.chroma_steps
    return max(BLOCK_SIDE * column_step, group_beats(core) * core.pixels_per_clock)


def _row_blocks(core: Core) -> int:
    """The blocks in a row of the first plane."""
    return core.first_header.row_blocks[0]


def _line_beats(core: Core) -> int:
    return line_beats(core.width, core.pixel_format, core.pixels_per_clock)


def _has_narrow_bus(core: Core) -> bool:
    """Whether the byte port is narrower than the default, which never stalls the pixels."""
    return core.beat_bytes < replace(core, bytes_per_beat=None).beat_bytes


def _counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"
