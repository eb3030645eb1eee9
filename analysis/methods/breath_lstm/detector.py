"""Train the detector, split between episodes, and score held-out decisions."""

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from ...evaluation import Evaluation, count_pairs, detrended, ordered_pairs, summarise, swapped_labels
from ...features._sequences import Sequences
from ...models.lstm import LstmClassifier
from ...splitters import Fold
from .settings import EvaluationSettings, MethodRecipe

#: Two to train on, and one to stop by.
MIN_TRAINING_EPISODES = 3


def fit_detector(data: np.ndarray, trials: pd.DataFrame, recipe: MethodRecipe) -> Pipeline:
    """Return a pipeline from epochs to decisions. The last of these episodes only decide when to stop."""
    bands = list(recipe.input.bands_hz.values()) if recipe.input.kind == "band_power" else []
    sequences = Sequences(recipe.epochs.rate_hz, bands, recipe.input.steps).fit(data)
    X, y, episodes = sequences.transform(data), trials["label"].to_numpy(), trials["group"].unique()
    count = max(1, round(recipe.evaluation.validation_share * len(episodes)))
    late = trials["group"].isin(episodes[-count:]).to_numpy()
    network = LstmClassifier(**recipe.network.model_dump(), seed=recipe.seed)
    return Pipeline(
        [("sequences", sequences), ("model", network.fit(X[~late], y[~late], (X[late], y[late])))]
    )


def later_episodes(trials: pd.DataFrame, settings: EvaluationSettings) -> list[Fold]:
    """Hold out the last stretches of episodes, each with only earlier episodes to train on.

    No held-out label has then shaped the decisions for an earlier stretch, so the p-value needs no refits.
    """
    number = pd.factorize(trials["group"])[0]
    total = number.max() + 1
    size = max(1, round(settings.held_out_share * total))
    starts = [total - size * back for back in range(settings.stretches, 0, -1)]
    return [
        (np.flatnonzero(number < start), np.flatnonzero((number >= start) & (number < start + size)))
        for start in starts
        if start >= MIN_TRAINING_EPISODES
    ]


def later_sessions(trials: pd.DataFrame) -> list[Fold]:
    """Hold out each session that has enough episodes in the sessions before it."""
    number = pd.factorize(trials["session"].fillna(""))[0]
    folds = [(np.flatnonzero(number < n), np.flatnonzero(number == n)) for n in range(1, number.max() + 1)]
    return [fold for fold in folds if trials["group"].iloc[fold[0]].nunique() >= MIN_TRAINING_EPISODES]


def score(
    decisions: np.ndarray, trials: pd.DataFrame, tests: list[np.ndarray], recipe: MethodRecipe
) -> Evaluation:
    """Score all held-out windows together, and again with the states swapped in random episodes.

    Every episode has both states, so a network's offset favours neither. Within a stretch of one or two
    episodes, by contrast, time alone would tell the states apart.
    """
    y, groups, times_s = (trials[column].to_numpy() for column in ("label", "group", "time_s"))
    rng, test = np.random.default_rng(recipe.seed), np.concatenate(tests)
    positive = swapped_labels(y[test], groups[test], recipe.evaluation.permutations, rng) == 1
    own = decisions[test, None]
    ordered = np.array([ordered_pairs(each, positive) for each in (own, detrended(own, times_s[test]))])
    return summarise(decisions, y, [test], ordered / count_pairs(positive))
