"""From clean epochs and folds to scores: the part that every evaluation within a participant shares."""

from functools import partial

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.impute import SimpleImputer
from sklearn.pipeline import FeatureUnion, Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from ...cache import cached
from ...estimators import build_model, options_key, warn_if_slow
from ...evaluation import Evaluation, count_rotations, evaluate, rotated_labels
from ...fingerprint import fingerprint
from ...intervals import auc_interval
from ...models.shrinkage_lda import ShrinkageLda
from ...plugins import plugin
from ...splitters import Fold
from .measures import behaviour_measures
from .scores import Score, Scores
from .settings import MethodRecipe


def build_pipeline(recipe: MethodRecipe, features: tuple[str, ...]) -> Pipeline:
    """Return the unfitted pipeline from epochs to decisions; with no `features`, from ready measures."""
    parts = [(name, plugin("features", name).build(recipe.options[name], recipe.epochs)) for name in features]
    model = build_model(recipe.model, recipe.options[options_key(recipe.model)], recipe.seed)
    union = FeatureUnion(parts) if parts else FunctionTransformer()
    return Pipeline([("features", union), ("scale", StandardScaler()), ("model", model)])


class Trainer:
    """Fits and scores a recipe's pipeline on one set of epochs. Features see no label, and are cached."""

    def __init__(
        self, data: np.ndarray, features: tuple[str, ...], recipe: MethodRecipe, digest: str = ""
    ) -> None:
        self.data, self.recipe = data, recipe
        self.pipeline = build_pipeline(recipe, features)
        options = [recipe.options[name] for name in features]
        self._key = fingerprint([digest or data, recipe.epochs, features, options])[0]
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    def features(self, train: np.ndarray) -> np.ndarray:
        """Return every trial's features, as fitted on the trials `train`."""
        # The first fold is asked for twice, since the model is timed on it.
        if self._last is None or not np.array_equal(self._last[0], train):
            self._last = train, cached("features", [self._key, train], partial(self._compute, train))
        return self._last[1]

    def _compute(self, train: np.ndarray) -> np.ndarray:
        return clone(self.pipeline["features"]).fit(self.data[train]).transform(self.data)

    def _scaled(self, train: np.ndarray) -> np.ndarray:
        features = self.features(train)
        return clone(self.pipeline["scale"]).fit(features[train]).transform(features)

    def fitted(self, y: np.ndarray) -> Pipeline:
        """Return the whole pipeline, fitted on all trials."""
        pipeline = clone(self.pipeline)
        pipeline["features"].fit(self.data)
        pipeline[1:].fit(self.features(np.arange(len(y))), y)
        return pipeline

    def score(
        self, trials: pd.DataFrame, folds: list[Fold], rng: np.random.Generator
    ) -> tuple[Scores, np.ndarray]:
        """Return the scores of the EEG and the baselines, and the EEG's held-out decisions."""
        y, groups, times_s = (trials[column].to_numpy() for column in ("label", "group", "time_s"))
        settings, tests = self.recipe.evaluation, [test for _, test in folds]
        labelings = rotated_labels(y, groups, folds, settings.permutations, rng)

        def score(result: Evaluation) -> Score:
            return Score.of(
                result, auc_interval(result.decisions, y, groups, tests, settings.bootstraps, rng)
            )

        train = folds[0][0]
        warn_if_slow(
            self.pipeline["model"], self._scaled(train)[train], y[train], len(folds) * labelings.shape[1]
        )
        result = evaluate(self.pipeline, self.data, labelings, folds, times_s, self._scaled)
        eeg = score(result)
        # The baselines owe nothing to the recipe's model, so another model finds them in the cache.
        inputs = behaviour_measures(trials), labelings, folds, times_s
        of_time, of_behaviour = cached("baselines", inputs, lambda: _baselines(*inputs))
        time, behaviour = score(of_time), None if of_behaviour is None else score(of_behaviour)
        tested = groups[np.concatenate(tests)]
        sizes = len(tested), len(np.unique(tested)), count_rotations(y, groups, folds)
        return Scores(eeg, time, behaviour, *sizes), result.decisions


def _baselines(
    responses: np.ndarray | None, labelings: np.ndarray, folds: list[Fold], times_s: np.ndarray
) -> tuple[Evaluation, Evaluation | None]:
    """Evaluate time on task alone, and behaviour alone where there is any."""
    plain = make_pipeline(SimpleImputer(keep_empty_features=True), StandardScaler(), ShrinkageLda(0.8))
    time = evaluate(plain, times_s[:, None], labelings, folds)
    return time, None if responses is None else evaluate(plain, responses, labelings, folds, times_s)


def usable(y: np.ndarray, folds: list[Fold]) -> int:
    """Return how many folds have both classes on both sides."""
    return sum(len(set(y[test])) == 2 and len(set(y[train])) == 2 for train, test in folds)
