"""The daydream recipe, on four channels with planted tasks, lapses and plateaus."""

import mne
import numpy as np
import pandas as pd
import pytest

from offtask.analysis import analyze, label
from offtask.analysis.methods import daydream
from offtask.analysis.methods.daydream import classifiers, passes, scoring
from offtask.analysis.methods.daydream.vote import NONE, outvoted
from offtask.analysis.recipe import load_recipe
from offtask.analysis.runs import find_runs
from offtask.data_schema.errors import OfftaskError
from support.probe_studies import noise, write_run

MUSE = ("TP9", "AF7", "AF8", "TP10")
TASKS_HZ = {"think": 6, "count": 10, "recall": 20, "draw": 35}
BLOCK_S = 30
QUICK = ["training.trees=10", "evaluation.published_folds=4"]
#: Block, and start and end within it.
LAPSES = [(2, 9, 21), (9, 16, 30), (20, 0, 13)]
PLATEAUS_S = [(44.0, 47.0), (330.5, 330.8)]


def blocks_of(n_rounds=6, seed=0):
    rng = np.random.default_rng(seed)
    order = [task for _ in range(n_rounds) for task in rng.permutation(list(TASKS_HZ))]
    return [
        {"onset": 2 + at * (BLOCK_S + 2), "duration": BLOCK_S, "trial_type": "miniblock", "condition": task}
        for at, task in enumerate(order)
    ]


def planted(events, lapses=()):
    signal = noise(events[-1]["onset"] + BLOCK_S + 2, 4)
    times_s = np.arange(signal.shape[1]) / 128
    hz = np.zeros(len(times_s))
    for row in events:
        hz[(times_s >= row["onset"]) & (times_s < row["onset"] + BLOCK_S)] = TASKS_HZ[row["condition"]]
    for block, start_s, stop_s in lapses:
        within_s = times_s - events[block]["onset"]
        other = next(each for task, each in TASKS_HZ.items() if task != events[block]["condition"])
        hz[(within_s >= start_s) & (within_s < stop_s)] = other
    return signal + 4e-6 * np.sin(2 * np.pi * hz * times_s)


def outcome_of(study, *changes):
    recipe = load_recipe("daydream", [*QUICK, *changes])
    return daydream.run(daydream.label(study, find_runs(study), recipe), recipe)[0]


def balanced(scores):
    scores = pd.DataFrame(scores)
    return scores[scores["metric"] == "balanced_accuracy"].set_index(["evaluation", "model"]).sort_index()


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    study, events = tmp_path_factory.mktemp("planted"), blocks_of()
    signal = planted(events, LAPSES)
    # The last is too short to count.
    for channel, (start_s, stop_s) in enumerate([*PLATEAUS_S, (500.0, 500.1)]):
        signal[channel, round(start_s * 128) : round(stop_s * 128)] = 2e-5
    write_run(study, events, signal, channels=MUSE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(classifiers, "find_spec", lambda name: None)
        return analyze(study, "daydream", settings=QUICK, cache=False)


def annotated(results, description):
    marks = mne.read_annotations(results.folder / "annotations" / "sub-01_task-sart_run-1_annotations.txt")
    return np.array(
        [(a["onset"], a["onset"] + a["duration"]) for a in marks if a["description"] == description]
    )


def test_planted_lapses_are_annotated_at_their_true_times(found):
    true_s = [(blocks_of()[at]["onset"] + a, blocks_of()[at]["onset"] + b) for at, a, b in LAPSES]
    np.testing.assert_allclose(annotated(found, "daydream"), true_s, atol=1.0)


def test_planted_plateaus_are_annotated_at_their_true_times(found):
    np.testing.assert_allclose(annotated(found, "BAD_plateau"), PLATEAUS_S, atol=0.01)


def test_shares_match_what_was_planted(found):
    shares = found.tables["shares"]
    np.testing.assert_allclose(shares[["noise", "daydreaming", "clean"]].sum(axis=1), 1)
    assert set(shares["condition"]) == {"(all)", *TASKS_HZ}
    whole, usable_s = shares[shares["condition"] == "(all)"], 24 * (BLOCK_S - 0.9)
    # A plateau spoils every one-second window that touches it.
    np.testing.assert_allclose(whole["noise"] * usable_s, 3.3 + 2, atol=0.3)
    np.testing.assert_allclose(whole["daydreaming"][whole["evaluation"] == "within"] * usable_s, 38, atol=3)


def test_without_torch_the_other_models_run_and_it_is_said(found):
    scores = balanced(found.scores).loc["within"]
    assert (scores.loc[["random_forest", "svm"], "value"] > 0.85).all()
    assert (scores.loc[["random_forest", "svm"], "p_value"] < 0.01).all()
    assert "lstm" not in scores.index
    assert "LSTM" not in found.methods
    assert "The LSTM was not run" in found.group.summary
    assert "The LSTM was not run" in found.report.read_text(encoding="utf-8")


def test_on_noise_only_the_published_score_gains_and_the_report_says_why(tmp_path):
    write_run(tmp_path, blocks_of(), noise(772, 4, seed=1), channels=MUSE)
    results = analyze(tmp_path, "daydream", settings=[*QUICK, "models=random_forest,svm"], cache=False)
    scores = balanced(results.scores)
    np.testing.assert_allclose(scores.loc["within", "value"], 0.25, atol=0.05)
    assert (scores.loc["within", "p_value"] > 0.05).all()
    assert scores.loc["within", "n_trials"].nunique() == 1
    published = scores.loc["as_published", "value"]
    for model in ("random_forest", "svm"):
        assert published[model] > published[f"{model}_first_round"] + 0.05
    assert "it appears on pure noise too" in results.report.read_text(encoding="utf-8")
    assert len(annotated(results, "daydream_unverified"))
    assert not len(annotated(results, "daydream"))


def test_the_lstm_learns_the_tasks(tmp_path):
    pytest.importorskip("torch")
    write_run(tmp_path, blocks_of(3), planted(blocks_of(3)), channels=MUSE)
    outcome = outcome_of(tmp_path, "models=lstm", "evaluation.as_published=false")
    assert balanced(outcome.scores).loc[("within", "lstm"), "value"] > 0.8


def test_one_round_has_no_honest_score(tmp_path):
    write_run(tmp_path, blocks_of(1), planted(blocks_of(1)), channels=MUSE)
    outcome = outcome_of(tmp_path, "models=svm")
    assert {row["evaluation"] for row in outcome.scores} == {"as_published"}
    assert outcome.summary.startswith("untested")


@pytest.mark.parametrize(("order", "groups"), [("abba", [1, 2, 3, 4]), ("aabb", [1, 1, 2, 2])])
def test_repeats_are_held_out_together_unless_a_round_ends_between(tmp_path, order, groups):
    write_run(tmp_path, [row | {"condition": task} for row, task in zip(blocks_of(1), order, strict=True)])
    assert list(label(tmp_path, "daydream").trials["group"]) == groups


def test_awkward_participants_get_a_reason_or_a_score(tmp_path):
    events = blocks_of(2)
    signal = planted(events)
    write_run(tmp_path, events[:4], signal[:, : 130 * 128], channels=MUSE)
    write_run(tmp_path, events, signal[:, : 100 * 128], run=2, channels=MUSE)
    write_run(tmp_path, [], signal[:, :1280], subject="02", channels=MUSE)
    write_run(tmp_path, events, signal[:, :1280], subject="03", channels=MUSE)
    cut, empty, short = analyze(tmp_path, "daydream", settings=[*QUICK, "models=svm"], cache=False).outcomes
    assert cut.dropped_trials == {"block without usable signal": 4}
    assert len(cut.files) == 2
    assert "blocks of 0 tasks" in empty.reason
    assert "Fewer than 2 tasks" in short.reason


def point_table(n_rounds, rng, size=20):
    labels = np.concatenate([rng.permutation(4) for _ in range(n_rounds)])
    block = np.repeat(np.arange(len(labels)), size)
    return pd.DataFrame({"block": block, "group": block, "label": labels[block], "noise": False})


@pytest.mark.parametrize("n_rounds", [2, 3, 6])
def test_a_held_out_fold_has_no_say_in_its_own_predictions(n_rounds):
    rng, recipe = np.random.default_rng(0), load_recipe("daydream", ["vote.window_s=0.5"])
    table = point_table(n_rounds, rng)
    folds, values = passes.folds_of(passes.rounds_of(table), 3), rng.normal(size=(len(table), 6))

    def second(labels):
        def predict(train, test):
            return (values[test] @ values[train].T @ np.eye(4)[labels[train]]).argmax(axis=1)

        return passes.held_out(predict, table.assign(label=labels), folds, recipe).second

    y = table["label"].to_numpy()
    before, after = second(y), second(np.where(folds == 0, (y + 1) % 4, y))
    assert (before != NONE).all()
    assert (before == after)[folds == 0].all()
    assert (before != after)[folds != 0].any()


def test_the_p_value_keeps_its_level_when_every_block_has_a_drift_of_its_own():
    rng, p_values = np.random.default_rng(0), []
    for _ in range(200):
        table = point_table(6, rng, size=10)
        values = rng.normal(size=(24, 20))[table["block"]] + rng.normal(size=(len(table), 20))
        rounds, wanted = table["block"].to_numpy() // 4, np.eye(4)[table["label"]]

        def predict(train, test, values=values, wanted=wanted):
            return (values[test] @ values[train].T @ wanted[train]).argmax(axis=1)

        predicted = passes.cross_predict(predict, rounds // 2, rounds >= 0)
        p_values.append(scoring.block_p(predicted, table, rounds, 199, 0))
    assert 0.005 <= np.mean(np.array(p_values) < 0.05) <= 0.07


@pytest.mark.parametrize("centred", [False, True])
def test_the_vote_agrees_with_counting_window_by_window(centred):
    rng = np.random.default_rng(0)
    blocks, predicted = np.sort(rng.integers(6, size=200)), rng.integers(-1, 3, size=200)
    y, expected = blocks % 3, []
    for at in range(200):
        window = [
            predicted[i] for i in range(200) if 0 <= i - at + 5 * centred < 10 and blocks[i] == blocks[at]
        ]
        expected.append(predicted[at] != NONE and max(map(window.count, range(3))) > window.count(y[at]))
    assert outvoted(predicted, y, blocks, 10, centred).tolist() == expected


def test_blocks_come_from_long_events_or_a_contrast(tmp_path):
    names = ["Read", "Rest", "Sums"] * 2
    events = [{"onset": 20 * at, "duration": 21, "trial_type": name} for at, name in enumerate(names)]
    events += [{"onset": 0, "duration": 61, "trial_type": "round"}]
    events += [{"onset": 5, "duration": 12, "trial_type": "BAD_move"}]
    events += [
        {"onset": at, "duration": 1, "trial_type": "go", "hand": "LR"[at // 30 % 2]} for at in range(120)
    ]
    write_run(tmp_path, events, noise(122, 4), channels=MUSE)
    write_run(tmp_path, [], noise(15, 4), task="idle", channels=MUSE)

    def blocks(contrast=None):
        return label(tmp_path, "daydream", settings={"contrast": contrast}).labelled[0].trials

    assert list(blocks()["state"]) == ["read", "rest", "sums"] * 2
    assert list(blocks()["onset"]) == [0, 21, 41, 61, 81, 101]
    assert list(blocks("trial_type=Read,Sums")["state"]) == ["read", "sums"] * 2
    assert blocks("hand=L,R")[["onset", "duration"]].to_numpy().tolist() == [[30 * i, 30] for i in range(4)]
    assert sorted(blocks("task=idle,sart")["duration"]) == [15, 122]
    with pytest.raises(OfftaskError, match="never has the value 'X'"):
        blocks("hand=L,X")


def test_a_study_without_blocks_is_refused(tmp_path):
    write_run(tmp_path, [{"onset": 1, "trial_type": "stimulus"}])
    with pytest.raises(OfftaskError, match="no blocks of two different tasks"):
        analyze(tmp_path, "daydream", cache=False)
