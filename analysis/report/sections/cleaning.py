"""What cleaning interpolated and removed, and which of its steps could not be done."""

from collections import Counter
from collections.abc import Iterator

import mne
import numpy as np
from matplotlib.figure import Figure

from ...cleaning.record import Component, Record, RunRecord
from ...outcome import Outcome
from ...results import Results
from ...trials import counted
from ..blocks import Block, Cell, Picture, Table, Text
from ..plots import GREY, any_simulated, by_task, new_figure

TITLE = "Cleaning"
ORDER = 68

_COLUMNS = 6
_MOST_MAPS = 12


def blocks(results: Results) -> Iterator[Block]:
    for prefix, outcomes in by_task(results):
        cleaned = [(each, each.extras["cleaning"]) for each in outcomes if "cleaning" in each.extras]
        if not cleaned:
            continue
        if prefix:
            yield Text(prefix)
        header = ["Participant", "Reference", "Channels interpolated", "Channels dropped"]
        header += ["Components removed", "Trials rejected"]
        yield Table(header, [[each.labelled.participant_id, *_cells(record)] for each, record in cleaned])
        yield from _skipped(cleaned)
        for each, record in cleaned:
            yield from _maps(each, record, prefix)


def _cells(record: Record) -> list[Cell]:
    interpolated = {name: reason for run in record.runs for name, reason in run.interpolated.items()}
    kinds = Counter(component.kind for run in record.runs for component in run.components)
    fitted = sum(run.n_components for run in record.runs)
    return [
        Cell(record.reference.replace("_", " ")),
        _channels(interpolated),
        _channels(record.dropped_channels),
        _share(kinds, fitted) if fitted else Cell("no ICA"),
        _share(record.dropped_trials, record.n_trials),
    ]


def _channels(reasons: dict[str, str]) -> Cell:
    groups = [
        f"{reason}: {', '.join(name for name in reasons if reasons[name] == reason)}"
        for reason in dict.fromkeys(reasons.values())
    ]
    return _with_details(str(len(reasons)), groups)


def _share(counts: dict[str, int], total: int) -> Cell:
    return _with_details(f"{sum(counts.values())} of {total}", [f"{why}: {n}" for why, n in counts.items()])


def _with_details(text: str, details: list[str]) -> Cell:
    return Cell(text, note=f"({'; '.join(details)})" if details else "")


def _skipped(cleaned: list[tuple[Outcome, Record]]) -> Iterator[Text]:
    affected: dict[str, list[str]] = {}
    for outcome, record in cleaned:
        who = outcome.labelled.participant_id
        for sentence in record.skipped:
            affected.setdefault(sentence, []).append(who)
        for sentence, n in Counter(sentence for run in record.runs for sentence in run.skipped).items():
            part = "" if n == len(record.runs) else f" in {n} of {len(record.runs)} runs"
            affected.setdefault(sentence, []).append(who + part)
    for sentence, names in affected.items():
        yield Text(f"{sentence} ({', '.join(names)})", "note")


def _maps(outcome: Outcome, record: Record, prefix: str) -> Iterator[Picture]:
    removed = [(run, component) for run in record.runs for component in run.components]
    if not removed:
        return
    shown = sorted(removed, key=lambda pair: -pair[1].variance_share)[:_MOST_MAPS]
    n_rows = -(-len(shown) // _COLUMNS)
    figure = new_figure(0.2 + 2.0 * n_rows)
    for place, (run, component) in enumerate(shown, 1):
        _draw(figure, (n_rows, _COLUMNS, place), run, component)
    which = f"the {len(shown)} largest of " if len(shown) < len(removed) else ""
    caption = (
        f"{prefix}{outcome.labelled.participant_id}: {which}{counted(len(removed), 'removed component')}, "
        "with the share of the run's variance and the evidence for each. Maps are seen from above, nose up."
    )
    yield Picture.of(figure, caption, any_simulated([outcome]))


def _draw(figure: Figure, place: tuple[int, int, int], run: RunRecord, component: Component) -> None:
    axes = figure.add_subplot(*place)
    where = " ".join(part for part in run.name.split("_") if part.startswith(("ses-", "run-")))
    title = f"{component.kind}, {component.variance_share:.0%}\n{component.evidence}\n{where}"
    axes.set_title(title.strip(), size=8, loc="center")
    if len(run.positions) <= len(component.pattern) / 2:
        # Without positions, the largest weights stand for the map.
        names = sorted(component.pattern, key=lambda name: abs(component.pattern[name]))[-8:]
        axes.barh(names, [component.pattern[name] for name in names], color=GREY)
        axes.tick_params(labelsize=7)
        return
    x, y, z = np.array(list(run.positions.values())).T
    polar, bearing = np.arctan2(np.hypot(x, y), z) / (np.pi / 2), np.arctan2(y, x)
    points = polar[:, None] * np.column_stack([np.cos(bearing), np.sin(bearing)])
    # Triangulation fails on electrodes that share a place or a circle.
    points += 1e-4 * np.random.default_rng(0).standard_normal(points.shape)
    weights = [component.pattern[name] for name in run.positions]
    style = {"cmap": "RdBu_r", "vlim": (-1, 1), "contours": 0, "res": 48}
    mne.viz.plot_topomap(weights, 0.095 * points, axes=axes, sphere=0.095, show=False, **style)
