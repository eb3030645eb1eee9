"""Score, calibrate and save one participant's live models."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression

from ...model_file import SavedModel
from ...outcome import Outcome
from ...trials import Labelled
from ..classify.participant import lacks_data, score_task
from ..classify.tasks import Task
from ..classify.validation import Trainer
from .settings import MethodRecipe
from .windows import NoWindowsError, labelled_windows

#: In log odds per standard deviation. A model that ranks held-out windows wrongly is not turned round.
_LEAST_SLOPE = 0.05


def run(labelled: list[Labelled], recipe: MethodRecipe) -> list[Outcome]:
    """Return one participant's outcome in each task."""
    outcomes = [Outcome(each) for each in labelled]
    for outcome in outcomes:
        try:
            _train(outcome, recipe)
        except NoWindowsError as error:
            outcome.reason = error.cause
    return outcomes


def calibration(decisions: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """Return the slope and intercept that turn held-out decisions into log odds (Platt scaling)."""
    mean, spread = decisions.mean(), decisions.std() or 1.0
    fit = LogisticRegression(C=1.0).fit(((decisions - mean) / spread)[:, None], y)
    slope, intercept = fit.coef_[0, 0], fit.intercept_[0]
    if slope < _LEAST_SLOPE:
        slope, intercept = _LEAST_SLOPE, logit(y.mean())
    return float(slope / spread), float(intercept - slope * mean / spread)


def _train(outcome: Outcome, recipe: MethodRecipe) -> None:
    windows = labelled_windows(outcome.labelled, recipe)
    cleaned = windows.cleaned
    cleaned.record_on(outcome)
    outcome.features = recipe.features
    if lacks_data(outcome, cleaned, recipe):
        return
    # Folds keep their trials apart by the length of the epochs.
    epochs = recipe.epochs.model_copy(update={"start_s": recipe.epochs.stop_s - recipe.live.window_s})
    task = Task(outcome, cleaned, recipe.model_copy(update={"epochs": epochs}))
    bands = recipe.options["spectral"].titles
    trainer = Trainer(cleaned.data, (), task.recipe)
    decisions = score_task(task, trainer, bands, cleaned.data.reshape(len(cleaned.data), len(bands), -1))
    if decisions is None:
        return
    assert outcome.predictions is not None and outcome.verdict is not None
    y = cleaned.trials["label"].to_numpy()
    slope, intercept = calibration(decisions, y)
    probabilities = expit(slope * decisions + intercept)
    outcome.predictions["probability"] = probabilities.round(6)
    live = {
        "processing": vars(windows.processing),
        "slope": slope,
        "intercept": intercept,
        "verdict": str(outcome.verdict),
        "above_chance": bool(outcome.verdict.above_chance),
        "upper_fifth": float(np.quantile(probabilities, 0.8)),
        "trained_on": windows.trained_on,
    }
    outcome.model = replace(SavedModel.of(trainer.fitted(y), outcome, cleaned, recipe), live=live).to_bytes()
