"""The stages of a core that can be watched, in the order of the data, with what the golden model says each gives."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vpbtc.config import Core
from vpbtc.format.header import Header
from vpbtc.format.samples import BLOCK_SAMPLES, BLOCK_SIDE, block_count
from vpbtc.frame import Frame, Plane
from vpbtc.golden import stages
from vpbtc.golden.planes import coded_planes
from vpbtc.golden.stages import Ints
from vpbtc.golden.walsh.groups import fold
from vpbtc.golden.walsh.transform import to_ycocg
from vpbtc.tables import walsh
from vpbtc_rtl.encoder.walsh import beats
from vpbtc_rtl.encoder.walsh.steps import Steps
from vpbtc_rtl.encoder.walsh.transform import TRANSFORM_ORDER
from vpbtc_sim.checking.expected_bytes import CoreModel
from vpbtc_sim.runners.probes import Probe

ANY = -1
"""An expected value that does not matter."""
SAMPLES = "samples"

_CODER_STAGES = {
    "mean_bitmap": {"sum": "sum", "bitmap": "bitmap"},
    "levels": {"low": "low", "high": "high"},
    "extremes": {"minimum": "least", "maximum": "greatest"},
    "weber": {"uniform": "uniform"},
    "gradient": {"direction": "direction"},
    "pattern_match": {"index": "index", "word": "word"},
    "search": {"index": "index", "word": "word", "number": "number"},
    "shape_match": {"negative": "negative", "strength": "strength"},
    "refit": {"low": "refit_low", "high": "refit_high"},
    "plane_quantiser": {"two_level": "two_level"},
}
"""By instance name and output field, the name of the value in `golden.trace`. A mode has some of these."""
_AFTER_SEARCH = ("index", "word", "refit_low", "refit_high")
_QUADRANTS = np.array([(walsh.MEAN, *walsh.GROUPS[0]), *walsh.GROUPS[1:]])
"""The weights in the lanes of each group of `walsh`."""
_IS_MEAN = np.arange(BLOCK_SAMPLES) == walsh.MEAN


class Place(NamedTuple):
    """Where a row of blocks lies."""

    frame: int
    plane: int
    row: int
    blocks: int


class Watched(NamedTuple):
    """One stage."""

    name: str
    probe: Probe
    expected: dict[str, Ints]
    """By field, [block], [block, beat] or for `SAMPLES` [block, sample], in the order of the stream."""


def row_places(core: Core, frames: Sequence[Frame]) -> Iterator[Place]:
    """Every row of blocks, in the order of the stream."""
    for number, frame in enumerate(frames):
        header = Header.of(core.coding, frame.width, frame.height, 0)
        shapes = core.sample_format.plane_shapes(frame.width, frame.height)
        for slice_number in range(header.slices):
            for plane, row in header.rows(slice_number):
                yield Place(number, plane, row, blocks=block_count(shapes[plane][1]))


def encoder_stages(core: Core, frames: Sequence[Frame]) -> Iterator[Watched]:
    """Given frames of the samples that the encoder codes."""
    enable = ("coder", "running") if core.search == "tie" else ()
    probe = Probe(("coder",), (SAMPLES,), "i", core.block_clocks, enable)
    yield Watched("line_buffer", probe, {SAMPLES: _samples(core, frames)})

    model = CoreModel.of(core)
    planes = [model.code(frame).planes for frame in frames]
    rows = [planes[place.frame][place.plane][place.row].stages for place in row_places(core, frames)]
    golden = {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
    if not core.coding.capabilities.has_independent_rows:
        yield from () if core.coding.budget else _walsh_stages(core, golden)
        return
    if "strength" in golden:  # The search gives a stored word's number, and the shape match its sign.
        golden["number"], golden["negative"] = np.divmod(golden.pop("index"), 2)
    elif core.search == "tie":  # It need not search for a uniform block.
        golden |= {name: np.where(golden["uniform"], ANY, golden[name]) for name in _AFTER_SEARCH}
    for name, fields in _CODER_STAGES.items():
        if expected := {field: golden[key] for field, key in fields.items() if key in golden}:
            yield Watched(name, Probe(("coder", name), tuple(expected), enable=enable), expected)


def _walsh_stages(core: Core, golden: dict[str, Ints]) -> Iterator[Watched]:
    """Those of a coder at a constant step. Each lane has a port, and a block has several beats."""
    lanes = max(core.lanes, beats.LANES)

    def serial(stage: str, name: str, values: Ints, order: Sequence[int]) -> Watched:
        by_beat = values[:, _QUADRANTS[list(order)]].reshape(len(values), -1, lanes)
        expected = beats.by_lane(name, list(np.moveaxis(by_beat, 2, 0)))
        return Watched(stage, Probe(("coder", stage), tuple(expected), beats=BLOCK_SAMPLES // lanes), expected)

    fraction = Steps(core).fraction
    weight_bits = core.plane_depth + walsh.MEAN_GAIN_BITS + fraction
    weights = (golden["weights"] >> (walsh.FRACTION_BITS - fraction)) % (1 << weight_bits)
    transformed = serial("transform", "weight", np.where(_IS_MEAN, ANY, weights), TRANSFORM_ORDER[lanes])
    transformed.expected["mean"] = np.where(_IS_MEAN[: transformed.probe.beats], weights[:, :1], ANY)
    yield transformed._replace(probe=replace(transformed.probe, fields=tuple(transformed.expected)))
    folded = np.where(_IS_MEAN, ANY, fold(golden["quantised"]))
    yield serial("quantiser", "folded", folded, beats.GROUP_ORDER)
    yield Watched("classes", Probe(("coder", "classes"), ("top",)), {"top": golden["classes"].max(axis=1)})


def decoder_stages(core: Core, pictures: Sequence[Frame]) -> Iterator[Watched]:
    """Given the golden decoder's pictures. The parser is not watched."""
    if core.sample_format.is_rgb:  # The colour transform clips, so a picture does not tell what went into it.
        return
    probe = Probe(("reconstructor",), (SAMPLES,), "o", core.block_clocks)
    yield Watched("parser or reconstructor", probe, {SAMPLES: _samples(core, pictures, padding_matters=False)})


def _datapath_planes(core: Core, frame: Frame) -> Sequence[Plane]:
    """The planes as the line buffer gives them."""
    if core.sample_format.is_rgb:
        red, green, blue = (plane.astype(np.int64) for plane in frame.planes)
        return to_ycocg(red, green, blue, frame.depth)
    return coded_planes(frame, Header.of(core.coding, frame.width, frame.height, 0))


def _samples(core: Core, frames: Sequence[Frame], *, padding_matters: bool = True) -> Ints:
    """[block, sample]. The padding is what a partial block has beyond the picture."""

    def blocks(plane: Plane) -> Ints:
        if padding_matters:
            return stages.line_buffer(plane)
        padding = [(0, -side % BLOCK_SIDE) for side in plane.shape]
        return stages.line_buffer(np.pad(plane.astype(np.int64), padding, constant_values=ANY))

    planes = [[blocks(plane) for plane in _datapath_planes(core, frame)] for frame in frames]
    rows = [planes[place.frame][place.plane][place.row] for place in row_places(core, frames)]
    return np.concatenate(rows).reshape(-1, BLOCK_SAMPLES)
