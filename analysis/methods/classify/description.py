"""The methods paragraph, from the settings that were used."""

from typing import TYPE_CHECKING, cast

from ...cleaning import describe_cleaning
from .across_people import MAX_SWAPS
from .group import scores_of
from .settings import MethodRecipe

if TYPE_CHECKING:
    from ...results import Results


def describe(results: "Results") -> str:
    """Say how the scores were made."""
    scored = [each for each in results.outcomes if each.scores]
    if not scored:
        return ""
    windows = (each.extras["epochs"] for each in scored)
    spans = " or ".join(dict.fromkeys(f"{each.start_s:g} to {each.stop_s:g} s" for each in windows))
    sentences = [
        *dict.fromkeys(each.labelled.rule for each in scored),
        describe_cleaning(results),
        f"Epochs ran from {spans}.",
        describe_validation(results),
    ]
    return " ".join(filter(None, sentences))


def describe_validation(results: "Results") -> str:
    """Describe the models and their tests, leaving out the evaluations that the study did not allow."""
    recipe, outcomes = cast(MethodRecipe, results.recipe), results.outcomes
    scored, settings, sentences = [each for each in outcomes if each.scores], recipe.evaluation, []
    permuted = "rotations of the labels within each held-out part"
    if episodes := [each for each in scored if each.labelled.unit == "episode"]:
        swaps = "swaps of the two states in random episodes"
        permuted = swaps if len(episodes) == len(scored) else f"{permuted} (or {swaps})"
    if within := [each for each in scored if each.verdict]:
        features = " and ".join(dict.fromkeys(name for each in within for name in each.features))
        held_out = " or ".join(dict.fromkeys(each.held_out for each in within))
        sentences.append(
            f"Each participant had their own {recipe.model} classifier on {features} features, "
            f"with {held_out} held out in turn. Features, scaling and classifier were fitted on the "
            "training trials alone, and the AUC compares trials within a held-out part. "
            f"The p-value comes from {settings.permutations:,} {permuted}, "
            "and is the larger of those with and without a linear trend removed from the "
            "decisions. It is not corrected for the number of participants."
        )
    if len(within) > 1:
        sentences.append("The group's mean AUC was tested against the means of the same rotations.")
    for unit in ("session", "task"):
        if scores_of(outcomes, f"across_{unit}"):
            sentences.append(
                f"Each {unit} was also scored by a classifier of the participant's other {unit}s."
            )
    if scores_of(outcomes, "across_subject"):
        sentences.append(
            "Each participant was scored by a shrinkage discriminant of all the others, on measures per "
            "channel that were standardised within each person without their labels; the group's p-value "
            f"comes from {min(settings.permutations, MAX_SWAPS):,} refits with the classes swapped in "
            "random participants."
        )
    sentences.append(
        f"A participant's 95% interval comes from {settings.bootstraps:,} bootstrap samples of whole "
        f"{scored[0].labelled.unit}s, and that of a mean from Student's t over participants."
    )
    return " ".join(sentences)
