"""The predicted intensity through whole runs, probes and rests included."""

from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from ...cleaning import clean
from ...events import window_rows
from ...features.coherence import z_scores
from ...outcome import Outcome
from ...recording import open_recording
from ...trials import run_columns, trial_table
from .participant import Predictor, aligned, window_values
from .settings import MethodRecipe


def time_course(
    outcome: Outcome, model: Pipeline, wanted: list[Predictor], recipe: MethodRecipe
) -> pd.DataFrame:
    """Return the intensity in sliding windows as long as a section; NaN with too few clean epochs."""
    labelled, sections, length_s = outcome.labelled, outcome.extras["sections"], recipe.epochs.length_s
    starts_s = [length_s * np.arange(int(open_recording(run).duration / length_s)) for run in labelled.runs]
    parts = [
        window_rows(own, recipe.epochs.start_s).assign(run_index=index, group=np.arange(len(own)), label=0)
        for index, own in enumerate(starts_s)
    ]
    cleaned = clean(replace(labelled, trials=trial_table(parts)), recipe)
    # Coherence is higher the fewer the epochs, so windows must be as long as the sections that scale them.
    size = round(sections.table["duration"].median() / length_s)
    step = max(1, round(recipe.sections.time_course_step_s / length_s))
    bands, channels = list(recipe.sections.bands_hz), sorted(cleaned.channels, key=str.casefold)
    run_index, place = cleaned.trials["run_index"].to_numpy(), cleaned.trials["group"].to_numpy()
    rows: list[dict[str, object]] = []
    values, usable = [], []
    for index, run in enumerate(labelled.runs):
        for first in range(0, len(starts_s[index]) - size + 1, step):
            inside = (run_index == index) & (place >= first) & (place < first + size)
            if inside.sum() >= recipe.sections.min_epochs:
                usable.append(len(rows))
                values.append(window_values(cleaned.data[inside], cleaned.channels, recipe))
            window = {"onset": first * length_s, "duration": size * length_s, "n_epochs": int(inside.sum())}
            rows.append(run_columns(run) | window)
    intensity = np.full(len(rows), np.nan)
    if len(values) > 1:
        # Other good channels can mean another reference, to which the sections' scale does not apply.
        scale = sections.values.load().astype(float) if channels == sections.channels else None
        X = aligned(z_scores(np.array(values, dtype=float), scale), channels, wanted, bands)
        # The model has seen nothing further out. Dropping such windows would riddle the course with gaps.
        intensity[usable] = model.predict(X.clip(-recipe.sections.outlier_z, recipe.sections.outlier_z))
    return pd.DataFrame(rows).assign(intensity_z=intensity.round(6))
