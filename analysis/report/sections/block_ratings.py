"""How participants rated each condition."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from ...results import Results
from ...summary import p_text
from ..blocks import Block, Picture
from ..plots import COLOURS, GREY, new_figure

TITLE = "Block ratings"
ORDER = 20
METHODS = ("source_cca",)


def blocks(results: Results) -> Iterator[Block]:
    if (ratings := results.tables.get("ratings")) is None or ratings.empty:
        return
    states, questions = list(results.labelled[0].states), ratings.groupby("question", sort=False)
    figure = new_figure(2.8)
    for axes, (question, own) in zip(
        np.atleast_1d(figure.subplots(1, len(questions))), questions, strict=True
    ):
        means = own.pivot_table("rating", "participant_id", "condition").reindex(columns=states)
        axes.plot(states, means.to_numpy().T, color=GREY, linewidth=0.8, marker=".")
        axes.errorbar(states, means.mean(), means.sem().fillna(0), color=COLOURS[0], marker="o", zorder=3)
        whole, test = means.dropna().to_numpy(), ""
        if len(whole) > 1 and np.ptp(whole, axis=1).any():
            name, run = (
                ("Friedman", stats.friedmanchisquare) if len(states) > 2 else ("Wilcoxon", stats.wilcoxon)
            )
            test = f" ({name} p {p_text(run(*whole.T).pvalue)})"
        axes.set(title=f"{question}{test}", ylabel="Rating")
    caption = (
        "Each participant's mean in grey, and the group's with its standard error. They are in ratings.tsv."
    )
    yield Picture.of(figure, caption, results.simulated)
