"""Maps of what the classifiers use."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...results import Results
from ...trials import counted
from ..blocks import Block, Picture, Text
from ..plots import any_simulated, by_task, new_figure, state_names
from ..scalp import draw_map, flat_positions

TITLE = "What the model uses"
ORDER = 15
METHODS = ("classify", "live")
_MAX_MAPS = 6


def blocks(results: Results) -> Iterator[Block]:
    for prefix, outcomes in by_task(results):
        found = [each for each in outcomes if each.verdict and each.verdict.above_chance]
        people = found or [each for each in outcomes if each.verdict]
        if not people:
            continue
        tables = [pd.DataFrame(each.extras["patterns"]) for each in people]
        mean = pd.concat(tables).groupby(level=0, sort=False).mean()
        strongest = mean.abs().max().nlargest(_MAX_MAPS).index
        channel = mean[strongest[0]].abs().idxmax()
        r = mean.loc[channel, strongest[0]]
        who = counted(len(people), "participant") + (
            " above chance." if found else ", none above chance, so this may be noise or drift."
        )
        text = (
            f"{prefix}Models lean to “{state_names(outcomes)[1]}” most when {strongest[0]} at {channel} is "
            f"{'high' if r > 0 else 'low'} (r = {r:.2f}). Mean of {who}"
        )
        yield Text(text)
        places = flat_positions(list(mean.index))
        drawn = [name for name in mean if name in strongest and mean.loc[list(places), name].count() >= 4]
        if not drawn:
            continue
        figure = new_figure(1.9)
        panels = figure.subplots(1, len(drawn), squeeze=False)[0]
        for axes, name in zip(panels, drawn, strict=True):
            values = mean.loc[list(places), name].dropna()
            where = np.array([places[each] for each in values.index])
            image = draw_map(axes, values.to_numpy(), where, cmap="RdBu_r", vlim=(-abs(r), abs(r)))
            axes.set_title(name, size=9, loc="center")
        figure.colorbar(image, ax=panels, shrink=0.8, aspect=14, pad=0.02, format="%.1f").ax.set_title(
            "r", size=9
        )
        caption = (
            "Correlation of each measure with the held-out decisions (Haufe patterns), nose up; "
            "patterns.tsv has them all. An average reference mirrors posterior rhythms at the front."
        )
        yield Picture.of(figure, caption, any_simulated(people))
