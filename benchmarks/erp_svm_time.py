"""`erp-svm` on one simulated participant with the paper's two tasks and two sessions, cleaning aside."""

import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from figures import Figure, show

from offtask.analysis import analyze
from offtask.cli import simulate_study


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["OFFTASK_CACHE"] = str(Path(folder, "cache"))
        simulate_study("sart-search", study := Path(folder, "study"), 1)
        # Under another name, which leaves the cleaning in the cache and the models not.
        analyze(study, "erp-svm", settings={"name": "first"})
        began_s = time.perf_counter()
        analyze(study, "erp-svm")
        taken_s = time.perf_counter() - began_s
    yield Figure("One participant, with the report", taken_s, "s", at_most=60)


if __name__ == "__main__":
    show(measure())
