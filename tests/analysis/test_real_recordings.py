"""Scores on real EEG. Run with -s to see the figures."""

import mne
import numpy as np
import pytest
from scipy.signal import lfilter

from offtask.acquisition.importing.pipeline import import_recording
from offtask.analysis import analyze
from offtask.analysis.methods import classify
from offtask.analysis.recipe import load_recipe
from support import REAL_DATA, needs_real_data
from support.probe_studies import SECTION_S, outcomes, probe_events, with_alpha, write_run

pytestmark = needs_real_data
RATE_HZ = 125


def test_the_muse_p300_is_found_with_whole_runs_held_out(tmp_path):
    for file in sorted((REAL_DATA / "muse-p300").glob("*.csv")):
        subject, run = file.stem.removeprefix("subject").split("_run")
        import_recording(file, tmp_path / "study", subject, "oddball", run=int(run))
    results = analyze(tmp_path / "study", contrast="trial_type=1,2")
    scores = results.scores.query("model == 'default' and metric == 'auc' and participant_id != 'group'")
    print(scores[["participant_id", "value", "p_value"]])
    assert (scores["value"].to_numpy() >= [0.76, 0.62]).all()
    assert (scores["p_value"] < 0.01).all()
    for outcome, n_runs in zip(results.outcomes, (6, 5), strict=True):
        assert outcome.predictions["fold"].nunique() == n_runs
        assert (outcome.predictions.groupby("run")["fold"].nunique() == 1).all()


@pytest.fixture(scope="module")
def rest():
    """Each person's channel names and resting signal, at a lower rate to save time."""
    people = []
    for file in sorted((REAL_DATA / "eegmat").glob("*_1.edf")):
        raw = mne.io.read_raw_edf(file, include="EEG (?!A2)", preload=True, verbose="error")
        raw.resample(RATE_HZ, method="polyphase", verbose="error")
        people.append((raw.ch_names, raw.get_data()))
    return people


def random_answers(signal, rng, memory):
    """Return answers that have nothing to do with the signal; with `memory` they come in streaks."""
    state = lfilter([1], [1, -memory], rng.standard_normal(signal.shape[1] // (RATE_HZ * SECTION_S)))
    return np.where(state > np.median(state), 6, 2)


def test_random_labels_on_rest_eeg_score_at_chance(rest, tmp_path):
    rng = np.random.default_rng(0)
    for index in range(60):
        names, signal = rest[index % 12]
        draw = index // 12
        events = probe_events(random_answers(signal, rng, 0.6 * (draw >= 3)), stimuli=draw % 2 == 1)
        write_run(tmp_path, events, signal, subject=index, rate_hz=RATE_HZ, channels=names)
    verdicts = [each.verdict for each in outcomes(tmp_path) if each.verdict]
    auc, p_values = np.array([(each.auc, each.p_value) for each in verdicts]).T
    print(f"{len(auc)} scored, mean AUC {auc.mean():.3f}, {np.sum(p_values < 0.05)} with p < 0.05")
    assert len(verdicts) >= 55
    assert 0.44 <= auc.mean() <= 0.56
    # At a true rate of 5%, more than 6 of 60 has a probability of 3%.
    assert np.sum(p_values < 0.05) <= 6
    assert 0.4 < p_values.mean() < 0.62, "p-values that are never small would pass the line above"


def test_random_labels_on_rest_eeg_score_at_chance_across_tasks_and_people(rest, tmp_path):
    rng = np.random.default_rng(2)
    for index, (names, signal) in enumerate(rest):
        for task, half in zip("ab", np.array_split(signal, 2, axis=1), strict=True):
            events = probe_events(random_answers(half, rng, 0))
            write_run(tmp_path, events, half, subject=index, task=task, rate_hz=RATE_HZ, channels=names)
    quick = ["evaluation.permutations=200", "evaluation.bootstraps=100"]
    group = classify.combine(outcomes(tmp_path, *quick), load_recipe("default", quick), tmp_path)
    for by_evaluation in group.extras["scores"].values():
        assert by_evaluation.keys() == {"within", "across_task", "across_subject"}
        for evaluation, scores in by_evaluation.items():
            print(f"{evaluation}: AUC {scores.eeg.auc:.3f}, p {scores.eeg.p_value:.2f}")
            assert 0.4 < scores.eeg.auc < 0.6
            # Six tests are made, and one in four honest runs would have one of them below 0.05.
            assert scores.eeg.p_value > 0.05 / 6


def test_arithmetic_is_told_from_rest_only_across_people(tmp_path):
    for file in sorted((REAL_DATA / "eegmat").glob("*.edf")):
        subject, block = file.stem.removeprefix("Subject").split("_")
        raw = mne.io.read_raw_edf(file, include="EEG (?!A2)", preload=True, verbose="error")
        task = {"1": "rest", "2": "sums"}[block]
        write_run(tmp_path, [], raw.get_data(), subject, task, rate_hz=500, channels=raw.ch_names)
    changes = ['contrast="task=rest,sums"']
    people = outcomes(tmp_path, *changes)
    group = classify.combine(people, load_recipe("default", changes), tmp_path)
    print(group.summary)
    assert {row["evaluation"] for each in (*people, group) for row in each.scores} == {"across_subject"}
    scores = group.extras["scores"]["rest+sums"]["across_subject"]
    assert scores.eeg.auc >= 0.65
    # Everyone rested first.
    assert scores.time.auc == 1
    assert not scores.verdict.above_chance


def test_alpha_planted_in_rest_eeg_is_found(rest, tmp_path):
    rng = np.random.default_rng(1)
    for index, (names, signal) in enumerate(rest):
        answers = random_answers(signal, rng, 0)
        back = [names.index(f"EEG {name}") for name in ("P3", "Pz", "P4", "O1", "O2")]
        planted = with_alpha(signal.copy(), answers, RATE_HZ, back, amplitude_v=8e-6)
        write_run(tmp_path, probe_events(answers), planted, subject=index, rate_hz=RATE_HZ, channels=names)
    verdicts = [each.verdict for each in outcomes(tmp_path)]
    auc, found = np.mean([each.auc for each in verdicts]), sum(each.above_chance for each in verdicts)
    print(f"mean AUC {auc:.3f}, found in {found} of 12")
    assert auc > 0.7
    assert found >= 9
