import numpy as np
import pytest

from offtask.analysis import label
from offtask.data_schema import OfftaskError
from support.probe_studies import labelled, noise, probe_events, write_run


def probe(onset, answer, question="focus", **more):
    return {"onset": onset, "trial_type": "probe", "question": question, "answer": str(answer), **more}


def stimuli(*onsets, **more):
    return [{"onset": onset, "trial_type": "stimulus", **more} for onset in onsets]


def test_likert_answers_and_reasons_for_leaving_out(tmp_path):
    write_run(tmp_path, probe_events([1, 3, 4, 5, "7.0", "n/a", 9, "x"]))
    labels = label(tmp_path)
    assert list(labels.probes["state"]) == ["on_task", "on_task", "", "wandering", "wandering", "", "", ""]
    assert [reason for reason in labels.probes["left_out"] if reason] == [
        "middle of the scale",
        "no answer",
        *["answer is not on the scale"] * 2,
    ]
    assert list(labels.trials["label"]) == [0] * 12 + [1] * 12
    assert len((labels.folder / "labels.tsv").read_text().splitlines()) == 25


@pytest.mark.parametrize(
    ("question", "answers", "changes", "states"),
    [
        ("thought", [1, 2, 3, 4, 5, 6], [], "oow-w-"),
        ("thought", [1, 2, 3], ["labels.on_task=1", "labels.wandering=2,3"], "oww"),
        ("focus", [1, 2, 3, 2, 4], ["labels.likert_split=median"], "o-w-w"),
        ("Depth", [1, 2, 3, 4], ["labels.question=depth", "labels.scale_points=4"], "ooww"),
        ("mw", ["No", "YES", "hm"], ["labels.on_task=no", "labels.wandering=yes"], "ow-"),
    ],
)
def test_answer_rules(tmp_path, question, answers, changes, states):
    write_run(tmp_path, probe_events(answers, question=question))
    assert "".join(state[:1] or "-" for state in labelled(tmp_path, *changes)[0].probes["state"]) == states


def test_the_scale_comes_from_the_events(tmp_path):
    write_run(tmp_path, [*stimuli(1), probe(2, 4, scale_points=5), *stimuli(3), probe(4, 3, scale_points=5)])
    assert list(labelled(tmp_path)[0].probes["state"]) == ["wandering", ""]


def test_trials_never_reach_back_over_a_probe_block_or_run(tmp_path):
    events = [
        {"onset": 0, "trial_type": "practice"},
        {"onset": 0.5, "trial_type": "practice_probe", "question": "focus", "answer": "7"},
        *stimuli(*range(1, 9)),
        probe(9, 3, "confidence"),
        probe(10, 1),
        *stimuli(12, 13),
        probe(14, "n/a"),
        *stimuli(16, 17.9),
        probe(18, 7),
        *stimuli(20),
        {"onset": 21, "trial_type": "block_start"},
        *stimuli(22),
        probe(23, 7),
        *stimuli(24),
        probe(25, 2, "confidence"),
        *stimuli(26, 27),
    ]
    write_run(tmp_path, events)
    write_run(tmp_path, [probe(0.5, 1), *stimuli(1, block=1), *stimuli(2, block=2), probe(3, 1)], run=2)
    [result] = labelled(tmp_path)
    assert [list(own) for _, own in result.trials.groupby("group")["onset"]] == [
        [3, 4, 5, 6, 7, 8],
        [16],
        [22],
        [2],
    ]
    assert [reason for reason in result.probes["left_out"] if reason] == [
        "no answer",
        "other questions were asked",
        "no trial before it",
    ]


def test_fixed_windows_end_at_the_probe_and_avoid_the_last_answer(tmp_path):
    write_run(tmp_path, [probe(30, 2, "mood", duration=2), probe(32, 1, duration=3), probe(40, 7)])
    trials = labelled(tmp_path)[0].trials
    np.testing.assert_allclose(trials["onset"] - 0.2, [*range(18, 30), 37, 38, 39])
    assert not trials["time_locked"].any()


def test_events_saved_by_a_spreadsheet_give_the_same_labels(tmp_path):
    events = write_run(tmp_path, probe_events())
    expected = labelled(tmp_path)[0].trials
    header, *rows = events.read_text().replace("\t", ";").replace(".", ",").replace("n/a", "").splitlines()
    rows = [row.replace("probe", " Probe").replace("focus", "FOCUS") for row in reversed(rows)]
    events.write_bytes("\r\n".join(["Checked", header.title(), *rows, ";;;;"]).encode("utf-16"))
    assert labelled(tmp_path)[0].trials.equals(expected)


@pytest.mark.parametrize(
    ("events", "changes", "message"),
    [
        (stimuli(1, 2), [], "has no probes"),
        ([], [], "has no probes"),
        ([{"onset": 1, "trial_type": "probe"}], [], "name no question"),
        ([probe(1, 1, "depth")], [], "the questions are: depth.*labels.question"),
        ([probe(1, 1, "depth")], ["labels.question=depth"], "no known scale"),
        ([probe(1, 1)], ["labels.question=focos"], "Did you mean 'focus'"),
        ([probe(1, 1), probe("soon", 1)], [], "line 3: 'soon' in column 'onset'"),
        ([probe(1, 1), probe("n/a", 1)], [], "line 3: The event has no onset"),
        (stimuli(1, condition="go"), ["contrast=condition"], "COLUMN=A,B"),
        (stimuli(1, condition="go"), ['contrast="conditon=go,nogo"'], "Did you mean 'condition'"),
        (stimuli(1, condition="go"), ['contrast="condition=go,goo"'], "never has the value 'goo'"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(tmp_path, events, changes, message):
    write_run(tmp_path, events)
    with pytest.raises(OfftaskError, match=message):
        label(tmp_path, settings=changes)
    assert not (tmp_path / "derivatives").exists()


@pytest.mark.parametrize(
    ("conditions", "unit", "n_groups"),
    [("abbabaabab" * 4, "trial", 40), (("a" * 10 + "b" * 10) * 2, "block", 4)],
)
def test_a_contrast_groups_streaks_but_not_mixed_trials(tmp_path, conditions, unit, n_groups):
    events = [row for onset, name in enumerate(conditions) for row in stimuli(onset, condition=name)]
    write_run(tmp_path, [*events, {"onset": 50, "trial_type": "practice", "condition": "a"}])
    [result] = labelled(tmp_path, 'contrast="condition=b,a"')
    assert (result.unit, result.trials["group"].nunique()) == (unit, n_groups)
    assert list(result.trials["label"]) == [name == "a" for name in conditions]


def test_long_events_and_tasks_are_cut_into_windows(tmp_path):
    cues = [{"onset": 10 * i, "duration": 5, "trial_type": name} for i, name in enumerate("abab")]
    write_run(tmp_path, cues, noise(40))
    write_run(tmp_path, [], noise(20), task="rest")
    [by_cue] = labelled(tmp_path, 'contrast="trial_type=a,b"')
    assert list(by_cue.trials.groupby("group").size()) == [5] * 4
    [by_task] = labelled(tmp_path, 'contrast="task=rest,sart"')
    assert list(by_task.trials.groupby("label").size()) == [20, 40]


def test_runs_follow_their_recording_times(tmp_path):
    for run in (1, 2, 10):
        write_run(tmp_path, probe_events([1]), run=run)
    assert [run.number for run in labelled(tmp_path)[0].runs] == ["1", "2", "10"]
    rows = [
        f"eeg/sub-01_task-sart_run-{run}_eeg.vhdr\t2020-01-0{day}T09:00:00"
        for day, run in enumerate((2, 10, 1), 1)
    ]
    (tmp_path / "sub-01" / "sub-01_scans.tsv").write_text("\n".join(["filename\tacq_time", *rows]))
    assert [run.number for run in labelled(tmp_path)[0].runs] == ["2", "10", "1"]
