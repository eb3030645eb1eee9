"""The one reader for tables that people type or save, and the TSV writer."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .atomic import write_text
from .errors import OfftaskError, did_you_mean
from .text import read_text
from .workbook import Rows, is_workbook, read_sheets

HeaderScore = Callable[[Sequence[str]], int]

_SEPARATORS = "\t;,|"
_MISSING = ("", "n/a", "na", "nan", "#n/a", "null")
_HEAD_LINES = 200


def read_table(
    path: Path,
    required: Sequence[str] = (),
    *,
    number_repeats: bool = False,
    sheet: str | None = None,
    header_score: HeaderScore | None = None,
    any_code_page: bool = False,
    count_rows: bool = False,
) -> pd.DataFrame:
    """Read xlsx, or CSV or TSV in any common encoding, with any separator, title lines or empty rows.

    Cells are trimmed text, with ``""`` for an empty one, and the index holds each row's line in the file.
    Columns in `required` must be there; they are matched, and renamed, whatever their letter case.
    Two columns of one name are refused, unless `number_repeats` allows calling the second ``name-2``.
    The header is the first row with the best `header_score` above 0, by default the first with the required
    names. Of a workbook, `sheet` is read, or else the one sheet with such a row. `any_code_page` is as for
    `read_text`. With `count_rows`, the index is as in a spreadsheet: a cell of several lines is one row.
    """

    def has_required(cells: Sequence[str]) -> int:
        return bool(required) and set(map(_plain, required)) <= set(map(_plain, cells))

    score = header_score or has_required
    if is_workbook(path):
        rows = _sheet_rows(path, sheet, score)
    elif sheet is None:
        rows = _text_rows(path, read_text(path, any_code_page=any_code_page), score, count_rows)
    else:
        raise OfftaskError("This is a text file, which has no sheets.", "Name no sheet.", path)
    if not rows:
        raise OfftaskError("The file is empty.", "Check that it was saved and copied whole.", path)
    header_line = _header_line(rows, score)
    table = _frame(path, header_line, rows, number_repeats)
    for name in required:
        if (found := find_column(table, name)) is None:
            remedy = did_you_mean(name, table.columns) + f" The header must call it '{name}'."
            raise OfftaskError(f"There is no column '{name}'.", remedy, path, f"line {header_line}")
        table = table.rename(columns={found: name})
    return table


def find_column(table: pd.DataFrame, name: str) -> str | None:
    """Return the column called `name`, whatever its letter case and word separator."""
    if name in table.columns:
        return name
    return next((column for column in table.columns if _plain(column) == _plain(name)), None)


def is_missing(column: pd.Series) -> pd.Series:
    """Tell which cells are empty or say so, as ``n/a`` does."""
    # Columns repeat their values, and pandas' string methods go cell by cell.
    return column.isin([cell for cell in set(column.tolist()) if str(cell).lower() in _MISSING])


def numbers(table: pd.DataFrame, column: str, path: Path) -> NDArray[np.float64]:
    """Return a column of `read_table` as floats, with NaN where missing. A decimal comma is understood."""
    with suppress(ValueError):
        return table[column].to_numpy(dtype=object).astype(np.float64)
    cells = table[column].mask(is_missing(table[column]), "nan")
    with suppress(ValueError):
        return cells.to_numpy(dtype=object).astype(np.float64)
    cells = cells.str.replace("−", "-").str.replace("[ \xa0\u202f'’]", "", regex=True)
    # The decimal sign is the last one in a number, and comes only once.
    thousands_comma = cells.str.contains(r",.*[.,]").any() or (
        cells.str.contains(".", regex=False).any() and not cells.str.contains(r"\..*[.,]").any()
    )
    if thousands_comma:
        grouped = cells.str.fullmatch(r"[-+]?\d{1,3}(,\d{3})+(\.\d*)?")
        cells = cells.mask(grouped, cells.str.replace(",", ""))
    else:
        grouped = cells.str.fullmatch(r"[-+]?\d{1,3}(\.\d{3})+(,\d*)?")
        cells = cells.mask(grouped, cells.str.replace(".", "", regex=False))
    cells = cells.str.replace(",", ".")
    wrong = pd.to_numeric(cells, errors="coerce").isna() & (cells != "nan")
    if wrong.any():
        line = wrong.idxmax()
        raise OfftaskError(
            f"'{table[column][line]}' in column '{column}' is not a number.",
            "Correct it, or leave the cell empty.",
            path,
            f"line {line}",
        )
    return cells.to_numpy(dtype=object).astype(np.float64)


def tsv_text(table: pd.DataFrame) -> str:
    """Return a table as BIDS writes it: tabs, ``n/a`` for what is missing, one line per row."""

    def cell(value: object) -> str:
        if isinstance(value, float):
            value = None if np.isnan(value) else f"{value:.12g}"
        text = "" if value is None or value is pd.NA else re.sub(r"[\t\r\n]+", " ", str(value)).strip()
        # Readers of TSV take a leading quote for the start of a quoted cell.
        return '"' + text.replace('"', '""') + '"' if text.startswith('"') else text or "n/a"

    rows = [table.columns, *table.astype(object).itertuples(index=False, name=None)]
    return "".join("\t".join(map(cell, row)) + "\n" for row in rows)


def write_tsv(path: Path, table: pd.DataFrame) -> None:
    """Write a table in the form of `tsv_text`, whole or not at all."""
    write_text(path, tsv_text(table))


def check_replaceable(path: Path, columns: Sequence[str], what: str) -> None:
    """Stop unless `path` is free, or holds an earlier table with these columns. `what` names such a table."""
    header = "\t".join(columns).encode()
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(header)) == header:
                return
    if path.exists():
        raise OfftaskError(f"This exists, and is not an earlier {what}.", "Name a new file with --out.", path)


def _text_rows(path: Path, text: str, score: HeaderScore, count_rows: bool) -> Rows:
    if declared := re.match(r'"?sep=(.)"?[^\n]*', text):
        text, separator = text[declared.end() :], declared[1]
    else:
        separator = _separator(text, score if count_rows else None)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != "\t")
    rows: Rows = {}
    try:
        for number, row in enumerate(reader, 1):
            if any(cells := [cell.strip() for cell in row]):
                rows[number if count_rows else reader.line_num] = cells
    except csv.Error as error:
        raise OfftaskError(
            f"The table cannot be read ({error}).",
            "Look for an unclosed quote.",
            path,
            f"line {reader.line_num}",
        ) from None
    return rows


def _sheet_rows(path: Path, name: str | None, score: HeaderScore) -> Rows:
    sheets = read_sheets(path)
    if name is not None:
        if found := [rows for title, rows in sheets.items() if title.casefold() == name.casefold()]:
            return found[0]
        raise OfftaskError(
            f"There is no sheet '{name}' with anything in it.", did_you_mean(name, sheets), path
        )
    scores = {title: max(map(score, islice(rows.values(), _HEAD_LINES))) for title, rows in sheets.items()}
    best = [title for title in scores if scores[title] == max(scores.values())]
    if len(best) > 1 and scores[best[0]]:
        remedy = "Name one with --sheet where the command has it, or save it as a file of its own."
        raise OfftaskError(f"The table could be in any of the sheets {', '.join(best)}.", remedy, path)
    return sheets[best[0]] if best else {}


def _plain(name: str) -> str:
    return re.sub(r"[\s_\-]+", "", name).casefold()


def _separator(text: str, score: HeaderScore | None) -> str:
    """Pick the separator that splits the most lines alike; on a tie, a comma is the decimal sign."""
    lines = [line[:20_000] for line in text.split("\n", _HEAD_LINES)[:_HEAD_LINES] if line.strip()]

    def lines_alike(separator: str) -> int:
        widths = Counter(len(next(csv.reader([line], delimiter=separator))) for line in lines)
        everywhere = separator in "\t;" and widths[1] == 0
        return len(lines) if everywhere else max((n for width, n in widths.items() if width > 1), default=0)

    def header_found(separator: str) -> int:
        # The lines within cells can outnumber the rows, so a known header counts for more.
        cells = (next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines)
        return max(map(score, cells), default=0) if score else 0

    return max(_SEPARATORS, key=lambda separator: (header_found(separator), lines_alike(separator)))


def _header_line(rows: Rows, score: HeaderScore) -> int:
    """Find the header below any title: the row that scores best, or the first as full as most rows."""
    head = dict(islice(rows.items(), _HEAD_LINES))
    if score(head[best := max(head, key=lambda line: score(head[line]))]):
        return best
    filled = {line: sum(map(bool, cells)) for line, cells in head.items()}
    usual = sorted(filled.values())[len(filled) // 2]
    titles = {line for line, cells in head.items() if cells[0].startswith("#") and len(cells[0]) > 1}
    candidates = [line for line, count in filled.items() if count >= usual - (usual > 3)]
    return next((line for line in candidates if line not in titles), candidates[0])


def _frame(path: Path, header_line: int, rows: Rows, number_repeats: bool) -> pd.DataFrame:
    header = rows[header_line]
    width = len(header)
    body = {line: cells for line, cells in rows.items() if line > header_line and cells != header}
    for line, cells in body.items():
        if any(cells[width:]):
            raise OfftaskError(
                f"The row has {len(cells)} cells and the header {width}.",
                "Remove the extra cells, or put quotes around a cell that holds the separator.",
                path,
                f"line {line}",
            )
        cells[width:] = [""] * (width - len(cells))
    if number_repeats:
        earlier = [header[:index].count(name) for index, name in enumerate(header)]
        header = [f"{name}-{n + 1}" if name and n else name for name, n in zip(header, earlier, strict=True)]
    if repeated := [name for name, count in Counter(header).items() if name and count > 1]:
        raise OfftaskError(
            f"Two columns are called '{repeated[0]}'.", "Rename one.", path, f"line {header_line}"
        )
    names = [name or f"unnamed_{number}" for number, name in enumerate(header, 1)]
    table = pd.DataFrame(list(body.values()), index=list(body), columns=names, dtype=object)
    blank = [name for name, given in zip(names, header, strict=True) if not given and not table[name].any()]
    return table.drop(columns=blank)
