"""Tests over participants."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats


def t_test(differences: ArrayLike) -> dict[str, float]:
    """Test paired differences against zero, with Cohen's d of the differences and a 95% interval."""
    x = np.asarray(differences, dtype=float)
    x = x[np.isfinite(x)]
    n, mean = len(x), x.mean() if len(x) else np.nan
    sd = x.std(ddof=1) if n > 1 and np.ptp(x) > 1e-12 else np.nan
    error = sd / np.sqrt(max(n, 1))
    t, half = mean / error, stats.t.ppf(0.975, n - 1) * error
    interval = {"n": n, "difference": mean, "ci_low": mean - half, "ci_high": mean + half}
    return interval | {"t": t, "p_value": 2 * stats.t.sf(abs(t), n - 1), "d": abs(mean) / sd}


def equivalence_p(differences: ArrayLike, margin: float) -> float:
    """Return the p-value of two one-sided tests that the mean difference lies within the margin."""
    x = np.asarray(differences, dtype=float)
    above, below = t_test(x + margin), t_test(x - margin)
    return float(stats.t.sf(min(above["t"], -below["t"]), above["n"] - 1))


def state_by_period(cells: np.ndarray) -> list[dict[str, object]]:
    """Return the repeated-measures ANOVA of participants × 2 states × 2 periods. Each F is a t squared."""
    signs = {"state": [-1, -1, 1, 1], "period": [-1, 1, -1, 1], "interaction": [1, -1, -1, 1]}
    flat = cells.reshape(-1, 4)
    error = ((flat - flat.mean(axis=0)) ** 2).sum()
    rows: list[dict[str, object]] = []
    for effect, sign in signs.items():
        test = t_test(flat @ sign)
        squares = len(flat) * test["difference"] ** 2 / 4
        eta = squares / (squares + error) if error else np.nan
        rows.append(
            {"effect": effect, "n": len(flat), "F": test["t"] ** 2, "p_value": test["p_value"], "eta2_g": eta}
        )
    return rows
