"""Questionnaire scores for simulated people, with a planted link to their brains."""

import numpy as np
import pandas as pd

from ..data_schema.errors import OfftaskError
from ..data_schema.traits import ID, SCALES

LINKED_TRAIT, LINKED_CONTRAST = "bis", "AT-FA"
#: Plausible means and standard deviations for healthy adults.
_NORMS = {"bis": (21.8, 5.7), "bas": (44.0, 7.0), "bdi": (6.0, 4.0), "bai": (6.0, 4.0), "ces_d": (11.0, 6.0)}
#: How much of each scale is a distress that they share.
_LOADINGS = np.array([0.55, -0.3, 0.7, 0.7, 0.7])
_GAIN_SD = 0.8


def simulated_traits(n_people: int, link: float, seed: int) -> tuple[pd.DataFrame, list[float]]:
    """Return the scores of participants 01, 02, … and their gains, which correlate with BIS by `link`."""
    if not -1 <= link <= 1:
        raise OfftaskError(f"The trait link cannot be {link:g}.", "Give a correlation, from -1 to 1.")
    draws = np.random.default_rng([abs(seed), 20]).normal(size=(n_people, len(_NORMS) + 2))
    z = draws[:, :1] * _LOADINGS + draws[:, 2:] * np.sqrt(1 - _LOADINGS**2)
    table = pd.DataFrame({ID: [f"sub-{number:02}" for number in range(1, n_people + 1)]})
    for (name, (mean, sd)), own in zip(_NORMS.items(), z.T, strict=True):
        table[name] = np.clip(np.round(mean + sd * own), SCALES[name].lowest, SCALES[name].highest)
    linked = z[:, list(_NORMS).index(LINKED_TRAIT)]
    return table, (1 + _GAIN_SD * (link * linked + np.sqrt(1 - link**2) * draws[:, 1])).tolist()
