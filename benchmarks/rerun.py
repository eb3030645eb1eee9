"""`offtask analyze` with an empty cache, and again with another model, each as a whole process.

The study is simulated. Needs 2 GB in the temporary folder, and a system with `os.wait4` (Linux or macOS).
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from figures import Figure, show

from offtask.cli import simulate_study

PROTOCOL, PARTICIPANTS = "sart-search", 5
#: What a lab would do to such recordings.
CLEANING = ("cleaning.bad_channels=interpolate", "cleaning.ica.remove=[eye]")
#: Like the first, this model answers all permutations at once. Others cost a fit for each, cache or not.
OTHER_MODEL = "options.shrinkage_lda.shrinkage=0.5"


def analysis(study: Path, out: Path, cache: Path, settings: tuple[str, ...]) -> tuple[float, float]:
    """Return the CPU seconds and the peak memory in MB of one `offtask analyze`."""
    command = [str(Path(sys.executable).with_name("offtask")), "analyze", str(study), "--out", str(out)]
    command += [part for setting in settings for part in ("--set", setting)]
    environment = os.environ | {"OFFTASK_CACHE": str(cache), "OMP_NUM_THREADS": "1"}
    process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(command)} failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(study: Path | None = None) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        if study is None:
            simulate_study(PROTOCOL, study := folder / "study", PARTICIPANTS)
        first_s, peak_mb = analysis(study, folder / "first", folder / "cache", CLEANING)
        again_s, _ = analysis(study, folder / "again", folder / "cache", (*CLEANING, OTHER_MODEL))
    yield Figure("First analysis, CPU time", first_s, "s")
    yield Figure("First analysis, peak memory", peak_mb, "MB")
    yield Figure("Re-run with another model, CPU time", again_s, "s")
    yield Figure("Re-run with another model, times faster", first_s / again_s, at_least=10)


if __name__ == "__main__":
    show(measure(*map(Path, sys.argv[1:])))
