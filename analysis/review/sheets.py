"""Export a rater's probes as a spreadsheet, and read the decisions in it back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...data_schema.errors import OfftaskError
from ...data_schema.events import plain
from ...data_schema.tables import find_column, read_table
from .config import load_config
from .items import Item, load_items
from .sheets_format import (
    EDITABLE,
    FORMAT,
    Key,
    decision_digest,
    digest,
    key_format,
    parse_key,
    probe_digest,
    rater_digest,
    unguarded,
)
from .sheets_rows import row_edits
from .sheets_writing import as_csv, as_xlsx, sheet_rows
from .trail import Change, Decision, Trail

KINDS = ("xlsx", "csv")
_COLUMNS = ("key", "participant", "time_s", "answer", *EDITABLE)


@dataclass(frozen=True)
class RowChange:
    """One edit. `row` is the number that a spreadsheet shows; `before` and `after` are in words."""

    row: int
    item: str
    probe: str
    before: str
    after: str
    change: Change
    #: What the preview was made against.
    standing: Decision


@dataclass(frozen=True)
class RowMessage:
    row: int
    message: str


@dataclass
class Preview:
    """What a sheet would change. One problem stops the whole import; a warning is an edit passed over."""

    changes: list[RowChange] = field(default_factory=list)
    problems: list[RowMessage] = field(default_factory=list)
    warnings: list[RowMessage] = field(default_factory=list)
    items: Sequence[Item] = field(default=(), repr=False)


def export_sheet(study: Path, rater: str, kind: str = "xlsx", items: Sequence[Item] | None = None) -> bytes:
    """Return a file with one row per probe, and the decisions of this rater alone."""
    if kind not in KINDS:
        raise OfftaskError(f"A sheet cannot be written as '{kind}'.", "Choose xlsx or csv.")
    if not (items := load_items(study) if items is None else items):
        raise OfftaskError("The study has no probes or self-caught reports.", "", study)
    rows = sheet_rows(items, Trail(study, rater, items).state(), rater, kind)
    return as_csv(rows) if kind == "csv" else as_xlsx(rows, items, load_config(study), rater)


def preview_sheet(study: Path, rater: str, path: Path, items: Sequence[Item] | None = None) -> Preview:
    """Return what importing a sheet would change, and change nothing."""
    rows = _read_rows(path)
    items = load_items(study) if items is None else items
    trail, config = Trail(study, rater, items), load_config(study)
    by_id, state, preview = {item.id: item for item in items}, trail.state(), Preview(items=items)
    keys = _checked_keys(path, rows, by_id, rater)
    first_rows: dict[str, tuple[int, list[Change]]] = {}
    for row, cells in rows.items():
        try:
            if (key := keys.get(row)) is None:
                # A remark or a sum below the table is the rater's own affair.
                if cells["key"] or cells["decision"] or cells.get("participant", "").startswith("sub-"):
                    remedy = "Copy it from a fresh export, or delete the row."
                    raise OfftaskError("The row's key is missing or was changed.", remedy)
                if any(cells.get(name) for name in EDITABLE):
                    preview.warnings.append(RowMessage(row, "The row has no key, and is passed over."))
                continue
            if key.kind == "csv":
                cells = {name: unguarded(cell) for name, cell in cells.items()}
            if (item := _item_of(cells, key, by_id, rater)) is None:
                message = "This probe is gone from the study, or has changed since the export."
                if _is_edited(cells, key):
                    raise OfftaskError(message, "Delete the row, and decide it in the page or a fresh sheet.")
                continue
            standing = state.get(item.id) or Decision()
            edits = row_edits(cells, key, item, standing, trail, config)
            preview.warnings += [RowMessage(row, message) for message in edits.ignored]
            wanted = [change for change, _, _ in edits.changes]
            first, wanted_first = first_rows.setdefault(item.id, (row, wanted))
            if wanted != wanted_first:
                raise OfftaskError(
                    f"Row {first} is the same probe, and says otherwise.", "Delete one of them."
                )
            if first == row:
                probe = f"{item.run.stem.name} at {round(item.onset_s)} s"
                preview.changes += [
                    RowChange(row, item.id, probe, before, after, change, standing)
                    for change, before, after in edits.changes
                ]
        except OfftaskError as error:
            preview.problems.append(RowMessage(row, f"{error.cause} {error.remedy}".strip()))
    return preview


def apply_sheet(study: Path, rater: str, preview: Preview) -> int:
    """Record all of a preview's changes or none of them, and return how many there were."""
    if preview.problems:
        listed = "".join(f"\n  Row {problem.row}: {problem.message}" for problem in preview.problems)
        raise OfftaskError(f"Nothing was imported. Mend these rows, and import the sheet again:{listed}")
    trail = Trail(study, rater, preview.items)
    state = trail.state()
    for each in preview.changes:
        if (state.get(each.item) or Decision()) != each.standing:
            cause = f"Nothing was imported: the probe in row {each.row} was decided anew after the preview."
            raise OfftaskError(cause, "Import the sheet again.")
    if preview.changes:
        trail.record([each.change for each in preview.changes])
    return len(preview.changes)


def _read_rows(path: Path) -> dict[int, dict[str, str]]:
    def header_score(cells: Sequence[str]) -> int:
        found = len({cell.strip().casefold() for cell in cells} & set(_COLUMNS))
        return found if found > 1 else 0

    table = read_table(path, header_score=header_score, any_code_page=True, count_rows=True)
    found = {column: name for name in _COLUMNS if (column := find_column(table, name))}
    # A renamed column would otherwise lose its edits without a word.
    if missing := [name for name in ("key", *EDITABLE) if name not in found.values()]:
        remedy = "Import a file from `offtask sheet export`, with its columns under their own names."
        raise OfftaskError(f"There is no column '{missing[0]}'.", remedy, path)
    rows = table[list(found)].itertuples(name=None)
    return {row: dict(zip(found.values(), cells, strict=True)) for row, *cells in rows}


def _checked_keys(
    path: Path, rows: Mapping[int, Mapping[str, str]], items: Mapping[str, Item], rater: str
) -> dict[int, Key]:
    """Return the keys that can be read, or refuse a sheet that is not this study's and this rater's."""
    keys = {row: key for row, cells in rows.items() if (key := parse_key(cells["key"]))}
    if not keys:
        if other := {key_format(cells["key"]) for cells in rows.values()} - {None, FORMAT}:
            cause = f"The sheet has format {other.pop()}, and this offtask reads format {FORMAT}."
            raise OfftaskError(cause, "Upgrade offtask.", path)
        raise OfftaskError("No row has a key from an export.", "Start from `offtask sheet export`.", path)
    if not any(key.item in items and key.probe == probe_digest(items[key.item]) for key in keys.values()):
        cause = "The sheet is from another study: none of its probes is in this one."
        raise OfftaskError(cause, "Name the study that it was exported from.", path)
    if all(key.rater != rater_digest(rater) for key in keys.values()):
        cause = f"The sheet was exported for another rater than {rater}."
        raise OfftaskError(cause, "Import it under that rater's name, or export a sheet of your own.", path)
    return keys


def _item_of(cells: Mapping[str, str], key: Key, items: Mapping[str, Item], rater: str) -> Item | None:
    """Return the probe of a row, if it is still as it was exported."""
    if key.rater != rater_digest(rater):
        raise OfftaskError("The row comes from another rater's sheet.", "Delete it.")
    item = items.get(key.item)
    if item is None or key.probe != probe_digest(item):
        return None
    who, time_s = cells.get("participant", ""), plain(cells.get("time_s", ""))
    # A re-import can shift a run's onsets a little.
    moved = time_s.isdecimal() and abs(int(time_s) - item.onset_s) > 2
    if moved or (who and plain(who) != plain(item.run.participant_id)):
        raise OfftaskError(
            f"The row's key belongs to {item.run.participant_id} at {round(item.onset_s)} s.",
            "If only some columns were sorted, undo that and sort whole rows.",
        )
    return item


def _is_edited(cells: Mapping[str, str], key: Key) -> bool:
    decided = decision_digest((cells["decision"], cells["value"], cells["reason"]))
    return decided != key.decision or digest(cells["note"]) != key.note
