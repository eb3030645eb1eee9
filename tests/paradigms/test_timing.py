"""Frame counting, on a model of a display with vertical sync, which Xvfb lacks."""

import math

import numpy as np
import pytest

from offtask.paradigms.display import InstantDisplay
from offtask.paradigms.pacing import measure_frame_s
from support.sessions import play, protocol_file

ONE_BLOCK = """
extends = "sart-words"
[tasks.sart]
practice_trials = 0
blocks = 1
trials_per_block = 40
nogo_per_block = 2
probes_per_block = 1
probe_gap_trials = 40
blank_s = 0.505
"""


class SyncedDisplay(InstantDisplay):
    def __init__(self, rate_hz, drop_every=0):
        super().__init__()
        self.frame_s, self.drop_every = 1 / rate_hz, drop_every
        self.changes, self.flips, self.unprepared, self.prepared = [], 0, set(), set()

    def prepare(self, screens):
        self.prepared = set(screens)

    def flip(self, layers, on_flip=None):
        self.flips += 1
        frames = 2 if self.drop_every and self.flips % self.drop_every == 0 else 1
        self._time_s = (math.floor(self._time_s / self.frame_s + 1e-6) + frames) * self.frame_s
        if layers and (not self.changes or self.changes[-1][1] is not layers[0]):
            self.changes.append((self._time_s, layers[0], layers[0] in self.prepared))
        return super().flip(layers, on_flip)


@pytest.mark.parametrize(("rate_hz", "word_frames"), [(59.94, 18), (75, 22), (144, 43)])
def test_words_last_whole_frames_and_trials_do_not_drift(tmp_path, rate_hz, word_frames):
    display = SyncedDisplay(rate_hz)
    events, _ = play(protocol_file(tmp_path, ONE_BLOCK), display)
    trials = events.query("trial_type == 'stimulus'")
    times = np.array([time for time, *_ in display.changes])
    shown = np.searchsorted(times, trials.onset)
    np.testing.assert_allclose((times[shown + 1] - times[shown]) * rate_hz, word_frames)
    assert (trials.onset - trials.planned_onset).abs().max() <= 1.001 / rate_hz
    assert trials.dropped_frames.sum() == 0
    assert all(prepared for *_, prepared in display.changes[shown[0] : shown[-1] + 4])


def test_dropped_frames_are_counted_and_made_up_for(tmp_path):
    protocol = protocol_file(tmp_path, ONE_BLOCK)
    steady, dropping = (
        play(protocol, SyncedDisplay(60, every))[0].query("trial_type == 'stimulus'") for every in (0, 50)
    )
    span_s = np.ptp(steady.onset)
    assert np.ptp(dropping.onset) == pytest.approx(span_s, abs=3 / 60)
    assert dropping.dropped_frames.sum() == pytest.approx(span_s * 60 / 51, rel=0.05)


def test_vertical_sync_is_told_from_slow_drawing():
    class Slow(InstantDisplay):
        def flip(self, layers, on_flip=None):
            self._time_s += 1 / 60
            return self._time_s

    assert measure_frame_s(SyncedDisplay(60)) == pytest.approx(1 / 60)
    assert measure_frame_s(Slow()) is None
    assert measure_frame_s(InstantDisplay()) is None
