"""Lay a rater's probes out as an xlsx workbook or a CSV file."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

from ...data_schema.events import plain
from .config import ReviewConfig
from .items import Item
from .sheets_format import (
    EDITABLE,
    FORMAT,
    STATUSES,
    Key,
    decision_cells,
    decision_digest,
    digest,
    guarded,
    probe_digest,
    rater_digest,
    shown,
)
from .trail import Decision

_WIDTHS = {
    **{"participant": 14, "run": 14, "time_s": 10, "question": 12, "answer": 26, "meaning": 22, "doubts": 20},
    **{"decision": 13, "value": 13, "reason": 20, "note": 30, "key": 12},
}
_GUIDE = (
    ("What to do", "Fill in the yellow columns of the sheet Probes, save, and import the file into offtask."),
    ("confirmed", "The participant's answer stands."),
    ("corrected", "Another answer is right. Choose it under value."),
    ("coded", "For free text. Choose its category under value."),
    ("excluded", "The probe is left out. Choose why under reason."),
    ("To take a decision back", "Empty the row's decision, value and reason."),
    ("You may", "Sort, filter and delete rows, move columns, and add columns of your own."),
    ("Leave as they are", "The columns answer and key, and the names of the columns."),
)


def sheet_rows(
    items: Sequence[Item], state: Mapping[str, Decision], rater: str, kind: str
) -> list[dict[str, str]]:
    rows = []
    for item in items:
        decision = state.get(item.id) or Decision()
        cells = decision_cells(decision)
        stamps = (rater_digest(rater), probe_digest(item), decision_digest(cells), digest(decision.note))
        run = item.run
        texts = (
            run.participant_id,
            run.stem.name.removeprefix(f"{run.participant_id}_").replace("task-", "").replace("_", " "),
            str(round(item.onset_s)),
            item.question or item.kind,
            item.answer,
            item.options.get(plain(item.answer), ""),
            "; ".join(item.doubts),
            *cells,
            decision.note,
            str(Key(kind, *stamps, item.id)),
        )
        rows.append(dict(zip(_WIDTHS, map(shown, texts), strict=True)))
    return rows


def as_csv(rows: Sequence[Mapping[str, str]]) -> bytes:
    text = io.StringIO()
    # Quoted throughout, so that a semicolon in an answer starts no cell where that is a separator too.
    writer = csv.writer(text, quoting=csv.QUOTE_ALL)
    writer.writerow(_WIDTHS)
    writer.writerows([guarded(cell) for cell in row.values()] for row in rows)
    # Without the byte-order mark Excel takes the file for one in the local code page.
    return text.getvalue().encode("utf-8-sig")


def as_xlsx(
    rows: Sequence[Mapping[str, str]], items: Sequence[Item], config: ReviewConfig, rater: str
) -> bytes:
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    sheet, guide, lists = (book.create_sheet(title) for title in ("Probes", "Guide", "Lists"))
    letters = {name: get_column_letter(number) for number, name in enumerate(_WIDTHS, 1)}
    for name, width in _WIDTHS.items():
        sheet.column_dimensions[letters[name]].width = width
    sheet.freeze_panes = "B2"
    sheet.auto_filter.ref = f"A1:{letters['key']}{len(rows) + 1}"
    sheet.print_title_rows = "1:1"
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    _add_styles(book)

    offers: dict[tuple[str, ...], list[str]] = {}
    last = len(rows) + 1
    offers[STATUSES] = [f"{letters['decision']}2:{letters['decision']}{last}"]
    offers.setdefault(config.reasons, []).append(f"{letters['reason']}2:{letters['reason']}{last}")
    # Sorting moves cells and not their drop-down lists, so the whole column has one list.
    values = [option for item in items for option in item.options]
    if any(item.is_text for item in items):
        values += [category.name for category in config.categories]
    every_value = tuple(dict.fromkeys(values))
    offers.setdefault(every_value, []).append(f"{letters['value']}2:{letters['value']}{last}")
    _add_drop_downs(sheet, lists, offers)

    sheet.append([_cell(sheet, name, "heading") for name in _WIDTHS])
    styles = dict.fromkeys(EDITABLE, "editable") | {"key": "key", "time_s": "number"}
    for row in rows:
        sheet.append([_cell(sheet, text, styles.get(name, "given")) for name, text in row.items()])

    guide.column_dimensions["A"].width, guide.column_dimensions["B"].width = 26, 90
    for topic, text in (("Rater", rater), *_GUIDE, *_questions(items), ("Sheet format", str(FORMAT))):
        guide.append([_cell(guide, topic, "heading"), _cell(guide, text, "given")])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _questions(items: Sequence[Item]) -> list[tuple[str, str]]:
    """Return the wording of each question and its options, which a rater needs in order to correct one."""
    wordings: dict[tuple[str, str], None] = {}
    for item in items:
        options = (f"{value}: {label}" for value, label in item.options.items() if label)
        if wording := shown("\n".join((item.question_text, *options))):
            wordings[shown(f"Question {item.question}"), wording] = None
    return list(wordings)


def _add_styles(book: Any) -> None:
    from openpyxl.styles import Alignment, Border, Font, NamedStyle, PatternFill, Side

    line = Side("thin", color="D0D0D0")
    for name, ink, paper in (
        ("heading", "FFFFFF", "2F4B66"),
        ("given", "000000", None),
        ("number", "000000", None),
        ("editable", "000000", "FFF9DB"),
        ("key", "808080", None),
    ):
        # Cells formatted as text keep what is typed into them as text too: 1/2 does not become a date.
        style = NamedStyle(name, number_format="0" if name == "number" else "@")
        style.font = Font(name="Calibri", size=11, color=ink, bold=name == "heading")
        style.alignment = Alignment(horizontal="left", vertical="top", wrap_text=name != "key")
        style.border = Border(left=line, right=line, top=line, bottom=line)
        if paper:
            style.fill = PatternFill("solid", fgColor=paper)
        book.add_named_style(style)


def _add_drop_downs(sheet: Any, lists: Any, offers: Mapping[tuple[str, ...], Sequence[str]]) -> None:
    """Keep the choices on a hidden sheet: written into the rule, they could hold no comma."""
    from openpyxl.utils import get_column_letter
    from openpyxl.worksheet.datavalidation import DataValidation

    lists.sheet_state = "hidden"
    offered = [(choices, ranges) for choices, ranges in offers.items() if choices]
    for number, (choices, ranges) in enumerate(offered, 1):
        lists.append([_cell(lists, shown(choice), "given") for choice in choices])
        source = f"Lists!$A${number}:${get_column_letter(len(choices))}${number}"
        rule = DataValidation(type="list", formula1=source, allow_blank=True, sqref=" ".join(ranges))
        sheet.data_validations.append(rule)


def _cell(sheet: Any, text: str, style: str) -> Any:
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(sheet, int(text) if style == "number" else text or None)
    cell.style = style
    if text and style != "number":
        # openpyxl takes a leading = for a formula, and #N/A for an error.
        cell.data_type = "s"
    return cell
