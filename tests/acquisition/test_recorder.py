import itertools
import os
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace

import numpy as np
import pytest

from offtask.acquisition.lsl import Outlet, Stream, clock
from offtask.acquisition.recorder import Recorder
from offtask.data_schema import OfftaskError
from offtask.data_schema.markers import TEST, Marker
from support.streams import Rig, needs_linux, read, wait_for


@pytest.fixture
def rig(tmp_path):
    rig = Rig(tmp_path / "ü folder" / "run.xdf")
    with rig.amplifier, rig.markers:
        yield rig


def test_everything_up_to_the_stop_is_recorded_and_so_is_what_is_still_on_its_way(rig):
    with Recorder(rig.path, rig.streams) as recorder:
        recorder.confirm(rig.push_and_mark, timeout_s=30)
        status = recorder.status()
        assert status.alive and status.error is None
        assert all(each.n_samples and each.age_s >= 0 for each in status.streams)
        rig.push(20_000)
        for _ in range(300):
            rig.mark("stimulus")
        late = threading.Timer(0.15, rig.push)
        late.start()
    late.join()
    for stream in rig.assert_recorded(rig.n_pushed):
        assert int(stream["footer"]["info"]["sample_count"][0]) == len(stream["time_stamps"])
        assert len(stream["clock_values"]) >= 2
        assert np.abs(stream["clock_values"]).max() < 0.05
    assert read(rig.path)[0]["info"]["desc"][0]["cap"] == ["ü"]
    status = recorder.stop()
    assert (status.alive, status.error) == (False, None)
    assert [each.n_samples for each in status.streams] == [rig.n_pushed, len(rig.sent)]


def test_a_killed_recorder_is_noticed_and_its_file_holds_all_that_it_reported(rig):
    with Recorder(rig.path, rig.streams) as recorder:
        rig.push_and_mark()
        wait_for(lambda: [each.n_samples for each in recorder.status().streams] == [50, 1])
        os.kill(recorder.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        wait_for(lambda: not recorder.status().alive)
        assert "ended unexpectedly" in str(recorder.status().error)
        with pytest.raises(OfftaskError, match="recorded until then is kept"):
            recorder.stop()
    rig.assert_recorded(50)


@needs_linux
def test_a_disk_that_fills_is_reported_and_leaves_whole_chunks(rig):
    import resource

    with pytest.raises(OfftaskError, match="cannot be written"), Recorder(rig.path, rig.streams) as recorder:
        rig.push_and_mark()
        wait_for(lambda: [each.n_samples for each in recorder.status().streams] == [50, 1])
        limit = rig.path.stat().st_size + 200
        resource.prlimit(recorder.pid, resource.RLIMIT_FSIZE, (limit, limit))
        rig.push(500)
        wait_for(lambda: recorder.status().error)
    assert rig.path.stat().st_size < limit
    eeg, _ = read(rig.path)
    assert len(eeg["time_series"]) >= 50
    rig.assert_recorded(len(eeg["time_series"]))


@needs_linux
def test_the_recorder_ignores_ctrl_c_and_finishes_the_file_when_its_parent_dies(rig):
    code = f"""
import signal, sys
from offtask.acquisition.recorder import Recorder
from offtask.acquisition.streams import Stream
signal.signal(signal.SIGINT, lambda *_: None)
with Recorder({str(rig.path)!r}, {rig.streams!r}) as recorder:
    print(recorder.pid, flush=True)
    sys.stdin.read()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], start_new_session=True, **pipes) as parent:
        pid = int(parent.stdout.readline())
        assert os.getsid(pid) != os.getsid(parent.pid)
        os.kill(pid, signal.SIGINT)
        for _ in range(5):
            rig.push_and_mark()
            time.sleep(0.1)
        assert b"sample_count" not in rig.path.read_bytes()
        parent.kill()
    wait_for(lambda: rig.path.read_bytes().count(b"</sample_count>") == 2)
    rig.assert_recorded(250)


def test_a_stream_that_goes_for_good_does_not_take_the_others_with_it(rig):
    with Outlet(Stream("Belt", "Respiration", "", 10.0, 1, "int16")) as belt:
        # Without its uid, as a stream named in a lab's settings would be.
        streams = [rig.streams[0], replace(rig.streams[1], uid=""), belt.stream]
        with Recorder(rig.path, streams) as recorder:
            belt.push([clock()], [[7]])
            wait_for(lambda: recorder.status().streams[2].n_samples)
            belt.close()
            wait_for(lambda: recorder.status().streams[2].lost)
            rig.push_and_mark()
    assert [len(stream["time_stamps"]) for stream in read(rig.path)] == [50, 1, 1]


def test_a_silent_amplifier_fails_the_confirmation_and_leaves_no_file(rig):
    with pytest.raises(OfftaskError, match="No samples are arriving"), Recorder(rig.path, rig.streams) as it:
        it.confirm(rig.mark, timeout_s=0.1)
    assert not rig.path.exists()


def test_a_marker_that_never_arrives_fails_the_confirmation_but_events_are_kept(rig):
    seqs = itertools.count(100)

    def send_nowhere():
        rig.mark()
        return Marker(next(seqs), TEST, clock())

    with Recorder(rig.path, [rig.markers.stream]) as recorder:
        rig.mark("stimulus")
        with pytest.raises(OfftaskError, match="No test marker reached"):
            recorder.confirm(send_nowhere, timeout_s=0.3)
    assert len(read(rig.path)[0]["time_stamps"]) == len(rig.sent)


def test_a_stream_that_is_not_there_leaves_nothing(rig):
    recorder = Recorder(rig.path, [Stream("Gone", "EEG", "gone", 250.0, 4)], connect_timeout_s=0.1)
    with pytest.raises(OfftaskError, match="cannot find 'Gone'"), recorder:
        pass
    assert not rig.path.parent.exists()


@pytest.mark.parametrize("noticed_by", ["this process", "the recorder"])
def test_a_file_is_never_overwritten(rig, monkeypatch, noticed_by):
    rig.path.parent.mkdir()
    rig.path.write_bytes(b"yesterday")
    if noticed_by == "the recorder":
        monkeypatch.setattr(os.path, "lexists", lambda path: False)
    with pytest.raises(OfftaskError, match="never overwritten"), Recorder(rig.path, rig.streams):
        pass
    assert rig.path.read_bytes() == b"yesterday"
