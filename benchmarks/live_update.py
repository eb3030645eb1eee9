"""An hour of 64 simulated channels at 1 kHz through the monitor, over real LSL and without waiting.

An update is timed from when its last samples have been sent until its estimate is published. The peer is what
a script would do each time: filter the last 10 s with MNE, take their Welch spectrum, and classify.
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import mne
import numpy as np
import psutil
from figures import Figure, show

from offtask.acquisition.lab import Lab
from offtask.acquisition.lsl import Outlet, clock, keep_on_this_machine
from offtask.acquisition.simulation.brain import SimulatedBrain
from offtask.analysis.live.model import LiveModel
from offtask.cli.monitor import connected

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.live_models import trained
from support.probe_studies import ANSWERS, SECTION_S, probe_events, write_run

RATE_HZ, HOUR_S, SETTLED_S = 1000, 3600, 300
CHANNELS = mne.channels.make_standard_montage("biosemi64").ch_names


def wandering(times_s: np.ndarray) -> np.ndarray:
    return np.array(ANSWERS)[(times_s // SECTION_S).astype(int) % len(ANSWERS)] > 4


def by_hand_ms(model: LiveModel, signal_uv: np.ndarray) -> float:
    rows, taken_ms = model.rows_in(CHANNELS, RATE_HZ, ""), []
    for start in range(0, 50 * RATE_HZ, RATE_HZ // 2):
        began_s = time.perf_counter()
        window = signal_uv[start : start + 10 * RATE_HZ, rows].T.astype(float)
        window = mne.filter.filter_data(window - window.mean(0), RATE_HZ, 1, 30, method="iir", verbose=False)
        power, at_hz = mne.time_frequency.psd_array_welch(window, RATE_HZ, 1, 30, RATE_HZ, verbose=False)
        bands = [power[:, (at_hz >= low) & (at_hz < high)].mean(1) for low, high in model.processing.bands_hz]
        model.probabilities(np.log([bands]))
        taken_ms.append(1000 * (time.perf_counter() - began_s))
    return float(np.median(taken_ms))


def measure() -> Iterator[Figure]:
    keep_on_this_machine()
    brain = SimulatedBrain(1, 1, channels=CHANNELS, sfreq_hz=RATE_HZ)
    signal_uv = brain.render(np.arange(len(ANSWERS) * SECTION_S * RATE_HZ) / RATE_HZ, wandering)
    with tempfile.TemporaryDirectory() as folder:
        write_run(Path(folder), probe_events(), 1e-6 * signal_uv.T, rate_hz=RATE_HZ, channels=CHANNELS)
        model = trained(Path(folder))
    step, start_s, process = model.processing.n_step, clock(), psutil.Process()
    taken_ms, good, memory_mb = np.zeros(HOUR_S * RATE_HZ // step), 0, []
    with (
        Outlet(brain.stream("benchmark"), brain.desc()) as amplifier,
        connected(model, Lab(), "benchmark", lambda line: None) as poll,
    ):
        for number in range(len(taken_ms)):
            samples = np.arange(number * step, (number + 1) * step)
            amplifier.push((start_s + samples / RATE_HZ).tolist(), signal_uv[samples % len(signal_uv)])
            began_s = time.perf_counter()
            # The first two seconds are held back.
            while samples[-1] >= 2 * RATE_HZ - 1 and not (updates := poll()):
                time.sleep(0.0002)
            taken_ms[number] = 1000 * (time.perf_counter() - began_s)
            if samples[0] >= 2 * RATE_HZ:
                good += updates[-1].quality
            if samples[0] >= SETTLED_S * RATE_HZ and number % 60 == 0:
                memory_mb.append(process.memory_info().rss / 1e6)
    median_ms, slow_ms = np.percentile(taken_ms, [50, 99])
    yield Figure("Channels that the model uses", len(model.processing.channels))
    yield Figure("Updates with an estimate", 100 * good / len(taken_ms), "%")
    yield Figure("One update, median", median_ms, "ms")
    yield Figure("One update, 99th percentile", slow_ms, "ms", at_most=20)
    yield Figure("Times faster than a script with MNE", by_hand_ms(model, signal_uv) / median_ms)
    yield Figure(
        "Growth of memory from minute 5 to minute 60", max(memory_mb) - memory_mb[0], "MB", at_most=5
    )


if __name__ == "__main__":
    show(measure())
