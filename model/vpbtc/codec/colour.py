"""Conversion between layouts."""
from vpbtc.frame import Frame

def convert(frame: Frame, chroma: str) -> Frame:
    if frame.chroma == chroma:
        return frame
    raise NotImplementedError(chroma)
