"""Word lists: one word per line, or the column `word` of a table."""

import re
from pathlib import Path

from ..data_schema.errors import OfftaskError
from ..data_schema.tables import read_table
from ..data_schema.text import read_text

_SHIPPED = Path(__file__).parent / "shipped" / "words.txt"
_HEADERS = ("word", "words")


def read_words(file: str) -> list[str]:
    """Return the distinct words of a file, or of the shipped list, in lower case."""
    path = Path(file) if file else _SHIPPED
    lines = [line.strip(" \t\xa0,;\"'") for line in read_text(path).split("\n")]
    lines = [line for line in lines if line and not line.startswith(("#", "sep="))]
    if any(re.search("[\t,;]", line) for line in lines):
        lines = list(read_table(path, required=["word"])["word"])
    elif header := next((index + 1 for index, line in enumerate(lines[:3]) if line.lower() in _HEADERS), 0):
        lines = lines[header:]
    words = list(dict.fromkeys(line.lower() for line in lines if line))
    if odd := [word for word in words if not word.isprintable() or not any(map(str.isalpha, word))]:
        raise OfftaskError(f"{odd[0]!r} is not a word.", "Remove it.", path)
    if len(words) < 2:
        raise OfftaskError("The list has fewer than two words.", "Put one word on each line.", path)
    return words
