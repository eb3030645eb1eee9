"""Record a simulated run to XDF without waiting for it."""

from bisect import bisect_right
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ...data_schema.atomic import atomic_file
from ...data_schema.markers import Marker
from ..streams import marker_stream
from ..xdf_writer import XdfWriter
from .brain import SimulatedBrain, Wandering

_MARGIN_S = 2.0
_CHUNK_S = 5.0
_CLOCK_NOISE_S = 20e-6


def _amplifier_clock(brain: SimulatedBrain) -> tuple[np.random.Generator, float, float, float]:
    """Return a source of clock noise, the first stamp, the speed of the stamps, and the true rate."""
    rng = np.random.default_rng([brain.person_seed, 3, brain.run_seed])
    first_stamp_s, clock_speed = rng.uniform(1e3, 1e5), 1 + rng.uniform(-20e-6, 20e-6)
    return rng, first_stamp_s, clock_speed, brain.sfreq_hz * (1 + rng.uniform(-30e-6, 30e-6))


class InstantAmplifier:
    """The samples that `write_simulated_xdf` will write, while the run that starts at `start_s` goes on.

    It is a marker sink, and needs a fresh brain of its own.
    """

    def __init__(self, brain: SimulatedBrain, wandering: Wandering, start_s: float) -> None:
        self._brain, self._wandering, self._start_s = brain, wandering, start_s - _MARGIN_S
        self._sfreq_hz, self._n_taken = _amplifier_clock(brain)[-1], 0

    def __call__(self, marker: Marker) -> None:
        self._brain.hear(marker)

    def take(self, now_s: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the samples × channels since the last call, and their times."""
        numbers = np.arange(self._n_taken, int((now_s - self._start_s) * self._sfreq_hz))
        self._n_taken += len(numbers)
        times_s = self._start_s + numbers / self._sfreq_hz
        return self._brain.render(times_s, self._wandering), times_s


def write_simulated_xdf(
    path: Path, brain: SimulatedBrain, markers: Iterable[Marker], wandering: Wandering
) -> None:
    """Write what the recorder would have, from 2 s before the first marker to 2 s after the last.

    The amplifier is on a computer of its own: its stamps need the clock offsets, and its true rate is
    a little off the nominal one. `brain` must be fresh; the same seeds then give the same bytes.
    """
    sent = list(markers)
    if not sent:
        raise ValueError("A run needs at least one marker.")
    for marker in sorted(sent, key=lambda marker: marker.time_s):
        brain.hear(marker)
    # Markers keep the order they were sent in, which is not always that of their stamps.
    sent_by_s = np.maximum.accumulate([marker.time_s for marker in sent]).tolist()
    start_s, end_s = min(marker.time_s for marker in sent) - _MARGIN_S, sent_by_s[-1] + _MARGIN_S

    rng, first_stamp_s, clock_speed, true_sfreq_hz = _amplifier_clock(brain)
    n_samples = int(np.ceil((end_s - start_s) * true_sfreq_hz)) + 1
    n_chunk = round(_CHUNK_S * brain.sfreq_hz)

    with atomic_file(path) as temporary, temporary.open("wb") as file:
        writer = XdfWriter(file)
        signal_id = writer.add_stream(brain.stream("offtask-simulated-amplifier").header_xml(brain.desc()))
        markers_id = writer.add_stream(marker_stream("offtask-simulated-markers").header_xml({}))

        def measure_clocks(time_s: float, stamp_s: float) -> None:
            writer.write_clock_offset(signal_id, stamp_s, rng.normal(time_s - stamp_s, _CLOCK_NOISE_S))
            writer.write_clock_offset(markers_id, time_s, 0.0)

        measure_clocks(start_s, first_stamp_s)
        n_written = 0
        for first in range(0, n_samples, n_chunk):
            elapsed_s = np.arange(first, min(first + n_chunk, n_samples)) / true_sfreq_hz
            times_s, stamps_s = start_s + elapsed_s, first_stamp_s + clock_speed * elapsed_s
            writer.write_samples(signal_id, stamps_s, brain.render(times_s, wandering))
            due = sent[n_written : bisect_right(sent_by_s, times_s[-1])]
            writer.write_samples(markers_id, [each.time_s for each in due], [[each.encode()] for each in due])
            n_written += len(due)
            measure_clocks(times_s[-1], stamps_s[-1])
            writer.write_boundary()
        writer.write_footers()
