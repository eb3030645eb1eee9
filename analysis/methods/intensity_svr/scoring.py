"""Score the models on the held-out people, and check the ratings against behaviour."""

from typing import Any

import numpy as np
import pandas as pd

from ...features.coherence import z_scores
from .settings import MethodRecipe
from .statistics import correlations, pearson_p, r_difference, rotation_p, signed_rank_p, without_trend

#: The paper's Tables 2 and 3. Each asks whether the first model is the better.
COMPARISONS = ((1, 5), (2, 5), (3, 5), (4, 5), (1, 3), (2, 4), (1, 2), (3, 4))


def pearson(first: Any, second: Any) -> float:
    """Return r, or 0 if either series is constant."""
    return float(correlations(np.asarray(first, dtype=float), np.asarray(second, dtype=float)))


def time_on_task(table: pd.DataFrame) -> np.ndarray:
    """Predict every section's rating from a line over time, fitted on the training people."""
    times = table.groupby("participant_id")["time_s"].transform(lambda own: z_scores(own.to_numpy()))
    train = ~table["held_out"]
    return np.polyval(np.polyfit(times[train], table["rating_z"][train], 1), times)


def score(predicted: np.ndarray, test: pd.DataFrame, recipe: MethodRecipe) -> dict[str, float]:
    """Return r and its p-values: from rotations, from rotations without trends, and as the paper has it."""
    y, times_s = test["rating_z"].to_numpy(), test["time_s"].to_numpy()
    people = pd.factorize(test["participant_id"])[0]
    rest = [without_trend(each, times_s, people) for each in (predicted, y)]
    how = (people, recipe.evaluation.permutations, recipe.seed)
    return {
        "r": (r := pearson(predicted, y)),
        "p_rotation": rotation_p(predicted, y, *how),
        "p_detrended": rotation_p(rest[0], rest[1], *how),
        "p_pearson": pearson_p(r, len(y)),
        "held_out_mse": float(np.mean((predicted - y) ** 2)),
    }


def by_person(predicted: np.ndarray, test: pd.DataFrame) -> dict[str, float]:
    """Return each held-out person's own r."""
    rows = test.groupby("participant_id", sort=False).indices
    return {str(name): pearson(predicted[own], test["rating_z"].iloc[own]) for name, own in rows.items()}


def differences(predicted: dict[int, np.ndarray], test: pd.DataFrame) -> pd.DataFrame:
    """Return the paper's r-difference tests, and for each a test with people, not sections, as the unit."""
    r = {number: pearson(own, test["rating_z"]) for number, own in predicted.items()}
    each = {number: np.array(list(by_person(own, test).values())) for number, own in predicted.items()}
    rows = []
    for first, second in COMPARISONS:
        between = pearson(predicted[first], predicted[second])
        z, p_value = r_difference(r[first], r[second], between, len(test))
        across = signed_rank_p(each[first] - each[second], "greater")
        rows.append((first, second, r[first], r[second], between, z, p_value, across))
    columns = ["first", "second", "r_first", "r_second", "r_between", "z", "p_value", "p_participants"]
    return pd.DataFrame(rows, columns=columns)


def rating_check(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Return each person's correlation of ratings with the variance of their response times."""
    rows = []
    for table in tables:
        own = table.dropna(subset="rt_variance_s2")
        if len(own) > 3 and own["rating"].nunique() > 1 and np.ptp(own["rt_variance_s2"]) > 1e-12:
            r = pearson(own["rt_variance_s2"], own["rating"])
            z = np.arctanh(np.clip(r, -0.999999, 0.999999))
            rows.append((own["participant_id"].iloc[0], len(own), r, z))
    return pd.DataFrame(rows, columns=["participant_id", "n_sections", "r", "fisher_z"])
