"""The default recipe across sessions, tasks and people; its intervals, baselines and patterns."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from offtask.analysis import load_model
from offtask.analysis.cache import Stored
from offtask.analysis.cleaning import clean
from offtask.analysis.intervals import auc_interval, weighted_auc
from offtask.analysis.methods import classify
from offtask.analysis.methods.classify.across_people import Person, held_out_decisions, score_across_people
from offtask.analysis.methods.classify.measures import pattern, standardised
from offtask.analysis.models.shrinkage_lda import ShrinkageLda
from offtask.analysis.outcome import Verdict
from offtask.analysis.recipe import load_recipe
from support.probe_studies import ANSWERS, labelled, noise, outcomes, probe_events, with_alpha, write_run

QUICK = ("evaluation.permutations=200", "evaluation.bootstraps=100")
RECIPE = load_recipe("default", QUICK)


def write_session(study, session, signal):
    events = write_run(study / session, probe_events(), signal)
    folder = study / "sub-01" / f"ses-{session}" / "eeg"
    folder.mkdir(parents=True)
    for file in events.parent.iterdir():
        content = file.read_bytes().replace(b"sub-01_", f"sub-01_ses-{session}_".encode())
        (folder / file.name.replace("sub-01_", f"sub-01_ses-{session}_")).write_bytes(content)


@pytest.mark.parametrize("unit", ["task", "session"])
@pytest.mark.parametrize("same_effect", [True, False])
def test_a_model_carries_over_only_if_the_effect_does(tmp_path, unit, same_effect):
    opposite = [8 - answer for answer in ANSWERS]
    for seed, (name, answers) in enumerate([("a", ANSWERS), ("b", ANSWERS if same_effect else opposite)]):
        signal = with_alpha(noise(160, seed=seed), answers)
        if unit == "task":
            write_run(tmp_path, probe_events(), signal, task=name)
        else:
            write_session(tmp_path, name, signal)
    for outcome in outcomes(tmp_path, *QUICK):
        assert outcome.extras["scores"].keys() == {"within", f"across_{unit}"}
        # Sessions of one task share a model within it, so opposite effects cancel there too.
        assert outcome.verdict.above_chance == (same_effect or unit == "task")
        verdict = outcome.extras["scores"][f"across_{unit}"].verdict
        assert verdict.above_chance == same_effect
        assert verdict.auc > 0.9 if same_effect else verdict.auc < 0.1


def test_the_labels_of_a_held_out_task_change_no_model(tmp_path):
    write_run(tmp_path, probe_events(), with_alpha(noise(160)), task="a")
    write_run(
        tmp_path, probe_events(stimuli=False), with_alpha(noise(160, seed=1), amplitude_v=1e-6), task="b"
    )
    a, b = labelled(tmp_path)
    swapped = replace(b, trials=b.trials.assign(label=1 - b.trials["label"]))
    before, after = (
        classify.run([a, each], RECIPE)[1].extras["scores"]["across_task"] for each in (b, swapped)
    )
    # The same decisions against the opposite labels.
    assert after.eeg.metrics["accuracy"] == pytest.approx(1 - before.eeg.metrics["accuracy"])
    assert after.eeg.auc == pytest.approx(1 - before.eeg.auc)
    assert 0.55 < before.eeg.auc < 1


def people(count, effect, rng, n_groups=20):
    groups = np.repeat(np.arange(n_groups), 60 // n_groups)
    for index in range(count):
        y = rng.permutation(np.arange(n_groups) % 2)[groups]
        X = rng.standard_normal((60, 6)) + rng.standard_normal((n_groups, 6))[groups] + effect * y[:, None]
        tests = np.split(np.arange(60), 4 if n_groups > 2 else 1)
        yield Person(str(index), y, groups, np.arange(60.0), tests, ["m"], list("abcdef"), Stored.of(X), None)


def table(person):
    return standardised(person.values.load())


def test_sums_over_people_give_the_discriminant_of_their_pooled_trials():
    everyone = list(people(4, 1, np.random.default_rng(0)))
    signs = np.array([[1, 1], [1, -1], [1, 1], [1, -1]])
    for index, decisions in enumerate(held_out_decisions(everyone, table, signs, "auto")):
        others = [i for i in range(4) if i != index]
        X = np.vstack([table(everyone[i]) for i in others])
        for column in range(2):
            y = np.concatenate([everyone[i].y == (signs[i, column] == 1) for i in others])
            expected = ShrinkageLda().fit(X, y).decision_function(table(everyone[index]))
            np.testing.assert_allclose(decisions[:, column], expected, atol=1e-9)


def test_the_labels_of_a_held_out_person_change_no_decision_about_them():
    everyone = list(people(4, 1, np.random.default_rng(0)))
    changed = [replace(everyone[0], y=np.roll(everyone[0].y, 9)), *everyone[1:]]
    before, after = (
        list(held_out_decisions(each, table, np.ones((4, 1)), 0.5)) for each in (everyone, changed)
    )
    np.testing.assert_allclose(after[0], before[0], atol=1e-12)
    assert not np.allclose(after[1], before[1])


def test_channels_are_matched_by_name_across_people():
    first, *others = people(4, np.arange(6) - 2.5, np.random.default_rng(0))
    turned = replace(first, channels=first.channels[::-1], values=Stored.of(first.values.load()[:, ::-1]))
    one, other = (score_across_people([*others, each], "t", RECIPE)[1] for each in (first, turned))
    assert one.eeg.auc == pytest.approx(other.eeg.auc)


def test_the_group_test_across_people_holds_its_level_with_one_block_per_class():
    rng = np.random.default_rng(0)
    null = [score_across_people(list(people(8, 0, rng, 2)), "t", RECIPE)[1].eeg.p_value for _ in range(60)]
    assert np.sum(np.array(null) < 0.05) <= 6
    assert 0.4 < np.mean(null) < 0.62
    own, group = score_across_people(list(people(10, 3, rng, 2)), "t", RECIPE)
    assert group.verdict.above_chance
    assert all(np.isnan(each.eeg.p_value) and not each.verdict.testable for each in own)


def test_a_weighted_auc_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    y, decisions, weights = rng.integers(2, size=50), rng.integers(6, size=50), rng.integers(4, size=(50, 3))
    expected = [roc_auc_score(y, decisions, sample_weight=column) for column in weights.T]
    np.testing.assert_allclose(weighted_auc(decisions, y, [np.arange(50)], weights), expected)


def test_intervals_cover_the_truth_only_if_whole_groups_are_drawn():
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(40), 6)
    covered = []
    for _ in range(100):
        y = rng.permutation(np.arange(40) % 2)[groups]
        decisions = rng.standard_normal(40)[groups] + 0.5 * rng.standard_normal(240)
        tests = np.split(np.arange(240), 5)
        ends = [auc_interval(decisions, y, units, tests, 200, rng) for units in (groups, np.arange(240))]
        covered.append([low <= 0.5 <= high for low, high in ends])
    by_group, by_trial = np.mean(covered, axis=0)
    assert by_group >= 0.9
    assert by_trial < 0.8


def test_a_pattern_leaves_out_a_channel_that_only_cancels_noise():
    rng = np.random.default_rng(0)
    y, shared = rng.integers(2, size=2000), 2 * rng.standard_normal(2000)
    X = np.column_stack([y + shared, shared])
    model = ShrinkageLda(0.001).fit(X, y)
    assert model.coef_[0, 1] < -0.9 * model.coef_[0, 0]
    signal, canceller = pattern(X, model.decision_function(X), [np.arange(2000)])
    assert signal > 0.2
    assert abs(canceller) < 0.05


def test_behaviour_is_scored_apart_from_the_eeg(tmp_path):
    events, rng = probe_events(), np.random.default_rng(0)
    for index, row in enumerate(events):
        if row["trial_type"] == "stimulus" and index % 11:
            row["response_time"] = rng.normal(0.4 + 0.2 * (ANSWERS[index // 7] > 4), 0.05)
    write_run(tmp_path, events, noise(160))
    [outcome] = outcomes(tmp_path, *QUICK)
    values = pd.DataFrame(outcome.scores).set_index(["model", "metric"])["value"]
    assert 0.8 < values["behaviour", "auc_ci_low"] <= values["behaviour", "auc"]
    assert values["default", "auc_ci_low"] < values["default", "auc"] < values["default", "auc_ci_high"] < 0.8


def test_epochs_reach_back_to_the_previous_trial_and_the_saved_model_says_so(tmp_path):
    events = [row for row in probe_events() if row["trial_type"] == "probe" or row["onset"] % 2 == 0]
    write_run(tmp_path, events, with_alpha(noise(160)))
    [outcome] = outcomes(tmp_path, *QUICK)
    alpha = outcome.extras["patterns"]["alpha 8–13 Hz"]
    assert set(sorted(alpha, key=alpha.get)[-2:]) == {"O1", "O2"}
    (tmp_path / "model.skops").write_bytes(outcome.model)
    model = load_model(tmp_path / "model.skops")
    (tmp_path / "saved.toml").write_text(model.recipe)
    recipe = load_recipe(tmp_path / "saved.toml")
    assert (recipe.epochs.start_s, recipe.epochs.stop_s) == (-1.2, 0.8)

    write_run(tmp_path / "new", events, with_alpha(noise(160, seed=1)))
    new = clean(labelled(tmp_path / "new")[0], recipe)
    assert roc_auc_score(new.trials["label"], model.pipeline.decision_function(new.data)) > 0.9


@pytest.mark.parametrize(
    ("auc", "baseline_auc", "text"),
    [(0.734, 0.726, "could be time on task"), (0.73, 0.66, "above chance"), (0.49, 0.3, "not above chance")],
)
def test_a_verdict_needs_a_clear_lead_over_time_on_task(auc, baseline_auc, text):
    assert str(Verdict(auc, 0.01, 0.6, baseline_auc, True)) == text
