"""Cluster tests and the CCA: against other solvers, under the null, and on planted links."""

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage, stats
from statsmodels.multivariate.cancorr import CanCorr
from threadpoolctl import threadpool_limits

from offtask.analysis.methods.source_cca.group_cca import CcaSettings, single_band_ccas, trait_cca
from offtask.analysis.methods.source_cca.group_clusters import ClusterSettings, cluster_test, neighbours
from offtask.analysis.methods.source_cca.group_solver import (
    fit_many,
    half_splits,
    search_penalty,
    standardised,
)
from offtask.analysis.methods.source_cca.group_traits import trait_table
from offtask.cli.simulated_traits import simulated_traits
from offtask.data_schema import OfftaskError
from support.plain_cca import plain_fit, plain_search

QUICK = CcaSettings(l2_steps=4, splits=4, permutations=39)
GRID = np.indices((8, 8)).reshape(2, -1).T
PATCH = (GRID < 3).all(axis=1)


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    with threadpool_limits(1):
        yield


def smooth_maps(rng, n=28):
    maps = ndimage.gaussian_filter(rng.normal(size=(n, 8, 8)), (0, 0.7, 0.7), mode="wrap").reshape(n, -1)
    return maps / maps.std()


def group(seed, link=0.0, n=28):
    rng = np.random.default_rng(seed)
    table, gains = simulated_traits(n, link, seed)
    maps = {"alpha": smooth_maps(rng, n) - 4 * np.outer(gains, PATCH), "beta": smooth_maps(rng, n)}
    return maps, table[["bis", "bas", "bdi", "bai"]]


def variables(seed):
    rng = np.random.default_rng(seed)
    mixed = rng.normal(size=(28, 12)) + rng.normal(size=(28, 1)) * rng.normal(0, 0.7, 12)
    return np.hsplit(standardised(mixed), [8])


def about_one_in_twenty(p_values):
    low, high = stats.binom.interval(0.99, len(p_values), 0.05)
    return low <= np.sum(np.array(p_values) <= 0.05) <= high


@pytest.mark.parametrize("seed", range(4))
def test_with_no_penalty_it_is_the_classical_cca(seed):
    x, y = variables(seed)
    a, b = (weights[0, :, 0] for weights in fit_many(x[None], y[None], 0.0, np.zeros(1)))
    classical = CanCorr(y, x)
    assert np.corrcoef(x @ a, y @ b)[0, 1] == pytest.approx(classical.cancorr[0], abs=1e-8)
    assert np.abs(a) == pytest.approx(np.abs(classical.x_cancoef[:, 0]) * np.sqrt(28), abs=1e-4)


@pytest.mark.parametrize("l1", [0.02, 0.25, 0.95])
def test_weights_and_search_agree_with_scikit_learns_regressions(l1):
    x, y = variables(5)
    grid, splits = np.array([0, 0.3, 7.5]), half_splits(28, 2, np.random.default_rng(0))
    a, b = fit_many(x[None], y[None], l1, grid)
    for index, l2 in enumerate(grid):
        assert np.r_[a[0, :, index], b[0, :, index]] == pytest.approx(
            np.hstack(plain_fit(x, y, l1, l2)), abs=1e-5
        )
    assert search_penalty(x, y, l1, grid, splits) == pytest.approx(
        plain_search(x, y, l1, grid, splits), abs=1e-5
    )


def test_under_the_null_one_cca_in_twenty_rejects():
    results = [trait_cca(*group(seed), settings=QUICK, seed=seed) for seed in range(200)]
    assert about_one_in_twenty([each.p_value for each in results])
    assert np.mean([each.p_value for each in results]) == pytest.approx(0.51, abs=0.06)
    assert np.mean([each.p_as_published <= 0.05 for each in results]) <= 0.05


def test_a_link_through_a_covariate_goes_with_it():
    plain, adjusted, settings = [], [], CcaSettings(l2_steps=1, splits=1, permutations=19)
    for seed in range(300):
        rng = np.random.default_rng([seed, 1])
        maps, traits = group(seed)
        covariates = pd.DataFrame({"age": rng.uniform(20, 60, 28), "sex": rng.choice(["f", "m"], 28)})
        age = covariates["age"].to_numpy()
        maps["beta"] += np.outer(age, PATCH) / 4
        traits = traits.assign(bis=traits["bis"] + age)
        adjusted.append(trait_cca(maps, traits, covariates, settings, seed).p_value)
        if seed < 10:
            plain.append(trait_cca(maps, traits, None, settings, seed).p_value)
    assert np.median(plain) <= 0.05
    assert about_one_in_twenty(adjusted)


def test_a_planted_link_is_recovered_in_28_people():
    maps, traits = group(1, link=0.9)
    settings = CcaSettings(l2_steps=20, splits=50, permutations=499)
    found = trait_cca(maps, traits, settings=settings)
    assert found.p_value < 0.01
    assert 0.5 < found.held_out_r < found.r
    assert found.trait_weights["bis"] > 0.8
    assert found.weight_maps["alpha"][PATCH].max() < found.weight_maps["alpha"][~PATCH].min()
    assert np.corrcoef(found.brain_scores, found.trait_scores)[0, 1] == pytest.approx(found.r)
    alone = single_band_ccas(maps, traits, settings=settings)
    assert alone["alpha"].p_value < 0.01 < 0.05 < alone["beta"].p_value


def test_only_ranks_count_and_incomplete_people_are_left_out():
    maps, traits = group(2, link=0.9)
    expected = trait_cca({band: own[2:] for band, own in maps.items()}, traits[2:], settings=QUICK)
    maps = {band: own**3 * 1e-20 for band, own in maps.items()}
    maps["beta"][0, 5], traits = np.nan, np.exp(traits)
    traits.loc[1, "bai"] = np.nan
    found = trait_cca(maps, traits, settings=QUICK)
    assert list(np.flatnonzero(~found.used)) == [0, 1]
    assert (found.r, found.p_value) == pytest.approx((expected.r, expected.p_value))


def test_constant_and_copied_traits_change_nothing():
    maps, traits = group(3, link=0.9)
    found = trait_cca(maps, traits.assign(flat=0.0, copy=traits["bis"]), settings=QUICK)
    expected = trait_cca(maps, traits, settings=QUICK)
    assert found.trait_weights["flat"] == 0
    assert (found.r, found.held_out_r) == pytest.approx((expected.r, expected.held_out_r), abs=1e-4)


@pytest.mark.parametrize(("n", "cause"), [(5, "needs 8 participants"), (12, "Use 13 people")])
def test_too_small_a_group_is_refused(n, cause):
    with pytest.raises(OfftaskError, match=cause):
        trait_cca(*group(0, n=n), settings=QUICK)


def test_under_the_null_one_cluster_test_in_twenty_rejects():
    adjacency, rng, p_values = neighbours(GRID, 1.01), np.random.default_rng(0), []
    for seed in range(200):
        test = cluster_test(smooth_maps(rng), adjacency, ClusterSettings(permutations=20), seed)
        p_values.append(test.clusters[0].p_value if test.clusters else 1)
    assert about_one_in_twenty(p_values)


def test_a_planted_decrease_is_one_cluster_in_any_unit():
    maps = (smooth_maps(np.random.default_rng(1)) - 1.5 * PATCH) * 1e-24
    maps[:, -1], maps[3, -2] = 0, np.nan
    test = cluster_test(maps, neighbours(GRID, 1.01), ClusterSettings(permutations=200))
    assert test.t == pytest.approx([*stats.ttest_1samp(maps[:, :-2], 0).statistic, 0, 0])
    assert test.clusters[0].mass < 0 and PATCH[test.clusters[0].peak]
    assert test.significant()[PATCH].all() and test.significant().sum() <= PATCH.sum() + 3


def test_a_small_group_cannot_get_a_smaller_p_than_its_sign_flips_allow():
    test = cluster_test(smooth_maps(np.random.default_rng(1), 4) + 9 * PATCH, neighbours(GRID, 1.01))
    assert (test.n_permutations, test.clusters[0].p_value) == (8, 1 / 8)


def test_the_trait_table_uses_everybody_with_both_scores():
    traits = pd.DataFrame({"participant_id": list("abcde"), "bis": [7, 9, 20, 30, 35], "flat": 1})
    table = trait_table(traits.assign(bai=[1, 0, 8, 60, np.nan]))
    assert table.summary.set_index("trait").loc["bai", ["n", "mean", "max"]].tolist() == [4, 17.25, 60]
    pairs = table.correlations.set_index(["first", "second"])
    assert pairs.loc["bis", "bai"].tolist() == pytest.approx([4, 0.8, 0.2])
    assert np.isnan(pairs.loc["bis", "flat"]["rho"])
