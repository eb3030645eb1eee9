"""Band power at evenly spaced points of every block, and the plateaus that spoil some of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...cleaning import clean_run
from ...cleaning.filtering import stretches
from ...features.spectral import BandPower
from ...recording import open_recording, reading
from ...runs import Run
from ...trials import Labelled
from .settings import MethodRecipe

_POINTS_AT_ONCE = 500
_SAMPLES_AT_ONCE = 20_000_000


@dataclass(frozen=True)
class Points:
    """A row of `table` and of `values` for each point, in order of time. No window leaves its block."""

    #: run_index, block (a row of the trials), group, label, onset (the window's centre), time_s and noise.
    table: pd.DataFrame
    values: np.ndarray
    channels: list[str]
    dropped_channels: dict[str, str]
    #: For each run: onset, duration and description.
    noise: list[list[tuple[float, float, str]]]


def plateaus(run: Run, channels: list[str], shortest_s: float) -> np.ndarray:
    """Return the start and end of each stretch in which a channel's recorded value stands still."""
    raw = open_recording(run)
    rate_hz, still = raw.info["sfreq"], np.zeros(raw.n_times, dtype=bool)
    step = max(1, _SAMPLES_AT_ONCE // raw.n_times)
    for first in range(0, len(channels), step):
        with reading(run):
            data = raw.get_data([raw.ch_names.index(name) for name in channels[first : first + step]])
        for samples in data:
            same = stretches(samples[1:] == samples[:-1])
            for start, stop in same[same[:, 1] - same[:, 0] + 1 >= max(3, shortest_s * rate_hz)]:
                still[start : stop + 1] = True
            still |= ~np.isfinite(samples)
    return stretches(still) / rate_hz


def band_points(labelled: Labelled, recipe: MethodRecipe) -> Points:
    """Return a participant's points, on the channels that are good in all of their runs."""
    rate_hz, length_s = recipe.epochs.rate_hz, recipe.epochs.length_s
    power, size = BandPower(rate_hz, list(recipe.points.bands_hz.values())), round(length_s * rate_hz)
    tables, values, names, gaps = [], [], [], []
    dropped: dict[str, str] = {}
    elapsed_s = 0.0
    for index, run in enumerate(labelled.runs):
        raw = clean_run(run, recipe)
        data, blocks = raw.get_data(), labelled.trials[labelled.trials["run_index"] == index]
        dropped |= raw.info["temp"].dropped_channels
        gaps.append([(a["onset"], a["duration"], a["description"]) for a in raw.annotations])
        within = []
        for onset_s, duration_s in zip(blocks["onset"], blocks["duration"], strict=True):
            first, stop = np.ceil(onset_s * rate_hz), min(int((onset_s + duration_s) * rate_hz), raw.n_times)
            within.append(np.arange(first, stop - size + 0.5, rate_hz / recipe.points.rate_hz).astype(int))
        starts, block = np.concatenate(within), np.repeat(blocks.index, [len(each) for each in within])
        own = np.zeros((len(starts), len(power.bands_hz), len(data)), np.float32)
        for at in range(0, len(starts), _POINTS_AT_ONCE):
            windows = data[:, starts[at : at + _POINTS_AT_ONCE, None] + np.arange(size)].swapaxes(0, 1)
            own[at : at + _POINTS_AT_ONCE] = power.transform(windows).reshape(-1, *own.shape[1:])
        onsets_s = (starts + size / 2) / rate_hz
        table = blocks.loc[block, ["run_index", "group", "label"]]
        tables.append(table.assign(block=block, onset=onsets_s, time_s=elapsed_s + onsets_s))
        elapsed_s += raw.duration
        values.append(own)
        names.append(raw.ch_names)
    channels = [name for name in names[0] if all(name in own for own in names)]
    dropped = {name: "not in every run" for own in names for name in own if name not in channels} | dropped
    noise = []
    for run, table, marked in zip(labelled.runs, tables, gaps, strict=True):
        flat = [(a, b - a, "BAD_plateau") for a, b in plateaus(run, channels, recipe.points.plateau_s)]
        # The cleaning's coarser marks add something only where they lie outside every plateau.
        other = [m for m in marked if not any(a - 0.02 <= m[0] <= a + d - m[1] + 0.02 for a, d, _ in flat)]
        noise.append(flat + other)
        onsets_s, spoilt = table["onset"].to_numpy(), np.zeros(len(table), dtype=bool)
        for start_s, duration_s, _ in noise[-1]:
            spoilt |= (onsets_s + length_s / 2 > start_s) & (onsets_s - length_s / 2 < start_s + duration_s)
        table["noise"] = spoilt
    shared = np.concatenate(
        [each[..., [own.index(name) for name in channels]] for each, own in zip(values, names, strict=True)]
    )
    shared = shared.reshape(len(shared), len(power.bands_hz) * len(channels))
    return Points(pd.concat(tables, ignore_index=True), shared, channels, dropped, noise)
