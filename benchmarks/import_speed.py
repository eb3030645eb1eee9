"""`offtask import` beside pyxdf + MNE + mne-bids by hand, each as a whole process, on a simulated file.

Needs 10 GB in the temporary folder, and a system with `os.wait4` (Linux or macOS).
"""

import compileall
import os
import shutil
import statistics
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from figures import Figure, show

from offtask.acquisition.xdf_writer import XdfWriter, info_xml

N_CHANNELS, RATE_HZ, MINUTES, REPEATS = 64, 1024, 20, 3
#: LabRecorder writes a chunk of each stream twice a second, offsets every 5 s and a boundary every 10 s.
CHUNK = RATE_HZ // 2
#: An amplifier's program pushes this many samples at once, and only the first needs a stamp in the file.
PUSH = 32

BY_HAND = """
import sys
import mne, mne_bids, pyxdf

streams = {stream["info"]["type"][0]: stream for stream in pyxdf.load_xdf(sys.argv[1])[0]}
eeg, markers = streams["EEG"], streams["Markers"]
names = [channel["label"][0] for channel in eeg["info"]["desc"][0]["channels"][0]["channel"]]
info = mne.create_info(names, float(eeg["info"]["nominal_srate"][0]), "eeg")
raw = mne.io.RawArray(eeg["time_series"].T * 1e-6, info)
onsets = markers["time_stamps"] - eeg["time_stamps"][0]
raw.set_annotations(mne.Annotations(onsets, 0, [text for [text] in markers["time_series"]]))
path = mne_bids.BIDSPath(root=sys.argv[2], subject="01", task="sart", datatype="eeg")
mne_bids.write_raw_bids(raw, path, format="BrainVision", allow_preload=True)
"""


def write_recording(path: Path, minutes: int) -> None:
    """Write noise with 100 ppm drift, 0.2 ms jitter and a marker a second."""
    rng = np.random.default_rng(0)
    pushes = np.zeros(
        CHUNK // PUSH,
        [
            ("stamp_bytes", "u1"),
            ("stamp_s", "<f8"),
            ("first", "<f4", N_CHANNELS),
            ("rest", [("stamp_bytes", "u1"), ("values", "<f4", N_CHANNELS)], PUSH - 1),
        ],
    )
    pushes["stamp_bytes"] = 8
    for values in (pushes["first"], pushes["rest"]["values"]):
        values[:] = rng.normal(0, 20, values.shape)
    channels = [{"label": f"E{n + 1}", "type": "EEG", "unit": "microvolts"} for n in range(N_CHANNELS)]
    eeg = {"name": "amp", "type": "EEG", "channel_count": N_CHANNELS, "nominal_srate": RATE_HZ}
    eeg |= {"channel_format": "float32", "desc": {"channels": {"channel": channels}}}
    marks = {"name": "marks", "type": "Markers", "channel_count": 1, "nominal_srate": 0}
    with path.open("wb") as file:
        writer = XdfWriter(file)
        signal = writer.add_stream(info_xml(eeg))
        markers = writer.add_stream(info_xml(marks | {"channel_format": "string"}))
        for index in range(minutes * 120):
            true_s = 1000 + (index * CHUNK + np.arange(0, CHUNK, PUSH)) / (RATE_HZ * 1.0001)
            pushes["stamp_s"] = true_s + rng.normal(0, 2e-4, len(pushes))
            file.write(struct.pack("<BIHIBI", 4, 11 + pushes.nbytes, 3, signal, 4, CHUNK) + pushes.tobytes())
            if index % 2:
                writer.write_samples(markers, true_s[:1], [["stimulus"]])
            if index % 10 == 0:
                for stream in (signal, markers):
                    writer.write_clock_offset(stream, true_s[0], rng.normal(0, 2e-5))
            if index % 20 == 0:
                writer.write_boundary()
        for stream, count in ((signal, minutes * 60 * RATE_HZ), (markers, minutes * 60)):
            footer = info_xml({"sample_count": count}).encode()
            file.write(struct.pack("<BIHI", 4, 6 + len(footer), 6, stream) + footer)
        file.flush()
        os.fsync(file.fileno())


def run(command: list[str | Path], study: Path) -> tuple[float, float, float]:
    """Return a process's seconds from start to exit, its CPU seconds, and its peak memory in MB."""
    started_s = time.perf_counter()
    with subprocess.Popen([*command, study], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    elapsed_s = time.perf_counter() - started_s
    if status:
        raise RuntimeError(f"{command} failed.")
    shutil.rmtree(study)
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return elapsed_s, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6


def measure() -> Iterator[Figure]:
    # As pip does for an installed package, and has done for the peer's libraries.
    for package in ("data_schema", "acquisition", "cli"):
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        file, study = Path(folder, "run.xdf"), Path(folder, "study")
        ours: list[str | Path] = [Path(sys.executable).with_name("offtask"), "import", file]
        ours += ["--subject", "01", "--task", "sart", "--study"]
        write_recording(file, MINUTES)
        pairs = [
            (run(ours, study), run([sys.executable, "-c", BY_HAND, file], study)) for _ in range(REPEATS)
        ]
        for index, kind in enumerate(("elapsed", "CPU")):
            own_s, peer_s = (statistics.median(pair[side][index] for pair in pairs) for side in (0, 1))
            yield Figure(f"Import of {MINUTES} minutes, {kind}", own_s, "s")
            yield Figure(f"The same by hand, {kind}", peer_s, "s")
            yield Figure(f"Times faster than by hand, {kind}", peer_s / own_s, at_least=3)
        yield Figure("Peak memory of the import", max(own[2] for own, _ in pairs), "MB", at_most=500)
        yield Figure("Peak memory by hand", max(peer[2] for _, peer in pairs), "MB")
        write_recording(file, 10 * MINUTES)
        elapsed_s, _, peak_mb = run(ours, study)
        yield Figure(f"Import of {10 * MINUTES} minutes, elapsed", elapsed_s, "s")
        yield Figure("Peak memory of that import", peak_mb, "MB", at_most=500)


if __name__ == "__main__":
    show(measure())
