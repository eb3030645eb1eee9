"""A saved model of the `live` recipe, and whether a signal fits it."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
from scipy.special import expit

from ...data_schema.errors import OfftaskError
from ..model_file import SavedModel, load_model
from ..outcome import BASELINE
from ..summary import p_text
from .processing import Processing

#: Amplifiers' clocks, and rates measured from time stamps, are this close to the nominal rate.
RATE_TOLERANCE = 0.01


def same_rate(first_hz: float, second_hz: float) -> bool:
    return abs(first_hz - second_hz) <= RATE_TOLERANCE * second_hz


@dataclass(frozen=True)
class LiveModel:
    file: Path
    saved: SavedModel
    processing: Processing
    #: From the classifier's decision to the log odds of the second state.
    slope: float
    intercept: float
    verdict: str
    above_chance: bool
    #: A fifth of the held-out windows had a probability above this.
    upper_fifth: float
    #: The `signal_digest` of each run that the model learnt from.
    trained_on: list[str]

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "LiveModel":
        saved = load_model(path)
        if saved.live is None:
            raise OfftaskError(
                "This model was trained on signal that is cleaned with hindsight, so it cannot run live.",
                "Train one with `offtask analyze STUDY --recipe live`, and name its file in "
                "STUDY/derivatives/offtask-live/models.",
                path,
            )
        facts = dict(saved.live)
        return cls(Path(path), saved, Processing(**facts.pop("processing")), **facts)

    def probabilities(self, windows: np.ndarray) -> np.ndarray:
        """Return the probability of the second state for windows × bands × channels of mean log power."""
        decisions = self.saved.pipeline.decision_function(windows.reshape(len(windows), -1))
        return expit(self.slope * decisions + self.intercept)

    def rows_in(self, channels: Sequence[str], rate_hz: float, source: str) -> list[int]:
        """Return where the model's channels are among a signal's, or refuse the signal."""
        wanted = self.processing
        remedy = (
            "Use the cap and the amplifier's settings of the training session, or train a model on these."
        )
        if not same_rate(rate_hz, wanted.rate_hz):
            cause = f"The model is for {wanted.rate_hz:g} Hz, and {source} has {rate_hz:g} Hz."
            raise OfftaskError(cause, remedy, self.file)
        rows = {name.casefold(): row for row, name in enumerate(channels)}
        if lacking := [name for name in wanted.channels if name.casefold() not in rows]:
            cause = f"The model needs {_some(lacking)}, which {source} lacks; it has {_some(channels)}."
            raise OfftaskError(cause, remedy, self.file)
        return [rows[name.casefold()] for name in wanted.channels]

    def lines(self) -> list[str]:
        """Say whose model this is, and how it scored on data that it had not seen."""
        saved, processing = self.saved, self.processing
        lines = [
            f"Model of {saved.participant_id} in {saved.task}{' (simulated)' if saved.simulated else ''}: "
            f"{len(processing.channels)} channels at {processing.rate_hz:g} Hz, "
            f"the last {processing.window_s:g} s every {processing.step_s:g} s."
        ]
        rows = {(row["evaluation"], row["model"] == BASELINE, row["metric"]): row for row in saved.scores}
        for evaluation, words in (("within", "Held-out"), ("across_session", "In another session,")):
            if auc := rows.get((evaluation, False, "auc")):
                ends = [rows.get((evaluation, False, f"auc_ci_{end}")) for end in ("low", "high")]
                interval = " to ".join(f"{end['value']:.2f}" for end in ends if end)
                lines.append(
                    f"{words} AUC {auc['value']:.2f}{interval and f' ({interval})'}, "
                    f"p {p_text(auc['p_value'])}, time on task {rows[evaluation, True, 'auc']['value']:.2f}"
                    + (f": {self.verdict}." if evaluation == "within" else ".")
                )
        often = (
            f"A closed loop's threshold of {self.upper_fifth:.2f} would be reached about a fifth of the time."
        )
        return [*lines, often]

    @property
    def caution(self) -> str:
        """A warning, unless the model scored above chance."""
        doubt = f"The model's verdict is “{self.verdict}”, so its estimates may be no more than noise."
        return "" if self.above_chance else doubt


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
