"""The CCA's search over 300 penalties and 2,000 half splits, beside plain loops of fits."""

import runpy
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from figures import Figure, show
from scipy.stats import rankdata
from threadpoolctl import threadpool_limits

from offtask.analysis.methods.source_cca.group_solver import (
    fit_many,
    half_splits,
    search_penalty,
    standardised,
)
from offtask.cli.simulated_traits import simulated_traits

_PLAIN = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "support" / "plain_cca.py"))
L1 = 0.25


def _single_fit(x: np.ndarray, y: np.ndarray, l1: float, l2: float) -> list[np.ndarray]:
    return [weights[0, :, 0] for weights in fit_many(x[None], y[None], l1, np.array([l2]))]


def measure() -> Iterator[Figure]:
    rng = np.random.default_rng(0)
    table, gains = simulated_traits(28, 0.7, 0)
    y = standardised(rankdata(table[["bis", "bas", "bdi", "bai"]], axis=0))
    x = standardised(rng.normal(size=(28, 8)) + np.outer(gains, [2, 0, 0, 0] * 2))
    grid, (train, test) = np.linspace(0, 7.5, 300), half_splits(28, 2000, rng)
    part = grid[::30], (train[:40], test[:40])
    with threadpool_limits(1):
        start = time.process_time()
        search_penalty(x, y, L1, grid, (train, test))
        ours_s = time.process_time() - start
        yield Figure("CCA search of 300 x 2,000 fits, CPU time", ours_s, "s")
        ours = search_penalty(x, y, L1, *part)
        for name, fit in (("scikit-learn fits", _PLAIN["plain_fit"]), ("our own single fits", _single_fit)):
            start = time.process_time()
            theirs = _PLAIN["plain_search"](x, y, L1, *part, fit)
            whole_s = (
                (time.process_time() - start) * len(grid) * len(train) / (len(part[0]) * len(part[1][0]))
            )
            yield Figure(
                f"CCA search, times faster than a loop of {name}", whole_s / ours_s, "x", at_least=100
            )
            gap = np.abs(ours - theirs).max()
            yield Figure(f"CCA search, largest difference in a score from {name}", gap, at_most=1e-5)


if __name__ == "__main__":
    show(measure())
