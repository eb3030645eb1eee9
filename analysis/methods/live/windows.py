"""The windows that a live model learns from: those of the monitor that lie in labelled stretches."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.stats import median_abs_deviation

from ....data_schema.errors import OfftaskError
from ...cleaning import MIN_CHANNELS, Cleaned
from ...cleaning.channels import MANY_CHANNELS, give_up, often_flat, worst_over
from ...cleaning.record import Record
from ...cleaning.reference import takes_average
from ...live.estimator import TOO_LITTLE
from ...live.model import same_rate
from ...live.processing import Processing, Spectra
from ...live.stored import StoredSignal
from ...trials import Labelled, counted
from .settings import MethodRecipe

#: Of log power. A band that hardly varied in training is not held to that.
_LEAST_SPREAD = 0.25


class NoWindowsError(OfftaskError):
    """This participant has no model, and the others go on."""


@dataclass(frozen=True)
class Windows:
    #: Its `data` is windows × (bands × channels) of mean log power.
    cleaned: Cleaned
    processing: Processing
    trained_on: list[str]


def labelled_windows(labelled: Labelled, recipe: MethodRecipe) -> Windows:
    """Return the clean windows. Which channels and segments are fit is decided without the labels."""
    if labelled.trials.empty:
        raise NoWindowsError("No trial could be labelled.")
    signals = [StoredSignal(run) for run in labelled.runs]
    used = [signals[index] for index in labelled.trials["run_index"].unique()]
    processing, bad = _processing(used, recipe)
    rows = _tiles(labelled, signals, processing, recipe)
    parts = [
        processing.spectra(signals[index].read_uv(processing.channels, start, stop))
        for index, start, stop in zip(rows["run_index"], rows.pop("start"), rows.pop("stop"), strict=True)
    ]
    spectra = Spectra(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))
    processing, spectra = _without_bad_channels(processing, spectra, bad, recipe)
    power, faults = processing.measure(spectra)
    if (clean := faults == "").any():
        processing = replace(
            processing,
            typical=np.median(power[clean], axis=0),
            spread=np.maximum(median_abs_deviation(power[clean], scale="normal"), _LEAST_SPREAD),
            levels=np.median(processing.log_power(spectra.coefficients[clean]).mean(axis=1), axis=0),
        )
        faults = processing.measure(spectra)[1]
    edges = np.cumsum([0, *(len(part.flat) for part in parts)])
    fit = [power[first:last][faults[first:last] == ""] for first, last in pairwise(edges)]
    keep = np.array([len(each) >= processing.n_needed for each in fit])
    data = np.array([each.mean(axis=0).ravel() for each, kept in zip(fit, keep, strict=True) if kept])
    dropped = +Counter({TOO_LITTLE: int((~keep).sum())})
    reference = "average" if processing.average_reference else "as_recorded"
    record = Record(reference, [], bad, dict(dropped), len(rows))
    trials = rows[keep].reset_index(drop=True)
    cleaned = Cleaned(data, np.empty(0), processing.channels, reference, trials, dropped, bad, record)
    return Windows(cleaned, processing, [signal.signal_digest(processing.channels[0]) for signal in used])


def _processing(signals: list[StoredSignal], recipe: MethodRecipe) -> tuple[Processing, dict[str, str]]:
    """Return the processing of the channels that every run has in working order, and why others go."""
    rate_hz, cleaning = round(signals[0].rate_hz), recipe.cleaning
    if other := next((each for each in signals if not same_rate(each.rate_hz, rate_hz)), None):
        raise NoWindowsError(
            f"A live model has one rate, and the runs have {rate_hz} and {other.rate_hz:g} Hz."
        )
    if rate_hz <= 2 * cleaning.lowpass_hz:
        raise NoWindowsError(f"A recording at {rate_hz} Hz needs a lower cleaning.lowpass_hz.")
    names = list(dict.fromkeys(name for each in signals for name in each.channels))
    bad = {name: "not in every run" for name in names if any(name not in each.channels for each in signals)}
    bad |= {name: "marked bad" for each in signals for name in each.marked_bad}
    processing = Processing(
        _enough([name for name in names if name not in bad]),
        float(rate_hz),
        False,
        list(recipe.options["spectral"].bands_hz.values()),
        **cleaning.model_dump(include={"highpass_hz", "lowpass_hz", "reject_uv", "flat_uv"}),
        **recipe.live.model_dump(),
    )
    return processing, bad


def _enough(channels: list[str]) -> list[str]:
    if len(channels) < MIN_CHANNELS:
        raise NoWindowsError(f"{counted(len(channels), 'good EEG channel')}; {MIN_CHANNELS} are needed.")
    return channels


def _tiles(
    labelled: Labelled, signals: list[StoredSignal], processing: Processing, recipe: MethodRecipe
) -> pd.DataFrame:
    """Cut each stretch of one label into windows that do not overlap, backwards from its end.

    Unlike the monitor's, a window never reaches back out of its stretch, where the last answer was given.
    """
    trials, n_segment, n_step = labelled.trials, processing.n_segment, processing.n_step
    keys = trials[["run_index", "group", "label"]]
    durations_s = np.array([each.n_samples / each.rate_hz for each in signals])
    rows = []
    for _, own in trials.groupby((keys != keys.shift()).any(axis=1).cumsum()):
        row = own.iloc[-1].to_dict()
        signal, before_s = signals[row["run_index"]], durations_s[: row["run_index"]].sum()
        start_s, stop_s = own["onset"].min() + recipe.epochs.start_s, row["onset"] + recipe.epochs.stop_s
        if labelled.unit == "probe":
            start_s = max(start_s, stop_s - recipe.labels.seconds_before_probe)
        # Segments are numbered from the run's first sample, as in `predict`.
        first = max(0, int(np.ceil(start_s * signal.rate_hz / n_step - 1e-6)))
        last = (min(round(stop_s * signal.rate_hz), signal.n_samples) - n_segment) // n_step
        for end in range(last, first + processing.n_needed - 2, -processing.n_window)[::-1]:
            start, stop = max(first, end - processing.n_window + 1) * n_step, end * n_step + n_segment
            onset_s = round((stop - 1) / signal.rate_hz, 6)
            rows.append(row | {"onset": onset_s, "time_s": before_s + onset_s, "start": start, "stop": stop})
    if not rows:
        needed_s = processing.segment_s + (processing.n_needed - 1) * processing.step_s
        raise NoWindowsError(f"No labelled stretch lasts the {needed_s:g} s that an estimate needs.")
    # These describe one trial, and a window spans several.
    none = dict.fromkeys(("trial", "condition", "response_time", "correct"), np.nan)
    return pd.DataFrame(rows).assign(**none, time_locked=False)


def _without_bad_channels(
    processing: Processing, spectra: Spectra, bad: dict[str, str], recipe: MethodRecipe
) -> tuple[Processing, Spectra]:
    """Add to `bad` the channels that would too often cost an estimate, and choose the reference."""
    names, cleaning = processing.channels, recipe.cleaning
    n_channels = len(names) + len(bad)
    bad |= {names[row]: "flat" for row in often_flat(spectra.flat, cleaning)}
    rows = [row for row, name in enumerate(names) if name not in bad]
    coefficients = spectra.coefficients[~spectra.flat.all(axis=1)][:, rows]
    if coefficients.size:
        if cleaning.reference != "as_recorded" and len(rows) >= MANY_CHANNELS:
            # The median, so that one wild channel does not make all look wild.
            middle = np.median(coefficients.real, axis=1) + 1j * np.median(coefficients.imag, axis=1)
            coefficients = coefficients - middle[:, None]
        shares = (processing.swings_uv(coefficients) > cleaning.reject_uv).mean(axis=0)
        worst = worst_over(shares, cleaning.bad_channel_share)
        give_up(bad, [names[rows[at]] for at in worst], f"often over {cleaning.reject_uv:g} µV", n_channels)
    kept = _enough([name for name in names if name not in bad])
    return (
        replace(processing, channels=kept, average_reference=takes_average(cleaning, len(kept))),
        spectra.of_channels([names.index(name) for name in kept]),
    )
