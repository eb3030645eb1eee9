"""Find a font that has every letter of a text."""

import unicodedata
from functools import cache
from pathlib import Path

from matplotlib import font_manager, ft2font, get_data_path

from ...data_schema.errors import OfftaskError, did_you_mean
from ...protocols.model import Look

# These ship with Matplotlib, so a study looks the same on every machine.
_BUNDLED = Path(get_data_path(), "fonts", "ttf")
_DEFAULT, _MONOSPACED = str(_BUNDLED / "DejaVuSans.ttf"), str(_BUNDLED / "DejaVuSansMono.ttf")


def font_for(text: str, look: Look, monospaced: bool = False) -> str:
    """Return the file of the protocol's font, or of another where that lacks some of the text's letters."""
    letters = {ord(letter) for letter in text if unicodedata.category(letter)[0] not in "CZ"}
    preferred = [_chosen(look.font, look.font_file), _MONOSPACED if monospaced else None, _DEFAULT]
    for file in filter(None, preferred):
        if letters <= _letters_in(file):
            return file
    for file in _installed():
        if letters <= _letters_in(file):
            return file
    missing = "".join(map(chr, sorted(letters - _letters_in(_DEFAULT))))[:12]
    raise OfftaskError(
        f"No installed font has all the letters of '{text[:30]}', such as {missing}.",
        "Install one that has (the Noto fonts cover most scripts), or set `font_file` under [screen].",
    )


@cache
def _chosen(name: str, file: str) -> str | None:
    if file and not _letters_in(file):
        raise OfftaskError(
            "This is no font that can be read.", "Set `font_file` to a .ttf or .otf file.", file
        )
    if file or not name:
        return file or None
    try:
        return str(
            font_manager.findfont(font_manager.FontProperties(family=[name]), fallback_to_default=False)
        )
    except ValueError:
        remedy = did_you_mean(name, sorted(font_manager.get_font_names()))
        raise OfftaskError(f"The font '{name}' is not installed.", remedy) from None


@cache
def _installed() -> list[str]:
    def plainness(file: str) -> tuple[bool, bool, str]:
        name = Path(file).name.lower()
        return any(word in name for word in ("bold", "italic", "light", "thin")), "serif" in name, name

    # "Last resort" fonts claim every letter and draw boxes.
    return sorted(
        (file for file in font_manager.findSystemFonts() if "lastresort" not in file.lower()), key=plainness
    )


@cache
def _letters_in(file: str) -> frozenset[int]:
    try:
        return frozenset(ft2font.FT2Font(file).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()
