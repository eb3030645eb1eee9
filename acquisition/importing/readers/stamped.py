"""What formats with a time stamp on every sample have in common."""

from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..recording import BlockReader, Recording, SourceChannel, event
from ..timing import Timeline

_BLOCK_VALUES = 500_000


def stamped_recording(
    file: Path, channels: list[SourceChannel], read: BlockReader, timeline: Timeline, all_finite: bool = False
) -> Recording:
    """Return the recorded samples on their timeline, with an event wherever the signal is not real."""
    recording = Recording(
        files=[file],
        channels=channels,
        rate_hz=timeline.rate_hz,
        n_samples=timeline.n_samples,
        read=partial(timeline.block, read),
        events=timeline.dropouts(),
        notes=list(timeline.notes),
    )
    step = max(1, _BLOCK_VALUES // max(1, len(channels)))
    blocks = [
        (start, min(start + step, timeline.n_recorded)) for start in range(0, timeline.n_recorded, step)
    ]
    if all_finite or all(np.isfinite(read(*block)).all() for block in blocks):
        return recording
    # One NaN would spread over the whole run in the first filter.
    filled = _Filled(read, blocks)
    recording.read = partial(timeline.block, filled.read)
    # A column that is mostly empty is a slower sensor or a dead channel, and must not condemn the others.
    sparse = filled.n_missing > timeline.n_recorded / 2
    if sparse.any():
        labels = [channels[column].label or f"ch{column + 1}" for column in np.flatnonzero(sparse)]
        recording.notes.append(f"Most values are missing in {', '.join(labels)}; the last value is repeated.")
    rows = np.concatenate([~np.isfinite(read(*block))[:, ~sparse].all(axis=1) for block in blocks])
    edges = np.flatnonzero(np.diff(rows, prepend=False, append=False)).reshape(-1, 2)
    for first, last in timeline.places_of(edges - np.arange(2)):
        recording.events.append(
            event(first / timeline.rate_hz, "BAD_missing", (last + 1 - first) / timeline.rate_hz)
        )
    if rows.any():
        recording.notes.append(
            f"{rows.sum()} sample(s) lack a value. They are filled with the last one and marked BAD_missing."
        )
    return recording


class _Filled:
    """Samples in which a missing value repeats the last one, or at the start the first."""

    def __init__(self, read: BlockReader, blocks: list[tuple[int, int]]) -> None:
        self._read, self._step = read, blocks[0][1]
        last = np.full_like(read(0, 1)[0], np.nan)
        first, carried = last.copy(), []
        self.n_missing = np.zeros(len(last), np.int64)
        for start, stop in blocks:
            block = read(start, stop)
            present = np.isfinite(block)
            self.n_missing += (~present).sum(axis=0)
            first = np.where(np.isfinite(first), first, block[present.argmax(axis=0), np.arange(len(last))])
            carried.append(last)
            last = _carry_on(last, block)[-1].copy()
        first[~np.isfinite(first)] = 0
        #: The values with which each block is entered.
        self._carried = np.where(np.isfinite(carried), carried, first)

    def read(self, start: int, stop: int) -> NDArray[np.number]:
        index, skip = divmod(start, self._step)
        return _carry_on(self._carried[index], self._read(start - skip, stop))[skip:]


def _carry_on(last: NDArray[np.number], block: NDArray[np.number]) -> NDArray[np.number]:
    rows = np.vstack([last, block])
    columns = np.flatnonzero(~np.isfinite(block).all(axis=0))
    part = rows[:, columns]
    sources = np.maximum.accumulate(np.isfinite(part) * np.arange(len(rows))[:, None], axis=0)
    rows[:, columns] = np.take_along_axis(part, sources, axis=0)
    return rows[1:]
