"""Live streams whose every sample can be accounted for."""

import sys
import time
import uuid

import numpy as np
import pytest
import pyxdf

from offtask.acquisition.lsl import MarkerOutlet, Outlet, Stream, clock
from offtask.data_schema.markers import TEST, Marker, decode_marker

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="uses signals and limits of Linux")


class Rig:
    """A marker outlet, and an amplifier whose samples count upwards so that any loss shows."""

    def __init__(self, path):
        self.path, self.sent, self.n_pushed = path, [], 0
        self.markers = MarkerOutlet(uuid.uuid4().hex)
        self.amplifier = Outlet(Stream('Lab\'s "amp"', "EEG", uuid.uuid4().hex, 1000.0, 8), {"cap": "ü"})
        self.streams = [self.amplifier.stream, self.markers.stream]

    def push(self, n_samples=50):
        values = np.arange(8 * self.n_pushed, 8 * (self.n_pushed + n_samples), dtype="f4").reshape(-1, 8)
        self.amplifier.push((clock() + np.arange(-n_samples, 0) / 1000).tolist(), values)
        self.n_pushed += n_samples

    def mark(self, kind=TEST):
        self.sent.append(Marker(len(self.sent), kind, clock()))
        self.markers(self.sent[-1])
        return self.sent[-1]

    def push_and_mark(self):
        self.push()
        return self.mark()

    def assert_recorded(self, n_samples):
        eeg, markers = read(self.path)
        np.testing.assert_array_equal(eeg["time_series"].ravel(), np.arange(8 * n_samples))
        texts = [text for (text,) in markers["time_series"]]
        assert list(map(decode_marker, texts, markers["time_stamps"])) == self.sent
        return eeg, markers


def read(path):
    return pyxdf.load_xdf(path, synchronize_clocks=False, dejitter_timestamps=False)[0]


def wait_for(condition):
    deadline_s = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.02)
