"""The methods paragraph."""

from typing import TYPE_CHECKING

from ...cleaning import describe_cleaning
from ...trials import counted
from .findings import Findings
from .meg_signal import MegRecord
from .settings import MethodRecipe

if TYPE_CHECKING:
    from ...results import Results


def describe(results: "Results") -> str:
    """Say what was done, from the settings and the data that were used."""
    recipe = results.recipe
    assert isinstance(recipe, MethodRecipe)
    found: Findings = results.group.extras["findings"]
    runs = [run for each in results.outcomes if not each.reason for run in each.extras.get("meg", [])]
    bands = " and ".join(
        f"{name} ({low:g}–{high:g} Hz)" for name, (low, high) in recipe.power.bands_hz.items()
    )
    parts = ["The method follows Heinilä et al. (2024).", _meg(runs) if runs else describe_cleaning(results)]
    if found.space.sensors is None:
        scales = [run.fit.scale for run in runs]
        parts.append(
            f"The fsaverage head was scaled (by {min(scales):.2f}–{max(scales):.2f}) and fitted to the "
            f"digitised points. With a one-layer BEM, {recipe.meg.inverse} (free orientation, no depth "
            f"weighting, SNR {recipe.meg.snr:g}) gave {len(found.space.positions)} sources 7 mm apart. The "
            "noise covariance came from an empty room in "
            f"{sum(run.noise == 'empty room' for run in runs)} of {counted(len(runs), 'run')}."
        )
    else:
        parts.append(f"The analysis ran on the {len(found.space.sensors)} sensors that everybody had.")
    parts.append(
        f"Mean power in {bands} came from {recipe.epochs.length_s:g} s Hann windows that overlapped by "
        f"{recipe.power.overlap:.0%}. Differences ({found.unit}) gave the maps {', '.join(found.maps)} for "
        f"{counted(len(found.people), 'participant')}."
    )
    if found.tests:
        flips = next(test.n_permutations for tests in found.tests.values() for test in tests.values())
        parts.append(
            "Spatial neighbours with a two-sided p below "
            f"{recipe.clusters.threshold_p:g} formed clusters, whose "
            f"summed t was tested against {flips:,} sign flips."
        )
    if found.links:
        cca, link = recipe.cca, next(link for links in found.links.values() for link in links.values())
        less = f", with {', '.join(link.covariates)} regressed out" if link.covariates else ""
        parts.append(
            f"Maps and traits ({', '.join(link.trait_weights)}) of {link.used.sum()} participants were "
            f"rank-transformed{less}, and each band was reduced to "
            f"{cca.components} principal components. CCA had "
            f"an L1 penalty of {cca.l1:g} on the traits, and an L2 penalty on the brain chosen from "
            f"{cca.l2_steps} values up to {cca.l2_max:g} over "
            f"{cca.splits:,} half splits. Its p-value is from "
            f"{cca.permutations:,} permutations with the L1 penalty "
            "alone. Significant links were repeated for "
            "each band."
        )
    return " ".join([*parts, "Nothing was corrected for the number of contrasts or bands."])


def _meg(runs: list[MegRecord]) -> str:
    filtered = sum(run.maxwell.startswith("SSS") for run in runs)
    moved, before = (sum(word in run.maxwell for run in runs) for word in ("movement", "before"))
    text = f"Of {counted(len(runs), 'MEG run')}, {filtered} were Maxwell-filtered"
    text += f" ({moved} with movement compensation)"
    text += f" and {before} had been before." if before else "."
    if fitted := [run for run in runs if run.n_components]:
        removed = sum(len(run.removed) for run in fitted) / len(fitted)
        text += (
            f" ICA (Picard) of {len(fitted)} removed a mean of {removed:.1f} blink or heartbeat components."
        )
    return text
