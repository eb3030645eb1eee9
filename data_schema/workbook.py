"""The cells of an Excel workbook, as the text that a CSV file would hold."""

import io
import unicodedata
import warnings
from datetime import datetime, time
from pathlib import Path
from typing import Any

from .errors import OfftaskError, unreadable

#: The rows that are not empty, by their number.
Rows = dict[int, list[str]]

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SAVE_AS = "Save it as .xlsx with no password, or as CSV."


def is_workbook(path: Path) -> bool:
    """Tell by the content, since names mislead: many an exported ".xls" is text."""
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except OSError as error:
        raise unreadable(path, error) from None
    if start == _OLD_OFFICE:
        raise OfftaskError("This is an old .xls workbook, or one with a password.", _SAVE_AS, path)
    return start == _ZIP


def read_sheets(path: Path) -> dict[str, Rows]:
    """Return the visible sheets that hold something. A formula gives its saved result, or else its text."""
    from openpyxl import load_workbook

    data = path.read_bytes()
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions that would be lost on saving.
            warnings.simplefilter("ignore")
            results, formulas = (
                load_workbook(io.BytesIO(data), read_only=True, data_only=saved) for saved in (True, False)
            )
            visible = [sheet for sheet in results.worksheets if sheet.sheet_state == "visible"]
            sheets = {sheet.title: _rows(sheet, formulas[sheet.title]) for sheet in visible}
    except Exception as error:  # A damaged file fails in zipfile, zlib, the XML parser or openpyxl itself.
        raise OfftaskError("The file is damaged, or is no .xlsx workbook.", _SAVE_AS, path) from error
    return {name: rows for name, rows in sheets.items() if rows}


def _rows(results: Any, formulas: Any) -> Rows:
    # Some programs state a wrong size, at which the reading would stop.
    results.reset_dimensions()
    formulas.reset_dimensions()
    rows = {}
    for number, pair in enumerate(zip(results.iter_rows(), formulas.iter_rows(), strict=True), 1):
        cells = [
            _text(written.value if saved.value is None and saved.data_type == "n" else saved.value)
            for saved, written in zip(*pair, strict=True)
        ]
        if any(cells):
            rows[number] = cells
    width = max(map(len, rows.values()), default=0)
    return {number: cells + [""] * (width - len(cells)) for number, cells in rows.items()}


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() else value.isoformat()
    return "" if value is None else unicodedata.normalize("NFC", str(value)).strip()
