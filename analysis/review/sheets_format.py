"""What a review sheet's cells hold: the key of each row, and text that a spreadsheet leaves alone."""

import hashlib
import math
import re
import unicodedata
from dataclasses import astuple, dataclass

from ...data_schema.events import plain
from ...data_schema.text import UNDECODED
from .items import Item
from .trail import Decision

FORMAT = 1
#: The columns that a rater fills in.
EDITABLE = ("decision", "value", "reason", "note")
STATUSES = ("confirmed", "corrected", "excluded", "coded")

_CELL_LIMIT = 32_767
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TRUTH = "true|false|wahr|falsch|vrai|faux|verdadero|falso|vero|waar|onwaar"
# Anything that starts with no letter may be a formula, number or date; so may "Mar 5", "R 20" and "true".
_INTERPRETED = re.compile(rf"[\W\d_].*|[^\W\d]+[\W\d]*\d[\W\d]*([ap]m)?|{_TRUTH}", re.I | re.S)


@dataclass(frozen=True)
class Key:
    """All that reading a row back needs, in one cell, so that no sorting, deleting or converting loses it.

    `rater`, `probe`, `decision` and `note` are digests of how things stood at the export. The cell starts
    with a word, which keeps a spreadsheet from taking it for a number.
    """

    kind: str
    rater: str
    probe: str
    decision: str
    note: str
    item: str

    def __str__(self) -> str:
        return ":".join((f"offtask{FORMAT}", *astuple(self)))


def key_format(cell: str) -> int | None:
    found = re.match(r"offtask(\d{1,4}):", cell)
    return int(found[1]) if found else None


def parse_key(cell: str) -> Key | None:
    found = re.fullmatch(rf"offtask{FORMAT}:(xlsx|csv)" + ":([0-9a-f]{8})" * 4 + r":(\S+)", cell)
    return Key(*found.groups()) if found else None


def shown(text: str) -> str:
    """Return text as a cell can hold it and give it back."""
    # xlsx spells control characters so, and Excel does it to the line ends of pasted text.
    text = re.sub("_x(00[01][0-9A-Fa-f])_", lambda found: chr(int(found[1], 16)), text)
    text = unicodedata.normalize("NFC", _NOT_IN_XML.sub(" ", re.sub(r"\r\n?", "\n", text)))
    return text.strip()[: _CELL_LIMIT - 1].strip()


def digest(*parts: str) -> str:
    """Return a short digest that ignores white space, which spreadsheets rearrange."""
    text = "\x00".join(" ".join(shown(part).split()) for part in parts)
    return hashlib.sha256(text.encode()).hexdigest()[:8]


def rater_digest(rater: str) -> str:
    return digest(rater.casefold())


def probe_digest(item: Item) -> str:
    """Tell a probe from its namesake in another study, also after a move of the study or a re-import."""
    response_s = item.response_time_s
    moment_s = item.onset_s if response_s is None or math.isnan(response_s) else response_s
    return digest(item.id, item.question, item.answer, f"{moment_s:.3f}")


def decision_cells(decision: Decision) -> tuple[str, str, str]:
    """Return the cells under decision, value and reason."""
    status = decision.status
    value = decision.value if status in ("corrected", "coded") else ""
    return status, shown(value), shown(decision.reason) if status == "excluded" else ""


def decision_digest(cells: tuple[str, ...]) -> str:
    return digest(*map(plain, cells))


def guarded(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would not take as text from a CSV file."""
    if re.fullmatch(r"0|[1-9][0-9]{0,8}|sub-\w+", text):
        return text
    return "'" + text if _INTERPRETED.fullmatch(text) else text


def unguarded(cell: str) -> str:
    return cell[1:] if guarded(cell[1:]) == cell else cell


def same_text(cell: str, text: str) -> bool:
    """Tell whether a cell is `text`, but for the letters that a CSV file in a code page has lost."""
    cell, text = " ".join(cell.split()), " ".join(shown(text).split())
    if cell == text or not ("?" in cell or UNDECODED in cell):
        return cell == text
    if UNDECODED in cell:
        # A letter may have been several bytes, so only the plain ones can be compared.
        return re.sub(r"[^ -~]|\?", "", cell) == re.sub(r"[^ -~]|\?", "", text)
    # Excel writes two question marks for an emoji.
    parts = (
        re.escape(c) if c.isascii() else rf"(?:{re.escape(c)}|\?{{1,{1 + (c > chr(0xFFFF))}}})" for c in text
    )
    return bool(re.fullmatch("".join(parts), cell))
