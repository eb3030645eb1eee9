"""Place samples and markers on one even time axis, by their time stamps.

An amplifier samples evenly, but its stamps jitter, its clock drifts from the nominal rate, and samples get
lost. The axis keeps a place for every lost sample. Stamps are smoothed only between losses, never across one.
"""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...data_schema.errors import OfftaskError
from .recording import Event, event

#: Columns that hold a moment on the markers' clock.
CLOCK_COLUMNS = ("onset", "planned_onset")
#: A longer loss is shortened to this, so that one wild stamp cannot fill the disk.
LONGEST_GAP_S = 600.0

_RATE_TOLERANCE = 0.02
_USUAL_RATES_HZ = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 600, 1000, 1024, 1200, 2000, 2048)
_SMOOTHING_S = 10.0

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Timeline:
    """The map from a recording's clock to its even time axis."""

    rate_hz: float
    #: The place on the axis of each recorded sample.
    places: NDArray[np.int64]
    #: Clock times and their places; between them the map is linear.
    knot_times_s: Floats
    knot_places: Floats
    notes: tuple[str, ...]

    @property
    def n_samples(self) -> int:
        return int(self.places[-1]) + 1

    def onsets_s(self, clock_s: ArrayLike) -> Floats:
        """Return the times on the axis of moments on the clock, also before and after the signal."""
        clock = np.asarray(clock_s, dtype=np.float64)
        inside = np.clip(clock, self.knot_times_s[0], self.knot_times_s[-1])
        return np.interp(inside, self.knot_times_s, self.knot_places) / self.rate_hz + (clock - inside)

    def place(self, events: list[Event]) -> list[Event]:
        """Return events that are on the clock, moved onto the axis."""
        placed = [dict(row) for row in events]
        for column in CLOCK_COLUMNS:
            rows = [row for row in placed if isinstance(row.get(column), int | float)]
            for row, onset_s in zip(rows, self.onsets_s([row[column] for row in rows]), strict=True):
                row[column] = float(onset_s)
        return placed

    def dropouts(self) -> list[Event]:
        """Return one `BAD_dropout` event for each stretch of lost samples."""
        lost = np.diff(self.places) - 1
        return [
            event((self.places[last] + 1) / self.rate_hz, "BAD_dropout", lost[last] / self.rate_hz)
            for last in np.flatnonzero(lost)
        ]

    def block(self, samples: NDArray[np.number], start: int, stop: int) -> NDArray[np.number]:
        """Return a stretch of the axis. A lost sample repeats the last one, as suits triggers too."""
        if self.n_samples == len(self.places):
            return samples[start:stop]
        return samples[np.searchsorted(self.places, np.arange(start, stop), side="right") - 1]


def fit_timeline(stamps_s: Floats, nominal_hz: float, file: Path) -> Timeline:
    """Lay out samples with these stamps. `nominal_hz` is 0 where the file states no rate."""
    if len(stamps_s) < 2:
        raise OfftaskError(
            "The signal has fewer than two samples.", "Check that this is the right file.", file
        )
    period_s = _rough_period_s(stamps_s, nominal_hz) if np.isfinite(stamps_s).all() else 0.0
    if period_s > 0:
        bounds = list(pairwise([0, *_after_gaps(stamps_s, period_s), len(stamps_s)]))
        period_s = _fitted_period_s([stamps_s[start:stop] for start, stop in bounds], period_s)
    if period_s <= 0:
        raise OfftaskError(
            "The signal's time stamps do not advance, so its samples cannot be placed in time.",
            "Export it again with a precise time stamp for each sample.",
            file,
        )
    rate_hz, notes = _rate_hz(1 / period_s, nominal_hz)

    places = np.arange(len(stamps_s), dtype=np.int64)
    knot_times: list[Floats] = []
    knot_places, gaps_s = [], []
    lost = 0
    for start, stop in bounds:
        indices, times_s = _knots(stamps_s[start:stop], period_s)
        if start:
            gaps_s.append(max(times_s[0] - knot_times[-1][-1] - period_s, period_s))
            lost += round(min(gaps_s[-1], LONGEST_GAP_S) / period_s)
        places[start:stop] += lost
        knot_times.append(times_s)
        knot_places.append(indices + start + lost)
    if gaps_s:
        notes.append(
            f"{sum(gaps_s):.3f} s of signal were lost in {len(gaps_s)} dropout(s). "
            "They are filled with the last value and marked BAD_dropout."
        )
        if max(gaps_s) > LONGEST_GAP_S:
            notes.append(f"A dropout of {max(gaps_s):.0f} s was shortened to {LONGEST_GAP_S:.0f} s.")
    if (back_s := -np.diff(stamps_s).min()) > 1:
        notes.append(
            f"The signal's clock steps back by {back_s:.1f} s. Markers near the step may be misplaced."
        )
    times_s = np.maximum.accumulate(np.concatenate(knot_times))
    return Timeline(rate_hz, places, times_s, np.concatenate(knot_places), tuple(notes))


def _rough_period_s(stamps_s: Floats, nominal_hz: float) -> float:
    # Short lags see past dropouts, and long ones past bursts and rounded stamps.
    lags = [min(lag, max(1, len(stamps_s) // 4)) for lag in (1, 16, 256)]
    periods_s = [float(np.median(stamps_s[lag:] - stamps_s[:-lag])) / lag for lag in lags]
    if any(abs(period_s * nominal_hz - 1) < _RATE_TOLERANCE for period_s in periods_s):
        return 1 / nominal_hz
    return periods_s[-1]


def _after_gaps(stamps_s: Floats, period_s: float) -> list[int]:
    """Return the samples that follow a loss: after a delay the stamps catch up, after a loss they do not."""
    lateness_s = stamps_s - stamps_s[0] - np.arange(len(stamps_s)) * period_s
    second = max(8, round(1 / period_s))
    width = max(1, min(second // 2, len(stamps_s) // 8))
    windows = lateness_s[: len(stamps_s) // width * width].reshape(-1, width)
    # The calmer windows show the jitter alone, even where losses are frequent.
    jitter_s = float(np.quantile(np.ptp(windows, axis=1), 0.25))
    least_s = max(0.6 * period_s, 2 * jitter_s)
    jumps_s = np.diff(lateness_s)
    starts = [0]
    for index in np.flatnonzero(jumps_s > least_s) + 1:
        backlog = int(min(jumps_s[index - 1] / period_s, len(stamps_s)))
        before_s = lateness_s[max(starts[-1], index - second) : index].min()
        after_s = lateness_s[index : index + backlog + second]
        # A late burst at the very end has had no time to catch up, so there a step must be clearer.
        if after_s.min() - before_s > max(least_s, 8 * jitter_s * (len(after_s) < second)):
            starts.append(int(index))
    return starts[1:]


def _fitted_period_s(segments: list[Floats], fallback_s: float) -> float:
    """Return the least-squares slope that all segments share."""
    covariance = variance = 0.0
    for stamps_s in segments:
        centred = np.arange(len(stamps_s)) - (len(stamps_s) - 1) / 2
        covariance += float(centred @ (stamps_s - stamps_s[0]))
        variance += float(centred @ centred)
    return covariance / variance if variance else fallback_s


def _rate_hz(measured_hz: float, nominal_hz: float) -> tuple[float, list[str]]:
    """Prefer a round rate to the measured one, so that all runs of one device can be analysed together."""
    if abs(nominal_hz / measured_hz - 1) < _RATE_TOLERANCE:
        return nominal_hz, []
    usual_hz = min(_USUAL_RATES_HZ, key=lambda rate_hz: abs(rate_hz - measured_hz))
    rate_hz = float(usual_hz if abs(usual_hz / measured_hz - 1) < 0.005 else f"{measured_hz:.5g}")
    if not nominal_hz:
        return rate_hz, []
    return rate_hz, [
        f"The stream states {nominal_hz:g} Hz, but its time stamps show {rate_hz:g} Hz, which is used."
    ]


def _knots(stamps_s: Floats, period_s: float) -> tuple[Floats, Floats]:
    """Return sample numbers and their smoothed times. Medians follow a wandering clock and ignore bursts."""
    numbers = np.arange(len(stamps_s), dtype=np.float64)
    n_parts = int(np.clip(len(stamps_s) * period_s // _SMOOTHING_S, 1, len(stamps_s)))
    centres = [part.mean() for part in np.array_split(numbers, n_parts)]
    offsets_s = [np.median(part) for part in np.array_split(stamps_s - numbers * period_s, n_parts)]
    indices = np.array([0, *centres, numbers[-1]])
    return indices, np.array([offsets_s[0], *offsets_s, offsets_s[-1]]) + indices * period_s
