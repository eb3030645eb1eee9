"""What is said of the study as a whole."""

from pathlib import Path
from typing import TYPE_CHECKING

from ...outcome import Group, Outcome
from .classifiers import NAMES, available
from .settings import MethodRecipe

if TYPE_CHECKING:
    from ...results import Results


def combine(outcomes: list[Outcome], recipe: MethodRecipe, study: Path) -> Group:
    """Say so if a model could not be run."""
    if available(recipe.models) == recipe.models:
        return Group()
    return Group(
        summary='The LSTM was not run, since PyTorch is not installed: pip install ".[deep]" adds it.'
    )


def describe(results: "Results") -> str:
    """Say what was done, from the settings that were used."""
    recipe = results.recipe
    assert isinstance(recipe, MethodRecipe)
    points, training, evaluation = recipe.points, recipe.training, recipe.evaluation
    bands = ", ".join(f"{name} {low:g}–{high:g}" for name, (low, high) in points.bands_hz.items())
    text = (
        f"The method follows Wang and Qu. The EEG was filtered to {recipe.cleaning.highpass_hz:g}–"
        f"{recipe.cleaning.lowpass_hz:g} Hz. Log band power ({bands} Hz) was taken {points.rate_hz:g} times "
        f"a second from {recipe.epochs.length_s:g} s windows within each block. A window was noise if it "
        f"touched a gap, or {points.plateau_s:g} s or more in which a channel did not change. The models "
        f"({', '.join(NAMES[model] for model in available(recipe.models))}) learnt the assigned task from "
        f"points at least {training.step_s:g} s apart. A point was daydreaming if another task was "
        f"predicted more often in the {recipe.vote.window_s:g} s "
        f"{'around' if recipe.vote.centred else 'after'} it. Whole rounds were held out in up to "
        f"{evaluation.folds} folds; daydreaming was found in, and removed from, the training folds alone. "
        f"P-values come from {evaluation.permutations:,} shuffles of whole blocks within rounds against the "
        "held-out predictions, with the null's variance doubled because folds share training data."
    )
    if evaluation.as_published:
        text += (
            f" The as_published scores use {evaluation.published_folds} chronological folds within each "
            f"block, up to {training.max_points:,} training points however close, and the window that "
            "a point starts, and remove test points too."
        )
    return text
