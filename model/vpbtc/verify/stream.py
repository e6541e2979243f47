"""Runs every check on the frames of one stream, a frame at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from vpbtc import codec, golden
from vpbtc.config import Coding
from vpbtc.errors import StreamError
from vpbtc.frame import Frame
from vpbtc.golden import colour
from vpbtc.metrics import mse, psnr_from_mse
from vpbtc.verify import equations, software
from vpbtc.verify.equations import colour as colour_equations
from vpbtc.verify.equations.link import Link
from vpbtc.verify.mismatch import Disagreement, Mismatch


@dataclass
class ModeResult:
    """Sums over all the coded planes of a stream. The errors are squared, against the samples that were coded."""

    mode: str
    blocks: int = 0
    samples: int = 0
    golden_error: float = 0
    float_error: float = 0

    @property
    def golden_psnr(self) -> float:
        return psnr_from_mse(self.golden_error / max(self.samples, 1))

    @property
    def float_psnr(self) -> float:
        return psnr_from_mse(self.float_error / max(self.samples, 1))

    @property
    def cost(self) -> float:
        """The decibels that fixed point loses."""
        return 0.0 if self.float_psnr == self.golden_psnr else self.float_psnr - self.golden_psnr


@dataclass
class Result:
    """`mismatches` holds the first of each check, in the first frame that has any. Checking ends with that frame."""

    modes: list[ModeResult]
    frames: int = 0
    mismatches: list[Mismatch] = field(default_factory=list)

    @contextmanager
    def check(self, mode: str | None = None) -> Iterator[None]:
        """Note a disagreement in the current frame, and go on."""
        try:
            yield
        except Disagreement as found:
            self.mismatches.append(replace(found.mismatch, mode=mode, frame=self.frames))


class _ModeCheck:
    def __init__(self, coding: Coding) -> None:
        self.sums = ModeResult(coding.mode)
        self._coding = coding
        self._golden, self._software = golden.Encoder(coding), codec.Encoder(coding)
        self._record, self._link = b"", Link(coding)

    def add(self, frame: Frame, result: Result) -> None:
        coding, sums = self._coding, self.sums
        coded = self._golden.code(frame)
        with result.check(coding.mode):
            software.check_bytes(coded, self._software.encode(frame))
        if coding.budget:
            with result.check(coding.mode):
                self._link.send(coded)
        # With the rate record that holds for it, the frame is a stream of its own.
        self._record = coded.record or self._record
        data = replace(coded, record=self._record).data
        with result.check(coding.mode):
            decoded = self._decode(data)
            with result.check(coding.mode):
                software.check_decoding(data, coding.tables, decoded)
            source = colour.convert(frame, coded.header.chroma)
            for plane, samples in enumerate(source.planes):
                sums.blocks += -(-samples.shape[0] // 4) * -(-samples.shape[1] // 4)
                sums.samples += samples.size
                sums.golden_error += samples.size * mse(samples, decoded.planes[plane])
                sums.float_error += samples.size * mse(
                    samples, equations.code_plane(samples, coding, coded.planes[plane])
                )
            equations.check(source, coding, coded, decoded)

    def _decode(self, data: bytes) -> Frame:
        try:
            return next(golden.decode(data, self._coding.tables))
        except StreamError as error:
            refusal = f"refuses its own bytes: {error.cause}"
            raise Disagreement(Mismatch(against="equations", field="stream", golden=refusal, other="hold")) from None


def verify(frames: Iterable[Frame], codings: Sequence[Coding]) -> Result:
    """Check the frames of one stream in each of these codings."""
    checks = [_ModeCheck(coding) for coding in codings]
    result = Result([check.sums for check in checks])
    for frame in frames:
        with result.check():
            software.check_conversions(frame)
        with result.check():
            colour_equations.check(frame)
        for check in checks:
            check.add(frame, result)
        result.frames += 1
        if result.mismatches:
            break
    return result
