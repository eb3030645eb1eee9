"""Planning a study, and the warning about short classes."""

from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from offtask.analysis import analyze
from offtask.cli.class_sizes import short_classes
from offtask.cli.main import app
from offtask.cli.power import _summary
from offtask.cli.power_views import power_lines
from offtask.cli.simulation import simulate_run
from offtask.cli.stand_ins import Mind
from offtask.data_schema.errors import OfftaskError
from offtask.data_schema.markers import UPDATE, Journal, Marker
from offtask.data_schema.study import RunId
from offtask.paradigms.participant import SimulatedParticipant
from offtask.paradigms.registry import load_protocol
from offtask.paradigms.rehearsal import make_schedule
from support.sessions import protocol_file

BRISK = """extends = "sart-digits"
[tasks.sart]
trial_s = 1.0
trials_per_section = 8
rest_before_s = 0
rest_after_s = 0
"""


def power(*words):
    app(["power", *map(str, words)], standalone_mode=False)


def test_the_chance_follows_probes_and_effect_and_is_that_of_analyze(tmp_path, capsys):
    protocol, out = protocol_file(tmp_path, BRISK), tmp_path / "power.tsv"
    options = ["--recipe", "live", "--participants", 2, "--jobs", 1, "--out", out]
    power(protocol, "--probes", "4,42", "--effect", 0, "--effect", 3, "--wandering", "50%", *options)
    table = pd.read_csv(out, sep="\t").set_index(["effect", "probes"])
    assert table["usable"].to_dict() == {(0, 4): 0, (0, 42): 0, (3, 4): 0, (3, 42): 1}
    assert table["scored"].to_dict() == {(0, 4): 0, (0, 42): 1, (3, 4): 0, (3, 42): 1}
    assert "(simulated, 2 participants" in capsys.readouterr().out
    assert out.with_suffix(".png").read_bytes().startswith(b"\x89PNG")

    loaded = load_protocol(protocol)
    for who in ("01", "02"):
        schedule = make_schedule(loaded, who, 1)
        run = RunId(who, "sart", "1")
        simulate_run(tmp_path / "study", run, loaded, schedule, schedule.parts[0], Mind(3.0, 0, 0.5))
    scores = analyze(tmp_path / "study", "live").scores
    auc = scores.query("participant_id == 'group' and model == 'live' and metric == 'auc'")["value"].item()
    assert table.loc[(3, 42), "mean_auc"] == pytest.approx(auc, abs=1e-3)


@pytest.mark.parametrize("rate", [0.15, 0.5, 0.8])
def test_simulated_people_wander_about_as_much_as_asked(rate):
    states = [SimulatedParticipant(n, n, 0.0, rate=rate).wandering(np.arange(1200.0)) for n in range(30)]
    assert (np.array(states) > 0.5).mean() == pytest.approx(rate, abs=0.05)


def test_the_interval_is_wilsons_and_unscored_people_count_as_failures():
    cell = {"task": "sart", "effect": 1.0, "wandering": 0.3, "probes": 40, "labelled_wandering": 0.3}
    people = [{"usable": n < 8, "scored": n < 9, "mean_auc": 0.7 if n < 9 else np.nan} for n in range(10)]
    table = _summary(pd.DataFrame(people).assign(**cell, minutes=20))
    assert table.loc[0, ["usable", "usable_low", "usable_high", "mean_auc"]].tolist() == [
        0.8,
        0.49,
        0.943,
        0.7,
    ]
    assert power_lines(table)[3].split() == ["1", "30%", "80%", "(49-94)", "*"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--wandering", "30"], "between 0 and 1"),
        (["--probes", "ten"], "cannot take 'ten'"),
        (["--probes", "2.5"], "whole numbers"),
        (["--effect", "nan"], "cannot be nan"),
        (["--participants", "0"], "1 or more"),
        (["--recipe", "daydream"], "no verdict"),
        (["--out", "power.png"], r"ends in \.tsv"),
    ],
)
def test_what_cannot_be_simulated_is_refused(words, message):
    with pytest.raises(OfftaskError, match=message):
        power("sart-digits", *words)


def journal(study, session, answers, question="focus"):
    run, markers = RunId("01", "sart", session), []
    for answer in answers:
        markers += [("stimulus", {})] * 6
        markers.append(("probe", {"question": question, "scale_points": 7}))
        markers.append((UPDATE, {"of": len(markers) - 1, "answer": answer}))
    with closing(Journal(run.source(study, "_journal.jsonl"))) as write:
        for seq, (kind, fields) in enumerate(markers):
            write(Marker(seq, kind, 5000.0 + 2 * seq, fields))
    return [run]


def test_a_short_class_is_counted_over_all_sessions(tmp_path):
    (note,) = short_classes(tmp_path, journal(tmp_path, "1", [1] * 10 + [4, 7, 6, 7, 5]), False)
    assert "on task: 10 probes, 60 trials; wandering: 4 probes, 24 trials" in note
    assert "sessions to come" in note
    assert short_classes(tmp_path, journal(tmp_path, "2", [7]), True) == []


def test_a_task_with_no_question_about_attention_gets_no_warning(tmp_path):
    assert short_classes(tmp_path, journal(tmp_path, "1", [1, 2], "mood"), True) == []
