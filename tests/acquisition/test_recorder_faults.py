"""Senders that restart, clocks that reset or fall silent, and disks that are slow or fail."""

import errno
import io
import os
import shutil
import subprocess
import sys
import threading
import uuid
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest
import pyxdf

from offtask.acquisition.lsl import Outlet, Stream, clock, locate
from offtask.acquisition.recorder import Recorder, recording, tap
from offtask.acquisition.recorder.reconnect import continues
from offtask.acquisition.xdf_writer import XdfWriter
from offtask.data_schema import OfftaskError
from support.streams import read, wait_for


def push(outlet, numbers):
    kind = str if outlet.stream.channel_format == "string" else int
    outlet.push([clock() for _ in numbers], [[kind(number)] for number in numbers])


def numbers_in(path):
    return [[int(value) for (value,) in stream["time_series"]] for stream in read(path)]


def test_every_kind_of_stream_goes_on_after_a_restart_with_nothing_lost_or_repeated(tmp_path):
    kinds = [
        Stream("Amp", "EEG", uuid.uuid4().hex, 100.0, 1),
        Stream("Lab's amp", "EEG", uuid.uuid4().hex, 100.0, 1),
        Stream("No id", "EEG", "", 100.0, 1, "int16"),
        Stream("Lab's events", "Markers", "", 0.0, 1, "string"),
    ]
    with ExitStack() as stack:
        outlets = [stack.enter_context(Outlet(kind)) for kind in kinds]
        recorder = stack.enter_context(Recorder(tmp_path / "run.xdf", [each.stream for each in outlets]))
        for outlet in outlets:
            push(outlet, range(50))
        wait_for(lambda: all(each.n_samples == 50 for each in recorder.status().streams))
        for outlet in outlets:
            outlet.close()
        wait_for(lambda: all(each.lost for each in recorder.status().streams))
        outlets = [stack.enter_context(Outlet(kind)) for kind in kinds]
        wait_for(lambda: all(each.n_reconnections for each in recorder.status().streams))
        for outlet in outlets:
            push(outlet, range(50, 100))
        assert [(each.n_reconnections, each.lost) for each in recorder.stop().streams] == [(1, False)] * 4
    assert numbers_in(recorder.path) == [list(range(100))] * 4


def test_only_the_same_device_continues_a_stream():
    known = Stream("Amp", "EEG", "serial-1", 500.0, 8, hostname="lab", uid="a")
    nameless = replace(known, source_id="")
    assert continues(replace(known, uid="b", hostname="spare"), known)
    assert continues(replace(nameless, uid="b"), nameless)
    assert not continues(replace(nameless, uid="b", hostname="next door"), nameless)
    for change in ({"source_id": "2"}, {"name": "Amp 2"}, {"type": "Motion"}):
        assert not continues(replace(known, uid="b", **change), known)


def test_a_sender_that_returns_with_other_settings_gets_a_new_header_and_stays_flagged(tmp_path):
    kind = Stream("Amp", "EEG", uuid.uuid4().hex, 100.0, 1)
    with Outlet(kind) as first, Recorder(tmp_path / "run.xdf", [first.stream]) as recorder:
        push(first, [1])
        first.close()
        with Outlet(replace(kind, sfreq_hz=500.0)) as faster:
            wait_for(lambda: recorder.status().streams[0].changed)
            push(faster, [2])
            assert recorder.stop().streams[0].lost
    assert numbers_in(recorder.path) == [[1], [2]]
    assert [float(each["info"]["nominal_srate"][0]) for each in read(recorder.path)] == [100, 500]


def test_a_second_headset_of_the_same_kind_does_not_stand_in_for_the_first(tmp_path):
    kind = Stream("Headset", "EEG", "", 100.0, 1)
    with Outlet(kind) as first, Outlet(kind) as other, Recorder(tmp_path / "a.xdf", [first.stream]) as it:
        push(first, [1])
        wait_for(lambda: it.status().streams[0].n_samples)
        first.close()
        with Outlet(kind) as restarted:
            wait_for(lambda: it.status().streams[0].n_reconnections)
            push(other, [99])
            push(restarted, [2])
            it.stop()
    assert numbers_in(it.path) == [[1, 2]]


#: Sends, as each sample's value, the true time on the clock of the test.
SENDER = """
import sys, time
from offtask.acquisition.lsl import Outlet, Stream, clock
with Outlet(Stream("Far amp", "EEG", sys.argv[1], 50.0, 1, "double64")) as outlet:
    while True:
        now_s = clock()
        outlet.push([now_s], [[now_s - float(sys.argv[2])]])
        time.sleep(0.02)
"""


def with_clock_ahead(seconds):
    return ["unshare", "--time", "--monotonic", str(seconds)]


def test_samples_keep_their_true_time_when_the_senders_clock_resets(tmp_path):
    if not shutil.which("unshare") or subprocess.run([*with_clock_ahead(1), "true"]).returncode:
        pytest.skip("needs the right to give a process a clock of its own")
    stream = Stream("Far amp", "EEG", uuid.uuid4().hex, 50.0, 1, "double64")
    with ExitStack() as stack:

        def start(ahead_s):
            arguments = [sys.executable, "-c", SENDER, stream.source_id, str(ahead_s)]
            sender = stack.enter_context(subprocess.Popen([*with_clock_ahead(ahead_s), *arguments]))
            stack.callback(sender.kill)
            return sender

        def state():
            return recorder.status().streams[0]

        sender = start(5000)
        recorder = stack.enter_context(Recorder(tmp_path / "run.xdf", [stream], 30))
        wait_for(lambda: state().n_clock_offsets)
        sender.kill()
        start(100)
        wait_for(lambda: state().n_reconnections)
        before = state()
        wait_for(lambda: state().n_clock_offsets > before.n_clock_offsets)
    (raw,) = read(recorder.path)
    assert set(np.round(raw["clock_values"])) == {-5000, -100}
    # Each sample's own clock has a measurement in the file, taken near it.
    nearest = np.abs(raw["time_stamps"][:, None] - raw["clock_times"]).argmin(axis=1)
    true_s = raw["time_series"].ravel()
    np.testing.assert_allclose(raw["time_stamps"] + np.take(raw["clock_values"], nearest), true_s, atol=0.02)
    (synced,) = pyxdf.load_xdf(recorder.path, dejitter_timestamps=False)[0]
    np.testing.assert_allclose(synced["time_stamps"], true_s, atol=0.02)


@pytest.fixture
def connected():
    with Outlet(Stream("Amp", "EEG", uuid.uuid4().hex, 100.0, 1)) as outlet:
        (info,) = locate([outlet.stream], 30, threading.Event())
        one, writer = tap.Tap(info, 30), XdfWriter(io.BytesIO())
        one.write_header(writer)
        yield outlet, info, one, writer


def test_a_clock_that_does_not_answer_adds_no_measurement(connected, monkeypatch):
    outlet, _, one, writer = connected
    one.write_clock_offset(writer)
    assert one.progress.n_clock_offsets == 0
    wait_for(lambda: one.write_clock_offset(writer) or one.progress.n_clock_offsets)
    outlet.close()
    monkeypatch.setattr(tap, "clock", lambda: clock() + 60)
    one.write_clock_offset(writer)
    one.write_clock_offset(writer, last=True)
    assert one.progress.n_clock_offsets == 1


def test_no_sample_is_repeated_when_liblsl_has_reconnected_first(connected):
    outlet, info, one, writer = connected
    one.successor = (second := tap.Inlet(info, 30), 0)
    push(outlet, range(10))
    wait_for(lambda: one.inlet._inlet.samples_available() == second._inlet.samples_available() == 10)
    one.write_samples(writer)
    assert (one.progress.n_samples, one.successor) == (10, None)


def test_the_file_is_synced_unasked_a_slow_sync_holds_nothing_up_and_a_failed_one_is_told(
    tmp_path, monkeypatch
):
    entered, release = threading.Event(), threading.Event()

    def slow_then_failing(descriptor):
        entered.set()
        release.wait(30)
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    file = recording._File(tmp_path / "run.xdf")
    monkeypatch.setattr(os, "fsync", slow_then_failing)
    assert entered.wait(30)
    file.pending.write(b"samples")
    file.commit()
    assert (tmp_path / "run.xdf").read_bytes() == b"samples"
    release.set()
    with pytest.raises(OfftaskError, match="No space left"):
        wait_for(file.commit)
    file.close()
