"""Small recordings to import, and ways to look at what was written."""

import json

import mne_bids
import numpy as np
import pandas as pd

from offtask.acquisition.xdf_writer import XdfWriter, info_xml

RATE_HZ = 250


def noise_uv(n_samples, n_channels=3, seed=0):
    return np.random.default_rng(seed).normal(0, 20, (n_samples, n_channels)).astype(np.float32)


def signal_stream(
    stamps_s=None, values=None, labels=("Fz", "Cz", "Pz"), unit="microvolts", desc=None, **info
):
    stamps_s = 100 + np.arange(1000) / RATE_HZ if stamps_s is None else stamps_s
    values = noise_uv(len(stamps_s), len(labels)) if values is None else values
    channels = {"channel": [{"label": label, "unit": unit, "type": "EEG"} for label in labels]}
    header = {
        "name": "amp",
        "type": "EEG",
        "channel_count": len(labels),
        "nominal_srate": RATE_HZ,
        "channel_format": "float32",
        "desc": {"channels": channels, **(desc or {})},
    }
    return header | info, stamps_s, values


def marker_stream(stamps_s, texts, **info):
    header = {"name": "marks", "type": "Markers", "channel_count": 1, "nominal_srate": 0}
    return header | {"channel_format": "string"} | info, stamps_s, [[text] for text in texts]


def write_xdf(path, *streams, offsets_s=None):
    """Write streams, or one plain signal. `offsets_s` maps a stream's name to its clock's lag."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        writer = XdfWriter(file)
        for header, stamps_s, values in streams or [signal_stream()]:
            number = writer.add_stream(info_xml(header))
            offset_s = (offsets_s or {}).get(header["name"], 0.0)
            writer.write_clock_offset(number, 100 - offset_s, offset_s)
            for start in range(0, len(stamps_s), 100):
                writer.write_samples(number, stamps_s[start : start + 100], values[start : start + 100])
                writer.write_boundary()
        writer.write_footers()
    return path


def beside(result, ending):
    return result.path.with_name(result.run.stem + ending)


def read_tsv(path):
    return pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False)


def events_of(result):
    return read_tsv(beside(result, "_events.tsv")).astype({"onset": float, "duration": float, "sample": int})


def sidecar_of(result):
    return json.loads(beside(result, "_eeg.json").read_text(encoding="utf-8"))


def raw_of(result):
    return mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(result.path), verbose="error")


def snapshot(folder):
    """Return all that a folder holds, apart from the lock file, which is empty."""
    paths = (path for path in folder.rglob("*") if path.name != ".offtask.lock")
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in paths}
