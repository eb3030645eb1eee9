"""Questionnaire scores: their names, their ranges, and their place in a study."""

import json
import re
from collections.abc import Mapping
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
    label = re.sub(r"^sub(ject)?[-–_ ]+|^sub(?=\d)", "", cell.strip().lstrip("'"), flags=re.IGNORECASE)
    return label_identity(re.sub(r"^(\d+)[.,]0*$", r"\1", label))


def study_participants(study: Path) -> dict[str, str]:
    """Return the `participant_id` of everyone in a study, by `participant_identity`."""
    names = [folder.name for folder in sorted(study.glob("sub-*")) if folder.is_dir()]
    if (listed := study / "participants.tsv").is_file():
        names = [name for name in read_table(listed, [ID])[ID] if name.startswith("sub-")] + names
    return {participant_identity(name): name for name in names}


def typed_column(table: pd.DataFrame, column: str, path: Path) -> pd.Series:
    """Return a column as floats, or as text if it is no known scale and holds something else."""
    try:
        return pd.Series(numbers(table, column, path), table.index)
    except OfftaskError:
        if column in SCALES:
            raise
        return table[column].mask(is_missing(table[column]))


def read_traits(study: Path) -> pd.DataFrame | None:
    """Return the study's scores, or None if it has none.

    `participant_id` is spelt as in the study (``sub-07``). Of `bis`, `bas`, `bdi`, `bai` and `ces_d`, those
    that the study has are floats; other columns are floats or text. What is missing is NaN.
    """
    if not (path := study / TRAITS_FILE).is_file():
        return None
    table, known = read_table(path, [ID]), study_participants(study)
    for header in table.columns:
        if (column := scale_of(header)) and column not in table:
            table = table.rename(columns={header: column})
    table = table[~is_missing(table[ID])]
    ids = table[ID].map(participant_identity)
    if (again := ids.duplicated()).any():
        line = again.idxmax()
        raise OfftaskError(f"{table[ID][line]} has a second row.", "Keep one.", path, f"line {line}")
    columns = {name: typed_column(table, name, path) for name in table.columns if name != ID}
    for name in SCALES.keys() & columns.keys():
        if (endless := np.isinf(columns[name])).any():
            raise OfftaskError(
                f"A {name} score is infinite.", "Correct it.", path, f"line {endless.idxmax()}"
            )
    names = [known.get(who, cell) for who, cell in zip(ids, table[ID], strict=True)]
    return pd.DataFrame({ID: pd.Series(names, table.index, dtype=object), **columns}).reset_index(drop=True)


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
