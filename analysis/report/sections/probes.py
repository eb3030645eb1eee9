"""Probe answers over time."""

from collections.abc import Iterator

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ...results import Results
from ...trials import Labelled
from ..blocks import Block, Picture
from ..plots import COLOURS, GREY, any_simulated, by_task, new_figure, state_names

TITLE = "Probe answers over time"
ORDER = 20
#: Beyond these many probes or participants, answers are too small to read and only colours are drawn.
_MAX_WRITTEN = (60, 30)


def blocks(results: Results) -> Iterator[Block]:
    for prefix, outcomes in by_task(results):
        people = [each.labelled for each in outcomes if len(each.labelled.probes)]
        # A self-caught lapse has no answer to show.
        people = [each for each in people if each.unit != "episode"]
        if not people:
            continue
        n_probes = max(len(each.probes) for each in people)
        codes = np.full((len(people), n_probes), np.nan)
        figure = new_figure(1.05 + 0.22 * len(people))
        axes = figure.subplots()
        for row, each in enumerate(people):
            states = {state: code for code, state in enumerate(each.states)}
            codes[row, : len(each.probes)] = [states.get(state, 2) for state in each.probes["state"]]
            if n_probes <= _MAX_WRITTEN[0] and len(people) <= _MAX_WRITTEN[1]:
                for column, answer in enumerate(each.probes["answer"]):
                    colour = "#1d2733" if codes[row, column] == 2 else "white"
                    text = axes.text(
                        column + 1, row, answer[:2], ha="center", va="center", size=7, color=colour
                    )
                    text.set_in_layout(False)
        colours = [*COLOURS, GREY]
        edges = np.arange(n_probes + 1) + 0.5, np.arange(len(people) + 1) - 0.5
        line_width = 1 if n_probes < 150 else 0
        axes.pcolormesh(
            *edges, codes, cmap=ListedColormap(colours), vmin=0, vmax=2, ec="white", lw=line_width
        )
        axes.invert_yaxis()
        axes.set_yticks(range(len(people)), [each.participant_id for each in people])
        axes.secondary_yaxis("right").set_yticks(range(len(people)), [_share(each) for each in people])
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_xlabel("Probe, in order of time")
        for each_axes in (axes, *axes.child_axes):
            each_axes.spines[:].set_visible(False)
            each_axes.tick_params(length=0)
        names = [*state_names(outcomes), "left out"]
        patches = [Patch(color=colour, label=name) for colour, name in zip(colours, names, strict=True)]
        figure.legend(handles=patches, loc="outside upper left", ncols=3)
        rules = " ".join(dict.fromkeys(each.rule for each in people))
        yield Picture.of(figure, prefix + rules, any_simulated(outcomes))


def _share(labelled: Labelled) -> str:
    states = labelled.probes["state"][labelled.probes["state"] != ""]
    return f"{(states == labelled.states[1]).mean():.0%} {labelled.states[1]}" if len(states) else ""
