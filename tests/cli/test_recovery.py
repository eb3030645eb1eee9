"""Kills, dead recorders and stalled amplifiers, in real processes."""

import json
import os
import random
import time
from contextlib import ExitStack

import pandas as pd
import psutil
import pytest

from offtask.cli import plan_session, run_session
from offtask.data_schema import OfftaskError
from offtask.data_schema.markers import read_journal
from support import validator_errors
from support.desktop import LiveSession, amplifier, desktop, needs_desktop
from support.sessions import SHORT_DIGITS, protocol_file, read_events

THREE_BLOCKS = (
    SHORT_DIGITS.replace("blocks = 1", "blocks = 3").replace('"Press {go_key}."', "[]").replace("0.8", "0.3")
)
THREE_BLOCKS = THREE_BLOCKS.replace("sections_per_block = 2", "sections_per_block = 1")


def windowless():
    return {name: value for name, value in os.environ.items() if name != "DISPLAY"}


def recorders(session):
    return psutil.Process(session.process.pid).children()


def test_a_session_killed_at_random_moments_loses_no_answer(tmp_path):
    rng, study, protocol = random.Random(3), tmp_path / "study", protocol_file(tmp_path, THREE_BLOCKS)
    # First the experiment alone, then experiment and recorder at once, as in a power cut.
    for attempt, longest_s in enumerate((0.25, 0.02)):
        with LiveSession(protocol, study, "--simulate", *["--resume"] * attempt, env=windowless()) as session:
            answers = (marker for marker in session.markers() if "answer" in marker.fields)
            for _ in range(1 + attempt):
                assert next(answers, None), session.output
            time.sleep(rng.uniform(0, longest_s))
            children = recorders(session)
            session.process.kill()
            for child in children if attempt else ():
                child.kill()
    with pytest.raises(OfftaskError, match="add --resume"):
        run_session(protocol, study, "1", simulate=True)
    with pytest.raises(OfftaskError, match="another schedule"):
        run_session("sart-digits", study, "1", simulate=True, resume=True)
    with LiveSession(protocol, study, "--simulate", "--resume", env=windowless()) as session:
        assert session.finish() == 0, session.output

    runs = [read_events(study, f"*run-{number}") for number in (1, 2, 3)]
    for events, journal in zip(runs, session.journals(), strict=True):
        given = [marker.fields["answer"] for marker in read_journal(journal) if "answer" in marker.fields]
        assert given and list(events.query("trial_type == 'probe'").answer.dropna()) == given
    finished = [events[events.block.isin(events.query("trial_type == 'block_end'").block)] for events in runs]
    shown = pd.concat(finished).query("trial_type == 'stimulus'")
    planned = plan_session(protocol, 1).query("trial_type == 'stimulus'")
    assert list(zip(shown.block, shown.stimulus.astype(int), strict=True)) == list(
        zip(planned.block, planned.stimulus.astype(int), strict=True)
    )
    assert validator_errors(study) == []
    again = run_session(protocol, study, "1", simulate=True, resume=True)
    assert again.completed and not again.files


def test_a_dead_recorder_raises_the_alarm_and_stops_the_run(tmp_path):
    study = tmp_path / "study"
    with LiveSession("breath-counting", study, "--simulate", env=windowless()) as session:
        session.until("update")
        with pytest.raises(OfftaskError, match="still running"):
            run_session("breath-counting", study, "01", simulate=True, resume=True)
        (recorder,) = recorders(session)
        recorder.kill()
        assert session.finish() == 1
    assert "WARNING: THE RECORDER HAS STOPPED" in session.output and "--resume" in session.output
    assert read_events(study).trial_type.iloc[-1] == "abort"


@needs_desktop
def test_an_override_a_stall_and_a_confirmed_abort(tmp_path):
    study, lab = tmp_path / "study", tmp_path / "lab.toml"
    lab.write_text("[signal]\nrate_hz = 500\n[monitor]\nfullscreen = false\ndisplay_lag_ms = 20")
    flags = ("--lab", lab, "--override", "spare amplifier")
    with desktop() as screen, ExitStack() as powered:
        powered.enter_context(amplifier())
        with LiveSession("sart-digits", study, *flags, env=screen.env) as session:
            session.until("instructions")
            powered.close()
            session.until_output("WARNING: NO SIGNAL")
            screen.press("Escape", "y")
            assert session.finish() == 1
    assert read_events(study).trial_type.iloc[-1] == "abort"
    assert "spare amplifier" in next(study.glob("sub-01/eeg/*_eeg.json")).read_text()
    assert (
        json.loads(next(study.glob("sourcedata/*/*_session.json")).read_text())["checks"]["override"]
        == "spare amplifier"
    )


def test_there_must_be_something_to_resume(tmp_path):
    with pytest.raises(OfftaskError, match="nothing of sub-02 to resume"):
        run_session("sart-digits", tmp_path, "02", simulate=True, resume=True)
