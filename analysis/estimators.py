"""The model that a recipe names: one of ours, or any classifier of scikit-learn.

A recipe is data. It can name only classifiers within scikit-learn, and give them only plain values.
"""

import importlib
import inspect
import re
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
import sklearn
from sklearn.base import BaseEstimator, ClassifierMixin, clone

from ..data_schema.errors import OfftaskError, did_you_mean
from ..data_schema.settings import Key, Source
from .notices import warn
from .plugins import plugin, plugin_names

SLOW_S = 60.0


class NamedClassifier(ClassifierMixin, BaseEstimator):
    """Gives any binary classifier a `decision_function` that is above zero for the positive class."""

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        with self._explained():
            self.estimator_ = clone(self.estimator).fit(X, y)
        self.classes_ = np.unique(y)
        return self

    def decision_function(self, X: np.ndarray) -> np.ndarray:
        with self._explained():
            if hasattr(self.estimator_, "decision_function"):
                return np.ravel(self.estimator_.decision_function(X))
            if hasattr(self.estimator_, "predict_proba"):
                return self.estimator_.predict_proba(X)[:, 1] - 0.5
            return (self.estimator_.predict(X) == self.classes_[1]) - 0.5

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.classes_[(self.decision_function(X) > 0).astype(int)]

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(record=True) as caught:
                yield
        except (ValueError, TypeError, IndexError, AttributeError, NotImplementedError) as error:
            name = type(self.estimator).__name__
            cause = f"{name} cannot work with these features and options ({_first_line(error)})."
            raise OfftaskError(cause, f"Change [options.{name}], or choose another model.") from None
        for each in caught:
            if not issubclass(each.category, FutureWarning | DeprecationWarning):
                say_once(
                    each.category.__name__, f"{type(self.estimator).__name__}: {_first_line(each.message)}."
                )


_said: set[str] = set()


def say_once(topic: str, message: str) -> None:
    """Warn, but not again for every fold and permutation."""
    if topic not in _said:
        _said.add(topic)
        warn(message)


def _first_line(problem: object) -> str:
    return str(problem).strip().split("\n")[0].rstrip(".: ")


def model_names() -> list[str]:
    """Return our models that a recipe can name. The others are parts of one method."""
    return [name for name in plugin_names("models") if hasattr(plugin("models", name), "build")]


def options_key(name: str) -> str:
    """Return the name of a model's table under [options]: for scikit-learn's, that of the class."""
    return name.rpartition(".")[2]


def is_classifier_key(key: str) -> bool:
    """Whether a table under [options] is that of a scikit-learn classifier, used or not."""
    return key[:1].isupper() and key in map(options_key, _classifier_names())


def model_options(name: str, options: Mapping[str, Any], source: Source) -> Any:
    """Check a recipe's `model` and its table among `options`, and return what `build_model` takes."""
    key = options_key(name)
    values = options.get(key, {})
    if name in model_names():
        return source.validate(plugin("models", name).Options, values, ["options", name])
    if name in plugin_names("models"):
        cause = f"'{name}' is part of other recipes, and cannot be this one's model."
        remedy = (
            f"Name {', '.join(model_names())} or a classifier such as sklearn.svm.SVC, or change --recipe."
        )
        raise source.error(["model"], cause, remedy)
    _classifier(name, values, 0, source, ["model"], ["options", key])
    return dict(values)


def build_model(name: str, options: Any, seed: int = 0) -> Any:
    """Return an unfitted classifier with a `decision_function`. `seed` is its default `random_state`."""
    if name in model_names():
        return plugin("models", name).build(options)
    return NamedClassifier(_classifier(name, options, seed, None, ["model"], ["options", options_key(name)]))


def warn_if_slow(model: Any, X: np.ndarray, y: np.ndarray, n_fits: int) -> None:
    """Time one fit, and say so at once if `n_fits` of them will take long. No result depends on it."""
    if hasattr(model, "decisions_for_labelings") or len(set(y)) < 2:
        return
    start_s = time.perf_counter()
    clone(model).fit(X, y).decision_function(X[: len(X) // 4 + 1])
    total_s = n_fits * (time.perf_counter() - start_s)
    if total_s > SLOW_S:
        name = type(getattr(model, "estimator", model)).__name__
        duration = f"{total_s / 3600:.1f} hours" if total_s > 5400 else f"{total_s / 60:.0f} min"
        say_once(
            f"{name} {n_fits}",
            f"{name} is fitted again for every permutation: {n_fits:,} fits, about {duration} for each "
            "participant and task. For a first look, pass --set evaluation.permutations=99, and --jobs. "
            "If you stop it, finished participants are kept in the cache.",
        )


def _classifier_names() -> list[str]:
    from sklearn.utils import all_estimators

    return [f"sklearn.{kind.__module__.split('.')[1]}.{name}" for name, kind in all_estimators("classifier")]


def _class_named(name: Any) -> Any:
    found = re.fullmatch(r"sklearn\.([a-z][a-z_]*)\.([A-Z]\w*)", str(name))
    if not found or found[1] not in sklearn.__all__:
        return None
    try:
        kind = getattr(importlib.import_module(f"sklearn.{found[1]}"), found[2], None)
    except ImportError:
        return None
    return (
        kind if inspect.isclass(kind) and issubclass(kind, ClassifierMixin) and hasattr(kind, "fit") else None
    )


def _classifier(name: Any, values: Any, seed: int, source: Source | None, name_at: Key, at: Key) -> Any:
    def error(key: Key, cause: str, remedy: str) -> OfftaskError:
        return source.error(key, cause, remedy) if source else OfftaskError(cause, remedy)

    def plain(value: Any, key: Key) -> Any:
        if isinstance(value, dict) and "model" in value:
            own = {option: each for option, each in value.items() if option != "model"}
            return _classifier(value["model"], own, seed, source, key, key)
        if isinstance(value, dict):
            # TOML keys are text, and class weights are looked up by label.
            return {int(each) if each.isdecimal() else each: value[each] for each in map(str, value)}
        if isinstance(value, list):
            named = len(value) == 2 and isinstance(value[0], str) and isinstance(value[1], dict)
            return (tuple if named else list)(plain(each, key) for each in value)
        return None if value == "None" else value

    if (kind := _class_named(name)) is None:
        known = {each: each for each in model_names()}
        known |= {options_key(each): each for each in _classifier_names()}
        remedy = did_you_mean(options_key(str(name)), known)
        if near := re.fullmatch(r"Did you mean '(\w+)'\?", remedy):
            remedy = f"Did you mean '{known[near[1]]}'?"
        else:
            remedy = f"Name {', '.join(model_names())} or a classifier such as sklearn.svm.SVC."
        raise error(name_at, f"'model' cannot have '{name}'.", remedy)
    if not isinstance(values, Mapping):
        raise error(at, f"The options of {kind.__name__} cannot be {values!r}.", "Make them a table.")
    parameters = inspect.signature(kind).parameters
    for option in values:
        if option not in parameters:
            cause = f"{kind.__name__} has no option '{option}'."
            raise error([*at, option], cause, did_you_mean(option, parameters))
    if values.get("n_jobs", 1) != 1:
        raise error([*at, "n_jobs"], "n_jobs would change the order of sums.", "Use --jobs instead.")
    given = {option: plain(value, [*at, option]) for option, value in values.items()}
    if "random_state" in parameters and given.get("random_state") is None:
        given["random_state"] = seed % 2**32
    try:
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            estimator = kind(**given)
        # Otherwise a wrong value would show only at the first fit, after the cleaning.
        if hasattr(estimator, "_parameter_constraints"):
            estimator._validate_params()
    except (ValueError, TypeError) as problem:
        wrong = [option for option in given if f"'{option}'" in str(problem)]
        remedy = f"See scikit-learn's page on {kind.__name__}."
        raise error([*at, *wrong[:1]], f"{_first_line(problem)}.", remedy) from None
    return estimator
