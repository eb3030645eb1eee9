"""Bring a lab's table of questionnaire scores into a study."""

import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ...data_schema.errors import OfftaskError, did_you_mean
from ...data_schema.tables import find_column, is_missing, read_table
from ...data_schema.text import UNDECODED
from ...data_schema.traits import (
    ID,
    SCALES,
    TRAITS_FILE,
    participant_identity,
    read_sidecar,
    read_traits,
    scale_of,
    scale_scores,
    study_participants,
    traits_are_simulated,
    typed_column,
    write_traits,
)

#: Headers of the participant's column, the surest first.
_ID_HEADERS = (
    r"participantid",
    r"(participant|subject|subj|sub|proband|probanden|teilnehmer|sujet|pp|ppt|vp|vpn)s?"
    r"(id|no|nr|num|number|nummer|code|label)?",
    r"pid|sid|(study|person|record)id",
    r"id|code",
)
_SUMMARY = re.compile(r"m|mean|average|median|sd|std|stdev|sem?|min(imum)?|max(imum)?|sum|total|mittelwert")
#: Spreadsheets can save a date as a number, which is no score.
_DATE = re.compile(r"(^|_)(date|dob|birth\w*|\w*datum|timestamp)(_|$)")
_MOST_PROBLEMS = 20


@dataclass(frozen=True)
class TraitsResult:
    """The file written, the participants and columns taken from the table, and notes on the rest."""

    path: Path
    participants: list[str]
    columns: list[str]
    notes: list[str]


def import_traits(
    study: str | os.PathLike[str],
    table: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    keep: Sequence[str] = (),
    replace: bool = False,
) -> TraitsResult:
    """Check a table of scores and write it to ``phenotype/traits.tsv``, whole or not at all.

    Parameters
    ----------
    study
        The folder of a BIDS study that holds the participants.
    table
        CSV, TSV or xlsx, with one row per participant.
    sheet
        The workbook's sheet, if several hold scores.
    columns
        Headers that are not recognised, as in ``{"participant_id": "Code", "bdi": "Depression"}``.
    keep
        Columns of text to keep. Columns of numbers always are.
    replace
        Discard the study's present scores, in place of adding to them.
    """
    study, path = Path(study), Path(table)
    if not (known := study_participants(study)):
        remedy = "Name the top folder of a BIDS study, and import its recordings first."
        raise OfftaskError("There are no participants here.", remedy, study)
    columns = {_given_name(name): header for name, header in (columns or {}).items()}

    def header_score(cells: Sequence[str]) -> int:
        named = {_letters(header) for header in columns.values()}
        person = any(_id_rank(cell) is not None or _letters(cell) in named for cell in cells if cell)
        return (person + any(map(scale_of, cells))) * (sum(map(bool, cells)) > 1)

    cells = read_table(path, sheet=sheet, header_score=header_score, any_code_page=True)
    headers = _headers(cells, columns, path)
    kept = {_column(cells, header, path) for header in keep}
    notes = [
        f"Read '{header}' as {name}."
        for name, header in headers.items()
        if _letters(header) != _letters(name)
    ]
    cells = _rows_of_people(cells, headers[ID], known, notes)
    scores, problems = {ID: cells[headers[ID]].map(participant_identity).map(known)}, []
    problems += _wrong_people(cells[headers[ID]], scores[ID])
    left_out = []
    for header in cells.columns.drop(headers[ID]):
        name = next((name for name in headers if headers[name] == header), None)
        if name in SCALES:
            scores[name], wrong = scale_scores(cells[header], name)
            problems += wrong
            continue
        values = typed_column(cells, header, path)
        legible = UNDECODED not in header + "".join(cells[header])
        is_scores = values.dtype == float and values.notna().any() and not np.isinf(values).any()
        is_scores = is_scores and not _DATE.search(_bids_name(header))
        if name or header in kept:
            if not legible:
                raise OfftaskError(f"The encoding of '{header}' cannot be told.", "Save as UTF-8.", path)
        elif (
            not (legible and is_scores)
            or _bids_name(header) in ("", *headers)
            or header.startswith("unnamed_")
        ):
            left_out.append(header)
            continue
        name = name or _bids_name(header)
        if not name or name in scores or headers.setdefault(name, header) != header:
            raise OfftaskError(f"'{header}' gives no column name of its own.", "Rename it.", path)
        scores[name] = values
    if problems:
        raise _refusal(problems, path)
    new = pd.DataFrame(scores).set_index(ID)
    if not new.notna().any(axis=None):
        raise OfftaskError("The table holds no scores.", "Check that it is the right file and sheet.", path)
    if left_out:
        notes.append(f"Left out, unless named with --keep: {', '.join(left_out)}.")
    if not SCALES.keys() & set(new):
        notes.append(f"No column is one of {', '.join(SCALES)}; name one with --column bdi=HEADER.")

    described = {name: {"Description": headers[name]} for name in new if name not in SCALES}
    merged = new if replace else _merged(study, new, notes)
    if not replace:
        described |= read_sidecar(study)
    if lacking := sorted(set(known.values()) - set(merged.dropna(how="all").index) - {"sub-emptyroom"}):
        notes.append(f"No scores for {', '.join(lacking)}.")
    merged = merged[[*(name for name in SCALES if name in merged), *sorted(set(merged) - set(SCALES))]]
    written = write_traits(study, merged.sort_index().rename_axis(ID).reset_index(), described)
    return TraitsResult(written, sorted(new.index), list(new), notes)


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


def _bids_name(header: str) -> str:
    bare = "".join(
        c for c in unicodedata.normalize("NFKD", header.casefold()) if not unicodedata.combining(c)
    )
    return re.sub(r"[\W_]+", "_", bare).strip("_")


def _given_name(name: str) -> str:
    return ID if _id_rank(name) is not None else scale_of(name) or _bids_name(name)


def _id_rank(header: str) -> int | None:
    return next((rank for rank, each in enumerate(_ID_HEADERS) if re.fullmatch(each, _letters(header))), None)


def _column(cells: pd.DataFrame, header: str, path: Path) -> str:
    if (found := find_column(cells, header)) is None:
        raise OfftaskError(f"There is no column '{header}'.", did_you_mean(header, cells.columns), path)
    return found


def _headers(cells: pd.DataFrame, given: Mapping[str, str], path: Path) -> dict[str, str]:
    """Return the table's header for the participant, for each known scale, and for each name given."""
    headers = {name: _column(cells, header, path) for name, header in given.items()}
    if len(set(headers.values())) < len(headers):
        raise OfftaskError("One column is given two names.", "Correct --column.", path)
    free = [header for header in cells.columns if header not in headers.values()]
    ranks = {header: rank for header in free if (rank := _id_rank(header)) is not None}
    matches = {ID: [header for header in ranks if ranks[header] == min(ranks.values())]}
    matches |= {name: [header for header in free if scale_of(header) == name] for name in SCALES}
    for name, found in matches.items():
        if name in headers:
            continue
        if len(found) > 1:
            remedy = f'Choose with --column "{name}={found[0]}".'
            raise OfftaskError(f"Both '{found[0]}' and '{found[1]}' could be {name}.", remedy, path)
        if found:
            headers[name] = found[0]
    if ID not in headers:
        cause = f"None of the columns {', '.join(cells.columns[:12])} names the participant."
        raise OfftaskError(cause, f"Call it {ID}, or name it with --column {ID}=HEADER.", path)
    return headers


def _rows_of_people(
    cells: pd.DataFrame, id_header: str, known: Mapping[str, str], notes: list[str]
) -> pd.DataFrame:
    """Drop what is plainly no participant's scores: means below the table, footnotes and unused rows."""
    names, others = cells[id_header], cells.drop(columns=id_header)
    numbered = others.map(lambda cell: bool(re.fullmatch(r"[-+−]?[\d.,]*\d", cell))).any(axis=1)
    summary = names.map(lambda name: bool(_SUMMARY.fullmatch(_letters(name)))).astype(bool)
    skipped = ~names.map(participant_identity).isin(list(known)) & (summary | ~numbered)
    if skipped.any():
        rows = ", ".join(f"{row} ({name[:20]})" if name else str(row) for row, name in names[skipped].items())
        notes.append(f"Skipped as no participant's scores: row {rows}.")
    return cells[~skipped].copy()


def _wrong_people(typed: pd.Series, matched: pd.Series) -> list[tuple[int, str]]:
    problems, first = [], dict[str, int]()
    for row, name, blank, person in zip(typed.index, typed, is_missing(typed), matched, strict=True):
        if blank:
            problems.append((row, "The scores have no participant."))
        elif pd.isna(person):
            problems.append((row, f"The study has no participant '{name}'."))
        elif first.setdefault(person, row) != row:
            problems.append((row, f"'{name}' is a duplicate: {person} is in row {first[person]} too."))
    return problems


def _refusal(problems: list[tuple[int, str]], path: Path) -> OfftaskError:
    if len(problems) == 1:
        row, cause = problems[0]
        return OfftaskError(cause, "Correct the row or remove it. Nothing was written.", path, f"row {row}")
    lines = [f"  row {row}: {cause}" for row, cause in sorted(problems)[:_MOST_PROBLEMS]]
    lines += [f"  and {len(problems) - len(lines)} more."] * (len(problems) > len(lines))
    opening = f"Nothing was written. Correct these {len(problems)} problems, or remove their rows:"
    return OfftaskError("\n".join([opening, *lines]), "", path)


def _merged(study: Path, new: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Add the table to the study's present scores. Where both have a cell, the table's counts."""
    if (present := read_traits(study)) is None:
        return new
    if traits_are_simulated(study):
        raise OfftaskError(
            "The present scores are simulated.", "Discard them with --replace.", study / TRAITS_FILE
        )
    old = present.set_index(ID)
    rows, names = old.index.union(new.index), [*old, *(name for name in new if name not in old)]
    merged = old.reindex(index=rows, columns=names).astype(object)
    before = merged.loc[new.index, new.columns]
    changed = (before.notna() & (before != new.astype(object))).stack()
    if changed.any():
        listed = ", ".join(f"{name} of {person}" for person, name in changed.index[changed][:_MOST_PROBLEMS])
        notes.append(f"Changed {changed.sum()} earlier value(s): {listed}.")
    merged.loc[new.index, new.columns] = new.astype(object)
    return merged
