import mne
import numpy as np
import pytest
from scipy.signal import resample_poly

from offtask.analysis import analyze
from offtask.analysis.evaluation import rotated_labels
from offtask.analysis.features._erp_markers import MARKERS, ErpMarkers
from offtask.analysis.methods.erp_svm import training
from offtask.analysis.model_file import load_model
from offtask.analysis.recipe import load_recipe
from offtask.analysis.splitters import ConsecutiveGroups
from support import REAL_DATA, needs_real_data
from support.probe_studies import SECTION_S, noise, probe_events, with_alpha, write_run

RECIPE = load_recipe("erp-svm")
GROUPS = np.repeat(np.arange(30), 6)
Y = np.random.default_rng(0).permutation(np.arange(30) % 2)[GROUPS]
FOLDS = list(ConsecutiveGroups(3).split(Y, Y, GROUPS))


def auc(X, y=Y):
    decisions = training.held_out(training.svm(RECIPE, marker_grid=True), X, y, GROUPS, FOLDS)
    return training.scored(decisions, y, FOLDS, np.arange(len(y), dtype=float)).metrics["auc"]


@pytest.mark.parametrize("marker", ["P3 Pz", "alpha power PO8", "theta ISPC PO7-Fz"])
def test_a_planted_effect_is_found_by_its_marker(marker):
    rng, t = np.random.default_rng(1), -0.4 + np.arange(205) / 128
    x, phases = rng.normal(size=(len(Y), 4, len(t))), rng.uniform(0, 2 * np.pi, (3, len(Y), 1))
    if marker == "P3 Pz":
        x[:, 1] += Y[:, None] * np.exp(-(((t - 0.42) / 0.12) ** 2))
    elif marker == "alpha power PO8":
        x[:, 2] += Y[:, None] * np.sin(2 * np.pi * 10 * t + phases[0])
    else:
        x[:, 0] += np.sin(2 * np.pi * 6 * t + phases[0])
        x[:, 3] += np.sin(
            2 * np.pi * (6 + (1 - Y[:, None]) * rng.choice([-1, 1], (len(Y), 1))) * t + phases[1]
        )
    X = ErpMarkers(rate_hz=128).transform(x * 1e-6)
    aucs = {name: auc(X[:, columns]) for name, columns in MARKERS.items()}
    assert max(aucs, key=aucs.get) == marker
    assert aucs[marker] > 0.85


def test_held_out_labels_change_no_model():
    X, test = np.random.default_rng(2).normal(size=(len(Y), 5)), FOLDS[0][1]
    changed = Y.copy()
    changed[test] ^= 1
    for fit in (training.svm(RECIPE), training.logistic(RECIPE)):
        before, after = (training.held_out(fit, X, y, GROUPS, FOLDS) for y in (Y, changed))
        assert np.array_equal(before[test], after[test])
        assert not np.array_equal(before, after)


def test_what_a_probes_trials_share_fools_only_the_published_score():
    rng = np.random.default_rng(3)
    X = rng.normal(size=(30, 20))[GROUPS] + rng.normal(size=(len(Y), 20))
    assert np.mean((training.as_published(X, Y, RECIPE) > 0) == Y) > 0.8
    assert auc(X) < 0.65


def test_a_study_gives_scores_models_and_reasons(tmp_path):
    answers = [7 if each else 1 for each in Y[::6]]
    channels = ["Fz", "Cz", "Pz", "O1", "O2"]
    for seed, task in enumerate(("sart", "search")):
        signal = with_alpha(noise(len(answers) * SECTION_S, seed=seed), answers)
        write_run(tmp_path, probe_events(answers), signal, task=task, channels=channels)
    write_run(tmp_path, probe_events([1, 7, 1, 7]), noise(4 * SECTION_S), subject="02", channels=channels)
    changes = [
        "evaluation.permutations=39",
        "epochs.rate_hz=128",
        "search.marker_C=[1]",
        "search.marker_gamma=[1]",
    ]
    results = analyze(tmp_path, "erp-svm", settings=changes, cache=False)
    own = results.scores.query("model == 'erp-svm' and metric == 'auc'")
    assert set(own["evaluation"]) == {"within", "across_task", "as_published"}
    assert own["value"].min() > 0.9
    assert own["p_value"].max() < 0.05
    assert list(results.tables["electrodes"]["electrode"][:4]) == ["O1", "Pz", "O2", "Fz"]
    assert "Too few probes" in results.excluded.query("participant_id == 'sub-02'")["reason"].iloc[0]
    model = load_model(results.folder / "models" / "sub-01_task-sart_model.skops")
    epochs = noise(20 * 205 / 128).reshape(5, 20, 205).swapaxes(0, 1)
    assert model.pipeline.predict(epochs).mean() < 0.5
    assert "is not a real score" in results.report.read_text(encoding="utf-8")


@needs_real_data
def test_random_probes_on_real_rest_eeg_score_at_chance():
    rng, aucs, p_values = np.random.default_rng(0), [], []
    for file in sorted((REAL_DATA / "eegmat").glob("*_1.edf"))[:8]:
        raw = mne.io.read_raw_edf(file, verbose="error")
        signal = raw.get_data(["EEG O1", "EEG Pz", "EEG O2", "EEG Fz"])
        signal = resample_poly(signal, 100, round(raw.info["sfreq"]), axis=1)
        n = signal.shape[1] // 120
        X = ErpMarkers(rate_hz=100).transform(signal[:, : n * 120].reshape(4, n, 120).swapaxes(0, 1))
        groups, times_s = np.arange(n) // 6, 1.2 * np.arange(n)
        y = rng.permutation(np.arange(groups.max() + 1) % 2)[groups]
        folds = list(ConsecutiveGroups(3).split(y, y, groups))
        decisions = training.held_out(training.svm(RECIPE), X, y, groups, folds)
        aucs.append(training.scored(decisions, y, folds, times_s).metrics["auc"])
        labelings = rotated_labels(y, groups, folds, 39, rng)
        permuted = training.untuned_decisions(X, labelings, folds)
        p_values.append(training.scored(permuted, labelings, folds, times_s).p_value)
    print(f"{len(aucs)} people: mean AUC {np.mean(aucs):.3f}, lowest p {min(p_values):.3f}")
    assert abs(np.mean(aucs) - 0.5) < 0.08
    assert np.sum(np.array(p_values) < 0.05) <= 1
