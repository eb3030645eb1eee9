"""One participant's sections: their predictors, ratings and response times."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...cache import Stored
from ...cleaning import clean
from ...events import read_events
from ...features.coherence import power_and_coherence, predictors, z_scores
from ...outcome import Outcome
from ...trials import Labelled, counted
from .labelling import rating
from .settings import MethodRecipe

Predictor = tuple[str, str, str]


@dataclass(frozen=True)
class Sections:
    """A row of `table` and of `values` for each section with enough clean epochs. `values` are not scaled."""

    table: pd.DataFrame
    values: Stored
    #: In alphabetical order, so that a pair has one name in everybody.
    channels: list[str]
    reference: str


def run(labelled: list[Labelled], recipe: MethodRecipe) -> list[Outcome]:
    """Return one participant's sections in each task, or the reason to leave them out."""
    return [_task(each, recipe) for each in labelled]


def aligned(values: np.ndarray, channels: list[str], wanted: list[Predictor], bands: list[str]) -> np.ndarray:
    """Return the `wanted` columns of z-scores. A channel that someone lacks stands at their mean, 0."""
    place = {name: index for index, name in enumerate(predictors([c.casefold() for c in channels], bands))}
    columns = [place.get((band, a.casefold(), b.casefold()), -1) for band, a, b in wanted]
    return np.pad(values, ((0, 0), (0, 1)))[:, columns]


def window_values(epochs: np.ndarray, channels: list[str], recipe: MethodRecipe) -> np.ndarray:
    """Return the predictors of one window's epochs, with the channels in alphabetical order."""
    order = np.argsort([name.casefold() for name in channels])
    bands_hz = list(recipe.sections.bands_hz.values())
    return power_and_coherence(epochs[:, order], recipe.epochs.rate_hz, bands_hz).ravel().astype(np.float32)


def _task(labelled: Labelled, recipe: MethodRecipe) -> Outcome:
    outcome, rules = Outcome(labelled), recipe.exclusions
    if labelled.trials.empty:
        outcome.reason = "No section ends in a rating."
        return outcome
    table = _behaviour(labelled, recipe)
    if (span := np.ptp(table["rating"])) < rules.min_rating_range:
        outcome.reason = f"The ratings span {span:g} points; {rules.min_rating_range:g} are needed."
        return outcome
    table["rating_z"] = z_scores(table["rating"].to_numpy())
    outcome.extras["behaviour"] = table
    cleaned = clean(labelled, recipe)
    cleaned.record_on(outcome)
    groups = cleaned.trials.groupby("group")
    table = table.assign(
        n_epochs=groups.size().reindex(table.index, fill_value=0), time_s=groups["time_s"].max(), left_out=""
    )
    enough = table["n_epochs"] >= recipe.sections.min_epochs
    table.loc[~enough, "left_out"] = "too few clean epochs"
    if len(cleaned.channels) < 2:
        outcome.reason = f"{counted(len(cleaned.channels), 'good EEG channel')}; 2 are needed."
    elif enough.sum() >= rules.min_sections:
        rows = [cleaned.data[groups.indices[group]] for group in table.index[enough]]
        values = np.array([window_values(epochs, cleaned.channels, recipe) for epochs in rows], dtype=float)
        outlying = np.abs(z_scores(values)).max(axis=1) > recipe.sections.outlier_z
        table.loc[table.index[enough][outlying], "left_out"] = "outlier"
        channels = sorted(cleaned.channels, key=str.casefold)
        outcome.extras["sections"] = Sections(
            table[enough], Stored.of(values.astype(np.float32)), channels, cleaned.reference
        )
    kept = table["rating"][table["left_out"] == ""]
    if not outcome.reason and len(kept) < rules.min_sections:
        outcome.reason = f"{len(kept)} of {len(table)} sections are clean; {rules.min_sections} are needed."
    elif not outcome.reason and kept.nunique() < 2:
        outcome.reason = "All clean sections have the same rating."
    outcome.summary = f"{len(kept)} of {counted(len(table), 'section')} kept"
    outcome.tables["sections"] = table.reset_index(drop=True)
    return outcome


def _behaviour(labelled: Labelled, recipe: MethodRecipe) -> pd.DataFrame:
    """Return a row for each section, indexed by its probe's number."""
    events = [read_events(run) for run in labelled.runs]
    stimuli = [table[table["kind"] == "stimulus"] for table in events]
    rows = {}
    for group, epochs in labelled.trials.groupby("group"):
        first, own = epochs.iloc[0], stimuli[epochs["run_index"].iloc[0]]
        start_s, stop_s = first["onset"] + recipe.epochs.start_s, epochs["onset"].max() + recipe.epochs.stop_s
        # The first trial may begin a few frames before the first epoch. A press on a no-go trial is an error.
        inside = own["onset"].between(start_s - 0.25, stop_s) & (own["condition"].str.lower() != "nogo")
        times_s = own["response_time"][inside].dropna()
        rows[group] = first[["participant_id", "session", "task", "run"]].to_dict() | {
            "section": group,
            "onset": start_s,
            "duration": stop_s - start_s,
            "rating": rating(first["answer"]),
            "rt_variance_s2": times_s.var() if len(times_s) > 2 else np.nan,
        }
    return pd.DataFrame.from_dict(rows, orient="index")
