"""The methods paragraph."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from ...cleaning import describe_cleaning
from .settings import MethodRecipe

if TYPE_CHECKING:
    from ...results import Results


def describe(results: "Results") -> str:
    """Say what was done, from the settings and the data that were used."""
    recipe = results.recipe
    assert isinstance(recipe, MethodRecipe)
    sections, search, rules = recipe.sections, recipe.search, recipe.exclusions
    bands = ", ".join(f"{name} {low:g}–{high:g}" for name, (low, high) in sections.bands_hz.items())
    text = (
        f"The method follows Kawashima and Kumano (2017). {describe_cleaning(results)} A section was up to "
        f"{recipe.labels.seconds_before_probe:g} s before a rating. Power and magnitude-squared coherence "
        f"({bands} Hz) came from the mean cross-spectra of its clean, Hann-tapered epochs, at least "
        f"{sections.min_epochs}. Predictors and ratings were z-scored within each participant, and sections "
        f"with any |z| over {sections.outlier_z:g} were removed. Participants needed {rules.min_sections} "
        f"sections and a rating range of {rules.min_rating_range:g}. {results.group.extras['screening']}"
    )
    for findings in results.group.extras["findings"]:
        if not findings.reason:
            table = findings.tables["section_predictions"]
            train, test = (
                f"{own['participant_id'].nunique()} ({len(own)} sections)"
                for _, own in table.groupby("held_out")
            )
            folds = min(search.folds, table["participant_id"][~table["held_out"]].nunique())
            text += (
                f" In task {findings.task}, with {len(findings.channels)} electrodes, the participants were "
                f"split into {train} for training, in {folds} folds of whole people, and {test} held out."
            )
    if all(findings.reason for findings in results.group.extras["findings"]):
        return text
    return (
        f"{text} Predictors were screened inside each fold by their |r| with the rating, at thresholds "
        f"{search.threshold_step:g} apart. Linear and RBF SVRs were tuned by mean squared "
        f"error over C = {_listed(search.c)}; ε = {_listed(search.epsilon)}; and γ = "
        f"{_listed(search.gamma_factors)} times the power of two nearest 1 / predictors. Models 2 and 4 had "
        f"at most {search.max_electrodes} electrodes. The p-value of the held-out r is the larger from "
        f"{recipe.evaluation.permutations:,} rotations of each person's ratings with and without trends "
        "removed. Correlations were compared by Steiger's one-sided Z, uncorrected."
    )


def _listed(values: Iterable[float]) -> str:
    return ", ".join(f"{value:g}" for value in values)
