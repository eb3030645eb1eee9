"""From one participant's recordings to clean epochs."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..cache import cached
from ..fingerprint import fingerprint
from ..recording import open_recording
from ..runs import Run
from ..trials import Labelled
from . import channels as checks
from .record import Record
from .reference import rereference
from .repair import Repaired, repair, run_inputs
from .settings import CleaningSettings

if TYPE_CHECKING:
    from ..outcome import Outcome
    from ..recipe import Recipe


@dataclass(frozen=True)
class Cleaned:
    """Epochs in volts, as trials × channels × times, and what was removed on the way.

    `trials` gains `time_s`, the recorded time since the participant's first run of the task began.
    `reference` is ``average``, ``as_recorded``, or the channels whose mean it is, as in ``M1 + M2``.
    """

    data: np.ndarray
    times_s: np.ndarray
    channels: list[str]
    reference: str
    trials: pd.DataFrame
    dropped_trials: Counter[str]
    dropped_channels: dict[str, str]
    record: Record = field(default_factory=Record)

    @cached_property
    def digest(self) -> str:
        """Stands for the epochs among the inputs of later stages, which then need not read them all."""
        return fingerprint([self.data, self.times_s])[0]

    def record_on(self, outcome: "Outcome") -> None:
        """Put what was removed where the report finds it."""
        outcome.dropped_trials, outcome.dropped_channels = self.dropped_trials, self.dropped_channels
        outcome.extras["cleaning"] = self.record


def clean(labelled: Labelled, recipe: "Recipe") -> Cleaned:
    """Clean each run, cut its epochs, and drop bad channels and trials."""
    epochs = recipe.epochs
    times_s = epochs.start_s + np.arange(round(epochs.length_s * epochs.rate_hz)) / epochs.rate_hz
    # Only where the trials lie is handed on, so no step can see a label.
    indices, onsets_s = labelled.trials["run_index"].to_numpy(int), labelled.trials["onset"].to_numpy(float)
    inputs = (labelled.runs, indices, onsets_s, times_s, epochs.rate_hz, recipe.cleaning, recipe.seed)
    key = [inputs[1:], [run_inputs(run) for run in labelled.runs]]
    data, channels, keep, elapsed_s, record = cached("cleaning", key, lambda: _clean(*inputs))
    trials = labelled.trials.assign(time_s=elapsed_s)[keep].reset_index(drop=True)
    dropped = Counter(record.dropped_trials)
    return Cleaned(
        data, times_s, channels, record.reference, trials, dropped, record.dropped_channels, record
    )


def _clean(
    runs: list[Run],
    indices: np.ndarray,
    onsets_s: np.ndarray,
    times_s: np.ndarray,
    rate_hz: float,
    settings: CleaningSettings,
    seed: int,
) -> tuple[np.ndarray, list[str], np.ndarray, np.ndarray, Record]:
    """Return the kept epochs, their channels, which trials they are, every trial's time, and the record."""
    durations_s = np.array([open_recording(run).duration for run in runs])
    elapsed_s = (np.cumsum(durations_s) - durations_s)[indices] + onsets_s
    reasons = np.full(len(indices), "", dtype=object)
    parts: dict[int, Repaired] = {}
    for index in np.unique(indices):
        when_s = onsets_s[indices == index, None] + times_s
        parts[index] = repair(runs[index], when_s, rate_hz, settings, seed)
        reasons[indices == index] = parts[index].unusable
    record = Record(runs=[part.record for part in parts.values()], n_trials=len(indices))

    everywhere = list(dict.fromkeys(name for part in parts.values() for name in part.names))
    names = [name for name in everywhere if all(name in part.names for part in parts.values())]
    eeg = [name for name in everywhere if any(name in part.eeg for part in parts.values())]
    named = list(dict.fromkeys(name for part in parts.values() for name in part.reference))
    bad = {name: "not in every run" for name in everywhere if name not in names}
    data = np.zeros((len(indices), len(names), len(times_s)))
    flat, noisy = np.zeros((2, len(indices), len(names)), dtype=bool)
    while parts:
        index, part = parts.popitem()
        own, rows = indices == index, [part.names.index(name) for name in names]
        data[own], flat[own] = part.data[:, rows], part.flat[:, rows]
        noisy[own] = [part.bad.get(name) == "noisy" for name in names]
        bad |= {name: reason for name, reason in part.bad.items() if reason == "marked bad"}

    usable = reasons == ""
    for row in checks.often_flat(flat[usable], settings):
        bad.setdefault(names[row], "flat")
    if usable.any():
        rows = [row for row, name in enumerate(names) if name in eeg and name not in bad]
        often = noisy[usable].mean(axis=0) > settings.bad_channel_share
        checks.give_up(bad, [names[row] for row in rows if often[row]], "noisy", len(eeg))
        large = [names[rows[at]] for at in checks.often_large(data[np.ix_(usable, rows)], settings)]
        checks.give_up(bad, large, f"often over {settings.reject_uv:g} µV", len(eeg))

    data, channels, missing = rereference(data, flat, names, eeg, named, bad, settings, record)
    reasons[usable & missing] = "flat or missing signal"
    reasons[(reasons == "") & checks.too_large(data, settings).any(axis=1)] = (
        f"over {settings.reject_uv:g} µV"
    )
    keep = reasons == ""
    record.dropped_trials = dict(Counter(reasons[~keep]))
    return data[keep], channels, keep, elapsed_s, record
