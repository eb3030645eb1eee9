"""What every reader returns, whatever the format."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: One row of events.tsv, with at least `onset`, `duration` and `trial_type`.
Event = dict[str, Any]
#: Returns the samples from `start` up to `stop`, one row each, in the file's own units.
BlockReader = Callable[[int, int], NDArray[np.number]]

_BLOCK_VALUES = 2_000_000


@dataclass(frozen=True)
class SourceChannel:
    """A channel in the file's own words. What the file does not say is empty."""

    label: str = ""
    kind: str = ""
    unit: str = ""


@dataclass(frozen=True)
class ReadOptions:
    """The user's choices that bear on reading. A reader ignores those that its format has no use for."""

    stream: str | None = None
    #: Which of a file's runs is meant. `run` is None unless the user gave it.
    task: str | None = None
    run: int | None = None
    #: Where the run's journal is, if it has one.
    journal: Path | None = None


@dataclass(frozen=True)
class Physio:
    """Another stream, evenly sampled on the signal's time axis, where its first sample is at `start_s`."""

    #: A BIDS label that no other stream of the run has.
    label: str
    stream: str
    stream_number: int
    channels: list[SourceChannel]
    rate_hz: float
    start_s: float
    n_samples: int
    #: What was not recorded is NaN.
    read: BlockReader
    manufacturer: str | None = None


@dataclass
class Recording:
    """An evenly sampled signal. Its events are in seconds, with sample `k` at ``k / rate_hz``."""

    #: The file that was named, then its companions.
    files: list[Path]
    channels: list[SourceChannel]
    rate_hz: float
    n_samples: int
    read: BlockReader
    events: list[Event] = field(default_factory=list)
    #: What the user should know: assumptions, damage, anything left out.
    notes: list[str] = field(default_factory=list)
    #: What the sidecar is to say about the run, beside the notes.
    facts: dict[str, Any] = field(default_factory=dict)
    simulated: bool = False
    started: datetime | None = None
    manufacturer: str | None = None
    highpass_hz: float | None = None
    lowpass_hz: float | None = None
    physio: list[Physio] = field(default_factory=list)

    def blocks(self) -> Iterator[tuple[int, int]]:
        """Yield the start and stop of stretches that cover the signal and take little memory."""
        step = max(1, _BLOCK_VALUES // len(self.channels))
        for start in range(0, self.n_samples, step):
            yield start, min(start + step, self.n_samples)


def event(onset_s: float, trial_type: str, duration_s: float = 0.0) -> Event:
    """Return a row with just the columns that every event has."""
    return {"onset": float(onset_s), "duration": float(duration_s), "trial_type": trial_type}


def code_text(code: float) -> str:
    """Spell a numeric marker, so that 2 and 2.0 are the same event."""
    # NumPy gives the shortest text that tells a number from its neighbours of the same precision.
    return str(int(code)) if float(code).is_integer() else str(code)
