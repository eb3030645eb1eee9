"""The exclusion by depression score."""

from pathlib import Path

import numpy as np

from ....data_schema.errors import OfftaskError
from ....data_schema.study import label_identity
from ....data_schema.tables import find_column, numbers, read_table


def high_ces_d(study: Path, participants: list[str], limit_sd: float) -> tuple[dict[str, str], str]:
    """Return why each of those with a high CES-D score is left out, and a sentence on what was checked."""
    path = study / "phenotype" / "traits.tsv"
    table = read_table(path, ["participant_id"]) if path.exists() else None
    if table is None or (column := find_column(table, "ces_d")) is None:
        return {}, "Nobody was screened for depression: the study has no ces_d in phenotype/traits.tsv."
    given: dict[str, float] = {}
    for (line, name), score in zip(
        table["participant_id"].items(), numbers(table, column, path), strict=True
    ):
        if np.isnan(score):
            continue
        if not name:
            raise OfftaskError("The score has no participant_id.", "Fill it in.", path, f"line {line}")
        if not 0 <= score <= 60:
            remedy = "Give the total from 0 to 60, or n/a."
            raise OfftaskError(f"{score:g} is not a CES-D score.", remedy, path, f"line {line}")
        if given.setdefault(_identity(name), score) != score:
            raise OfftaskError(f"{name} has two CES-D scores.", "Keep one row.", path, f"line {line}")
    scores = {name: given[_identity(name)] for name in participants if _identity(name) in given}
    known = f"{len(scores)} of {len(participants)} participants have a CES-D score"
    if len(scores) < 2:
        return {}, f"{known}, too few to screen by."
    values = np.array(list(scores.values()))
    limit = values.mean() + limit_sd * values.std(ddof=1)
    rule = f"over {limit:.1f}, the mean plus {limit_sd:g} SD"
    high = {name: f"CES-D score {score:g} is {rule}." for name, score in scores.items() if score > limit}
    return high, f"{known}; {len(high)} scored {rule}."


def _identity(name: str) -> str:
    return label_identity(name.casefold().removeprefix("sub-"))
