"""All paradigms and kinds of probe in one session, in a real window and with real key presses."""

import time

import numpy as np

from support import validator_errors
from support.desktop import LiveSession, amplifier, desktop, needs_desktop
from support.sessions import EVERY_PROBE, protocol_file, read_events

PROTOCOL = f"""
extends = ["sart-search", "breath-counting", "five-tasks", "fa-fp-at"]
order = ["sart", "search", "breath", "fivetasks", "fafpat"]
counterbalance = false
sessions = 1
[tasks.sart]
instructions = []
practice_trials = 0
blocks = 1
trials_per_block = 2
nogo_per_block = 1
probes_per_block = 1
probe_gap_trials = 2
fixation_s = 0.2
word_s = 0.6
mask_s = 0.6
blank_s = 0.3
[tasks.search]
instructions = []
practice_trials = 0
blocks = 1
trials_per_block = 2
probes_per_block = 1
probe_gap_trials = 2
fixation_s = 0.2
panel_s = 1.5
probes = ["say"]
[tasks.breath]
instructions = []
blocks = 1
block_s = 4
[tasks.fivetasks]
instructions = []
blocks = 1
conditions = ["recall"]
miniblock_s = 0.5
[tasks.fafpat]
instructions = []
rest_before_s = 0
rest_after_s = 0
blocks = 3
miniblocks_per_block = 1
cues_chosen = 1
cue_s = 0.7
miniblock_s = 0.3
probes = ["focused"]
{EVERY_PROBE}
"""
ANSWERS = {
    "thought": ["5"],
    "lapse_length": ["2"],
    "lapse_topic": ["1"],
    "sleepiness": ["4"],
    "focused": ["Right", "Right", "Left", "Right", "Return"],
    "say": ["BackSpace", "Return"],
}


@needs_desktop
def test_every_paradigm_takes_real_keys(tmp_path):
    study, selections, lapsed = tmp_path / "study", [["Right"], ["Down", "Down"]], False
    with (
        desktop() as screen,
        amplifier(),
        LiveSession(protocol_file(tmp_path, PROTOCOL), study, env=screen.env) as session,
    ):

        def look(name):
            picture = screen.screenshot()
            assert np.asarray(picture).max() > 200
            picture.save(tmp_path / f"{task}-{marker.seq:02}-{name}.png")

        for marker in session.markers():
            kind, fields = marker.type, marker.fields
            if kind == "run_start":
                task = fields["run_task"]
            elif kind == "stimulus":
                screen.press("m" if task == "sart" else "Left")
                look(kind)
            elif kind == "counting" and not lapsed:
                time.sleep(0.6)
                look(kind)
                screen.press("space")
                lapsed = True
            elif kind == "probe":
                time.sleep(0.2)
                if fields["question"] == "say":
                    screen.type("my Paper, yes!x")
                look(fields["question"])
                screen.press(*ANSWERS[fields["question"]])
            elif kind == "instructions" and task == "fafpat" and selections:
                screen.press("Return", *selections.pop(0), "space")
                time.sleep(0.3)
                look("selection")
                screen.press("Return")
            elif kind == "cue" and task == "fafpat":
                look(fields["condition"])
            elif kind in ("instructions", "cue"):
                time.sleep(0.35)
                look(kind)
                screen.press("space")
        assert session.finish() == 0, session.output

    def column(task, kind, name):
        return list(read_events(study, f"*task-{task}_*").query("trial_type == @kind")[name])

    assert column("sart", "stimulus", "correct") == [1, 0]
    assert column("sart", "probe", "answer") == [5]
    assert column("search", "stimulus", "correct") == [
        each == "present" for each in column("search", "stimulus", "condition")
    ]
    assert column("search", "probe", "answer") == ["my Paper, yes!"]
    assert column("breath", "self_caught", "key") == ["space"]
    assert column("breath", "probe", "answer") == [2, 1, 4]
    assert column("fivetasks", "miniblock", "condition") == ["recall"]
    chosen = ["Cooking for friends", "An unexpected large bill"]
    assert column("fafpat", "selection", "stimulus") == chosen
    assert set(chosen) < set(column("fafpat", "cue", "stimulus"))
    assert column("fafpat", "probe", "answer") == [70, 70, 70]
    assert validator_errors(study) == []
