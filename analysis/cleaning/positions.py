"""Where electrodes lie on the head."""

import re
from collections.abc import Sequence
from functools import cache

import mne
import numpy as np
from scipy.linalg import orthogonal_procrustes

from ...data_schema.tables import find_column, numbers, read_table
from ...data_schema.text import read_json
from ..recording import sidecars
from ..runs import Run

_CAPS = ("biosemi128", "biosemi160", "biosemi256", "GSN-HydroCel-129", "GSN-HydroCel-257")
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
#: The coordinate systems of BIDS whose x points to the nose and y to the left.
_NOSE_FIRST = ("ctf", "4dbti", "kityokogawa", "eeglab", "eeglab-hj")
_HEAD_RADIUS_M = 0.095
_FEWEST_FOR_A_SPHERE = 8


@cache
def _montage(name: str) -> dict[str, np.ndarray]:
    found = mne.channels.make_standard_montage(name).get_positions()["ch_pos"]
    return {channel.lower(): position / np.linalg.norm(position) for channel, position in found.items()}


def short_name(channel: str) -> str:
    """Return a name without what amplifiers add to it: ``EEG Fp1-REF`` gives ``fp1``."""
    return re.sub(r"^eeg[ _-]*|-(ref|le|avg|a1|a2)$|\.+$", "", channel.strip().lower())


def positions(channels: Sequence[str]) -> dict[str, np.ndarray]:
    """Return the channels that have a standard name, or none if most have not, on the unit sphere.

    x points to the right ear, y to the nose and z up.
    """
    names = {name: short_name(name) for name in channels}
    standard = _montage("spherical_1005")
    known = {name: _OLD_NAMES.get(short, short) for name, short in names.items()}
    found = {name: standard[short] for name, short in known.items() if short in standard}
    if len(found) > len(channels) / 2:
        return found
    # Numbered names mean different places on different caps, so the cap must be all but complete.
    for cap in map(_montage, _CAPS):
        found = {name: cap[short] for name, short in names.items() if short in cap}
        if len(found) > 0.85 * max(len(cap), len(names)):
            return found
    return {}


def run_positions(run: Run, channels: Sequence[str]) -> dict[str, np.ndarray]:
    """Return what `positions` does, with the run's electrodes.tsv taking precedence over the names."""
    named = positions(channels)
    measured = _measured(run, channels)
    if len(measured) < _FEWEST_FOR_A_SPHERE:
        return named
    points = np.array(list(measured.values()))
    points = (points - points.mean(axis=0)) / (points.std(axis=0).max() or 1.0)
    design = np.column_stack([2 * points, np.ones(len(points))])
    fit, _, rank, _ = np.linalg.lstsq(design, (points**2).sum(axis=1), rcond=1e-3)
    if rank < 4:  # A drawing's flat layout, or placeholders.
        return named
    points = points - fit[:3]
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    both = [name in named for name in measured]
    if sum(both) >= _FEWEST_FOR_A_SPHERE:
        # Known names show where the nose is, whatever the file's axes are.
        target = np.array([named[name] for name in measured if name in named])
        points = points @ orthogonal_procrustes(points[both], target)[0]
    return named | dict(zip(measured, points, strict=True))


def _measured(run: Run, channels: Sequence[str]) -> dict[str, np.ndarray]:
    if not (files := sidecars(run, "electrodes.tsv")):
        return {}
    table = read_table(files[0], ["name", "x", "y", "z"])
    points = np.column_stack([numbers(table, find_column(table, axis) or axis, files[0]) for axis in "xyz"])
    system = files[0].with_name(files[0].name.replace("electrodes.tsv", "coordsystem.json"))
    if system.exists() and str(read_json(system).get("EEGCoordinateSystem")).lower() in _NOSE_FIRST:
        points = points[:, [1, 0, 2]] * [-1, 1, 1]
    given = {
        name.casefold(): point
        for name, point in zip(table["name"], points, strict=True)
        if np.isfinite(point).all() and point.any()
    }
    return {name: given[name.casefold()] for name in channels if name.casefold() in given}


def head_info(channels: Sequence[str], places: dict[str, np.ndarray], rate_hz: float) -> mne.Info:
    """Return an Info of EEG channels, placed on a spherical head where their positions are known."""
    info = mne.create_info(list(channels), rate_hz, "eeg")
    if placed := {name: _HEAD_RADIUS_M * places[name] for name in channels if name in places}:
        montage = mne.channels.make_dig_montage(placed, coord_frame="head")
        info.set_montage(montage, on_missing="ignore", verbose="error")
    return info
