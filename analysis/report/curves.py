"""Curves by state for each region of the head, as spectra and ERPs are shown."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from ..outcome import StateMeans
from .plots import new_figure, plot_states
from .scalp import regions


def regional_curves(
    means: list[StateMeans],
    values: Callable[[StateMeans], np.ndarray],
    x: np.ndarray,
    states: list[str],
    labels: tuple[str, str],
) -> Figure:
    """Draw `values` (states × channels × points), averaged over each region and then over people."""
    curves: dict[str, list[np.ndarray]] = {}
    for each in means:
        for region, names in regions(each.channels).items():
            picks = [each.channels.index(name) for name in names]
            curves.setdefault(region, []).append(values(each)[:, picks].mean(axis=1))
    figure = new_figure(2.4)
    panels = figure.subplots(1, len(curves), sharey=True, squeeze=False)[0]
    for axes, (region, own) in zip(panels, curves.items(), strict=True):
        plot_states(axes, x, np.array(own), states)
        axes.set(title=region, xlabel=labels[0])
    panels[0].set_ylabel(labels[1])
    panels[-1].legend()
    return figure
