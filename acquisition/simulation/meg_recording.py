"""The files that a MEG session leaves: the vendor's FIF, the markers' XDF, and an empty room."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

import mne
import numpy as np

from ...data_schema.atomic import atomic_file
from ...data_schema.markers import Marker
from ...data_schema.trigger_codes import END_CODES, trigger_code
from ..fif_writer import BlockRaw
from ..importing.readers.fif import SIMULATED
from ..streams import marker_stream
from ..xdf_writer import XdfWriter
from .brain import Wandering
from .meg import MAINS_HZ, RATE_HZ, SimulatedMeg
from .meg_head import helmet
from .person import Floats

_EMPTY_ROOM_S = 60.0
_PULSE_SAMPLES = 3
_OTHER_CHANNELS = {"EOG061": "eog", "ECG063": "ecg", "STI101": "stim"}
#: One step of the 16-bit numbers in the file, in SI units.
_STEPS = {"mag": 2e-15, "grad": 1e-13, "eog": 1e-7, "ecg": 1e-7, "stim": 1.0}


def write_vendor_fif(
    path: Path, meg: SimulatedMeg, markers: Sequence[Marker], wandering: Wandering
) -> dict[str, float]:
    """Write the run with its TTL pulses on a clock of its own, and return that clock's true setting."""
    rng = meg.rng(14)
    drift, lead_s = rng.uniform(-60e-6, 60e-6), rng.uniform(2, 4)
    start_s, end_s = markers[0].time_s - lead_s, max(each.time_s for each in markers) + 2
    true_rate_hz = RATE_HZ * (1 + drift)
    codes = np.zeros(int((end_s - start_s) * true_rate_hz), np.uint8)
    for marker in markers:
        if code := trigger_code(marker):
            first = int(np.ceil((marker.time_s - start_s + rng.uniform(0, 3e-4)) * true_rate_hz))
            if not (marker.type in END_CODES and codes[first]):
                codes[first : first + _PULSE_SAMPLES] = code
    render = meg.run(markers, wandering, start_s, end_s)

    def read(start: int, stop: int) -> Floats:
        return np.c_[render(start_s + np.arange(start, stop) / true_rate_hz), codes[start:stop]]

    with mne.use_log_level("ERROR"):
        info = _info(meg, _OTHER_CHANNELS)
        info.set_montage(meg.head.montage)
        info["dev_head_t"] = meg.head.device_to_head
        _save(path, info, len(codes), read, int(rng.integers(1000, 20000)))
    return {"drift_ppm": drift * 1e6, "run_start_s": lead_s * (1 + drift)}


def write_empty_room(path: Path, meg: SimulatedMeg) -> None:
    render = meg.room(meg.rng(15))
    with mne.use_log_level("ERROR"):
        n_samples = round(_EMPTY_ROOM_S * RATE_HZ)
        _save(
            path, _info(meg, {}), n_samples, lambda start, stop: render(np.arange(start, stop) / RATE_HZ), 0
        )


def write_marker_xdf(path: Path, markers: Sequence[Marker]) -> None:
    """Write what the recorder would have of a session with no amplifier on LSL."""
    with atomic_file(path) as temporary, temporary.open("wb") as file:
        writer = XdfWriter(file)
        stream = writer.add_stream(marker_stream("offtask-simulated-markers").header_xml({}))
        writer.write_clock_offset(stream, markers[0].time_s, 0.0)
        writer.write_samples(stream, [each.time_s for each in markers], [[each.encode()] for each in markers])
        writer.write_clock_offset(stream, markers[-1].time_s, 0.0)
        writer.write_footers()


def _info(meg: SimulatedMeg, others: dict[str, str]) -> mne.Info:
    sensors = helmet()
    names = [name.replace(" ", "") for name in sensors.ch_names] + list(others)
    kinds = sensors.get_channel_types() + list(others.values())
    info = mne.create_info(names, RATE_HZ, kinds)
    for channel, sensor in zip(info["chs"], sensors["chs"], strict=False):
        channel.update({key: sensor[key] for key in ("loc", "coil_type", "coord_frame")})
    for channel, kind in zip(info["chs"], kinds, strict=True):
        channel["cal"] = _STEPS[kind]
    info["line_freq"], info["description"] = MAINS_HZ, SIMULATED
    info.set_meas_date(datetime(2000, 1, 1, 12, tzinfo=UTC) + timedelta(days=meg.run_seed % 3650))
    return info


def _save(
    path: Path, info: mne.Info, n_samples: int, read: Callable[[int, int], Floats], first_samp: int
) -> None:
    limits = 32000 * np.array([channel["cal"] for channel in info["chs"]])
    raw = BlockRaw(info, n_samples, lambda start, stop: read(start, stop).clip(-limits, limits), first_samp)
    path.parent.mkdir(parents=True, exist_ok=True)
    raw.save(path, fmt="short", buffer_size_sec=5.0)
