"""Scalp maps by state."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import SubFigure

from ...outcome import StateMeans
from ...results import Results
from ...trials import counted
from ..blocks import Block, Picture, Text
from ..plots import any_simulated, by_task, new_figure, state_names
from ..scalp import draw_map, flat_positions

TITLE = "Scalp maps by state"
ORDER = 60
_BANDS_HZ = {"Theta": (4, 8), "Alpha": (8, 13)}
_WINDOWS_S = {"Early ERP": (0.13, 0.2), "Late ERP": (0.3, 0.5)}


def blocks(results: Results) -> Iterator[Block]:
    for prefix, outcomes in by_task(results):
        means = [each.means for each in outcomes if each.means]
        values: dict[str, dict[str, list[np.ndarray]]] = {}
        for each in means:
            for title, by_channel in _measures(each):
                for name, pair in zip(each.channels, by_channel.T, strict=True):
                    values.setdefault(title, {}).setdefault(name, []).append(pair)
        places = flat_positions(list(dict.fromkeys(name for each in means for name in each.channels)))
        values = {title: own for title, own in values.items() if len(own.keys() & places.keys()) >= 4}
        if not values:
            if means:
                yield Text(
                    f"{prefix}The channels' names do not tell where they lie, so there are no maps.", "note"
                )
            continue
        n_rows = (len(values) + 1) // 2
        figure = new_figure(0.2 + 1.85 * n_rows)
        parts = figure.subfigures(n_rows, 2, squeeze=False, wspace=0.06).flat
        for part, (title, own) in zip(parts, values.items(), strict=False):
            names = [name for name in places if name in own]
            pairs = np.array([np.mean(own[name], axis=0) for name in names]).T
            part.suptitle(title, size=10)
            _draw(part, pairs, np.array([places[name] for name in names]), state_names(outcomes))
        first, second = state_names(outcomes)
        caption = (
            f"{prefix}Mean of {counted(len(means), 'participant')}, nose up. "
            f"The difference is {second} less {first}. "
            "Colours between the electrodes (dots) are interpolated, and no difference here has been tested."
        )
        yield Picture.of(figure, caption, any_simulated(outcomes))


def _measures(means: StateMeans) -> Iterator[tuple[str, np.ndarray]]:
    for name, (low, high) in _BANDS_HZ.items():
        if (inside := (means.frequencies_hz >= low) & (means.frequencies_hz < high)).any():
            yield f"{name} power, {low}–{high} Hz (dB)", means.power_db[..., inside].mean(axis=-1)
    for name, (start_s, stop_s) in _WINDOWS_S.items():
        if means.erp_uv is not None and means.times_s[0] <= start_s and stop_s <= means.times_s[-1]:
            inside = (means.times_s >= start_s) & (means.times_s <= stop_s)
            yield (
                f"{name}, {1000 * start_s:g}–{1000 * stop_s:g} ms (µV)",
                means.erp_uv[..., inside].mean(axis=-1),
            )


def _draw(part: SubFigure, pairs: np.ndarray, places: np.ndarray, states: list[str]) -> None:
    difference = pairs[1] - pairs[0]
    reach = np.abs(difference).max() or 1.0
    shared = {"cmap": "viridis", "vlim": (pairs.min(), pairs.max())}
    maps = [(pairs[0], shared), (pairs[1], shared), (difference, {"cmap": "RdBu_r", "vlim": (-reach, reach)})]
    panels = part.subplots(1, 3)
    for index, (name, (data, colours)) in enumerate(zip([*states, "difference"], maps, strict=True)):
        image = draw_map(panels[index], data, places, **colours)
        panels[index].set_title(name, size=9, loc="center")
        if index:
            part.colorbar(image, ax=panels[index], shrink=0.65, aspect=14).ax.tick_params(labelsize=7)
