import importlib.util
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from offtask.analysis import analyze, label
from offtask.analysis.cleaning import clean
from offtask.analysis.methods import breath_lstm
from offtask.analysis.methods.breath_lstm import detector
from offtask.analysis.model_file import load_model
from offtask.analysis.models.lstm import LstmClassifier
from offtask.analysis.recipe import load_recipe
from offtask.analysis.runs import find_runs
from offtask.analysis.summary import label_lines
from offtask.cli.simulation import simulate_study
from offtask.data_schema.errors import OfftaskError
from support.probe_studies import labelled, noise, outcomes, probe_events, write_run

needs_torch = pytest.mark.skipif(not importlib.util.find_spec("torch"), reason="needs the [deep] extra")
QUICK = ["cleaning.ica.remove=[]", "forecaster.history=20", "forecaster.rows=2000"]
EPISODE_S, PRESS_S, EPISODES = 36, 30, 20


def episodes(count=EPISODES):
    rows = []
    for start in range(0, count * EPISODE_S, EPISODE_S):
        rows += [
            {"onset": start, "trial_type": "counting"},
            {"onset": start + PRESS_S, "trial_type": "self_caught"},
            {
                "onset": start + PRESS_S,
                "duration": 4,
                "trial_type": "probe",
                "question": "topic",
                "answer": 1,
            },
        ]
    return rows


def signal(alpha_v, seed=0):
    """Noise with alpha late in each episode, and a large wave from each press until counting resumes."""
    data = noise(EPISODES * EPISODE_S, seed=seed)
    times = np.arange(data.shape[1]) / 128
    within, wave = times % EPISODE_S, np.sin(2 * np.pi * 10.3 * times)
    data[-2:] += wave * (alpha_v * (within > 15) + 30e-6 * (within > PRESS_S - 1))
    return data


def lstm_outcome(study):
    recipe = load_recipe("breath-lstm", [*QUICK, "evaluation.as_published=false"])
    return breath_lstm.run(breath_lstm.label(study, find_runs(study), recipe), recipe)[0]


def test_windows_avoid_the_press_and_the_questionnaire(tmp_path):
    hasty = [{"onset": 72, "trial_type": "counting"}, {"onset": 77, "trial_type": "self_caught"}]
    write_run(tmp_path, episodes(2) + hasty)
    labels = label(tmp_path)
    starts = (labels.trials["onset"] - 0.2).round(3).groupby([labels.trials["group"], labels.trials["label"]])
    assert [list(each) for _, each in starts] == [list(range(s, s + 8)) for s in (2, 20, 38, 56)]
    assert "on task 2 episodes (16 trials), wandering 2 episodes (16 trials)" in label_lines(labels)[1]
    assert label_lines(labels)[2] == "    left out 1 episode: too soon after resuming"


def test_a_labs_own_codes_give_the_same_labels(tmp_path):
    write_run(tmp_path / "ours", episodes(3))
    codes = {"counting": 50, "self_caught": 30}
    rows = [row for row in episodes(3) if row["trial_type"] in codes]
    write_run(tmp_path / "lab", [{"onset": r["onset"], "value": codes[r["trial_type"]]} for r in rows])
    (tmp_path / "map.toml").write_text('column = "value"\n[codes]\n50 = "counting"\n30 = "self_caught"\n')
    theirs = label(tmp_path / "lab", "breath-lstm", events=tmp_path / "map.toml").trials
    assert len(theirs) == 24
    pd.testing.assert_frame_equal(theirs, label(tmp_path / "ours", "breath-lstm").trials)
    with pytest.raises(OfftaskError, match="no self-caught lapses"):
        label(tmp_path / "lab", "breath-lstm")


def test_an_unmarked_resumption_gives_no_labels(tmp_path):
    write_run(tmp_path, [row for row in episodes(3) if row["trial_type"] == "self_caught"])
    assert list(label(tmp_path).probes["left_out"].str.contains("when counting resumed")) == [
        False,
        True,
        True,
    ]


def test_a_focus_probe_comes_before_lapses(tmp_path):
    write_run(tmp_path, [*probe_events(), {"onset": 300, "trial_type": "self_caught"}])
    assert labelled(tmp_path)[0].unit == "probe"


def test_default_labels_miniblocks(tmp_path):
    rows = [
        {"onset": 20 * n, "duration": 12, "trial_type": "miniblock", "condition": condition}
        for n, condition in enumerate(["FA", "FP", "AT", "count"])
    ]
    write_run(tmp_path, rows)
    states = labelled(tmp_path)[0].trials.groupby(["condition", "state"]).size().to_dict()
    assert states == {("FA", "on_task"): 10, ("FP", "wandering"): 10, ("AT", "wandering"): 10}


@pytest.mark.parametrize("alpha_v", [0, 4e-6])
def test_default_finds_lapses_but_not_the_press(tmp_path, alpha_v):
    write_run(tmp_path, episodes(), signal(alpha_v))
    [outcome] = outcomes(tmp_path)
    assert outcome.verdict.testable
    assert outcome.verdict.above_chance == bool(alpha_v)
    assert outcome.predictions.groupby("group")["fold"].nunique().max() == 1


@needs_torch
def test_the_detector_is_at_chance_on_presses_and_drift(tmp_path):
    data = signal(0)
    data[:2] *= np.linspace(1, 2, data.shape[1])
    write_run(tmp_path, episodes(), data)
    verdict = lstm_outcome(tmp_path).verdict
    assert verdict.testable and not verdict.above_chance
    assert verdict.auc == pytest.approx(0.5, abs=0.12)


@needs_torch
def test_a_later_session_is_scored(tmp_path):
    for session in (1, 2):
        made = write_run(tmp_path / "made", episodes(8), signal(5e-6, session)[:, : 8 * EPISODE_S * 128])
        folder = tmp_path / "sub-01" / f"ses-{session}" / "eeg"
        folder.mkdir(parents=True)
        for file in list(made.parent.iterdir()):
            content = file.read_bytes().replace(b"sub-01_", f"sub-01_ses-{session}_".encode())
            (folder / file.name.replace("sub-01_", f"sub-01_ses-{session}_")).write_bytes(content)
            file.unlink()
    verdict = lstm_outcome(tmp_path).extras["comparisons"]["across_session"][0]
    assert verdict.above_chance and verdict.auc > 0.85


def test_the_episode_wise_p_value_holds_its_level():
    recipe, rng = load_recipe("breath-lstm", ["evaluation.permutations=199"]), np.random.default_rng(0)
    trials = pd.DataFrame({"group": np.repeat(range(20), 8), "label": np.tile(np.repeat([0, 1], 4), 20)})
    trials["time_s"] = np.arange(160.0)
    folds = detector.later_episodes(trials, recipe.evaluation)
    assert all(trials["group"][train].max() < trials["group"][test].min() for train, test in folds)
    tests = [test for _, test in folds]
    # The four windows of a stretch are alike, which a test by window would take for evidence.
    found = [detector.score(np.repeat(rng.normal(size=40), 4), trials, tests, recipe) for _ in range(200)]
    assert 0.01 <= np.mean([each.p_value < 0.05 for each in found]) <= 0.08


@needs_torch
def test_planted_lapses_are_found_at_their_times(tmp_path, monkeypatch):
    simulate_study("breath-counting", tmp_path, 1, effect=2)
    results = analyze(tmp_path, "breath-lstm", settings=QUICK, cache=False)
    [outcome] = results.outcomes
    assert outcome.verdict.above_chance
    truth = pd.read_csv(next(tmp_path.glob("sourcedata/simulation/*_truth.tsv")), sep="\t")
    events = pd.read_csv(outcome.labelled.runs[0].events, sep="\t")
    times_s = truth["since_run_start"] + events["onset"][events["trial_type"] == "run_start"].iloc[0]
    course = results.tables["time_course"].dropna(subset="wandering")

    def auc(shift_s):
        true = np.interp(course["onset"] + 1 + shift_s, times_s, truth["wandering"]) > 0.5
        return roc_auc_score(true, course["wandering"])

    assert auc(0) > 0.75
    assert auc(0) > max(auc(-20), auc(20)) + 0.1
    published = results.scores.query("evaluation == 'as_published' and metric == 'accuracy'")["value"]
    assert published.iloc[0] == pytest.approx(published.iloc[1], abs=0.05)
    assert "the forecaster is not a detector" in results.report.read_text(encoding="utf-8")

    cleaned = clean(outcome.labelled, results.recipe)
    fitted = detector.fit_detector(cleaned.data, cleaned.trials, results.recipe)
    for name in ("load", "loads", "Unpickler"):
        monkeypatch.setattr(pickle, name, None)
    saved = load_model(next(results.folder.glob("models/*.skops")))
    np.testing.assert_allclose(
        saved.pipeline.decision_function(cleaned.data), fitted.decision_function(cleaned.data), atol=1e-5
    )


@needs_torch
def test_training_stops_early_and_keeps_the_best_weights():
    X, y = np.random.default_rng(0).normal(size=(64, 3, 4)), np.arange(64) % 2
    X[:, :, 0] += 3 * y[:, None]
    stopped = LstmClassifier(units=8, patience=2, learning_rate=0.05).fit(X, y, (X, 1 - y))
    assert len(stopped.validation_losses_) == stopped.best_epoch_ + 2 < 20
    short = LstmClassifier(units=8, epochs=stopped.best_epoch_, learning_rate=0.05).fit(X, y)
    np.testing.assert_array_equal(stopped.decision_function(X), short.decision_function(X))


def test_without_torch_the_install_command_is_given(monkeypatch):
    recipe = load_recipe("breath-lstm")
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(OfftaskError, match=r'pip install "\.\[deep\]"'):
        breath_lstm.run([], recipe)


@pytest.mark.parametrize("name", ["lstm", "kernel_search"])
def test_a_part_of_another_recipe_is_no_model_for_default(name):
    with pytest.raises(OfftaskError, match="part of other recipes"):
        load_recipe("default", {"model": name})
    with pytest.raises(OfftaskError, match="'options' cannot have"):
        load_recipe("default", {f"options.{name}.c": 1})
