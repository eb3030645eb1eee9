import numpy as np
import pytest
from scipy import signal, stats

from offtask.analysis.features._erp_markers import COLUMNS, MARKERS, ErpMarkers, single_trial_erp
from offtask.analysis.methods.erp_svm.statistics import equivalence_p, state_by_period, t_test

TIMES_MS = -400 + np.arange(410) * 1000 / 256


def test_a_single_trial_erp_is_the_strongest_local_extreme_of_the_formula():
    x = np.random.default_rng(0).normal(size=(6, 410)).cumsum(axis=1)
    step = 1000 / 256
    scales = np.arange(10 - step, 200 + 1.5 * step, step)
    u = (TIMES_MS - TIMES_MS[:, None]) / scales[:, None, None]
    maps = ((1 - 16 * u**2) * np.exp(-8 * u**2) / np.sqrt(scales)[:, None, None]) @ x.T
    values, found = single_trial_erp(x, TIMES_MS, (50, 150), (10, 200))
    assert found.all()
    for w, value in zip(np.moveaxis(maps, -1, 0), values, strict=True):
        peaks = [
            (w[s, t], TIMES_MS[t], scales[s])
            for s in range(1, len(scales) - 1)
            for t in np.flatnonzero((TIMES_MS >= 50) & (TIMES_MS <= 150))
            if w[s, t] == w[s - 1 : s + 2, t - 1 : t + 2].max()
        ]
        assert value == pytest.approx(max(peaks))


@pytest.mark.parametrize(("band", "low", "high", "taps"), [("theta", 4, 8, 193), ("alpha", 8.5, 12, 91)])
def test_power_and_phase_clustering_agree_with_scipy(band, low, high, taps):
    x = np.random.default_rng(1).normal(size=(3, 4, 410))
    X = ErpMarkers().transform(x * 1e-6)
    assert (len(MARKERS), X.shape[1]) == (25, 55)
    kernel = signal.firls(taps, [0, 0.8 * low, low, high, 1.2 * high, 128], [0, 0, 1, 1, 0, 0], fs=256)
    x -= x[..., TIMES_MS < 0].mean(axis=-1, keepdims=True)
    z = signal.hilbert(signal.filtfilt(kernel, 1, x, padlen=min(3 * taps, 409)))
    z = z[..., (TIMES_MS >= 0) & (TIMES_MS < 600)]
    assert X[:, COLUMNS.index((f"{band} power Pz", "stimulus"))] == pytest.approx((abs(z[:, 1]) ** 2).mean(1))
    ispc = abs(np.exp(1j * (np.angle(z[:, 0]) - np.angle(z[:, 3]))).mean(1))
    assert X[:, COLUMNS.index((f"{band} ISPC PO7-Fz", "stimulus"))] == pytest.approx(ispc)


@pytest.mark.parametrize(
    ("t", "p", "d"), [(3.62, 0.002, 0.85), (-2.30, 0.034, 0.54), (2.59, 0.019, 0.61), (3.26, 0.005, 0.77)]
)
def test_the_papers_t_gives_its_p_and_d(t, p, d):
    test = t_test(stats.zscore(np.arange(18.0), ddof=1) + t / np.sqrt(18))
    assert (round(test["t"], 2), round(test["p_value"], 3), round(test["d"], 2)) == (t, p, d)


def test_equivalence_and_anova_agree_with_scipy():
    cells = np.random.default_rng(2).normal(size=(18, 2, 2))
    x = cells[:, 0, 0]
    sides = stats.ttest_1samp(x, -0.5, alternative="greater"), stats.ttest_1samp(x, 0.5, alternative="less")
    assert equivalence_p(x, 0.5) == pytest.approx(max(side.pvalue for side in sides))
    paired, state = stats.ttest_rel(*cells.mean(axis=2).T), state_by_period(cells)[0]
    assert (state["F"], state["p_value"]) == pytest.approx((paired.statistic**2, paired.pvalue))
