"""When a closed loop interrupts, with a scripted monitor."""

import math
import re

import numpy as np
import pandas as pd
import pytest

from offtask.data_schema.errors import OfftaskError
from offtask.data_schema.events import marker_rows
from offtask.paradigms.display import InstantDisplay
from offtask.paradigms.participant import SimulatedParticipant
from offtask.paradigms.registry import load_protocol
from offtask.paradigms.runner import run_part
from offtask.paradigms.stage import Stage
from offtask.protocols.schedule import compile_schedule
from support import ROOT
from support.sessions import protocol_file

DIGITS = 'extends = "sart-digits"\n[tasks.sart.closed_loop]\n'
BREATH = """extends = "breath-counting"
[probes.focus]
kind = "likert"
text = "Where was your attention?"
[tasks.breath]
probes = ["focus"]
[tasks.breath.closed_loop]
"""


def session(folder, text, probability):
    protocol, display, markers = load_protocol(protocol_file(folder, text)), InstantDisplay(0.0), []
    (part,) = compile_schedule(protocol, 1).parts
    stage = Stage(protocol, part.task, display, [markers.append], SimulatedParticipant(1, 1, 0.0))
    assert run_part(stage, part, probability=probability)
    return pd.DataFrame(marker_rows(markers))


def of(events, reason):
    return events[events["probe_reason"] == reason]


@pytest.mark.parametrize("text", [DIGITS, BREATH], ids=["digits", "breath"])
def test_triggers_follow_the_monitor_and_keep_their_distance(tmp_path, text):
    events = session(tmp_path, text, lambda time_s: 0.9 if time_s % 100 < 60 else 0.2)
    triggered = of(events, "triggered")
    assert len(triggered) > 5
    assert (triggered["onset"] % 100 < 60).all()
    assert (triggered["monitor_probability"] == 0.9).all()
    assert set(of(events, "random")["monitor_probability"]) == {0.2, 0.9}
    probes = events[events["trial_type"] == "probe"]
    ends_s = probes["onset"] + probes["duration"]
    after_last_s, before_next_s = probes["onset"] - ends_s.shift(), probes["onset"].shift(-1) - ends_s
    assert after_last_s[triggered.index].min() >= 15
    control_is_next = probes["probe_reason"].shift(-1)[triggered.index] == "random"
    assert before_next_s[triggered.index][control_is_next].min() >= 15


def test_the_monitor_moves_no_trial_and_no_control_probe(tmp_path):
    def planned(events):
        kept = events[(events["trial_type"] == "stimulus") | (events["probe_reason"] == "random")]
        return kept[["trial_type", "block", "trial", "stimulus"]].reset_index(drop=True)

    busy, absent = session(tmp_path, DIGITS, lambda _: 1.0), session(tmp_path, DIGITS, None)
    pd.testing.assert_frame_equal(planned(busy), planned(absent))
    assert len(of(busy, "triggered")) > 10
    assert of(absent, "triggered").empty
    assert (absent["trial_type"] == "monitor_lost").sum() == 1
    gaps_s = 2 * (np.diff(np.flatnonzero(planned(absent)["trial_type"] == "probe")) - 1)
    assert 45 <= gaps_s.min() < gaps_s.max() <= 90


def test_bad_signal_triggers_nothing_and_is_not_a_lost_monitor(tmp_path):
    events = session(tmp_path, DIGITS, lambda _: math.nan)
    assert set(events["probe_reason"].dropna()) == {"random"}
    assert "monitor_lost" not in set(events["trial_type"])


def test_a_monitor_that_comes_back_triggers_again(tmp_path):
    events = session(tmp_path, DIGITS, lambda time_s: None if 300 < time_s < 600 else 0.9)
    changes = events[events["trial_type"].str.startswith("monitor")]
    assert list(changes["trial_type"]) == ["monitor_lost", "monitor_back"]
    assert list(changes["onset"]) == pytest.approx([303, 603], abs=4)
    assert set(np.digitize(of(events, "triggered")["onset"], [300, 600])) == {0, 2}


@pytest.mark.parametrize("text", [DIGITS, BREATH], ids=["digits", "breath"])
def test_a_cue_takes_the_place_of_the_triggered_probe(tmp_path, text):
    events = session(tmp_path, text + 'action = "cue"', lambda _: 0.8)
    cues = events[events["trial_type"] == "refocus"]
    assert len(cues) > 5
    assert set(zip(cues["duration"], cues["monitor_probability"], strict=True)) == {(2.0, 0.8)}
    assert of(events, "triggered").empty


def test_the_tasks_own_probes_can_be_the_control(tmp_path):
    events = session(tmp_path, DIGITS + 'control = "scheduled"\nmin_gap_s = 8', lambda _: 0.8)
    assert events["probe_reason"].value_counts().to_dict() == {"scheduled": 42, "triggered": 42}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DIGITS + "threshold = 70", "threshold"),
        (DIGITS + "random_gap_s = [5, 90]", "cannot start below"),
        (DIGITS + "random_gap_s = [20, 30]", "no trigger fits"),
        (DIGITS + 'control = "scheduled"', "at most 20 s apart"),
        (DIGITS + "random_gap_s = [900, 1000]", "before its first control probe"),
        ('extends = "breath-counting"\n[tasks.breath.closed_loop]', "needs questions"),
        ('extends = "fa-fp-at"\n[tasks.fafpat.closed_loop]', "cannot interrupt"),
    ],
)
def test_a_loop_that_cannot_work_is_refused(tmp_path, text, message):
    with pytest.raises(OfftaskError, match=message):
        compile_schedule(load_protocol(protocol_file(tmp_path, text)), 1)


def test_the_manuals_examples_run(tmp_path):
    page = (ROOT / "docs" / "closed-loop.md").read_text(encoding="utf-8")
    digits, breath = re.findall(r"```toml\n(.*?)```", page, re.S)
    assert len(of(session(tmp_path, digits, lambda _: 0.9), "triggered"))
    assert "refocus" in set(session(tmp_path, breath, lambda _: 0.9)["trial_type"])
