"""Choose a reference that the cap allows."""

import re
from collections.abc import Sequence

import numpy as np

from ...data_schema.errors import OfftaskError, did_you_mean
from ..runs import Run
from .channels import MANY_CHANNELS
from .positions import short_name
from .record import Record
from .settings import CleaningSettings

_MASTOIDS = (("m1", "m2"), ("lm", "rm"), ("a1", "a2"), ("tp9", "tp10"))


def reference_channels(run: Run, names: Sequence[str], settings: CleaningSettings) -> list[str]:
    """Return the channels that the recipe's reference names, as the run spells them."""
    spelling = {short_name(name): name for name in names}
    if settings.reference == "mastoids":
        if len(called := [name for name in names if re.search("(?i)mast", name)]) == 2:
            return called
        for pair in _MASTOIDS:
            # On a cap that numbers its electrodes, A1 and A2 are at the top of the head.
            if set(pair) <= spelling.keys() and not (pair[0] == "a1" and "a3" in spelling):
                return [spelling[short] for short in pair]
    if isinstance(settings.reference, str):
        return []
    for name in settings.reference:
        if short_name(name) not in spelling:
            cause = f"The recording has no channel '{name}', which cleaning.reference names."
            remedy = f'{did_you_mean(name, names)} If it was the reference in recording, set "as_recorded".'
            raise OfftaskError(cause, remedy, run.signal)
    return list(dict.fromkeys(spelling[short_name(name)] for name in settings.reference))


def rereference(
    data: np.ndarray,
    flat: np.ndarray,
    names: list[str],
    eeg: list[str],
    named: list[str],
    bad: dict[str, str],
    settings: CleaningSettings,
    record: Record,
) -> tuple[np.ndarray, list[str], np.ndarray]:
    """Return the good EEG channels under the new reference, their names, and the windows that lack signal."""
    channels = [name for name in names if name in eeg and name not in bad]
    record.dropped_channels = {name: reason for name, reason in bad.items() if name in eeg}
    record.reference, base, record.skipped = _choose(named, set(bad), channels, settings)
    if len(base) == 1 and base[0] in channels:
        channels = [name for name in channels if name not in base]
        record.dropped_channels[base[0]] = "is the reference"
    rows, base_rows = ([names.index(name) for name in each] for each in (channels, base))
    result = data[:, rows]
    if base:
        result -= data[:, base_rows].mean(axis=1, keepdims=True)
    return result, channels, np.asarray(flat[:, rows + base_rows].any(axis=1))


def _choose(
    named: list[str], unusable: set[str], channels: list[str], settings: CleaningSettings
) -> tuple[str, list[str], list[str]]:
    """Return the reference's name, the channels whose mean it is, and why it is not the one asked for."""
    if named and not unusable.intersection(named):
        return " + ".join(named), named, []
    average = takes_average(settings, len(channels))
    instead = "The average was the reference" if average else "The recording's reference was kept"
    notes = []
    if named:
        bad = ", ".join(name for name in named if name in unusable)
        notes = [f"{instead}: the reference asked for has a bad or missing channel ({bad})."]
    elif settings.reference == "mastoids":
        notes = [f"{instead}: no two channels are named as mastoids. Name them in cleaning.reference."]
    return ("average", channels, notes) if average else ("as_recorded", [], notes)


def takes_average(settings: CleaningSettings, n_channels: int) -> bool:
    """Tell whether the average of the good channels is the reference, where no named channel is."""
    return settings.reference == "average" or (
        settings.reference != "as_recorded" and n_channels >= MANY_CHANNELS
    )
