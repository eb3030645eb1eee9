"""Event-related potentials by state."""

from collections.abc import Iterator

import numpy as np

from ...results import Results
from ...trials import counted
from ..blocks import Block, Picture, Text
from ..curves import regional_curves
from ..plots import GREY, any_simulated, by_task, state_names

TITLE = "ERPs by state"
ORDER = 50


def blocks(results: Results) -> Iterator[Block]:
    for prefix, outcomes in by_task(results):
        means = [each.means for each in outcomes if each.means]
        if locked := [each for each in means if each.erp_uv is not None]:
            figure = regional_curves(
                locked,
                lambda each: np.asarray(each.erp_uv),
                1000 * locked[0].times_s,
                state_names(outcomes),
                ("Time from the stimulus (ms)", "Amplitude (µV)"),
            )
            for axes in figure.axes:
                axes.axhline(0, color=GREY, linewidth=0.8, zorder=0)
                axes.axvline(0, color=GREY, linewidth=0.8, zorder=0)
            caption = f"{prefix}Mean of {counted(len(locked), 'participant')}, shaded in the same way."
            yield Picture.of(figure, caption, any_simulated(outcomes))
        elif means:
            yield Text(
                f"{prefix}Without stimulus events, fixed windows were cut, and there is no ERP.", "note"
            )
