"""What formats with a time stamp on every sample have in common."""

from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..recording import Recording, SourceChannel, event
from ..timing import Timeline


def stamped_recording(
    file: Path, channels: list[SourceChannel], samples: NDArray[np.number], timeline: Timeline
) -> Recording:
    """Return the samples on their timeline, with an event wherever the signal is not real."""
    recording = Recording(
        files=[file],
        channels=channels,
        rate_hz=timeline.rate_hz,
        n_samples=timeline.n_samples,
        read=partial(timeline.block, samples),
        events=timeline.dropouts(),
        notes=list(timeline.notes),
    )
    missing = ~np.isfinite(samples)
    if not missing.any():
        return recording
    # One NaN would spread over the whole run in the first filter.
    for column in np.flatnonzero(missing.any(axis=0)):
        present = np.flatnonzero(~missing[:, column])
        last = np.maximum(np.searchsorted(present, np.arange(len(samples)), side="right") - 1, 0)
        samples[:, column] = samples[present[last], column] if len(present) else 0
    # A column that is mostly empty is a slower sensor or a dead channel, and must not condemn the others.
    sparse = missing.mean(axis=0) > 0.5
    if sparse.any():
        labels = [channels[column].label or f"ch{column + 1}" for column in np.flatnonzero(sparse)]
        recording.notes.append(f"Most values are missing in {', '.join(labels)}; the last value is repeated.")
    rows = missing[:, ~sparse].any(axis=1)
    for start, stop in np.flatnonzero(np.diff(rows, prepend=False, append=False)).reshape(-1, 2):
        first, end = timeline.places[start], timeline.places[stop - 1] + 1
        recording.events.append(
            event(first / timeline.rate_hz, "BAD_missing", (end - first) / timeline.rate_hz)
        )
    if rows.any():
        recording.notes.append(
            f"{rows.sum()} sample(s) lack a value. They are filled with the last one and marked BAD_missing."
        )
    return recording
