"""Maps of a contrast: three slices through the brain, or the sensors seen from above."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from scipy import ndimage

from ..methods.source_cca.space import Space, volume
from .scalp import draw_map

#: The axis that each slice cuts, and the letters at its left and right.
_CUTS = ((0, "PA"), (1, "LR"), (2, "LR"))
_ZOOM = 4


def draw(
    panel: SubFigure,
    space: Space,
    values: np.ndarray,
    title: str,
    unit: str,
    marked: np.ndarray | None = None,
) -> None:
    """Draw one map. Slices go through its largest value, among the `marked` places if there are any."""
    marked = np.zeros(len(values), bool) if marked is None else marked
    limit = float(np.abs(values).max()) or 1.0
    panel.suptitle(title, x=0.02, ha="left", size=10)
    if space.sensors is None:
        axes = list(panel.subplots(1, 3, width_ratios=(25, 21, 21)))
        peak = space.positions[np.abs(values * marked if marked.any() else values).argmax()]
        for own, (axis, sides) in zip(axes, _CUTS, strict=True):
            image = _slice(own, values, marked, peak, axis, sides, limit)
    else:
        axes = [panel.subplots()]
        if (image := _sensors(axes[0], space, values, marked, limit)) is None:
            axes[0].bar(space.sensors, values, color=np.where(marked, "#dd6b20", "#8793a3"))
            axes[0].tick_params(axis="x", rotation=90, labelsize=6)
            axes[0].set_ylabel(unit)
            return
    panel.colorbar(image, ax=axes, shrink=0.7, label=unit)


def _slice(
    axes: Axes, values: np.ndarray, marked: np.ndarray, peak: np.ndarray, axis: int, sides: str, limit: float
) -> Any:
    box, affine = volume(np.c_[values, np.ones(len(values)), marked])
    step, corner = affine[0, 0], affine[:3, 3]
    cut = box.take(round((peak[axis] - corner[axis]) / step), axis)
    summed, brain, inside = (ndimage.zoom(cut[..., i].T, _ZOOM, order=1) for i in range(3))
    across, up = (each for each in range(3) if each != axis)
    x, y = (
        np.linspace(corner[each], corner[each] + step * (box.shape[each] - 1), _ZOOM * box.shape[each])
        for each in (across, up)
    )
    shown = np.where(brain > 0.45, summed / np.maximum(brain, 0.1), np.nan)
    extent = (x[0], x[-1], y[0], y[-1])
    image = axes.imshow(shown, origin="lower", extent=extent, cmap="RdBu_r", vmin=-limit, vmax=limit)
    axes.contour(x, y, ndimage.gaussian_filter(brain, 2), [0.5], colors="#8793a3", linewidths=1.6)
    if inside.max() > 0.5:
        axes.contour(x, y, inside, [0.5], colors="black", linewidths=0.7)
    axes.plot(peak[across], peak[up], "+", color="#ffd400", markersize=6)
    axes.set_axis_off()
    axes.set_title(f"{sides[0]}    {'xyz'[axis]} = {peak[axis] + 0:.0f}    {sides[1]}", size=8, loc="center")
    return image


def _sensors(axes: Axes, space: Space, values: np.ndarray, marked: np.ndarray, limit: float) -> Any:
    known = np.isfinite(space.positions).all(axis=1)
    x, y, z = space.positions[known].T
    flat = (np.arctan2(np.hypot(x, y), z) / (np.pi / 2) / np.maximum(np.hypot(x, y), 1e-9))[:, None] * np.c_[
        x, y
    ]
    # The two gradiometers of a pair share a place.
    places, owner = np.unique(flat.round(2), axis=0, return_inverse=True)
    if len(places) < 4:
        return None
    means = np.bincount(owner, values[known]) / np.bincount(owner)
    dots = {"marker": "o", "markerfacecolor": "black", "markeredgecolor": "white", "markersize": 5}
    mask = np.bincount(owner, marked[known]) > 0
    return draw_map(axes, means, places, cmap="RdBu_r", vlim=(-limit, limit), mask=mask, mask_params=dots)
