"""Place samples and markers on one even time axis, by their time stamps.

An amplifier samples evenly, but its stamps jitter, its clock drifts from the nominal rate, and samples get
lost. The axis keeps a place for every lost sample. Stamps are smoothed only between losses, never across one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...data_schema.errors import OfftaskError
from .losses import BLOCK, clear_breaks, hidden_losses, lateness_s, stamp_jitter_s, without_excursions
from .recording import BlockReader, Event, event

#: Columns that hold a moment on the markers' clock.
CLOCK_COLUMNS = ("onset", "planned_onset")
#: A longer loss is shortened to this, so that one wild stamp cannot fill the disk.
LONGEST_GAP_S = 600.0
#: Stamps that leave more to fill than an hour, and than this many times the signal, are not believed.
MOST_FILLED = 20

_RATE_TOLERANCE = 0.02
_USUAL_RATES_HZ = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 600, 1000, 1024, 1200, 2000, 2048)
_SMOOTHING_S = 10.0

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Timeline:
    """The map from a recording's clock to its even time axis."""

    rate_hz: float
    n_recorded: int
    #: The first recorded sample of each stretch without loss, and its place on the axis.
    firsts: NDArray[np.int64]
    first_places: NDArray[np.int64]
    #: Clock times and their places; between them the map is linear.
    knot_times_s: Floats
    knot_places: Floats
    notes: tuple[str, ...]

    @property
    def n_samples(self) -> int:
        return int(self.first_places[-1] + self.n_recorded - self.firsts[-1])

    @property
    def places(self) -> NDArray[np.int64]:
        """The place on the axis of each recorded sample."""
        return self.places_of(np.arange(self.n_recorded))

    def places_of(self, samples: NDArray[np.int64]) -> NDArray[np.int64]:
        shifts = self.first_places - self.firsts
        return samples + shifts[np.searchsorted(self.firsts, samples, side="right") - 1]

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
        lost = np.diff(self.first_places - self.firsts)
        return [
            event((place - count) / self.rate_hz, "BAD_dropout", count / self.rate_hz)
            for place, count in zip(self.first_places[1:], lost, strict=True)
            if count
        ]

    def block(self, read: BlockReader, start: int, stop: int) -> NDArray[np.number]:
        """Return a stretch of the axis. A lost sample repeats the last one, as suits triggers too."""
        places = np.arange(start, min(stop, self.n_samples))
        if not len(places):
            return read(0, 0)
        stretches = np.searchsorted(self.first_places, places, side="right") - 1
        lasts = np.append(self.firsts[1:], self.n_recorded)[stretches] - 1
        samples = np.minimum(places - (self.first_places - self.firsts)[stretches], lasts)
        recorded = read(int(samples[0]), int(samples[-1]) + 1)
        return recorded if len(recorded) == len(samples) else recorded[samples - samples[0]]


def fit_timeline(stamps_s: Floats, nominal_hz: float, file: Path, suspects: Sequence[int] = ()) -> Timeline:
    """Lay out samples with these stamps.

    `nominal_hz` is 0 where the file states no rate. Just before the `suspects`, the file is damaged.
    """
    if len(stamps_s) < 2:
        raise OfftaskError(
            "The signal has fewer than two samples.", "Check that this is the right file.", file
        )
    stamps_s, notes = _all_finite(stamps_s)
    period_s = _believed(_rough_period_s(stamps_s, nominal_hz), file)
    jitter_s = stamp_jitter_s(stamps_s, period_s)
    stamps_s = without_excursions(stamps_s, period_s, jitter_s)
    is_loss = clear_breaks(stamps_s, period_s, jitter_s, suspects)
    period_s = _believed(_fitted_period_s(stamps_s, list(is_loss), period_s), file)
    if hidden := hidden_losses(stamps_s, period_s, list(is_loss)):
        is_loss = dict(sorted((is_loss | dict.fromkeys(hidden, True)).items()))
        period_s = _believed(_fitted_period_s(stamps_s, list(is_loss), period_s), file)
    rate_hz, rate_notes = _rate_hz(1 / period_s, nominal_hz)

    knot_times: list[Floats] = []
    knot_places, first_places, gaps_s, backs_s = [], [], [], []
    lost = 0
    for start, stop in pairwise([0, *is_loss, len(stamps_s)]):
        indices, times_s = _knots(stamps_s[start:stop], period_s)
        step_s = times_s[0] - knot_times[-1][-1] - period_s if start else 0.0
        if is_loss.get(start):
            gaps_s.append(max(step_s, period_s))
            lost += round(min(gaps_s[-1], LONGEST_GAP_S) / period_s)
        elif start:
            backs_s.append(abs(step_s))
            # Moments that the clock shows twice go to the first showing; later ones must not suffer for it.
            if times_s[0] < (reached_s := knot_times[-1][-1] + period_s) < times_s[-1]:
                later = times_s > reached_s
                indices = np.append(np.interp(reached_s, times_s, indices), indices[later])
                times_s = np.append(reached_s, times_s[later])
        first_places.append(start + lost)
        knot_times.append(times_s)
        knot_places.append(indices + start + lost)
    if lost > max(3600 / period_s, MOST_FILLED * len(stamps_s)):
        raise OfftaskError(
            f"The time stamps spread {len(stamps_s) * period_s:.1f} s of signal over {sum(gaps_s):.0f} s.",
            "They cannot be right. Check the program that sent them, or copy the file again.",
            file,
        )
    return Timeline(
        rate_hz,
        len(stamps_s),
        np.array([0, *is_loss]),
        np.array(first_places),
        np.maximum.accumulate(np.concatenate(knot_times)),
        np.concatenate(knot_places),
        (*notes, *rate_notes, *_break_notes(gaps_s, backs_s)),
    )


def _break_notes(gaps_s: list[float], backs_s: list[float]) -> list[str]:
    notes = []
    if gaps_s:
        notes.append(
            f"{sum(gaps_s):.3f} s of signal were lost in {len(gaps_s)} dropout(s). "
            "They are filled with the last value and marked BAD_dropout."
        )
        if max(gaps_s) > LONGEST_GAP_S:
            notes.append(f"A dropout of {max(gaps_s):.0f} s was shortened to {LONGEST_GAP_S:.0f} s.")
    if backs_s:
        notes.append(
            f"The signal's clock steps back {len(backs_s)} time(s), by up to {max(backs_s):.3f} s. "
            "No sample is dropped, but markers within that time of a step may be misplaced."
        )
    return notes


def _all_finite(stamps_s: Floats) -> tuple[Floats, list[str]]:
    bad = np.flatnonzero(~np.isfinite(stamps_s))
    if not len(bad):
        return stamps_s, []
    if len(bad) > len(stamps_s) / 2:
        return np.zeros(2), []
    beside = np.setdiff1d(np.clip(np.union1d(bad - 1, bad + 1), 0, len(stamps_s) - 1), bad)
    mended = stamps_s.copy()
    mended[bad] = np.interp(bad, beside, stamps_s[beside])
    return mended, [f"{len(bad)} time stamp(s) are not times. Their samples are placed by their neighbours."]


def _believed(period_s: float, file: Path) -> float:
    if not 1e-6 < period_s < 1e4:
        raise OfftaskError(
            "The signal's time stamps do not advance steadily, so its samples cannot be placed in time.",
            "Export it again with a precise time stamp for each sample.",
            file,
        )
    return period_s


def _periods_s(stamps_s: Floats, lag: int) -> Floats:
    lag = min(lag, max(1, len(stamps_s) // 4))
    starts = np.linspace(0, len(stamps_s) - lag - 1, min(len(stamps_s) - lag, 50_021)).round().astype(int)
    return (stamps_s[starts + lag] - stamps_s[starts]) / lag


def _rough_period_s(stamps_s: Floats, nominal_hz: float) -> float:
    # LSL spaces a chunk's stamps by the nominal rate even if that is wrong, so the long view goes first.
    # Steady loss looks the same, but it never speeds a stream up and seldom leaves a usual rate.
    low_s, long_s, high_s = np.quantile(_periods_s(stamps_s, 4096), [0.25, 0.5, 0.75])
    is_steady = len(stamps_s) >= 1000 and high_s - low_s < 0.1 * long_s
    if is_steady and abs(long_s * nominal_hz - 1) > _RATE_TOLERANCE:
        is_usual = any(abs(long_s * rate_hz - 1) < 0.005 for rate_hz in _USUAL_RATES_HZ)
        if (is_usual and long_s * nominal_hz > 1.2) or 0 < long_s * nominal_hz < 1:
            return float(long_s)
    # Short lags see past dropouts, and long ones past bursts and rounded stamps.
    periods_s = [float(np.median(_periods_s(stamps_s, lag))) for lag in (1, 16, 256)]
    if any(abs(period_s * nominal_hz - 1) < _RATE_TOLERANCE for period_s in (*periods_s, long_s)):
        return 1 / nominal_hz
    return periods_s[-1]


def _fitted_period_s(stamps_s: Floats, breaks: list[int], rough_s: float) -> float:
    """Return the least-squares slope that all stretches between the breaks share."""
    covariance = variance = 0.0
    for start, stop in pairwise([0, *breaks, len(stamps_s)]):
        for first in range(start, stop, BLOCK):
            part_s = stamps_s[first : min(first + BLOCK, stop)] - stamps_s[start]
            centred = np.arange(first, first + len(part_s)) - (start + stop - 1) / 2
            covariance += float((centred * part_s).sum())
            variance += float((centred * centred).sum())
    return covariance / variance if variance else rough_s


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
    n_parts = int(np.clip(len(stamps_s) * period_s // _SMOOTHING_S, 1, len(stamps_s)))
    parts = list(pairwise(np.linspace(0, len(stamps_s), n_parts + 1).round().astype(int).tolist()))
    offsets_s = [np.median(lateness_s(stamps_s, period_s, start, stop)) for start, stop in parts]
    indices = np.array([0, *((start + stop - 1) / 2 for start, stop in parts), len(stamps_s) - 1])
    return indices, np.array([offsets_s[0], *offsets_s, offsets_s[-1]]) + indices * period_s
