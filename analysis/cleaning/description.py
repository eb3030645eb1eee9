"""The cleaning in words, from what was really done."""

from collections import Counter
from typing import TYPE_CHECKING

from ..trials import counted
from .record import Record

if TYPE_CHECKING:
    from ..results import Results

_REFERENCES = {"average": "the average of the good channels", "as_recorded": "that of the recording"}


def _reference_in_words(reference: str) -> str:
    return _REFERENCES.get(reference) or (
        f"the mean of {reference.replace(' + ', ' and ')}" if " + " in reference else reference
    )


def describe_cleaning(results: "Results") -> str:
    """Return the sentences on cleaning for a methods paragraph."""
    settings = results.recipe.cleaning
    records: list[Record] = [
        each.extras["cleaning"] for each in results.outcomes if "cleaning" in each.extras
    ]
    runs = list({run.name: run for record in records for run in record.runs}.values())
    notches = " or ".join(f"{hz:g}" for hz in sorted({run.notch_hz for run in runs if run.notch_hz}))
    sentences = [
        f"The EEG was band-passed at {settings.highpass_hz:g}–{settings.lowpass_hz:g} Hz "
        "(fourth-order Butterworth, forwards and backwards, never across a gap)"
        + (f", notch-filtered at {notches} Hz" if notches else "")
        + f" and resampled to {results.recipe.epochs.rate_hz:g} Hz."
    ]
    if fitted := [run for run in runs if run.n_components]:
        kinds = Counter(component.kind for run in fitted for component in run.components)
        removed = " and ".join(f"{kinds[kind] / len(fitted):.1f} {kind}" for kind in settings.ica.remove)
        detectors = ", ".join(dict.fromkeys(name for run in fitted for name in run.detectors))
        sentences.append(
            f"Extended-infomax ICA (Picard, up to {max(run.n_components for run in fitted)} components) "
            f"was fitted to {len(fitted)} of {counted(len(runs), 'run')}, and a mean of {removed} components "
            f"per run were removed automatically (judged by {detectors})."
        )
    if rebuilt := sum(len(run.interpolated) for run in runs):
        sentences.append(
            f"Bad channels were interpolated by spherical splines ({rebuilt} in {counted(len(runs), 'run')})."
        )
    if any(reason != "is the reference" for each in records for reason in each.dropped_channels.values()):
        sentences.append(f"{'Other bad' if rebuilt else 'Bad'} channels were left out.")
    if references := dict.fromkeys(_reference_in_words(record.reference) for record in records):
        varies = ", depending on the participant's channels" if len(references) > 1 else ""
        sentences.append(f"The reference was {' or '.join(references)}{varies}.")
    sentences.append(
        f"Epochs were rejected in gaps, or when a channel spanned over {settings.reject_uv:g} µV "
        f"or under {settings.flat_uv:g} µV."
    )
    return " ".join(sentences)
