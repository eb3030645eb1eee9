"""The statistics and the sweep of the intensity-svr recipe."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq
from scipy.signal import lfilter
from sklearn.feature_selection import r_regression
from sklearn.model_selection import GroupKFold

from offtask.analysis.features.coherence import predictors
from offtask.analysis.methods.intensity_svr import sweep
from offtask.analysis.methods.intensity_svr.exclusions import high_ces_d
from offtask.analysis.methods.intensity_svr.settings import SearchSettings
from offtask.analysis.methods.intensity_svr.statistics import pearson_p, r_difference, rotation_p
from offtask.data_schema.errors import OfftaskError

N_HELD_OUT = 187
NAMES = predictors("abcdefghijkl", "123")


@pytest.mark.parametrize(
    ("r", "p"), [(0.54, 1.02e-15), (0.49, 8.4e-13), (0.51, 9.74e-14), (0.39, 4.79e-8), (0.35, 1.18e-6)]
)
def test_the_printed_p_of_each_model_lies_within_the_rounding_of_its_r(r, p):
    assert pearson_p(r + 0.005, N_HELD_OUT) < p < pearson_p(r - 0.005, N_HELD_OUT)


@pytest.mark.parametrize(
    ("first", "second", "z", "p"),
    [
        *((0.54, 0.35, 3.47, 0.00026), (0.49, 0.35, 2.48, 0.0067), (0.51, 0.35, 2.53, 0.0057)),
        *((0.39, 0.35, 0.56, 0.29), (0.54, 0.51, 1.08, 0.14), (0.49, 0.39, 3.49, 0.00024)),
        *((0.54, 0.49, 1.27, 0.10), (0.51, 0.39, 2.98, 0.0014)),
    ],
)
def test_each_printed_z_needs_correlated_models_and_has_its_printed_p(first, second, z, p):
    # The paper leaves out the correlation between two models, so that is solved for.
    between = brentq(lambda r: r_difference(first, second, r, N_HELD_OUT)[0] - z, 0.3, 0.99)
    assert r_difference(first, second, between, N_HELD_OUT)[1] == pytest.approx(p, rel=0.04)


def test_z_is_standard_normal_when_two_models_are_equally_good():
    truth = [[1, 0.5, 0.5], [0.5, 1, 0.8], [0.5, 0.8, 1]]
    samples = np.random.default_rng(0).multivariate_normal(np.zeros(3), truth, (2000, N_HELD_OUT))
    z = [r_difference(*np.corrcoef(each.T)[np.triu_indices(3, 1)], N_HELD_OUT)[0] for each in samples]
    assert np.std(z) == pytest.approx(1, abs=0.04)


def test_rotations_keep_their_level_on_slow_series_where_pearsons_p_does_not():
    slow = lfilter([1], [1, -0.85], np.random.default_rng(0).standard_normal((300, 2, 4, 80)))[..., 40:]
    pairs, people = stats.zscore(slow, axis=-1).reshape(300, 2, -1), np.repeat(range(4), 40)
    assert np.mean([rotation_p(a, b, people, 199, 0) <= 0.05 for a, b in pairs]) < 0.08
    assert np.mean([pearson_p(np.corrcoef(a, b)[0, 1], 160) <= 0.05 for a, b in pairs]) > 0.2
    assert rotation_p(pairs[0, 0], pairs[0, 0], people, 199, 0) == 1 / 200


@pytest.fixture(scope="module")
def noise():
    rng = np.random.default_rng(1)
    return (
        rng.standard_normal((80, len(NAMES))),
        stats.zscore(rng.standard_normal(80)),
        np.repeat(range(5), 16),
    )


def test_screening_before_the_folds_flatters_noise_and_screening_inside_does_not(noise):
    settings = SearchSettings(threshold_step=0.1, max_electrodes=2)
    honest, published = (sweep.sweep(*noise, NAMES, settings, 0, flag) for flag in (False, True))
    assert published["mse"].min() < 0.75 < 0.93 < honest["mse"].min()
    assert sweep.choose(published, 2, settings)["n_electrodes"] <= 2
    assert sweep.choose(published, 1, settings)["n_electrodes"] > 2


def test_the_sweep_scores_the_very_models_that_are_fitted(noise):
    X, y, people = noise
    table = sweep.sweep(*noise, NAMES, SearchSettings(threshold_step=0.2), 0, False)
    for row in table.query("threshold == 0.2").to_dict("records"):
        errors = []
        for train, test in GroupKFold(5).split(X, y, people):
            own = X[:, np.abs(r_regression(X[train], y[train])) >= 0.2]
            model = sweep.fit(own[train], y[train], row | {"gamma": sweep.usual_gamma(own.shape[1])})
            errors.append(np.mean((model.predict(own[test]) - y[test]) ** 2))
        assert row["mse"] == pytest.approx(np.mean(errors), abs=2e-3)


def test_ces_d_leaves_out_high_scores_only_and_refuses_impossible_ones(tmp_path):
    people = [f"sub-{number:02}" for number in range(1, 12)]
    assert high_ces_d(tmp_path, people, 2)[0] == {}
    (path := tmp_path / "phenotype" / "traits.tsv").parent.mkdir()
    scores = [20, 21, 19, 20, 22, 18, 20, 0, 45, "n/a"]
    path.write_text("participant_id\tCES-D\n" + "".join(f"{i}\t{s}\n" for i, s in enumerate(scores, 1)))
    high, sentence = high_ces_d(tmp_path, people, 2)
    assert list(high) == ["sub-09"]
    assert "9 of 11" in sentence
    path.write_text("participant_id\tces_d\nsub-01\t999\n")
    with pytest.raises(OfftaskError, match="999 is not a CES-D score"):
        high_ces_d(tmp_path, people, 2)
