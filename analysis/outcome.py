"""What a method returns for one participant and task. It holds no signal, so many fit in memory."""

from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .trials import Labelled

if TYPE_CHECKING:
    from .cleaning import Cleaned

SCORE_COLUMNS = (
    *("participant_id", "task", "model", "evaluation", "metric"),
    *("value", "p_value", "n_trials", "n_groups"),
)
BASELINE = "time_on_task"
SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class StateMeans:
    """Means over the clean trials, as states × channels × frequencies or times."""

    channels: list[str]
    frequencies_hz: np.ndarray
    power_db: np.ndarray
    times_s: np.ndarray
    #: None for fixed windows.
    erp_uv: np.ndarray | None

    @classmethod
    def of(cls, cleaned: "Cleaned", rate_hz: float) -> "StateMeans":
        from .features.spectral import spectra

        states = [cleaned.data[cleaned.trials["label"] == label] * 1e6 for label in (0, 1)]
        frequencies_hz = spectra(states[0][:1], rate_hz)[0]
        power = np.stack([spectra(epochs, rate_hz)[1].mean(axis=0) for epochs in states])
        erp = np.stack([epochs.mean(axis=0) for epochs in states])
        if (before := cleaned.times_s < 0).any():
            erp -= erp[..., before].mean(axis=-1, keepdims=True)
        locked = erp if cleaned.trials["time_locked"].all() else None
        return cls(cleaned.channels, frequencies_hz, 10 * np.log10(power + 1e-20), cleaned.times_s, locked)


@dataclass(frozen=True)
class Verdict:
    """The headline score, and what it must be read against."""

    auc: float
    p_value: float
    #: 95% of permutations score no higher.
    chance_limit: float
    baseline_auc: float
    #: Whether the design has enough permutations to reach significance at all.
    testable: bool
    #: How far the score must lie above that of time on task.
    margin: float = 0.05
    #: The score that the permutations tested, where that is a simpler model's.
    tested_auc: float | None = None

    @property
    def above_chance(self) -> bool:
        return self.p_value < SIGNIFICANCE and self.auc > 0.5 and self.auc >= self.baseline_auc + self.margin

    @property
    def doubtful(self) -> bool:
        """Whether the score beats the permutations, but not the checks against time."""
        tested = self.auc if self.tested_auc is None else self.tested_auc
        return self.testable and tested > max(self.chance_limit, 0.5) and not self.above_chance

    def __str__(self) -> str:
        if self.above_chance:
            return "above chance"
        if self.doubtful:
            return "could be time on task"
        return "not above chance" if self.testable else "too little data to test"


@dataclass
class Outcome:
    """`reason` says why there is no score, if there is none."""

    labelled: Labelled
    reason: str = ""
    verdict: Verdict | None = None
    scores: list[dict[str, object]] = field(default_factory=list)
    predictions: pd.DataFrame | None = None
    #: The content of the model's file.
    model: bytes | None = None
    #: What was held out, and the features used, in words.
    held_out: str = ""
    features: tuple[str, ...] = ()
    means: StateMeans | None = None
    dropped_trials: Counter[str] = field(default_factory=Counter)
    dropped_channels: dict[str, str] = field(default_factory=dict)
    #: Joined over participants, and written as NAME.tsv.
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    #: By their path within the results folder.
    files: dict[str, bytes] = field(default_factory=dict)
    #: Small things for `combine` and the report. A big array goes in as a `cache.Stored`.
    extras: dict[str, Any] = field(default_factory=dict)
    #: The result in a few words for the terminal, where there is no `verdict`.
    summary: str = ""


@dataclass
class Group:
    """What a method's `combine` makes of all participants. The fields are as in `Outcome`."""

    scores: list[dict[str, object]] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    extras: dict[str, Any] = field(default_factory=dict)
    #: Lines for the terminal.
    summary: str = ""
