"""Protocols made for one test, and sessions that take no time."""

import pandas as pd

from offtask.data_schema.events import marker_rows
from offtask.paradigms.display import InstantDisplay
from offtask.paradigms.participant import SimulatedParticipant
from offtask.paradigms.registry import load_protocol
from offtask.paradigms.runner import run_part
from offtask.paradigms.stage import Stage
from offtask.protocols.schedule import compile_schedule

SHORT_DIGITS = """
extends = "sart-digits"
[tasks.sart]
instructions = "Press {go_key}."
practice_trials = 0
blocks = 1
sections_per_block = 2
trials_per_section = 2
trial_s = 0.8
rest_before_s = 0
rest_after_s = 0
"""
EVERY_PROBE = """
[probes.rating]
kind = "likert"
text = "How alert are you?"
points = 5
labels = ["Not at all", "Somewhat", "Very"]
[probes.pick]
kind = "choice"
text = "Were you aware of it?"
options = ["Yes", "No"]
[probes.slide]
kind = "slider"
text = "How vivid was it?"
labels = ["Faint", "Vivid"]
[probes.say]
kind = "text"
text = "What were you thinking about?"
"""


def protocol_file(folder, text, name="protocol.toml"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def play(protocol, display=None, seed=1, effect=1.0, session=1, history=(), part=0):
    """Run one task with a simulated participant; return its events and the stage."""
    protocol = load_protocol(protocol)
    display = display or InstantDisplay()
    chosen = compile_schedule(protocol, seed, session).parts[part]
    participant = SimulatedParticipant(seed, seed, display.now(), effect)
    markers = []
    stage = Stage(protocol, chosen.task, display, [markers.append], participant, history)
    run_part(stage, chosen)
    return pd.DataFrame(marker_rows(markers)), stage


def read_events(study, pattern="*"):
    (file,) = study.glob(f"sub-*/**/{pattern}_events.tsv")
    return pd.read_csv(file, sep="\t", na_values="n/a", keep_default_na=False)
