"""Where channels lie on the head, going by their names."""

import re
from collections.abc import Sequence
from functools import cache

import mne
import numpy as np

_CAPS = ("biosemi128", "biosemi160", "biosemi256", "GSN-HydroCel-129", "GSN-HydroCel-257")
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}


@cache
def _montage(name: str) -> dict[str, np.ndarray]:
    positions = mne.channels.make_standard_montage(name).get_positions()["ch_pos"]
    return {channel.lower(): position for channel, position in positions.items()}


def positions(channels: Sequence[str]) -> dict[str, np.ndarray]:
    """Return the position of each channel that has a standard name, or none if most have not."""
    names = {name: re.sub(r"^eeg[ _-]*|-(ref|le|avg|a1|a2)$|\.+$", "", name.lower()) for name in channels}
    standard = _montage("spherical_1005")
    known = {name: _OLD_NAMES.get(short, short) for name, short in names.items()}
    found = {name: standard[short] for name, short in known.items() if short in standard}
    if len(found) > len(channels) / 2:
        return found
    # Numbered names mean different places on different caps, so the cap must be all but complete.
    for cap in map(_montage, _CAPS):
        if set(names.values()) <= cap.keys() and len(names) > 0.85 * len(cap):
            return {name: cap[short] for name, short in names.items()}
    return {}


def regions(channels: Sequence[str]) -> dict[str, list[str]]:
    """Split channels into the front, middle and back of the head, or keep them together if that cannot be."""
    forward = {name: xyz[1] / np.linalg.norm(xyz) for name, xyz in positions(channels).items()}
    found = {
        "Front": [name for name, y in forward.items() if y > 0.25],
        "Middle": [name for name, y in forward.items() if abs(y) <= 0.25],
        "Back": [name for name, y in forward.items() if y < -0.25],
    }
    return {region: names for region, names in found.items() if names} or {"All channels": list(channels)}


def flat_positions(channels: Sequence[str]) -> dict[str, np.ndarray]:
    """Return positions seen from above, nose up, with the head's equator at a radius of one."""
    flat: dict[str, np.ndarray] = {}
    for name, (x, y, z) in positions(channels).items():
        point = np.arctan2(np.hypot(x, y), z) / (np.pi / 2) * np.array([x, y]) / (np.hypot(x, y) or 1.0)
        # Two names for one place, such as T3 and T7, cannot both be drawn.
        if not any(np.allclose(point, other) for other in flat.values()):
            flat[name] = point
    return flat
