"""Give each channel its standard name, its type and its unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import mne
import numpy as np

from ...data_schema.errors import OfftaskError, did_you_mean
from .recording import Recording, SourceChannel
from .units import fitting_unit, is_bare_power, is_plausible, microvolts_per, swings

#: MNE's montage whose names and positions are the standard.
TEMPLATE = "colin27_1005"

_VOLTAGE_KINDS = ("eeg", "eog", "ecg", "emg")
#: Tried in order on a channel's name, then on the type that its file states. Keys are MNE's channel types.
_KIND_PATTERNS = {
    "stim": r"^(status|sti ?\d*|trg|(trig(ger)?s?|markers?|events?|ttl|stim)[ _-]?(\d+|channel|in)?)$",
    "eog": r"eog|^([hv]eo[lru]?|[lr]oc|[ls]o[12]|io[12])(-\w+)?$",
    "ecg": r"e[ck]g",
    "emg": r"emg",
    "resp": r"^resp(?!ons)|breath",
    "misc": r"aux|misc|count|sample|packet|time|^(acc|gyr|ppg|gsr|eda|erg|temp(?!oral)|plet|batt|bip|photo)"
    r"|^exg ?\d+$|^(a1-a2|a2-a1|m1-m2|m2-m1)$",
}
_RENAMED_IN_10_10 = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_NUMBERED = r"([a-z]{0,3}|(eeg |exg )?chan(nel)?)[ _:.-]?\d+"


@dataclass(frozen=True)
class Channel:
    """A channel as it is written: column `index` of the recording, times `scale`, is in `unit`."""

    index: int
    name: str
    kind: str
    label: str
    unit: str = "n/a"
    scale: float = 1.0


def resolve_channels(
    recording: Recording, names: Sequence[str] | None = None, unit: str | None = None
) -> tuple[list[Channel], list[str]]:
    """Return the channels to write, and notes on what was assumed.

    `names` picks channels by their labels, or else names all of them in order. `unit` is that of the
    electrodes' numbers in the file, whatever the file says.
    """
    notes = []
    sources = _chosen(recording, names) if names else dict(enumerate(recording.channels))
    if unnamed := [index for index, source in sources.items() if not source.label.strip()]:
        notes.append(
            f"{len(unnamed)} channel(s) have no name and are numbered (ch{unnamed[0] + 1}, ...). "
            "Scalp maps need names: give them in order with --channels."
        )
    plain = {index: _plain_name(source.label) or f"ch{index + 1}" for index, source in sources.items()}
    present = {name.casefold() for name in plain.values()}
    has_cap = any(_is_electrode(name) and not stated_kind(name) for name in present)
    channels: list[Channel] = []
    for index, source in sources.items():
        name = _standard_name(plain[index], present)
        kind = _kind(name, source, has_cap)
        taken = {channel.name for channel in channels}
        if name in taken:
            free = next(f"{name}-{n}" for n in range(2, len(sources) + 2) if f"{name}-{n}" not in taken)
            notes.append(f"Two channels are called {name}; the later one is now {free}.")
            name = free
        channels.append(Channel(index, name, kind, recording.channels[index].label))
    if not any(channel.kind == "eeg" for channel in channels):
        raise OfftaskError(
            f"None of the channels is EEG ({_some([channel.name for channel in channels])}).",
            "If they are, name their electrodes in order with --channels.",
            recording.files[0],
        )
    return _with_units(recording, channels, unit, notes), notes


def trigger_columns(recording: Recording, channels: list[Channel]) -> list[int]:
    """Return the columns that carry trigger codes, whether or not they are among the channels kept."""
    kinds = {channel.index: channel.kind for channel in channels}
    return [
        index
        for index, source in enumerate(recording.channels)
        if kinds.get(index, stated_kind(source.label, source.kind)) == "stim"
    ]


@cache
def _standard_names() -> dict[str, str]:
    names = mne.channels.make_standard_montage(TEMPLATE).ch_names
    return {name.casefold(): name for name in names}


def template_name(label: str) -> str | None:
    """Return the 10-05 name that a label stands for, if any."""
    return _standard_names().get(_plain_name(label).casefold())


def _plain_name(label: str) -> str:
    """Take off what exporters put around an electrode's name, as in ``EEG Fp1-REF`` and ``Fc5.``."""
    # Readers of channels.tsv disagree on what a quote means.
    label = " ".join(label.replace('"', "").split())
    core = re.sub(r"^(eeg|raw)[ ._-]+|(-(ref|le|avg|ar)|\.+)$", "", label, flags=re.IGNORECASE)
    if all(part.casefold() in _standard_names() for part in core.split("-")):
        return core
    return re.sub(r"^(\w+) \1$", r"\1", label)


def _standard_name(name: str, present: set[str]) -> str:
    key = name.casefold()
    if key in _RENAMED_IN_10_10 and _RENAMED_IN_10_10[key] not in present:
        key = _RENAMED_IN_10_10[key]
    return _standard_names().get(key, name)


def stated_kind(*words: str) -> str | None:
    """Return the type other than EEG that the first telling word points to."""
    for word in words:
        for kind, pattern in _KIND_PATTERNS.items():
            if re.search(pattern, word.strip().casefold()):
                return kind
    return None


def _is_electrode(name: str) -> bool:
    key = name.casefold()
    return (
        key.startswith("eeg ") or key.split("-")[0] in _standard_names() or bool(re.fullmatch(_NUMBERED, key))
    )


def _kind(name: str, source: SourceChannel, has_cap: bool) -> str:
    # The name comes first: headsets state EEG for all they send.
    if kind := stated_kind(name, source.kind):
        return kind
    # Beside channels that are plainly electrodes, one with an unknown name is some other sensor.
    return "eeg" if source.kind.strip().casefold() == "eeg" or _is_electrode(name) or not has_cap else "misc"


def _chosen(recording: Recording, names: Sequence[str]) -> dict[int, SourceChannel]:
    sources, file = recording.channels, recording.files[0]
    names = [name.strip() for name in names if name.strip()]
    keys = [name.casefold() for name in names]
    if repeated := [name for name in names if keys.count(name.casefold()) > 1]:
        raise OfftaskError(f"--channels has '{repeated[0]}' twice.", "Name each channel once.")
    known: dict[str, int] = {}
    for spell in (str.strip, _plain_name, lambda label: _standard_name(_plain_name(label), set())):
        for index, source in enumerate(sources):
            known.setdefault(spell(source.label).casefold(), index)
    unknown = [name for name in names if name.casefold() not in known]
    if not unknown:
        return {index: sources[index] for index in sorted(known[key] for key in keys)}
    if len(names) == len(sources):
        return {
            index: source if known.get(name.casefold()) == index else SourceChannel(name, "", source.unit)
            for index, (name, source) in enumerate(zip(names, sources, strict=True))
        }
    hint = did_you_mean(unknown[0], [source.label for source in sources if source.label])
    raise OfftaskError(
        f"--channels has {len(names)} names for {len(sources)} channels; none is labelled '{unknown[0]}'.",
        f"{hint} Give labels from the file to keep only those, or one new name for each channel.".strip(),
        file,
    )


def _with_units(
    recording: Recording, channels: list[Channel], unit: str | None, notes: list[str]
) -> list[Channel]:
    stated = {channel: recording.channels[channel.index].unit.strip() for channel in channels}
    sizes_uv = {channel: microvolts_per(stated[channel]) for channel in channels if channel.kind != "stim"}
    electrodes = [channel for channel in channels if channel.kind in _VOLTAGE_KINDS]
    eeg = [channel for channel in channels if channel.kind == "eeg"]
    # A bare power of ten scales the channel's SI unit, which is the volt only for an electrode.
    sizes_uv |= {one: None for one in channels if one not in electrodes and is_bare_power(stated[one])}
    swing, integers = swings(recording)

    def typical(values: list[float]) -> float:
        return float(np.median([value for value in values if value > 0] or [0]))

    if unit is not None:
        if (size_uv := microvolts_per(unit)) is None:
            raise OfftaskError(
                f"'{unit}' is not a unit of voltage.",
                "Use uV, mV, V or nV, or the size of one step of the converter, as in 0.02235uV.",
            )
        if other := [stated[channel] for channel in eeg if sizes_uv[channel] not in (None, size_uv)]:
            notes.append(f"The file states the unit {other[0]}; {unit} is used, as asked.")
        # An ECG in mV beside an EEG with a wrong or missing unit has a unit of its own.
        alike = {None, *(sizes_uv[channel] for channel in eeg)}
        sizes_uv |= {channel: size_uv for channel in electrodes if sizes_uv[channel] in alike}
    elif missing := [channel for channel in electrodes if sizes_uv[channel] is None]:
        which = _some([channel.name for channel in missing])
        known = {sizes_uv[channel]: stated[channel] for channel in eeg if sizes_uv[channel]}
        if len(known) == 1:
            [assumed], reason = known.values(), "as the other EEG channels have it"
        else:
            judged = [channel.index for channel in missing if channel in eeg] or [missing[0].index]
            size = typical(list(swing[judged]))
            # Whole numbers are steps of a converter, whose size only the maker knows.
            fitting = None if integers[judged].all() else fitting_unit(size)
            if fitting is None:
                raise OfftaskError(
                    f"The file gives no unit of voltage for {which}, and the values do not show it.",
                    "Give it with --unit: uV, mV, V, or the size of one step, as in 0.02235uV.",
                    recording.files[0],
                )
            assumed, reason = (
                fitting,
                f"as the signal swings by about {size:.3g}, which fits EEG in no other unit",
            )
        notes.append(
            f"The file gives no unit of voltage for {which}: {assumed} was assumed, {reason}. "
            "State it with --unit."
        )
        sizes_uv |= dict.fromkeys(missing, microvolts_per(assumed))

    def scaled(channel: Channel) -> Channel:
        if size_uv := sizes_uv.get(channel):
            return replace(channel, unit="µV", scale=size_uv)
        if channel.kind == "stim" or is_bare_power(stated[channel]):
            return channel
        return replace(channel, unit=stated[channel] or "n/a")

    swings_uv = {channel.name: swing[channel.index] * scaled(channel).scale for channel in eeg}
    swing_uv = typical(list(swings_uv.values()))
    if not swing_uv:
        notes.append("The EEG is flat. Check that the amplifier was connected.")
    elif not is_plausible(swing_uv):
        notes.append(
            f"The EEG swings by about {float(f'{swing_uv:.2g}'):g} µV, which is implausible. "
            "Check the electrodes, or correct the unit with --unit."
        )
    elif odd := [name for name, size in swings_uv.items() if size and not 0.02 < size / swing_uv < 50]:
        notes.append(
            f"The amplitude of {_some(odd)} is implausible: over 50 times off the other channels' "
            f"{swing_uv:.3g} µV. Check the electrodes."
        )
    if swing_uv and (flat := [name for name, size in swings_uv.items() if not size]):
        notes.append(f"The signal is flat in {_some(flat)}. Leave unused inputs out with --channels.")
    return [scaled(channel) for channel in channels]


def _some(names: list[str]) -> str:
    return ", ".join(names) if len(names) <= 5 else f"{', '.join(names[:3])} and {len(names) - 3} more"
