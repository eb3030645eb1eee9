"""Probes that a monitor chose give no labels unless the recipe asks for them."""

import pytest

from offtask.analysis.methods.intensity_svr.labelling import label
from offtask.analysis.recipe import load_recipe
from offtask.analysis.runs import find_runs
from support.probe_studies import SECTION_S, labelled, probe_events, write_run


@pytest.fixture
def study(tmp_path):
    rows = probe_events([1, 7, 2, 7, 3, 7, 4, 7])
    for row in rows:
        if row["trial_type"] == "probe":
            row |= {"probe_reason": "triggered" if row["answer"] == "7" else "random", "scale_points": 7}
    write_run(tmp_path, rows)
    return tmp_path


def by_rating(study, *changes):
    return label(study, find_runs(study), load_recipe("intensity-svr", ["sections.min_epochs=2", *changes]))


@pytest.mark.parametrize("labelling", [labelled, by_rating])
def test_triggered_probes_are_counted_and_left_out_unless_asked_for(study, labelling):
    (without,), (asked,) = labelling(study), labelling(study, "labels.use_triggered=true")
    assert list(without.probes["left_out"][1::2]) == ["triggered by the monitor"] * 4
    assert "7" not in set(without.trials["answer"])
    assert without.trials["group"].nunique() >= 3
    assert asked.trials.query("answer == '7'")["group"].nunique() == 4


def test_triggered_answers_do_not_move_a_median_split(study):
    (found,) = labelled(study, "labels.likert_split=median")
    assert list(found.probes["state"][::2]) == ["on_task", "on_task", "wandering", "wandering"]


def test_a_contrast_of_answers_leaves_them_out_too(study):
    (found,) = labelled(study, 'contrast="answer=1,7"')
    assert list(found.trials["label"]) == [0]
    assert found.rule.endswith("triggered by the monitor: 4 probes.")


def test_trials_before_a_refocus_cue_say_nothing_about_the_next_probe(tmp_path):
    write_run(tmp_path, [*probe_events([1, 7]), {"onset": SECTION_S + 4.5, "trial_type": "refocus"}])
    assert list(labelled(tmp_path)[0].probes["n_trials"]) == [6, 2]


@pytest.mark.parametrize(
    ("reason", "changes", "unit"),
    [
        ("random", [], "episode"),
        ("random", ["labels.question=focus"], "probe"),
        (None, [], "probe"),
        (None, ["labels.question=self_caught"], "episode"),
    ],
)
def test_a_closed_loops_probes_do_not_displace_self_caught_lapses(tmp_path, reason, changes, unit):
    lapses = [{"onset": 40.0, "trial_type": "self_caught"}]
    probe = {"onset": 60.0, "trial_type": "probe", "question": "focus", "answer": "7", "probe_reason": reason}
    write_run(tmp_path, lapses)
    write_run(tmp_path, [*lapses, probe], run=2)
    assert labelled(tmp_path, *changes)[0].unit == unit
