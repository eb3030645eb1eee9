"""What was done to each MEG run, and how well the template fits the head."""

from collections import Counter
from collections.abc import Iterator
from math import isnan

from ...results import Results
from ...trials import counted
from ..blocks import Block, Cell, Table, Text

TITLE = "MEG cleaning and head fit"
ORDER = 68
METHODS = ("source_cca",)

_POOR_FIT_MM = 5.0


def blocks(results: Results) -> Iterator[Block]:
    records = [record for each in results.outcomes for record in each.extras.get("meg", [])]
    if not records:
        return
    rows: list[list[str | Cell]] = []
    for run in records:
        fit = run.fit
        error = "n/a" if fit is None else "landmarks only" if isnan(fit.error_mm) else f"{fit.error_mm:.1f}"
        rows.append(
            [
                *(run.name, run.maxwell),
                Cell(str(len(run.bad)), note=", ".join(f"{name} {why}" for name, why in run.bad.items())),
                Cell(f"{len(run.removed)} of {run.n_components}", note=", ".join(run.removed)),
                *(run.noise, f"{fit.scale:.2f}" if fit else "n/a"),
                Cell(error, note="check the digitising" if fit and fit.error_mm > _POOR_FIT_MM else ""),
            ]
        )
    yield Table(["Run", "Maxwell", "Bad sensors", "Components removed", "Noise", "Scale", "Fit (mm)"], rows)
    for note, count in Counter(note for run in records for note in run.notes).items():
        yield Text(f"{note} ({counted(count, 'run')})", "note")
