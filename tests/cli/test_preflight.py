import io
import json
import os
import subprocess
import threading
import time
import uuid
from contextlib import contextmanager

import numpy as np
import pytest

from offtask.acquisition.lab import Lab, Triggers
from offtask.acquisition.lsl import MarkerOutlet, Outlet, clock
from offtask.acquisition.preflight.findings import Finding
from offtask.acquisition.preflight.machine import trigger_findings
from offtask.acquisition.preflight.survey import Survey
from offtask.acquisition.streams import Stream
from offtask.acquisition.watch import StreamWatch
from offtask.cli import preflight
from offtask.cli.window_checks import keyboard_finding, refresh_finding
from offtask.data_schema.errors import OfftaskError
from offtask.paradigms.registry import load_protocol
from offtask.paradigms.rehearsal import make_schedule
from support import command
from support.desktop import amplifier, desktop, needs_desktop


@contextmanager
def faulty_amplifier(now=clock):
    """Stream four channels, of which Cz is flat."""
    name, stopping, rng = uuid.uuid4().hex, threading.Event(), np.random.default_rng(0)
    labels = [{"label": label, "unit": "uV"} for label in ("Fz", "Cz", "Pz", "Oz")]

    def send():
        start_s, sent = now(), 0
        while not stopping.wait(0.02):
            due = int((now() - start_s) * 250)
            values = rng.normal(0, [10, 0, 10, 10], (due - sent, 4)).astype("float32")
            outlet.push((start_s + np.arange(sent, due) / 250).tolist(), values)
            sent = due

    with Outlet(Stream(name, "EEG", name, 250, 4), {"channels": {"channel": labels}}) as outlet:
        thread = threading.Thread(target=send)
        thread.start()
        try:
            yield outlet.stream, stopping
        finally:
            stopping.set()
            thread.join()


def clear(study, stream=None, override=None, **lab):
    protocol = load_protocol("sart-digits")
    arguments = (protocol, make_schedule(protocol, 1), Lab.model_validate(lab), study)
    return preflight.clear_for_session(*arguments, stream=stream, window=False, override=override)


def test_a_good_lab_is_cleared_and_nothing_is_written(tmp_path, capsys):
    with amplifier() as amp, Outlet(Stream("Buttons", "Markers", "b", 0, 1, "string")) as buttons:
        clearance = clear(tmp_path / "study", amp.source_id, recording={"other_streams": ["buttons"]})
    assert clearance.signal == amp.stream and clearance.streams == [amp.stream, buttons.stream]
    assert json.loads(json.dumps(clearance.record)) == clearance.record
    assert {each["level"] for each in clearance.record["findings"]} == {"ok"}
    assert "19 of 19" in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_faults_on_lsl_are_recorded_with_the_override(tmp_path):
    with faulty_amplifier(time.time) as (stream, _):
        record = clear(tmp_path, stream.name, "pilot").record
    clock_cross, flat = (each for each in record["findings"] if each["level"] != "ok")
    assert "Unix time" in clock_cross["text"] and flat["channels"] == ["Cz"] and record["override"] == "pilot"


def test_ambiguous_and_missing_streams_are_told_apart():
    twins = [Stream("Twin", "EEG", source_id, 250, 4) for source_id in "ab"]
    lab = Lab.model_validate({"recording": {"other_streams": ["Gaze"]}})
    with Outlet(twins[0]), Outlet(twins[1]), Survey(lab, "Twin") as survey:
        survey.search()
        signal, other = survey.findings()
    assert signal.level == "fatal" and "source id 'b'" in signal.text
    assert other.level == "blocking" and "'Gaze'" in other.text


def test_a_cross_stops_a_session_unless_it_is_overridden(tmp_path, monkeypatch):
    full = {"recording": {"recorder": "vendor"}, "check": {"spare_disk_mb": 1e12}}
    with pytest.raises(OfftaskError, match='--override "REASON"'):
        clear(tmp_path, **full)
    with pytest.raises(OfftaskError, match="needs a reason"):
        clear(tmp_path, override=" ", **full)
    monkeypatch.setattr(preflight, "at_terminal", lambda: True)
    monkeypatch.setattr("sys.stdin", io.StringIO("r\nwhat\no\nnew disk\nq\n"))
    clearance = clear(tmp_path, **full)
    assert (clearance.signal, clearance.streams, clearance.record["override"]) == (None, [], "new disk")
    for _ in ("quit", "end of input"):
        with pytest.raises(OfftaskError, match="not started"):
            clear(tmp_path, **full)


def test_a_missing_signal_cannot_be_overridden(tmp_path, monkeypatch):
    monkeypatch.setattr("offtask.acquisition.preflight.survey._SEARCHES", 1)
    with pytest.raises(OfftaskError, match="is called 'absent'"):
        clear(tmp_path, "absent", "go on")


def test_the_watch_sees_a_stall_and_the_outlet_its_listener():
    with faulty_amplifier() as (stream, stopping), MarkerOutlet(uuid.uuid4().hex) as markers:
        assert not markers.has_listener()
        with StreamWatch([stream, markers.stream]) as watch:
            deadline_s = time.monotonic() + 20
            while not (watch.status().streams[0].n_samples and markers.has_listener()):
                assert time.monotonic() < deadline_s
                time.sleep(0.02)
            stopping.set()
            while watch.status().streams[0].age_s < 0.5:
                assert time.monotonic() < deadline_s
                time.sleep(0.02)
            assert watch.status().alive and watch.status().streams[1].age_s is None


@pytest.mark.parametrize(
    ("frame_s", "stated_hz", "level"),
    [(None, None, "advice"), (None, 60, "blocking"), (1 / 59.94, 60, "ok"), (1 / 60, 120, "blocking")],
)
def test_only_a_stated_refresh_rate_blocks(frame_s, stated_hz, level):
    assert refresh_finding(frame_s, stated_hz).level == level


def test_only_a_dead_keyboard_blocks():
    assert keyboard_finding(True, True, True, "a").level == "ok"
    assert keyboard_finding(False, None, False, None).level == "advice"
    assert keyboard_finding(True, None, True, None).level == "blocking"


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_the_trigger_port_must_open(tmp_path):
    ends = os.openpty()
    assert trigger_findings(Triggers(kind="serial", port=os.ttyname(ends[1])))[0].level == "ok"
    for end in ends:
        os.close(end)
    assert trigger_findings(Triggers(kind="serial", port=str(tmp_path / "none")))[0].blocks


def test_brackets_in_a_name_are_shown_as_they_are(capsys):
    preflight.show([Finding("Signal", "ok", "[/amp] [bold]")], preflight.terminal(stderr=False))
    assert "[/amp] [bold]" in capsys.readouterr().out


@needs_desktop
def test_check_tries_the_real_window_and_fails_on_a_cross(tmp_path):
    (tmp_path / "code").mkdir()
    (tmp_path / "code/lab.toml").write_text("[monitor]\nrefresh_hz = 144\n[recording]\nrecorder = 'vendor'")
    with desktop() as screen:
        arguments = command("check", "sart-digits", "--study", tmp_path, "--keys")
        process = subprocess.Popen(
            arguments, env=screen.env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )
        while process.poll() is None:
            screen.press("j")
            time.sleep(0.3)
    output = process.communicate()[0]
    assert process.returncode == 1 and "Error: 1 check failed." in output, output
    assert "says 144 Hz" in output and "The key 'j' arrived" in output and "✓ Stimuli" in output
