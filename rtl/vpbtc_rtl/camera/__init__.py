"""The encoder behind an input stage for a camera, which cannot wait."""

from vpbtc_rtl.camera.encoder import CameraEncoder

__all__ = ["CameraEncoder"]
