"""Power spectra by state."""

from collections.abc import Iterator

from ...results import Results
from ...trials import counted
from ..blocks import Block, Picture
from ..curves import regional_curves
from ..plots import any_simulated, by_task, state_names

TITLE = "Spectra by state"
ORDER = 40


def blocks(results: Results) -> Iterator[Block]:
    cleaning = results.recipe.cleaning
    for prefix, outcomes in by_task(results):
        if means := [each.means for each in outcomes if each.means]:
            frequencies_hz = means[0].frequencies_hz
            shown = (frequencies_hz >= cleaning.highpass_hz) & (frequencies_hz <= cleaning.lowpass_hz)
            figure = regional_curves(
                means,
                lambda each, shown=shown: each.power_db[..., shown],  # type: ignore[misc]
                frequencies_hz[shown],
                state_names(outcomes),
                ("Frequency (Hz)", "Power (dB re 1 µV²/Hz)"),
            )
            caption = (
                f"{prefix}Mean of {counted(len(means), 'participant')} by region of the head, "
                "after filtering. Shading is the within-participant standard error."
            )
            yield Picture.of(figure, caption, any_simulated(outcomes))
