"""The dual problem of a support vector machine, by Mehrotra's predictor-corrector method.

libsvm needs ever more steps as C grows on a nearly singular kernel. This takes about a dozen for any C.
"""

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

_MOST_STEPS = 40
#: In the units of the decisions. libsvm stops at 1e-3.
_TOLERANCE = 1e-5


def solve_dual(
    gram: np.ndarray, signs: np.ndarray, costs: np.ndarray, bounds: np.ndarray
) -> tuple[np.ndarray, float] | None:
    """Return each row's coefficient and the intercept, or None if the method does not get there.

    It minimises ``c @ gram @ c / 2 + (costs * x).sum()`` for ``c = (signs * x).sum(axis=0)``, with
    ``c.sum() == 0`` and ``0 <= x <= bounds``. A classifier has one row of `signs`, and a regression two.
    """
    # The distances to the lower and the upper bound, and the multipliers of those bounds.
    slack = np.full((2, *signs.shape), 0.5) * bounds
    # It starts where both conditions hold: the sum is zero, and the multipliers make up the gradient.
    up, down = slack[0][signs > 0].sum(), slack[0][signs < 0].sum()
    slack[0] *= min(up, down) / np.where(signs > 0, up, down)
    slack[1] = bounds - slack[0]
    intercept, side = 0.0, np.array([1.0, -1.0])[:, None, None]
    gradient = signs * (gram @ (signs * slack[0]).sum(axis=0)) + costs
    prices = np.maximum(side * gradient, 0) + np.abs(gradient).mean()
    for _ in range(_MOST_STEPS):
        coefficients = (signs * slack[0]).sum(axis=0)
        gradient = signs * (gram @ coefficients + intercept) + costs
        products = slack * prices
        unmet = max(np.abs(gradient - prices[0] + prices[1]).max(), abs(coefficients.sum()))
        if max(unmet, products.sum() / np.abs(coefficients).sum().clip(1e-12)) < _TOLERANCE:
            return coefficients, intercept
        ease = 1 / (prices / slack).sum(axis=0)
        total = ease.sum(axis=0)
        try:
            factor = cho_factor(gram + np.diag(1 / total), overwrite_a=True, check_finite=False)
        except LinAlgError:
            return None
        of_ones, wanted = cho_solve(factor, np.ones(len(gram)), check_finite=False), np.zeros_like(slack)
        for is_corrector in (False, True):
            pull = (side * wanted / slack).sum(axis=0) - gradient
            target = (signs * pull * ease).sum(axis=0) / total
            change = cho_solve(factor, target, check_finite=False)
            shift = (change.sum() + coefficients.sum()) / of_ones.sum()
            # Not by way of `gram`, whose rounding `ease` would blow up.
            d_slack = side * ease * (pull - signs * target + signs * (change - shift * of_ones) / total)
            d_prices = (wanted - prices * d_slack) / slack - prices
            reach = 1 / max(1.0, -(d_slack / slack).min() / 0.99, -(d_prices / prices).min() / 0.99)
            if not is_corrector:
                left = ((slack + reach * d_slack) * (prices + reach * d_prices)).mean() / products.mean()
                wanted = left**3 * products.mean() - d_slack * d_prices
        slack, prices, intercept = (
            slack + reach * d_slack,
            prices + reach * d_prices,
            intercept + reach * shift,
        )
    return None
