"""The look that the figures share."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..outcome import Outcome
from ..results import Results

#: The two states, told apart with any kind of colour vision.
COLOURS = ("#2b7bba", "#dd6b20")
GREY = "#c3cad4"
STYLE: dict[str, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8793a3",
    "legend.frameon": False,
    # Names come from people's files, and may hold a dollar sign.
    "text.parse_math": False,
}


def new_figure(height_in: float) -> Figure:
    """Return a figure as wide as the page. It needs no display, and leaves pyplot's state alone."""
    return Figure(figsize=(10, height_in), layout="constrained")


def by_task(results: Results) -> Iterator[tuple[str, list[Outcome]]]:
    """Yield each task's outcomes, with a prefix for captions if there are several tasks."""
    tasks = dict.fromkeys(each.labelled.task for each in results.outcomes)
    for task in tasks:
        outcomes = [each for each in results.outcomes if each.labelled.task == task]
        yield (f"Task {task}. " if len(tasks) > 1 else ""), outcomes


def any_simulated(outcomes: list[Outcome]) -> bool:
    return any(each.labelled.simulated for each in outcomes)


def state_names(outcomes: list[Outcome]) -> list[str]:
    return [state.replace("on_task", "on task") for state in outcomes[0].labelled.states]


def plot_states(axes: Axes, x: np.ndarray, curves: np.ndarray, names: list[str]) -> None:
    """Draw the mean of participants × states × points, with its within-participant standard error."""
    error = np.zeros(len(x))
    if len(curves) > 1:
        error = (curves[:, 1] - curves[:, 0]).std(axis=0, ddof=1) / np.sqrt(2 * len(curves))
    for mean, name, colour in zip(curves.mean(axis=0), names, COLOURS, strict=True):
        axes.plot(x, mean, color=colour, label=name)
        axes.fill_between(x, mean - error, mean + error, color=colour, alpha=0.18, linewidth=0)
    axes.margins(x=0)
