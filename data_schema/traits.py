"""Questionnaire scores: their names, their ranges, and their place in a study."""

import json
import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .atomic import atomic_file
from .errors import OfftaskError
from .study import FORMAT_KEY, SIMULATED_KEY, STUDY_FORMAT, label_identity
from .tables import is_missing, numbers, read_table, tsv_text
from .text import read_json

TRAITS_FILE = Path("phenotype", "traits.tsv")
ID = "participant_id"
_TOOL = "MeasurementToolMetadata"


@dataclass(frozen=True)
class Scale:
    """A questionnaire's total score. `spelling` matches a header's letters and digits, in lower case."""

    label: str
    name: str
    lowest: int
    highest: int
    spelling: str


SCALES = {
    "bis": Scale("BIS", "Behavioral Inhibition System scale", 7, 35, "(bisbas)?bis|behaviou?ralinhibition"),
    "bas": Scale("BAS", "Behavioral Activation System scale", 13, 65, "(bisbas)?bas|behaviou?ralactivation"),
    "bdi": Scale("BDI", "Beck Depression Inventory", 0, 63, "bdi(ii?|ia)?|beckdepression(ii)?"),
    "bai": Scale("BAI", "Beck Anxiety Inventory", 0, 63, "bai|beckanxiety"),
    "ces_d": Scale(
        "CES-D",
        "Center for Epidemiologic Studies Depression Scale",
        0,
        60,
        "cesd|cent(er|re)forepidemiologic(al)?studiesdepression",
    ),
}
_FILLER = re.compile(r"total|tot\b|summe|sum|scores?|scale|inventory|system|raw|points|gesamt|wert|[\W_]")


def scale_of(header: str) -> str | None:
    """Return the column name of the scale that a header means, as ``ces_d`` for "CES-D total (0-60)"."""
    header = re.sub(r"[(\[]\s*\d+\s*[-–]\s*\d+\s*[)\]]", "", header.casefold())
    # BDI-2 is the second edition, while bdi_2 and bdi2 are as likely to be the second item.
    word = _FILLER.sub("", re.sub(r"bdi-2\b", "bdi", header))
    for column, scale in SCALES.items():
        if re.fullmatch(f"({scale.spelling}){{1,2}}", word):
            return column
    return None


def participant_identity(cell: str) -> str:
    """Return what `7`, `07`, `7.0` and `sub-07` have in common."""
    cell = unicodedata.normalize("NFKC", cell).strip().lstrip("'")
    label = re.sub(r"^sub(ject)?[-–_ ]+|^sub(?=\d)", "", cell, flags=re.IGNORECASE)
    return label_identity(re.sub(r"^(\d+)[.,]0*$", r"\1", label))


def study_participants(study: Path) -> dict[str, str]:
    """Return the `participant_id` of everyone in a study, by `participant_identity`."""
    names = [folder.name for folder in sorted(study.glob("sub-*")) if folder.is_dir()]
    if (listed := study / "participants.tsv").is_file():
        names = [name for name in read_table(listed, [ID])[ID] if name.startswith("sub-")] + names
    return {participant_identity(name): name for name in names}


def scale_scores(cells: pd.Series, name: str) -> tuple[pd.Series, list[tuple[int, str]]]:
    """Return a scale's cells as floats, and what is wrong in which row."""
    scale, given = SCALES[name], cells[~_is_blank(cells)]
    # No score reaches 1,000, so a comma can only be the decimal sign.
    plain = [
        unicodedata.normalize("NFKC", cell).lstrip("'").replace(",", ".").replace("−", "-") for cell in given
    ]
    scores = pd.to_numeric(pd.Series(plain, given.index, dtype=object), errors="coerce").astype(float)
    problems = []
    for row, cell in given[~scores.between(scale.lowest, scale.highest)].items():
        if cell.startswith("="):
            cause = f"The {scale.label} formula has no saved result: open the workbook and save it."
        elif np.isnan(scores[row]):
            cause = f"The {scale.label} score '{cell}' is not a number."
        else:
            cause = f"{cell} is not a {scale.label} score: the range is {scale.lowest} to {scale.highest}."
        problems.append((row, cause))
    return scores.reindex(cells.index), problems


def typed_column(table: pd.DataFrame, column: str, path: Path) -> pd.Series:
    """Return a column as floats, or as text if it holds something else."""
    blank = _is_blank(table[column])
    try:
        return pd.Series(numbers(table[column].mask(blank, "").to_frame(), column, path), table.index)
    except OfftaskError:
        return table[column].mask(blank)


def _is_blank(cells: pd.Series) -> pd.Series:
    return is_missing(cells) | cells.str.lower().isin(("-", "–", "—", ".", "n.a.", "missing"))


def read_traits(study: Path, only: Collection[str] | None = None) -> pd.DataFrame | None:
    """Return the study's scores, all or `only` some columns, or None if it has none.

    `participant_id` is spelt as in the study (``sub-07``). Of `bis`, `bas`, `bdi`, `bai` and `ces_d`, those
    that the study has are floats within their range; other columns are floats or text. Missing is NaN.
    """
    if not (path := study / TRAITS_FILE).is_file():
        return None
    table, known = read_table(path, [ID]), study_participants(study)
    for header in table.columns:
        if (column := scale_of(header)) and column not in table:
            table = table.rename(columns={header: column})
    columns, problems = {}, []
    for name in table.columns.drop(ID):
        if only is not None and name not in only:
            continue
        if name in SCALES:
            columns[name], wrong = scale_scores(table[name], name)
            problems += wrong
        else:
            columns[name] = typed_column(table, name, path)
    traits = pd.DataFrame({ID: table[ID].map(participant_identity), **columns})
    nameless, has_scores = is_missing(table[ID]), traits.drop(columns=ID).notna().any(axis=1)
    problems += [(line, "The scores have no participant_id.") for line in table.index[nameless & has_scores]]
    traits = traits[~nameless].drop_duplicates()
    problems += [
        (line, f"{table[ID][line]} has a second row.") for line in traits.index[traits[ID].duplicated()]
    ]
    if problems:
        line, cause = min(problems)
        raise OfftaskError(cause, "Correct the row; n/a stands for a missing score.", path, f"line {line}")
    traits[ID] = [known.get(who, table[ID][line]) for line, who in traits[ID].items()]
    return traits.reset_index(drop=True)


def read_sidecar(study: Path) -> dict[str, Any]:
    path = (study / TRAITS_FILE).with_suffix(".json")
    return read_json(path) if path.is_file() else {}


def traits_are_simulated(study: Path) -> bool:
    tool = read_sidecar(study).get(_TOOL)
    return isinstance(tool, dict) and tool.get(SIMULATED_KEY) is True


def write_traits(
    study: Path,
    traits: pd.DataFrame,
    described: Mapping[str, Any] | None = None,
    *,
    simulated: bool = False,
) -> Path:
    """Write the table and its sidecar, in which `described` replaces a column's default entry."""
    about = "Simulated questionnaire scores of no real person" if simulated else "Questionnaire scores"
    sidecar: dict[str, Any] = {
        _TOOL: {"Description": about, FORMAT_KEY: STUDY_FORMAT, SIMULATED_KEY: simulated}
    }
    for column in traits.columns.drop(ID):
        entry = {"Description": column}
        if scale := SCALES.get(column):
            entry = {"LongName": scale.name, "Description": f"{scale.label}, total score"}
        sidecar[column] = (described or {}).get(column, entry)
    path = study / TRAITS_FILE
    # Both files are complete before either takes its place.
    with atomic_file(path.with_suffix(".json")) as json_file, atomic_file(path) as tsv_file:
        json_file.write_bytes((json.dumps(sidecar, indent=2, ensure_ascii=False) + "\n").encode())
        tsv_file.write_bytes(tsv_text(traits).encode())
    return path
