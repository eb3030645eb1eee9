"""`offtask --help` as a whole process, against a Python that only imports its command-line library."""

import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from figures import Figure, show


def median_s(*command: str | Path) -> float:
    taken_s = []
    for _ in range(15):
        began_s = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        taken_s.append(time.perf_counter() - began_s)
    return statistics.median(taken_s)


def measure() -> Iterator[Figure]:
    ours_s = median_s(Path(sys.executable).with_name("offtask"), "--help")
    yield Figure("offtask --help, median", ours_s, "s", at_most=0.3)
    yield Figure(
        "Times as long as importing typer alone", ours_s / median_s(sys.executable, "-c", "import typer")
    )


if __name__ == "__main__":
    show(measure())
