"""The methods paragraph, from the settings that were used."""

from typing import TYPE_CHECKING, cast

from ..classify.description import describe_validation
from .settings import MethodRecipe

if TYPE_CHECKING:
    from ...results import Results


def describe(results: "Results") -> str:
    recipe, scored = cast(MethodRecipe, results.recipe), [each for each in results.outcomes if each.scores]
    live, cleaning = recipe.live, recipe.cleaning
    references = dict.fromkeys(each.extras["cleaning"].reference.replace("_", " ") for each in scored)
    sentences = [
        *dict.fromkeys(each.labelled.rule for each in scored),
        f"Processing was causal. Every {live.step_s:g} s, the last {live.segment_s:g} s of signal "
        f"(reference: {' or '.join(references)}) were detrended, tapered and limited to "
        f"{cleaning.highpass_hz:g}–{cleaning.lowpass_hz:g} Hz. Such a segment was left out if a channel was "
        f"flat, spanned over {cleaning.reject_uv:g} µV or was unlike the participant's usual signal, and a "
        f"channel if it would cost over {cleaning.bad_channel_share:.0%} of the segments. A trial was a "
        f"window of up to {live.window_s:g} s within a labelled stretch, with log band power averaged over "
        "its clean segments.",
        describe_validation(results),
        "Probabilities come from a logistic fit to the held-out decisions.",
    ]
    return " ".join(filter(None, sentences))
