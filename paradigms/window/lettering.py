"""Set text in any script as an image.

PsychoPy's own text stimuli have no font fallback, break lines only at spaces, and reorder right-to-left text
before wrapping it, which puts a paragraph's last line first.
"""

import math
import re
import unicodedata
from functools import lru_cache

from PIL import Image, ImageDraw, ImageFont, features

from ...data_schema.errors import OfftaskError
from ...protocols.model import Look
from ..screens import Text
from .fonts import font_for

#: The height of capitals as a share of the font size, near enough for all text fonts.
_CAPITAL = 0.73
_LINE = 1.4
_CJK = "\u2e80-\u9fff\uf900-\ufaff\uff00-\uffef"
#: Where a line may end: after spaces, and after any CJK character that no closing mark follows.
_PIECE = re.compile(f"[{_CJK}][、。，！？：；」』）ー]*\\s*|[^\\s{_CJK}]+\\s*|\\s+")
#: Indic and South-East Asian scripts, whose letters must be reordered and joined.
_NEEDS_SHAPING = re.compile("[\u0900-\u0dff\u0f00-\u109f\u1780-\u17ff]")


def check_drawable(text: str, look: Look) -> None:
    """Refuse a text that would come out as boxes or as wrongly joined letters."""
    font_for(text, look)
    if _NEEDS_SHAPING.search(text) and not features.check("raqm"):
        raise OfftaskError(
            f"The script of '{text[:30]}' cannot be drawn correctly without the FriBiDi library.",
            "Install it: see 'Installation' in Pillow's documentation.",
        )


def letter(item: Text, pixels_per_unit: float, look: Look) -> Image.Image:
    """Return a text's coverage, 0 to 255, as an image whose centre belongs at the item's position."""
    try:
        file = font_for(item.text, look, monospaced=bool(item.pitch))
    except OfftaskError:
        # Pre-flight has seen the protocol's texts. A letter that a participant types must not end the run.
        file = font_for("", look)
    size = item.height * pixels_per_unit / _CAPITAL
    box = [side * pixels_per_unit for side in item.box] if item.box else [math.inf, math.inf]
    while True:
        font = _font(file, max(4, round(size)), features.check("raqm") is True)
        lines = [line for part in item.text.split("\n") for line in _wrap(part, font, box[0])]
        if len(lines) * font.size * _LINE <= box[1] or size <= 4:
            break
        size *= 0.93
    shown = [_in_drawing_order(line, font, look.right_to_left) for line in lines]
    direction = "rtl" if look.right_to_left and font.layout_engine == ImageFont.Layout.RAQM else None
    pitch = item.pitch * pixels_per_unit
    width = max(len(line) * pitch or font.getlength(line, direction=direction) for line in shown)
    width = box[0] if item.box and item.align == "start" else width
    # Even sides keep the texture on whole pixels.
    half_width = math.ceil((width + font.size / 2) / 2)
    half_height = math.ceil((len(shown) + 0.4) * font.size * _LINE / 2)
    image = Image.new("L", (2 * half_width, 2 * half_height))
    draw = ImageDraw.Draw(image)
    x, anchor = float(half_width), "ms"
    if item.align == "start":
        x, anchor = (x + width / 2, "rs") if look.right_to_left else (x - width / 2, "ls")
    for index, line in enumerate(shown):
        y = round(half_height + font.size * ((index - (len(shown) - 1) / 2) * _LINE + _CAPITAL / 2))
        if pitch:
            for place, character in enumerate(line):
                draw.text((x + (place - (len(line) - 1) / 2) * pitch, y), character, 255, font, "ms")
        else:
            draw.text((x, y), line, 255, font, anchor, direction=direction)
    return image


@lru_cache(maxsize=64)
def _font(file: str, size: int, shaping: bool) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(
        file, size, layout_engine=ImageFont.Layout.RAQM if shaping else ImageFont.Layout.BASIC
    )


def _wrap(paragraph: str, font: ImageFont.FreeTypeFont, width: float) -> list[str]:
    lines = [""]
    for piece in _PIECE.findall(paragraph):
        for part in piece if font.getlength(piece.rstrip()) > width else [piece]:
            fits = font.getlength((lines[-1] + part).rstrip()) <= width
            if lines[-1] and not fits and not unicodedata.category(part[0]).startswith("M"):
                lines.append("")
            lines[-1] += part
    return [line.rstrip() for line in lines]


def _in_drawing_order(line: str, font: ImageFont.FreeTypeFont, right_to_left: bool) -> str:
    """Join and reorder right-to-left letters where Pillow cannot, as on Windows without FriBiDi."""
    if font.layout_engine == ImageFont.Layout.RAQM or line.isascii():
        return line
    import arabic_reshaper
    from bidi import get_display

    return str(get_display(arabic_reshaper.reshape(line), base_dir="R" if right_to_left else None))
