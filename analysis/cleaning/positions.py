"""Where electrodes lie on the head."""

import re
from collections.abc import Sequence
from functools import cache

import mne
import numpy as np

_CAPS = ("biosemi128", "biosemi160", "biosemi256", "GSN-HydroCel-129", "GSN-HydroCel-257")
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}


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
