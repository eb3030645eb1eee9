"""One participant's band power in each condition, at the sensors and, where geometry allows, the sources."""

from collections import Counter
from dataclasses import dataclass, replace

import mne
import numpy as np

from ...cache import cached
from ...cleaning import clean
from ...cleaning.positions import run_positions
from ...events import bad_stretches, read_events
from ...outcome import Outcome
from ...runs import Run
from ...trials import Labelled
from .head import grid_m, lead_field
from .labelling import block_ratings
from .meg_ica import remove_artefacts
from .meg_signal import MegRecord, read_meg, whitener
from .power import band_coefficients, cross_spectra, inverse_kernel, source_power
from .settings import MethodRecipe

#: From SI units to those of the maps.
_UNITS = {"eeg": (1e12, "µV²/Hz"), "mag": (1e30, "fT²/Hz"), "grad": (1e26, "(fT/cm)²/Hz")}


@dataclass
class Power:
    """Mean power as conditions × bands × places, and the number of windows behind each condition."""

    counts: np.ndarray
    sensors: dict[str, np.ndarray]
    #: Directions from the middle of the head, with x to the right and y to the nose, where known.
    places: dict[str, np.ndarray]
    unit: str
    sources: np.ndarray | None = None


def run(labelled: list[Labelled], recipe: MethodRecipe) -> list[Outcome]:
    """Return the participant's power, or the reason to leave them out."""
    return [_outcome(each, recipe) for each in labelled]


def _outcome(labelled: Labelled, recipe: MethodRecipe) -> Outcome:
    outcome, least = Outcome(labelled), recipe.power.min_windows
    counts = np.bincount(labelled.trials["label"], minlength=len(labelled.states))
    if counts.min() >= least:
        outcome.tables["ratings"] = block_ratings(labelled)
        power = _meg(outcome, recipe) if labelled.runs[0].is_meg else _eeg(outcome, recipe)
        counts = power.counts
    if counts.min() < least:
        state = labelled.states[counts.argmin()]
        outcome.reason = f"{state} has {counts.min()} usable windows; {least} are needed."
    elif not power.sensors:
        outcome.reason = "No channel is good in every run."
    else:
        outcome.extras["power"] = power
        windows = ", ".join(f"{state} {n}" for state, n in zip(labelled.states, counts, strict=True))
        outcome.summary = (
            f"power at the {'sensors' if power.sources is None else 'sources'} (windows: {windows})"
        )
    return outcome


def _eeg(outcome: Outcome, recipe: MethodRecipe) -> Power:
    labelled, bands_hz = outcome.labelled, list(recipe.power.bands_hz.values())
    cleaned = clean(labelled, recipe)
    cleaned.record_on(outcome)
    labels = cleaned.trials["label"].to_numpy()
    counts = np.bincount(labels, minlength=len(labelled.states))
    power = np.zeros((len(counts), len(bands_hz), len(cleaned.channels)))
    for window, state in zip(cleaned.data, labels, strict=True):
        bands = band_coefficients(window, recipe.epochs.rate_hz, bands_hz)
        power[state] += np.array([np.sum(each**2, axis=1) for each in bands]) / counts[state]
    factor, unit = _UNITS["eeg"]
    sensors = {name: factor * power[..., row] for row, name in enumerate(cleaned.channels)}
    places = run_positions(labelled.runs[0], cleaned.channels)
    return Power(counts, sensors, places, unit)


def _meg(outcome: Outcome, recipe: MethodRecipe) -> Power:
    labelled, parts = outcome.labelled, []
    for index, own in enumerate(labelled.runs):
        trials = labelled.trials[labelled.trials["run_index"] == index]
        starts_s, labels = trials["onset"].to_numpy() + recipe.epochs.start_s, trials["label"].to_numpy()
        inputs = (starts_s, labels, len(labelled.states), bad_stretches(read_events(own)))
        settings = [recipe.cleaning, recipe.epochs, recipe.meg, recipe.power.bands_hz, recipe.seed]
        key = [replace(own, events=None, event_map=None), inputs, settings]
        power, dropped, record = cached("meg-power", key, lambda: _meg_run(own, *inputs, recipe))  # noqa: B023
        parts.append(power)
        outcome.dropped_trials.update(dropped)
        if not record.maxwell.startswith("SSS"):
            outcome.dropped_channels |= record.bad
        outcome.extras.setdefault("meg", []).append(record)
    counts = np.sum([each.counts for each in parts], axis=0)
    shares = [(each.counts / np.maximum(counts, 1))[:, None] for each in parts]
    sensors = {
        name: np.sum([share * each.sensors[name] for share, each in zip(shares, parts, strict=True)], axis=0)
        for name in parts[0].sensors
        if all(name in each.sensors for each in parts)
    }
    maps = [s[..., None] * e.sources for s, e in zip(shares, parts, strict=True) if e.sources is not None]
    sources = np.sum(maps, axis=0) if len(maps) == len(parts) else None
    return Power(counts, sensors, parts[0].places, parts[0].unit, sources)


def _meg_run(
    run: Run, starts_s: np.ndarray, labels: np.ndarray, n_states: int, bad_s: np.ndarray, recipe: MethodRecipe
) -> tuple[Power, Counter[str], MegRecord]:
    signal = read_meg(run, recipe)
    signal.gaps_s = gaps_s = np.vstack([signal.gaps_s, bad_s])
    whitening = whitener(signal) if signal.record.fit else None
    remove_artefacts(signal, recipe)
    info, bands_hz, length_s = signal.info, list(recipe.power.bands_hz.values()), recipe.epochs.length_s
    types = np.array(info.get_channel_types())
    kind = "grad" if "grad" in types else "mag"
    rows = np.flatnonzero(types == kind)

    starts, length = np.round(starts_s * info["sfreq"]).astype(int), round(length_s * info["sfreq"])
    reasons = np.full(len(starts), "", dtype=object)
    reasons[((starts_s[:, None] < gaps_s[:, 1]) & (starts_s[:, None] + length_s > gaps_s[:, 0])).any(1)] = (
        "marked bad"
    )
    reasons[(starts < 0) | (starts + length > signal.data.shape[1])] = "outside the recording"
    windows = {at: signal.data[:, starts[at] : starts[at] + length] for at in np.flatnonzero(reasons == "")}
    sizes = {at: np.diff(window[rows]).std() for at, window in windows.items()}
    usual = np.median(list(sizes.values())) if sizes else 0.0
    for at, size in sizes.items():
        if not usual / recipe.meg.reject_ratio < size < usual * recipe.meg.reject_ratio:
            reasons[at] = "far larger than usual" if size > usual else "flat or missing signal"
    counts = np.bincount(labels[reasons == ""], minlength=n_states)
    spectra = np.zeros((n_states, len(bands_hz), len(types), len(types)))
    for state in np.flatnonzero(counts):
        own = [windows[at] for at in np.flatnonzero((reasons == "") & (labels == state))]
        spectra[state] = cross_spectra(own, info["sfreq"], bands_hz)

    factor, unit = _UNITS[kind]
    sensors = {info.ch_names[row].replace(" ", ""): factor * spectra[..., row, row] for row in rows}
    power = Power(counts, sensors, _directions(info, list(sensors)), unit)
    if signal.record.fit and whitening is not None:
        fields = lead_field(info, signal.record.fit, grid_m())
        kernel = inverse_kernel(fields, whitening, recipe.meg.snr, recipe.meg.inverse)
        power.sources = np.array([source_power(kernel, whitening, each) for each in spectra])
    return power, Counter(reasons[reasons != ""]), signal.record


def _directions(info: mne.Info, names: list[str]) -> dict[str, np.ndarray]:
    """Take sensors' places from the file, or else from their Neuromag names."""

    def placed(source: mne.Info) -> dict[str, np.ndarray]:
        found = {each["ch_name"].replace(" ", ""): np.nan_to_num(each["loc"][:3]) for each in source["chs"]}
        lifted = {name: found[name] + [0, 0, 0.05] for name in names if name in found and found[name].any()}
        return {name: place / np.linalg.norm(place) for name, place in lifted.items()}

    return placed(info) or placed(mne.channels.read_meg_canonical_info("neuromag", verbose="error"))
