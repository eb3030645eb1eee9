"""The methods paragraph."""

from typing import TYPE_CHECKING, cast

from ...cleaning import describe_cleaning
from .settings import MethodRecipe

if TYPE_CHECKING:
    from ...results import Results


def describe(results: "Results") -> str:
    """Say what was done, from the settings that were used."""
    recipe = cast(MethodRecipe, results.recipe)
    network, settings = recipe.network, recipe.evaluation
    given = f"log power per channel ({', '.join(recipe.input.bands_hz)}) in {recipe.input.steps} steps"
    text = (
        f"The method is adapted from Thakur et al. (2020). {results.labelled[0].rule} "
        f"{describe_cleaning(results)} Each participant had an LSTM of {network.units} units (PyTorch) "
        f"on the {given if recipe.input.kind == 'band_power' else 'samples'} of {recipe.epochs.length_s:g} s "
        f"windows, min-max scaled on the training data. Adam ran for up to {network.epochs} epochs, stopped "
        f"by the loss on the last {settings.validation_share:.0%} of the training episodes. Up to "
        f"{settings.stretches} stretches, each {settings.held_out_share:.0%} of the episodes, were scored "
        "by a network trained on earlier episodes alone, and so was a shrinkage discriminant on band power. "
        f"The p-value comes from {settings.permutations:,} swaps of the two states in random held-out "
        "episodes, and is the larger of those with and without a linear trend removed from the decisions. "
        "It is not corrected for the number of participants."
    )
    if (results.scores["evaluation"] == "across_session").any():
        text += " Later sessions were also scored by models of the sessions before them."
    if (results.scores["evaluation"] == "as_published").any():
        text += " The published forecaster, whose input includes the label, is given for comparison only."
    return text
