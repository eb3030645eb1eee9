"""Scores on real EEG. Run with -s to see the figures."""

import mne
import numpy as np
import pytest
from scipy.signal import lfilter

from offtask.acquisition.importing.pipeline import import_recording
from offtask.analysis import analyze
from support import REAL_DATA, needs_real_data
from support.probe_studies import SECTION_S, outcomes, probe_events, with_alpha, write_run

pytestmark = needs_real_data
RATE_HZ = 125


def test_the_muse_p300_is_found_with_whole_runs_held_out(tmp_path):
    for file in sorted((REAL_DATA / "muse-p300").glob("*.csv")):
        subject, run = file.stem.removeprefix("subject").split("_run")
        import_recording(file, tmp_path / "study", subject, "oddball", run=int(run))
    results = analyze(tmp_path / "study", contrast="trial_type=1,2")
    scores = results.scores.query("model == 'default' and metric == 'auc'")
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
