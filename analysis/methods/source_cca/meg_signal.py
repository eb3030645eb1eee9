"""Read a MEG run at a low rate, and Maxwell-filter it and its empty room alike."""

from dataclasses import dataclass, field, replace

import mne
import numpy as np
from scipy.signal import resample_poly

from ....data_schema.errors import OfftaskError
from ...recording import channel_kinds, open_recording, reading
from ...runs import Run
from .head import Fit, fit_template, grid_m
from .settings import MethodRecipe

_CHUNK = 20_000
#: At the low rate; more than half the length of the anti-aliasing filter.
_MARGIN = 16
_HEAD_STEP_S = 1.0


@dataclass
class MegRecord:
    """What was done to one run. `notes` has a sentence for each step that could not be done as asked."""

    name: str
    maxwell: str = "none"
    bad: dict[str, str] = field(default_factory=dict)
    n_components: int = 0
    removed: list[str] = field(default_factory=list)
    noise: str = "n/a"
    fit: Fit | None = None
    notes: list[str] = field(default_factory=list)


@dataclass
class MegSignal:
    """`info` describes the rows of `data` and of `room`. `body` holds EOG and ECG, by kind and name."""

    info: mne.Info
    data: np.ndarray
    room: np.ndarray | None
    body: dict[str, dict[str, np.ndarray]]
    #: The start and end in seconds of what the file itself marks as bad.
    gaps_s: np.ndarray
    record: MegRecord
    #: The Maxwell filter as a matrix, for a head that stays where it began.
    filter: np.ndarray | None = None


def read_meg(run: Run, recipe: MethodRecipe) -> MegSignal:
    """Return the run's good sensors. Only the low rate is ever held whole."""
    raw, record = open_recording(run), MegRecord(run.stem.name)
    kinds, marked = channel_kinds(run, raw)
    names = [raw.ch_names[row] for row in mne.pick_types(raw.info, meg=True, ref_meg=False, exclude=[])]
    if not names:
        raise OfftaskError("The recording has no MEG sensors.", "Import the run again.", run.signal)
    others = [name for name, kind in kinds.items() if kind in ("eog", "ecg") and name not in marked]
    data, rate_hz = _decimated(run, raw, names + others, recipe.epochs.rate_hz)
    body: dict[str, dict[str, np.ndarray]] = {"eog": {}, "ecg": {}}
    for name, row in zip(others, data[len(names) :], strict=True):
        if np.ptp(row) > 0:
            body[kinds[name]][name] = row.copy()
    info = mne.pick_info(raw.info, [raw.ch_names.index(name) for name in names], verbose="error")
    with info._unlock():
        # The rate has no public setter. Projectors would be applied by some steps and not by others.
        info.update(sfreq=rate_hz, lowpass=min(info["lowpass"], rate_hz / 2), projs=[])
    marks = raw.annotations[[text.lower().startswith("bad") for text in raw.annotations.description]]
    gaps_s = np.c_[marks.onset, marks.onset + marks.duration] - raw.first_time
    signal = MegSignal(info, data[: len(names)], None, body, gaps_s, record)

    filtered = any(each.get("max_info", {}).get("sss_info") for each in info["proc_history"])
    record.bad = _faulty(signal.data, info, None if filtered else recipe.cleaning.noisy_ratio)
    record.bad |= {name: "marked bad" for name in names if name in marked}
    if len(record.bad) > len(names) / 2:
        raise OfftaskError("Most MEG sensors are flat or bad.", "Check the run's channels.tsv.", run.signal)
    placed = info["dev_head_t"] is not None and not np.allclose(info["dev_head_t"]["trans"], np.eye(4))
    placed = placed and all(np.isfinite(e["loc"]).all() and e["loc"][:3].any() for e in info["chs"])
    if placed and not raw.compensation_grade:
        record.fit = fit_template(info)
    if record.fit:
        _add_room(signal, run, recipe)
    else:
        record.notes.append(
            "No sources: they need sensor positions, a head position, landmarks and no CTF compensation."
        )
    info["bads"] = list(record.bad)
    if filtered:
        record.maxwell = "done before"
    elif recipe.meg.maxwell and record.fit and {"mag", "grad"} <= set(info.get_channel_types()):
        with reading(run):
            _maxwell(signal, run, head_positions(raw, record) if recipe.meg.movement else None)
    elif recipe.meg.maxwell:
        record.notes.append("No Maxwell filter: it needs a Neuromag helmet and the head's place in it.")
    if info["bads"] and signal.filter is None:
        good = [row for row, name in enumerate(names) if name not in record.bad]
        signal.info, signal.data = mne.pick_info(info, good, verbose="error"), signal.data[good]
        signal.room = None if signal.room is None else signal.room[good]
    return signal


def _decimated(run: Run, raw: mne.io.BaseRaw, names: list[str], least_hz: float) -> tuple[np.ndarray, float]:
    factor = max(1, int(raw.info["sfreq"] / least_hz))
    data, step = np.empty((len(names), -(-raw.n_times // factor))), _CHUNK // factor
    for start in range(0, data.shape[1], step):
        first = max(0, start - _MARGIN)
        with reading(run):
            part = raw.get_data(names, first * factor, min(raw.n_times, (start + step + _MARGIN) * factor))
        part = np.nan_to_num(part, copy=False, posinf=0, neginf=0)
        if factor > 1:
            part = resample_poly(part, 1, factor, axis=1, padtype="edge")
        data[:, start : start + step] = part[:, start - first :][:, :step]
    return data, raw.info["sfreq"] / factor


def _faulty(data: np.ndarray, info: mne.Info, noisy_ratio: float | None) -> dict[str, str]:
    """Name flat sensors, and those with much that the others cannot explain. Maxwell would spread that."""
    at = np.linspace(1, data.shape[1] - 1, min(6000, data.shape[1] - 1)).astype(int)
    changes, names = data[:, at] - data[:, at - 1], np.array(info.ch_names)
    sizes = changes.std(axis=1)
    bad, live = dict.fromkeys(names[sizes == 0].tolist(), "flat"), sizes > 0
    if noisy_ratio and len(at) > 3 * len(data) and live.sum() > 8:
        precision = np.linalg.inv(np.corrcoef(changes[live]) + 1e-6 * np.eye(live.sum()))
        own, types = sizes[live] / np.sqrt(np.diag(precision)), np.array(info.get_channel_types())[live]
        usual = np.array([np.median(own[types == kind]) for kind in types])
        bad |= dict.fromkeys(names[live][own > noisy_ratio * usual].tolist(), "noisy")
    return bad


def _add_room(signal: MegSignal, run: Run, recipe: MethodRecipe) -> None:
    if run.empty_room is None:
        signal.record.notes.append("No empty room: the noise is taken to be equal and independent.")
        return
    if not run.empty_room.is_file():
        remedy = "Restore it, or take AssociatedEmptyRoom out of the run's _meg.json."
        raise OfftaskError("The run's empty-room recording is missing.", remedy, run.empty_room)
    room = replace(run, signal=run.empty_room)
    raw = open_recording(room)
    spelt = {name.replace(" ", ""): name for name in raw.ch_names}
    names = [spelt.get(name.replace(" ", ""), "") for name in signal.info.ch_names]
    if not all(names):
        raise OfftaskError(
            "The empty room lacks sensors of the run.", "Use one of the same MEG.", room.signal
        )
    data, rate_hz = _decimated(room, raw, names, recipe.epochs.rate_hz)
    band_hz = (recipe.cleaning.highpass_hz, min(recipe.cleaning.lowpass_hz, 0.45 * rate_hz))
    signal.room = mne.filter.filter_data(data, rate_hz, *band_hz, method="iir", verbose="error")
    for own, name, row in zip(signal.info.ch_names, names, data, strict=True):
        if name in raw.info["bads"] or np.ptp(row) == 0:
            signal.record.bad.setdefault(own, "bad in the empty room")


def head_positions(raw: mne.io.BaseRaw, record: MegRecord) -> np.ndarray | None:
    """Return the head's path from the coils' signals, in MNE's format, if they were on."""
    if len(mne.chpi.get_chpi_info(raw.info, on_missing="ignore")[0]):
        raw.info["bads"] = list(record.bad)
        amplitudes = mne.chpi.compute_chpi_amplitudes(raw, t_step_min=_HEAD_STEP_S)
        path = mne.chpi.compute_head_pos(raw.info, mne.chpi.compute_chpi_locs(raw.info, amplitudes))
        if len(path):
            path[:, 0] = np.maximum(0, path[:, 0] - raw.first_time)
            return path
    record.notes.append("No movement compensation: the head coils gave no continuous signal.")
    return None


def _maxwell(signal: MegSignal, run: Run, path: np.ndarray | None) -> None:
    info, record = signal.info, signal.record
    assert record.fit
    files = {file.name.partition("_acq-")[2]: file for file in reversed(run.sidecars)}
    options = {
        "origin": record.fit.to_head(grid_m()[grid_m()[:, 2] > -0.03].mean(axis=0)),
        "calibration": files.get("calibration_meg.dat"),
        "cross_talk": files.get("crosstalk_meg.fif"),
    }
    if not (options["calibration"] and options["cross_talk"]):
        record.notes.append("The Maxwell filter lacks the site's fine-calibration or cross-talk file.")
    # With the head at rest the filter is one matrix, which filtering the identity gives.
    unit = mne.preprocessing.maxwell_filter(mne.io.RawArray(np.eye(len(signal.data)), info), **options)
    signal.filter = matrix = unit.get_data()
    if path is None:
        record.maxwell = "SSS"
        transform(signal.data, matrix)
    else:
        record.maxwell = "SSS with movement compensation"
        moved = mne.preprocessing.maxwell_filter(mne.io.RawArray(signal.data, info), head_pos=path, **options)
        signal.data = moved.get_data(info.ch_names)
    signal.room = None if signal.room is None else matrix @ signal.room
    signal.info = unit.info


def transform(data: np.ndarray, matrix: np.ndarray) -> None:
    """Multiply the data by the matrix, in place."""
    for start in range(0, data.shape[1], _CHUNK):
        part = data[:, start : start + _CHUNK]
        part[:] = matrix @ part


def whitener(signal: MegSignal) -> np.ndarray:
    """Return rank × sensors: the matrix that gives the noise unit variance in what the data can hold."""
    sizes = np.where(np.array(signal.info.get_channel_types()) == "grad", 5e-13, 2e-14)
    if signal.room is not None:
        signal.record.noise, covariance = "empty room", np.cov(signal.room)
    else:
        spread = np.diag(sizes) if signal.filter is None else signal.filter * sizes
        signal.record.noise, covariance = "assumed", spread @ spread.T
    basis = np.eye(len(sizes))
    if signal.record.maxwell == "done before":
        # The data has about 70 dimensions left, whether or not its empty room was filtered too.
        sample = np.diff(signal.data[:, :: max(1, signal.data.shape[1] // 4000)])
        with mne.use_log_level("error"):
            rank = sum(mne.compute_rank(mne.io.RawArray(sample, signal.info), "info").values())
        basis = np.linalg.eigh(sample @ sample.T)[1][:, -rank:]
    # In SI units, as in MNE: the scaling decides which part of a lead field counts as filtered away.
    variances, axes = np.linalg.eigh(basis.T @ covariance @ basis)
    kept = variances > 1e-12 * variances[-1]
    return (basis @ axes[:, kept] / np.sqrt(variances[kept])).T
