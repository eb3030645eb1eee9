"""Source power beside MNE's compute_source_psd, and the memory that half an hour of MEG takes."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from figures import Figure, show

from offtask.acquisition.fif_writer import BlockRaw
from offtask.analysis.methods.source_cca.head import grid_m, lead_field
from offtask.analysis.methods.source_cca.meg_signal import read_meg, whitener
from offtask.analysis.methods.source_cca.power import cross_spectra, inverse_kernel, source_power
from offtask.analysis.recipe import load_recipe
from offtask.analysis.runs import Run, find_runs

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.source_peer import mne_forward, mne_inverse, mne_power
from support.source_study import linked_study

BANDS_HZ = [(7.0, 14.0), (20.0, 30.0)]
SPEED_S, LONG_S, LONG_RATE_HZ = 52, 1800, 1000
_ANALYSIS = """
import resource, sys
from offtask.analysis import analyze
assert analyze(sys.argv[1], "source-cca", cache=False).outcomes[0].extras["power"].sources is not None
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as temporary, mne.use_log_level("error"):
        study = linked_study(Path(temporary), 1)
        (run,) = find_runs(study, meg=True)["sub-01"]
        yield from _speed(run)
        if sys.platform != "win32":
            _lengthen(run)
            done = subprocess.run(
                [sys.executable, "-c", _ANALYSIS, study], stdout=subprocess.PIPE, check=True
            )
            name = "Peak memory, 30 minutes of 306 simulated channels at 1000 Hz"
            yield Figure(name, json.loads(done.stdout) / 1e9, "GB", at_most=8)


def _speed(run: Run) -> Iterator[Figure]:
    """Both sides start from the data and a finished inverse, for one miniblock's length."""
    signal = read_meg(run, load_recipe("source-cca"))
    fit, rate_hz, whitening = signal.record.fit, round(signal.info["sfreq"]), whitener(signal)
    assert fit
    data = signal.data[:, : SPEED_S * rate_hz]
    kernel = inverse_kernel(lead_field(signal.info, fit, grid_m()), whitening, 3.0)
    # MNE would drop the few points that the coarse skull cuts off, which only favours it.
    inverse = mne_inverse(signal, mne_forward(signal.info, fit, grid_m()), len(whitening))
    start = time.process_time()
    mne_power(mne.io.RawArray(data, signal.info), inverse, BANDS_HZ)
    middle = time.process_time()
    windows = [data[:, at * rate_hz : (at + 4) * rate_hz] for at in range(0, SPEED_S - 3, 2)]
    source_power(kernel, whitening, cross_spectra(windows, rate_hz, BANDS_HZ))
    ours_s = time.process_time() - middle
    yield Figure(f"compute_source_psd, {SPEED_S} s of simulated MEG", middle - start, "s")
    yield Figure("Source power: times faster than that", (middle - start) / ours_s, "x", at_least=50)


def _lengthen(run: Run) -> None:
    """Repeat the run, with each sample held, until it has the size of the paper's recordings."""
    assert run.signal
    assert run.events
    raw = mne.io.read_raw(run.signal, preload=True)
    data, info, hold = raw.get_data().T.copy(), raw.info, round(LONG_RATE_HZ / raw.info["sfreq"])
    with info._unlock():
        info["sfreq"] = float(LONG_RATE_HZ)
    long = BlockRaw(info, LONG_S * LONG_RATE_HZ, lambda a, b: data[np.arange(a, b) // hold % len(data)], 0)
    long.save(run.signal, fmt="short", overwrite=True, buffer_size_sec=5.0)
    events = {"onset": 127 + 60 * np.arange(24), "duration": 53, "trial_type": "miniblock"}
    pd.DataFrame(events | {"condition": ["FA", "FP", "AT"] * 8}).to_csv(run.events, sep="\t", index=False)


if __name__ == "__main__":
    show(measure())
