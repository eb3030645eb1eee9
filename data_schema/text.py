"""Decode text files however an editor or a spreadsheet saved them."""

import codecs
import json
import re
import unicodedata
from pathlib import Path
from typing import Any

from .errors import OfftaskError, unreadable

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Latin, Greek and Cyrillic letters and all three-byte ones. Other pairs, such as ß“, occur in Western text.
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5\xce-\xd1][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
#: Stands for a letter of a code page that could not be told.
UNDECODED = "\ufffd"
_SAVE_AS_UTF8 = "Save it as plain text with the encoding UTF-8."


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def _as_western(data: bytes) -> str | None:
    """Decode as Windows-1252 if the result reads as Western text.

    Other code pages decode without error too, but give runs of accented letters that no Western word has.
    So does UTF-8 with a stray byte, whose letters would be garbled.
    """
    if _UTF8_LETTER.search(data):
        return None
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        return None
    run = 0
    for character in text:
        run = 0 if character.isascii() else run + 1
        if run > 2:
            return None
    return text


def read_text(path: Path, *, any_code_page: bool = False) -> str:
    """Return a file's text in composed Unicode, with Unix line ends and no byte-order mark.

    An encoding that cannot be told is refused, unless `any_code_page` allows `UNDECODED` for its letters.
    """
    try:
        data = path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from None
    encoding = _encoding(data)
    try:
        text: str | None = data.decode(encoding)
    except UnicodeDecodeError as error:
        text = _as_western(data) if encoding == "utf-8" else None
        if text is None and any_code_page and encoding == "utf-8":
            text = data.decode("ascii", errors="replace")
        line = data.count(b"\n", 0, error.start) + 1
    if text is None:
        raise OfftaskError("The text's encoding cannot be told.", _SAVE_AS_UTF8, path, f"line {line}")
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise OfftaskError("This is not a text file.", _SAVE_AS_UTF8, path)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def read_json(path: Path) -> dict[str, Any]:
    """Return the JSON object in a file."""
    try:
        content = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise OfftaskError(
            f"This is not valid JSON ({error.msg}).", "Mend that line.", path, f"line {error.lineno}"
        ) from None
    if not isinstance(content, dict):
        raise OfftaskError("The file holds no JSON object.", "It must start with { and end with }.", path)
    return content
