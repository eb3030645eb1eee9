"""The steps that each run gets on its own: filters, ICA and interpolation.

All that mixes channels is one matrix, so epochs are read from the filtered run once, at their exact times.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...data_schema.errors import OfftaskError
from ..cache import cached
from ..events import read_gaps_s
from ..recording import channel_kinds, mains_hz, open_recording, reading, sidecars
from ..runs import Run
from . import channels as checks
from .filtering import Signal, can_notch
from .ica import removal
from .positions import run_positions
from .record import RunRecord
from .reference import reference_channels
from .settings import CleaningSettings

_SURVEY_WINDOWS = 200


@dataclass(frozen=True)
class Repaired:
    """A run's EEG and reference channels at the times asked for, under the recording's own reference."""

    #: Windows × channels × times.
    data: np.ndarray
    #: Windows × channels: whether the channel, or one that it was computed from, had no signal.
    flat: np.ndarray
    #: For each window, why it is of no use, or nothing.
    unusable: np.ndarray
    names: list[str]
    eeg: list[str]
    reference: list[str]
    #: The channels that are bad and were not interpolated, with the reason.
    bad: dict[str, str]
    gaps_s: np.ndarray
    record: RunRecord


def repair(run: Run, times_s: np.ndarray, rate_hz: float, settings: CleaningSettings, seed: int) -> Repaired:
    """Clean a run, and return it at `times_s` (windows × samples, which are 1 / `rate_hz` apart)."""
    signal, kinds, named, bad = _load(run, settings)
    names = list(kinds)
    eeg = [name for name in names if kinds[name] == "eeg"]
    record = RunRecord(run.stem.name)
    record.notch_hz = _notch_hz(run, signal.rate_hz, settings, record)
    # Channels are judged on windows from the whole run, whichever trials are wanted of it.
    survey_s = signal.windows(times_s.shape[1] / rate_hz, rate_hz, _SURVEY_WINDOWS)
    band_hz = (settings.highpass_hz, settings.lowpass_hz)
    data, survey = signal.read(band_hz, record.notch_hz, times_s, survey_s)

    def rows(chosen: list[str]) -> list[int]:
        return [names.index(name) for name in chosen]

    def good() -> list[str]:
        return [name for name in eeg if name not in bad]

    wanted = list(dict.fromkeys([*eeg, *named]))
    for index in checks.often_flat(checks.too_flat(survey[:, rows(wanted)], settings), settings):
        bad.setdefault(wanted[index], "flat")
    suspects = [good()[index] for index in checks.noisy(survey[:, rows(good())], settings)]
    checks.give_up(bad, suspects, "noisy", len(eeg))

    matrix = np.eye(len(names))
    interpolating = settings.bad_channels == "interpolate"
    places = run_positions(run, eeg) if interpolating or settings.ica.remove else {}
    if settings.ica.remove:
        mains = record.notch_hz or mains_hz(run)
        # A stage of its own, so that other trials, filters or references do not fit it again.
        inputs = (signal, kinds, good(), places, mains, settings.ica, seed, record)
        matrix, record = cached("ica", inputs, lambda: removal(*inputs))
    if interpolating:
        # Only now: before the ICA, blinks would condemn the frontal channels.
        suspects = [good()[index] for index in checks.often_large(matrix[rows(good())] @ survey, settings)]
        checks.give_up(bad, suspects, f"often over {settings.reject_uv:g} µV", len(eeg))
        donors = [name for name in good() if name in places]
        if rebuilt := _to_interpolate([name for name in eeg if name in bad], donors, places, record):
            matrix[rows(rebuilt)] = checks.spline_weights(donors, rebuilt, places) @ matrix[rows(donors)]
            record.interpolated = {name: bad.pop(name) for name in rebuilt}

    matrix = matrix[rows(wanted)]
    flat = checks.too_flat(data, settings) @ (matrix != 0).T
    unmixed = np.array_equal(matrix, np.eye(len(names)))
    data = data if unmixed else matrix @ data
    return Repaired(data, flat, _unusable(signal, times_s), wanted, eeg, named, bad, signal.gaps_s, record)


def run_inputs(run: Run) -> list[object]:
    """Return all that a run's cleaning depends on. Of the events that is the gaps, and not the answers."""
    return [
        replace(run, events=None, event_map=None),
        read_gaps_s(run),
        mains_hz(run),
        sidecars(run, "electrodes.tsv"),
        sidecars(run, "coordsystem.json"),
    ]


def _load(run: Run, settings: CleaningSettings) -> tuple[Signal, dict[str, str], list[str], dict[str, str]]:
    """Return the channels that are needed, their kinds, the reference's channels and those marked bad."""
    raw = open_recording(run)
    rate_hz = raw.info["sfreq"]
    if settings.lowpass_hz >= rate_hz / 2:
        cause = f"A recording at {rate_hz:g} Hz cannot be filtered at {settings.lowpass_hz:g} Hz."
        raise OfftaskError(cause, "Lower cleaning.lowpass_hz with --set.", run.signal)
    kinds, marked = channel_kinds(run, raw)
    named = reference_channels(run, raw.ch_names, settings)
    watching = ("eog", "ecg") if settings.ica.remove else ()
    kinds = {
        name: kind
        for name, kind in kinds.items()
        if kind == "eeg" or name in named or (kind in watching and name not in marked)
    }
    with reading(run):
        picks = [raw.ch_names.index(name) for name in kinds]
        samples = raw.get_data(picks=picks) if picks else np.zeros((0, raw.n_times))
    signal = Signal(samples, rate_hz, read_gaps_s(run))
    return signal, kinds, named, {name: "marked bad" for name in kinds if name in marked}


def _unusable(signal: Signal, times_s: np.ndarray) -> np.ndarray:
    reasons = np.full(len(times_s), "", dtype=object)
    for start_s, end_s in signal.gaps_s:
        reasons[(times_s[:, 0] <= end_s) & (times_s[:, -1] >= start_s)] = "in a stretch marked BAD"
    first, last = times_s[:, 0] * signal.rate_hz, times_s[:, -1] * signal.rate_hz
    reasons[(first < -0.5) | (last > signal.samples.shape[1] - 0.5)] = "outside the recording"
    return reasons


def _notch_hz(run: Run, rate_hz: float, settings: CleaningSettings, record: RunRecord) -> float | None:
    if settings.notch_hz == "off":
        return None
    notch_hz = mains_hz(run) if settings.notch_hz == "mains" else float(settings.notch_hz)
    if notch_hz is None:
        record.skipped.append("No notch: the sidecar gives no PowerLineFrequency. Set cleaning.notch_hz.")
    elif not can_notch(rate_hz, notch_hz):
        record.skipped.append(f"No notch: a recording at {rate_hz:g} Hz is too slow for {notch_hz:g} Hz.")
        return None
    return notch_hz


def _to_interpolate(
    bad: list[str], donors: list[str], places: dict[str, np.ndarray], record: RunRecord
) -> list[str]:
    if bad and len(donors) < checks.MANY_CHANNELS:
        record.skipped.append(
            f"No interpolation: it needs {checks.MANY_CHANNELS} good channels with known positions, "
            f"and there are {len(donors)}."
        )
        return []
    if unplaced := [name for name in bad if name not in places]:
        record.skipped.append(f"No interpolation of {', '.join(unplaced)}: the position is unknown.")
    return [name for name in bad if name in places]
