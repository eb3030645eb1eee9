import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne.time_frequency import psd_array_welch
from scipy.signal import lfilter
from scipy.stats import rankdata
from sklearn.covariance import ShrunkCovariance
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import RidgeClassifier
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from offtask.analysis.evaluation import count_rotations, evaluate, ordered_pairs, rotated_labels
from offtask.analysis.features.spectral import BandPower
from offtask.analysis.methods.classify import build_pipeline
from offtask.analysis.models.shrinkage_lda import ShrinkageLda
from offtask.analysis.recipe import load_recipe
from offtask.analysis.splitters import Apart, ConsecutiveGroups, WholeRuns

GROUPS = np.repeat(np.arange(20), 4)
Y = np.array([0, 1, 1, 0, 1, 0, 0, 0, 1, 1, 0, 1, 0, 1, 0, 1, 1, 0, 0, 1])[GROUPS]
FOLDS = list(ConsecutiveGroups().split(Y, Y, GROUPS))


@pytest.mark.parametrize("n_features", [10, 200])
def test_the_classifier_points_where_scikit_learn_does(n_features):
    X = np.random.default_rng(0).standard_normal((80, n_features)) * np.linspace(1, 3, n_features) + 5
    ours = ShrinkageLda(0.8).fit(X, Y)
    difference = X[Y == 1].mean(axis=0) - X[Y == 0].mean(axis=0)
    np.testing.assert_allclose(ours.coef_[0], ShrunkCovariance(shrinkage=0.8).fit(X).precision_ @ difference)
    if n_features < 80:
        pair = ShrinkageLda(1e-9).fit(X, Y), LinearDiscriminantAnalysis().fit(X, Y)
        assert np.corrcoef([model.decision_function(X) for model in pair])[0, 1] == pytest.approx(1)


@pytest.mark.parametrize("model", [ShrinkageLda(), RidgeClassifier()])
def test_every_permutation_scores_as_a_plain_cross_validation_would(model):
    recipe = load_recipe("default")
    pipeline = build_pipeline(recipe, recipe.features).set_params(model=model)
    X = 1e-5 * np.random.default_rng(1).standard_normal((80, 4, 128))
    labelings = rotated_labels(Y, GROUPS, FOLDS, 2, np.random.default_rng(0))
    result = evaluate(pipeline, X, labelings, FOLDS)
    for index, y in enumerate(labelings.T):
        decisions = cross_val_predict(pipeline, X, y, cv=FOLDS, method="decision_function")
        pairs = [y[test].sum() * (1 - y[test]).sum() for _, test in FOLDS]
        auc = np.average([roc_auc_score(y[test], decisions[test]) for _, test in FOLDS], weights=pairs)
        assert [result.metrics["auc"], *result.null_auc][index] == pytest.approx(auc)
        if index == 0:
            np.testing.assert_allclose(result.decisions, decisions)
            balanced = [balanced_accuracy_score(y[test], decisions[test] > 0) for _, test in FOLDS]
            assert result.metrics["balanced_accuracy"] == pytest.approx(np.average(balanced, weights=pairs))


def test_a_held_out_trial_is_scored_without_the_rest_of_its_fold():
    recipe = load_recipe("default")
    pipeline = build_pipeline(recipe, recipe.features)
    X = 1e-5 * np.random.default_rng(1).standard_normal((80, 4, 128))
    test = FOLDS[0][1]
    changed_X, changed_y = X.copy(), Y.copy()
    changed_X[test[1:]] *= 10
    changed_y[test] = 1 - Y[test]
    before, after = (
        evaluate(pipeline, a, b[:, None], FOLDS[:1]) for a, b in ((X, Y), (changed_X, changed_y))
    )
    assert after.decisions[test[0]] == pytest.approx(before.decisions[test[0]])


@given(st.lists(st.tuples(st.integers(1, 5), st.booleans()), min_size=2, max_size=30), st.floats(0.1, 6))
def test_folds_and_permutations_keep_groups_whole_and_windows_apart(design, distance_s):
    sizes, labels = np.array(design, dtype=int).T
    groups = np.repeat(np.arange(len(design)), sizes)
    y, times_s = labels[groups], np.arange(len(groups)) * 0.5
    folds = list(Apart(ConsecutiveGroups(), times_s, distance_s).split(y, y, groups))
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(len(y)))
    labelings = rotated_labels(y, groups, folds, 20, np.random.default_rng(0))
    first = np.unique(groups, return_index=True)[1]
    assert (labelings == labelings[first][groups]).all()
    assert len(np.unique(labelings.T, axis=0)) <= count_rotations(y, groups, folds)
    for train, test in folds:
        assert not set(groups[train]) & set(groups[test])
        assert (np.abs(times_s[train][:, None] - times_s[test]) >= distance_s - 1e-9).all()
        assert len(set(labelings[np.intersect1d(first, test)].sum(axis=0))) == 1


@pytest.mark.parametrize(
    ("runs", "expected"),
    [
        (["01", "01", "10"], [[0], [1], [2]]),
        (["0", "1", "1", "0", "0"], [[0, 1], [2, 3, 4]]),
        (["0", "0", "1", "1"], [[0, 1, 2, 3]]),
    ],
)
def test_whole_runs_are_held_out_with_both_classes(runs, expected):
    y, groups = np.array([(int(label), index) for index, run in enumerate(runs) for label in run]).T
    assert [sorted(set(groups[test])) for _, test in WholeRuns().split(y, y, groups)] == expected


def test_p_values_hold_when_labels_and_signal_both_drift():
    rng = np.random.default_rng(0)
    groups, trend = np.repeat(np.arange(40), 3), np.linspace(-1, 1, 40)
    folds = list(ConsecutiveGroups().split(groups, None, groups))
    pipeline = make_pipeline(FunctionTransformer(), ShrinkageLda())
    p_values, aucs = [], []
    for _ in range(300):
        state = lfilter([0.7], [1, -0.7], rng.standard_normal(40)) + 1.2 * trend
        y = (state > np.median(state)).astype(int)[groups]
        drift = 0.3 * rng.standard_normal((40, 20)).cumsum(axis=0) + np.outer(trend, rng.standard_normal(20))
        X = StandardScaler().fit_transform(drift[groups] + rng.standard_normal((120, 20)))
        result = evaluate(pipeline, X, rotated_labels(y, groups, folds, 199, rng), folds, np.arange(120.0))
        p_values.append(result.p_value)
        aucs.append(
            [roc_auc_score(y, result.decisions), result.metrics["auc"], result.metrics["detrended_auc"]]
        )
    share = np.mean(np.array(p_values) < 0.05)
    pooled, within, detrended = np.mean(aucs, axis=0)
    print(f"p < 0.05 in {share:.1%}; AUC pooled {pooled:.2f}, within {within:.2f}, detrended {detrended:.2f}")
    assert 0.47 < detrended < 0.53
    assert pooled > 0.6, "the drift must be strong enough to fool a pooled score"
    assert 0.015 <= share <= 0.08


def test_band_power_agrees_with_mne():
    X = 1e-5 * np.random.default_rng(0).standard_normal((3, 4, 128))
    power, _ = psd_array_welch(X, 128, 8, 12, n_fft=128, window=("tukey", 0.25), verbose=False)
    np.testing.assert_allclose(BandPower(128, [(8, 13)]).fit_transform(X), np.log(power.mean(axis=-1)))


@given(st.integers(0, 10_000), st.sampled_from(["plain", "ties", "last bit", "zeros", "infinite"]))
def test_quick_rank_sums_equal_scipys(seed, kind):
    rng = np.random.default_rng(seed)
    scores, positive = rng.standard_normal((12, 9)), rng.random((12, 9)) < 0.4
    if kind == "ties":
        scores[:, ::2] = scores[:, ::2].round()
    elif kind == "last bit":
        scores[1] = np.nextafter(scores[0], rng.choice([-9, 9], 9))
    elif kind != "plain":
        scores[:2] = [[0.0], [-0.0]] if kind == "zeros" else [[np.inf], [-np.inf]]
    count = positive.sum(axis=0)
    expected = (rankdata(scores, axis=0) * positive).sum(axis=0) - count * (count + 1) / 2
    np.testing.assert_array_equal(ordered_pairs(scores, positive), expected)
