"""Saved models: skops files, which load without running code from the file."""

import importlib
import sys
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, Self

from ..data_schema.errors import OfftaskError, unreadable

if TYPE_CHECKING:
    from .cleaning import Cleaned
    from .outcome import Outcome
    from .recipe import Recipe

MODEL_FORMAT = 1
_FORMAT_KEY = "offtask_model"
_OURS = ("offtask.analysis.features.", "offtask.analysis.models.", "offtask.analysis.estimators.")
#: The parts of scikit-learn's classifiers that skops does not list itself.
_FITTED_PARTS = (
    "sklearn.calibration.",
    "sklearn.ensemble._hist_gradient_boosting.predictor.",
    "sklearn.gaussian_process.",
    "sklearn.isotonic.",
    "sklearn.metrics._dist_metrics.",
    "sklearn.neighbors._ball_tree.",
    "sklearn.neighbors._kd_tree.",
    "sklearn.neural_network._stochastic_optimizers.",
    "sklearn.tree._tree.",
    "sklearn.utils._bunch.",
)


@dataclass(frozen=True)
class SavedModel:
    """A pipeline fitted on all of a participant's clean trials, and what its input must be.

    `pipeline` takes epochs in volts (trials × `channels` × times), filtered and cut as the TOML in `recipe`
    says and with this `reference`. It predicts an index into `states`. `scores` are its rows of scores.tsv.
    A model of the `live` recipe takes mean log band power instead, and is run through `predict`.
    """

    pipeline: Any
    participant_id: str
    task: str
    states: list[str]
    channels: list[str]
    reference: str
    recipe: str
    scores: list[dict[str, Any]]
    simulated: bool
    #: What the monitor needs beside the pipeline, in a model of the `live` recipe.
    live: dict[str, Any] | None = None

    @classmethod
    def of(cls, pipeline: Any, outcome: "Outcome", cleaned: "Cleaned", recipe: "Recipe") -> Self:
        """Describe a pipeline that was fitted on one participant's clean epochs."""
        labelled = outcome.labelled
        return cls(
            pipeline,
            labelled.participant_id,
            labelled.task,
            list(labelled.states),
            cleaned.channels,
            cleaned.reference,
            recipe.to_toml(),
            outcome.scores,
            labelled.simulated,
        )

    def to_bytes(self) -> bytes:
        return _skops().dumps({_FORMAT_KEY: MODEL_FORMAT, **vars(self)})


def _skops() -> ModuleType:
    """Import skops.io without PyTorch, which takes seconds.

    skops lists the estimators by importing all of scikit-learn that it can, this bridge to PyTorch included.
    """
    bridge = "sklearn.externals.array_api_compat.torch"
    if "skops.io" in sys.modules or bridge in sys.modules:
        return importlib.import_module("skops.io")
    sys.modules[bridge] = None  # type: ignore[assignment]
    try:
        return importlib.import_module("skops.io")
    except ImportError:
        pass  # A scikit-learn that insists on the bridge.
    finally:
        del sys.modules[bridge]
    return importlib.import_module("skops.io")


def _trusted(name: str) -> bool:
    """Whether this is a class that a known module defines. Its functions and imports are not trusted."""
    if not name.startswith((*_OURS, *_FITTED_PARTS)):
        return False
    module, _, own = name.rpartition(".")
    found = getattr(importlib.import_module(module), own, None)
    return isinstance(found, type) and found.__module__ == module


def load_model(path: str | PathLike[str]) -> SavedModel:
    """Load a model that `analyze` saved.

    Parameters
    ----------
    path
        A file in the ``models`` folder of the results.
    """
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise unreadable(path, error) from None
    skops, remedy = _skops(), "Name a file from the models folder of `offtask analyze`."
    try:
        types = skops.get_untrusted_types(data=data)
        foreign = [name for name in types if not _trusted(name)]
        content = None if foreign else skops.loads(data, trusted=types)
    except Exception:  # A damaged archive fails in zipfile, json, numpy or skops.
        raise OfftaskError("This is not a model file, or it is damaged.", remedy, path) from None
    if foreign:
        raise OfftaskError(f"The file holds {foreign[0]}, which offtask does not load.", remedy, path)
    if not isinstance(content, dict) or _FORMAT_KEY not in content:
        raise OfftaskError("This is not an offtask model.", remedy, path)
    if content[_FORMAT_KEY] != MODEL_FORMAT:
        cause = f"The model has format {content[_FORMAT_KEY]}, and this offtask reads format {MODEL_FORMAT}."
        raise OfftaskError(cause, "Upgrade offtask.", path)
    return SavedModel(
        **{each.name: content[each.name] for each in fields(SavedModel) if each.name in content}
    )
