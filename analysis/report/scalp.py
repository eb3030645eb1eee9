"""Regions of the head, and maps of it."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from ..cleaning import positions


def regions(channels: Sequence[str]) -> dict[str, list[str]]:
    """Split channels into the front, middle and back of the head, or keep them together if that cannot be."""
    forward = {name: xyz[1] / np.linalg.norm(xyz) for name, xyz in positions(channels).items()}
    found = {
        "Front": [name for name, y in forward.items() if y > 0.25],
        "Middle": [name for name, y in forward.items() if abs(y) <= 0.25],
        "Back": [name for name, y in forward.items() if y < -0.25],
    }
    return {region: names for region, names in found.items() if names} or {"All channels": list(channels)}


def flat_positions(channels: Sequence[str]) -> dict[str, np.ndarray]:
    """Return positions seen from above, nose up, with the head's equator at a radius of one."""
    flat: dict[str, np.ndarray] = {}
    for name, (x, y, z) in positions(channels).items():
        point = np.arctan2(np.hypot(x, y), z) / (np.pi / 2) * np.array([x, y]) / (np.hypot(x, y) or 1.0)
        # Two names for one place, such as T3 and T7, cannot both be drawn.
        if not any(np.allclose(point, other) for other in flat.values()):
            flat[name] = point
    return flat


def draw_map(axes: Axes, values: np.ndarray, places: np.ndarray, **colours: Any) -> AxesImage:
    """Draw values at their `flat_positions`."""
    # Triangulation fails when all electrodes lie on one circle or line, as a Muse's four do.
    places = places + 1e-4 * np.random.default_rng(0).standard_normal(places.shape)
    return mne.viz.plot_topomap(
        values, 0.095 * places, axes=axes, sphere=0.095, contours=0, res=48, show=False, **colours
    )[0]
