"""Which electrodes are flat, railed or noisy, or pick up the mains."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...data_schema.errors import OfftaskError
from ..importing.channels import resolve_channels
from ..importing.recording import Recording, SourceChannel
from ..importing.units import microvolts_per
from ..lab import Check, Lab
from .findings import Finding, name_compactly

Floats = NDArray[np.float64]

_WINDOW_S = 0.5
#: Above most of a blink and of drift, and below the mains.
_BAND_HZ = (4.0, 40.0)
_MAINS_WIDTH_HZ = 4.0
#: Without a unit, a channel is flat below this share of the median channel.
_FLAT_SHARE = 0.02
#: A constant this far from zero is an amplifier at its limit.
_RAIL_UV = 500.0

_FAULTS = {
    "invalid": ("Not numbers (NaN)", "Check the amplifier's link, and restart its program."),
    "flat": ("Flat", "Plug in the lead. List unused channels in `ignore_channels`."),
    "railed": ("Railed", "Reseat the electrode and add gel, or lower the gain."),
    "mains": ("Mains hum", "Improve the contact, and move power cables away."),
    "noisy": ("Noisy", "Reseat the electrode and add gel; ask the participant to relax."),
}


@dataclass(frozen=True)
class _Sensor:
    index: int
    name: str
    #: NaN where the numbers cannot be turned into microvolts.
    size_uv: float
    #: Only sensors of one family can be compared.
    family: str


@dataclass(frozen=True)
class Levels:
    """Per channel, in the signal's own unit. Amplitudes are RMS."""

    swing: Floats
    band: Floats
    mains: Floats
    share_at_limits: Floats


def measure_levels(values: Floats, rate_hz: float, mains_hz: float | None) -> Levels:
    """Measure half-second windows and take their lower quartile, which passes over blinks and twitches."""
    length = min(len(values), max(8, round(_WINDOW_S * rate_hz)))
    starts = np.unique(np.linspace(0, len(values) - length, 2 * len(values) // length).astype(int))
    windows = np.stack([values[start : start + length] for start in starts])
    windows -= windows.mean(axis=1, keepdims=True)
    ramp = np.linspace(-1, 1, length)[:, None]
    windows -= ramp * (windows * ramp).sum(axis=1, keepdims=True) / (ramp**2).sum()
    taper = np.hanning(length)[:, None]
    power = 2 * np.abs(np.fft.rfft(windows * taper, axis=1)) ** 2 / (length * (taper**2).sum())
    frequencies_hz = np.fft.rfftfreq(length, 1 / rate_hz)

    def amplitude(low_hz: float, high_hz: float) -> Floats:
        inside = (frequencies_hz >= low_hz) & (frequencies_hz <= high_hz)
        return np.quantile(np.sqrt(power[:, inside].sum(axis=1)), 0.25, axis=0)

    grids_hz = [mains_hz] if mains_hz else [50.0, 60.0]
    mains = np.max([amplitude(hz - _MAINS_WIDTH_HZ, hz + _MAINS_WIDTH_HZ) for hz in grids_hz], axis=0)
    at_limits = (values == values.max(axis=0)) | (values == values.min(axis=0))
    return Levels(np.median(windows.std(axis=1), axis=0), amplitude(*_BAND_HZ), mains, at_limits.mean(axis=0))


def channel_findings(
    values: NDArray[Any], rate_hz: float, channels: list[SourceChannel], lab: Lab, is_meg: bool = False
) -> list[Finding]:
    """Judge a few seconds of samples × channels."""
    try:
        sensors = _sensors(values, rate_hz, channels, lab, is_meg)
    except OfftaskError as error:
        cause, remedy = (text.replace("--channels", "`channels`") for text in (error.cause, error.remedy))
        return [Finding("Channels", "blocking", cause, f"{remedy} It is under [signal] in the set-up.")]
    if not sensors:
        return [Finding("Channels", "advice", "No channel is left to check.", "Shorten `ignore_channels`.")]
    faults: dict[_Sensor, str] = {}
    for family in {sensor.family for sensor in sensors}:
        members = [sensor for sensor in sensors if sensor.family == family]
        columns = values[:, [sensor.index for sensor in members]].astype(float)
        sizes_uv = np.array([sensor.size_uv for sensor in members])
        faults |= zip(
            members, _faults(columns, sizes_uv, rate_hz, lab.signal.mains_hz, lab.check), strict=True
        )

    names, findings = [sensor.name for sensor in sensors], []
    for fault, (title, remedy) in _FAULTS.items():
        if bad := tuple(sensor.name for sensor in sensors if faults[sensor] == fault):
            if len(bad) > max(2, len(names) / 2) and fault != "invalid":
                remedy = "With so many, check the ground, the reference, and `unit` in the set-up."
            findings.append(
                Finding("Channels", "blocking", f"{title}: {name_compactly(bad, names)}.", remedy, bad)
            )
    if good := sum(not fault for fault in faults.values()):
        text = f"{good} of {len(names)} pass: not flat, railed, noisy or humming."
        findings.insert(0, Finding("Channels", "ok", text))
    if any(sensor.family == "unknown" for sensor in sensors):
        text = "The stream gives no unit of voltage, so channels are only compared with each other."
        findings.append(Finding("Unit", "advice", text, "State `unit` under [signal] in the set-up."))
    return findings


def _faults(
    values: Floats, sizes_uv: Floats, rate_hz: float, mains_hz: float | None, limits: Check
) -> list[str]:
    """Return each channel's first fault, or an empty text."""
    invalid = ~np.isfinite(values).all(axis=0)
    values = np.where(invalid, 0.0, values)
    in_uv = bool(np.isfinite(sizes_uv).all())
    values = values * sizes_uv if in_uv else values
    levels = measure_levels(values, rate_hz, mains_hz)
    constant = levels.share_at_limits > 0.9
    live = ~constant & (levels.swing >= limits.flat_uv if in_uv else True)
    typical = float(np.median(levels.band[live])) if live.any() else 0.0
    if in_uv:
        flat, hums = levels.swing < limits.flat_uv, levels.mains > limits.mains_uv
        noisy, rail = levels.band > limits.noisy_uv, _RAIL_UV
    else:
        flat, hums = levels.swing <= _FLAT_SHARE * typical, levels.mains > limits.mains_ratio * typical
        noisy, rail = levels.band > limits.noisy_ratio * typical, 50 * typical
    flat &= ~(constant & (np.abs(values).max(axis=0) > rail))
    railed = levels.share_at_limits > max(limits.railed_percent / 100, 2 / len(values))
    return np.select([invalid, flat, railed, hums, noisy], list(_FAULTS), "").tolist()


def _sensors(
    values: NDArray[Any], rate_hz: float, channels: list[SourceChannel], lab: Lab, is_meg: bool
) -> list[_Sensor]:
    """Return the channels to judge, under the names that import will give them."""
    recording = Recording([Path()], channels, rate_hz, len(values), lambda start, stop: values[start:stop])
    # The unit is a stand-in: an unknown one must not stop the check.
    resolved, _ = resolve_channels(recording, lab.signal.channels or None, "uV")
    # An amplifier that streams its reference sends zeros there.
    ignored = {name.strip().casefold() for name in (*lab.check.ignore_channels, lab.signal.reference)} - {""}
    sensors = []
    for channel in resolved:
        source = channels[channel.index]
        words = f"{channel.name} {source.kind}".casefold()
        magnetic = bool(re.search(r"^meg|\b(meg\w*|mag|grad)$", words)) or (is_meg and "eeg" not in words)
        wanted = channel.kind == "eeg" or bool(re.search(r"\b(meg|mag|grad)", source.kind.casefold()))
        if not wanted or {channel.name.casefold(), channel.label.strip().casefold()} & ignored:
            continue
        size_uv = None if magnetic else microvolts_per(lab.signal.unit or source.unit)
        if magnetic:
            # Neuromag's magnetometers end in 1, and are in another unit than its gradiometers.
            family = f"{source.kind} {source.unit} {bool(re.fullmatch(r'MEG ?[0-9]{3}1', channel.name))}"
        else:
            family = "voltage" if size_uv else "unknown"
        sensors.append(_Sensor(channel.index, channel.name, size_uv or np.nan, family))
    return sensors
