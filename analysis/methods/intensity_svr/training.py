"""Pool the participants' sections, hold some people out, and fit the five models on the others."""

import hashlib
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from ...cache import cached
from ...features.coherence import predictors, z_scores
from ...outcome import Outcome
from .participant import Predictor, aligned
from .settings import MethodRecipe
from .statistics import correlations
from .sweep import MODELS, choose, electrodes, fit, passing, sweep

#: Two to choose parameters across people, and one to hold out.
MIN_PARTICIPANTS = 3


@dataclass(frozen=True)
class Pooled:
    """Everyone's usable sections, z-scored within each person. `table` has a column `held_out`."""

    table: pd.DataFrame
    X: np.ndarray
    channels: list[str]
    names: list[Predictor]


@dataclass(frozen=True)
class Model:
    """One of the five models: what was chosen, the predictors it takes, and their r in the training set."""

    chosen: dict[str, Any]
    columns: np.ndarray
    r: np.ndarray
    pipeline: Pipeline


def held_out(participants: list[str], share: float, seed: int) -> set[str]:
    """Draw the people to hold out, by their names and the seed alone."""
    count = min(max(1, round(share * len(participants))), len(participants) - (MIN_PARTICIPANTS - 1))
    drawn = sorted(participants, key=lambda name: hashlib.sha256(f"{seed} {name}".encode()).digest())
    return set(drawn[:count])


def pool(outcomes: list[Outcome], recipe: MethodRecipe) -> Pooled:
    """Join the sections, on the channels that at least half of the training participants have."""
    sections = {each.labelled.participant_id: each.extras["sections"] for each in outcomes}
    test = held_out(list(sections), recipe.evaluation.held_out_share, recipe.seed)
    caps = [own.channels for name, own in sections.items() if name not in test]
    spelling = {name.casefold(): name for cap in caps for name in cap}
    counts = Counter(name.casefold() for cap in caps for name in cap)
    channels = [spelling[name] for name in sorted(counts) if 2 * counts[name] >= len(caps)]
    bands = list(recipe.sections.bands_hz)
    names, tables, values = predictors(channels, bands), [], []
    for name, own in sections.items():
        kept = (own.table["left_out"] == "").to_numpy()
        tables.append(own.table[kept].assign(held_out=name in test))
        values.append(aligned(z_scores(own.values.load().astype(float))[kept], own.channels, names, bands))
    return Pooled(pd.concat(tables, ignore_index=True), np.vstack(values), channels, names)


def train(pooled: Pooled, recipe: MethodRecipe, as_published: bool) -> tuple[pd.DataFrame, dict[int, Model]]:
    """Return the sweep and the models. Nothing of the held-out people gets past the first two lines."""
    table = pooled.table[~pooled.table["held_out"]]
    X, y, people = (
        pooled.X[table.index],
        table["rating_z"].to_numpy(),
        pd.factorize(table["participant_id"])[0],
    )
    inputs = (X, y, people, pooled.names, recipe.search, recipe.seed, as_published)
    swept = cached("intensity-sweep", inputs, lambda: sweep(*inputs))
    r, models = correlations(X, y), {}
    for number, (kernel, _) in MODELS.items():
        if kernel == "single":
            columns = np.array([np.abs(r).argmax()])
            used = len(electrodes(pooled.names, columns))
            chosen: dict[str, Any] = {"n_predictors": 1, "n_electrodes": used, "kernel": kernel}
        else:
            chosen = choose(swept, number, recipe.search)
            columns = passing(np.abs(r), chosen["threshold"])
        models[number] = Model(chosen, columns, r[columns], fit(X[:, columns], y, chosen))
    return swept, models
