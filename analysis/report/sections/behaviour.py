"""Response times and errors by state."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from ...results import Results
from ...trials import counted
from ..blocks import Block, Picture, Text
from ..plots import COLOURS, GREY, any_simulated, by_task, new_figure, state_names

TITLE = "Behaviour by state"
ORDER = 30
_MIN_TRIALS = 10


def _response_times_ms(trials: pd.DataFrame) -> pd.Series:
    return 1000 * trials["response_time"][trials["correct"] != 0].astype(float)


MEASURES: dict[str, Callable[[pd.DataFrame], float]] = {
    "Response time (ms)": lambda trials: _response_times_ms(trials).mean(),
    "Spread of response times (SD, ms)": lambda trials: _response_times_ms(trials).std(),
    "Errors (%)": lambda trials: 100 * (1 - trials["correct"].astype(float).mean()),
}


def blocks(results: Results) -> Iterator[Block]:
    for prefix, outcomes in by_task(results):
        tables = [each.labelled.trials for each in outcomes]
        people = [[table[table["label"] == label] for label in (0, 1)] for table in tables]
        people = [states for states in people if min(map(len, states)) >= _MIN_TRIALS]
        measured = {}
        for name, measure in MEASURES.items():
            values = np.array([[measure(trials) for trials in states] for states in people]).reshape(-1, 2)
            if len(values := values[np.isfinite(values).all(axis=1)]):
                measured[name] = values
        if not measured:
            if people and all(table["time_locked"].all() for table in tables):
                yield Text(f"{prefix}The events hold no response times or errors for both states.", "note")
            continue
        figure = new_figure(2.1)
        panels = figure.subplots(1, len(measured), squeeze=False)[0]
        for axes, (name, values) in zip(panels, measured.items(), strict=True):
            axes.plot([0, 1], values.T, color=GREY, marker=".", linewidth=1)
            for x, mean in enumerate(values.mean(axis=0)):
                axes.plot(x, mean, "o", color=COLOURS[x], markersize=8)
                text = f"{mean:.1f}" if mean < 20 else f"{mean:.0f}"
                place = {"xytext": (9 if x else -9, 0), "ha": "left" if x else "right", "va": "center"}
                axes.annotate(
                    text, (x, mean), textcoords="offset points", color=COLOURS[x], weight="bold", **place
                )
            axes.set(title=name, xlim=(-0.5, 1.5))
            axes.margins(y=0.12)
            axes.set_xticks([0, 1], state_names(outcomes))
        caption = (
            f"{prefix}Labelled trials of {counted(len(people), 'participant')} (grey lines) "
            "and their mean (dots). Response times leave out errors."
        )
        yield Picture.of(figure, caption, any_simulated(outcomes))
