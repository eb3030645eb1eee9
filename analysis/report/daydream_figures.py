"""The timeline and the shares of the daydream recipe."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..methods.daydream.participant import ALL, KINDS
from ..outcome import Outcome
from .plots import COLOURS, GREY, new_figure

_TASK_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#7b52ab", "#8c6d31")
_KIND_COLOURS = ("#2d3748", COLOURS[1], GREY)


def timeline(outcomes: list[Outcome]) -> Figure:
    """Draw a row for each run: pale is clean, full colour is daydreaming, and black is noise."""
    names = sorted({state for each in outcomes for state in each.labelled.states})
    palette = (
        _TASK_COLOURS if len(names) <= len(_TASK_COLOURS) else [colormaps["tab20"](i) for i in range(20)]
    )
    colours = {name: np.array(to_rgb(palette[at % len(palette)])) for at, name in enumerate(names)}
    rows = [
        (each, index, own)
        for each in outcomes
        for index, own in each.tables["stretches"].groupby(each.extras["stretch_runs"])
    ]
    figure = new_figure(1.3 + 0.34 * len(rows))
    axes, labels = figure.subplots(), []
    for y, (each, index, own) in enumerate(rows):
        name = each.labelled.participant_id + (f", run {index + 1}" if len(each.labelled.runs) > 1 else "")
        labels.append(name + ("" if each.extras["findings"].trusted else " *"))
        for (condition, kind), part in own.groupby(["condition", "kind"]):
            colour = colours[condition]
            shade = {"noise": "black", "daydreaming": tuple(colour), "clean": tuple(0.75 + 0.25 * colour)}[
                kind
            ]
            spans = part[["onset", "duration"]].to_numpy() / 60
            axes.broken_barh(spans, (y - 0.4, 0.8), facecolor=shade, linewidth=0)
    axes.set_yticks(range(len(rows)), labels)
    axes.set(xlabel="Time in the run (min)", ylim=(len(rows) - 0.5, -0.5))
    axes.margins(x=0)
    handles = [Patch(color=tuple(colours[name]), label=name) for name in names[:20]]
    figure.legend(handles=[*handles, Patch(color="black", label="noise")], loc="outside upper left", ncols=7)
    return figure


def shares(table: pd.DataFrame, doubted: set[str]) -> Figure:
    """Draw each participant's three shares, and daydreaming by task."""
    whole, by_task = table[table["condition"] == ALL], table[table["condition"] != ALL]
    figure = new_figure(max(2.6, 1.2 + 0.22 * len(whole)))
    left, right = figure.subplots(1, 2)
    names = [name + (" *" if name in doubted else "") for name in whole["participant_id"]]
    so_far = np.zeros(len(whole))
    for kind, colour in zip(KINDS, _KIND_COLOURS, strict=True):
        left.barh(names, 100 * whole[kind], left=so_far, color=colour, label=kind)
        so_far = so_far + 100 * whole[kind].to_numpy()
    left.set(xlim=(0, 100), xlabel="Share of the points (%)")
    left.invert_yaxis()
    figure.legend(loc="outside upper left", ncols=3)
    groups = {str(name): 100 * own["daydreaming"] for name, own in by_task.groupby("condition")}
    for x, values in enumerate(groups.values()):
        right.plot(x + np.linspace(-0.15, 0.15, len(values) + 2)[1:-1], values, "o", color=COLOURS[1], ms=4)
        right.hlines(values.median(), x - 0.3, x + 0.3, color=_KIND_COLOURS[0])
    right.set_xticks(range(len(groups)), list(groups), rotation=45 if len(groups) > 6 else 0)
    right.set(ylabel="Daydreaming (%)", ylim=(-2, 102))
    return figure
