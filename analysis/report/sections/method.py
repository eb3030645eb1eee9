"""How the classifiers' scores were made, from the settings that were used."""

from collections.abc import Iterator

from ...methods.classify import MethodRecipe
from ...results import Results
from ..blocks import Block, Text

TITLE = "How the scores were made"
ORDER = 90


def blocks(results: Results) -> Iterator[Block]:
    recipe, scored = results.recipe, [each for each in results.outcomes if each.verdict]
    if not scored or not isinstance(recipe, MethodRecipe):
        return
    features = " and ".join(dict.fromkeys(name for each in scored for name in each.features))
    held_out = " or ".join(dict.fromkeys(each.held_out for each in scored))
    rules = " ".join(dict.fromkeys(each.labelled.rule for each in scored))
    yield Text(
        f"{rules} The signal was filtered to "
        f"{recipe.cleaning.highpass_hz:g}–{recipe.cleaning.lowpass_hz:g} Hz "
        f"and cut into epochs of {recipe.epochs.length_s:g} s. "
        f"Each participant had their own {recipe.model} classifier on {features} features, "
        f"with {held_out} held out in turn. Features, scaling and classifier "
        "were fitted on the training trials alone, and the AUC compares trials within a held-out part. "
        f"The p-value comes from {recipe.evaluation.permutations:,} rotations of the labels "
        "within each held-out part, and is the larger of those with and without a linear trend "
        "removed from the decisions. It is not corrected for the number of participants. "
        "Every setting is in recipe.toml, and every score in scores.tsv, beside this page.",
        "note",
    )
