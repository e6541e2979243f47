"""Reading and writing the user's files."""

from vpbtc.files.pictures import read_frames, write_frames

__all__ = ["read_frames", "write_frames"]
