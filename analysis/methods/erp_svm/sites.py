"""Which electrodes stand for the paper's four."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...cleaning.positions import positions, run_positions, short_name
from ...features._erp_markers import SITES
from ...runs import Run

_BIOSEMI_128 = ("a10", "a19", "b7", "c21")


def choose_sites(run: Run, channels: list[str]) -> tuple[list[int], list[float]] | None:
    """Return four different channels and their angles from `SITES` in degrees, if they can be placed."""
    names = [short_name(name) for name in channels]
    if set(own := [site.lower() for site in SITES]) <= set(names):
        return [names.index(name) for name in own], [0.0] * len(SITES)
    places = run_positions(run, channels)
    if len(places) < len(SITES):
        return None
    cosines = np.array(list(positions(SITES).values())) @ np.array(list(places.values())).T
    angles, placed = np.degrees(np.arccos(cosines.clip(-1, 1))), [channels.index(name) for name in places]
    chosen = list(linear_sum_assignment(angles)[1])
    by_name = {names[row]: at for at, row in enumerate(placed)}
    if set(_BIOSEMI_128) <= set(by_name) and "e1" not in by_name:
        chosen = [by_name[name] for name in _BIOSEMI_128]
    return [placed[at] for at in chosen], [round(float(angles[i, at]), 1) for i, at in enumerate(chosen)]
