"""Draws docs/picture.png: part of scikit-image's `camera` photograph, as it is and at two qualities."""

from pathlib import Path

from PIL import Image, ImageDraw, ImageFont
from skimage.data import camera

import vpbtc


def main():
    picture = camera()
    panels = [("original, 8 bits a pixel", picture)]
    for quality in (9, 3):
        data = vpbtc.encode(picture, quality=quality)
        panels.append((f"quality {quality}, {8 * len(data) / picture.size:.2f} bits a pixel", vpbtc.decode(data)))
    sheet = Image.new("L", (3 * 280 - 8, 222), 255)
    for number, (caption, panel) in enumerate(panels):
        sheet.paste(Image.fromarray(panel[56:256, 112:384]), (280 * number, 0))
        ImageDraw.Draw(sheet).text((280 * number, 204), caption, 0, ImageFont.load_default(14))
    sheet.save(Path(__file__).resolve().parents[1] / "docs/picture.png", optimize=True)


if __name__ == "__main__":
    main()
