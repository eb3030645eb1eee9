"""A score with its interval and permutations, beside its baselines, for one participant or the group."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...evaluation import Evaluation, permutation_p
from ...intervals import mean_interval
from ...outcome import BASELINE, SIGNIFICANCE, Verdict

BEHAVIOUR = "behaviour"
#: A mean over participants is steadier than one person's score, so a smaller lead over time on task counts.
GROUP_MARGIN = 0.02


def seeded(seed: int, *names: str) -> np.random.Generator:
    """Seed by name, so that a result depends neither on the process nor on who else is analysed."""
    return np.random.default_rng([seed, zlib.crc32(" ".join(names).encode())])


@dataclass(frozen=True)
class Score:
    metrics: dict[str, float]
    interval: tuple[float, float]
    #: As `Evaluation.aucs`.
    aucs: np.ndarray

    @classmethod
    def of(cls, result: Evaluation, interval: tuple[float, float]) -> Self:
        return cls(result.metrics, interval, result.aucs)

    @classmethod
    def mean(cls, scores: Sequence["Score"], aucs: np.ndarray | None = None) -> Self:
        """Return the participants' mean. Unless `aucs` is given, their permutations are averaged too."""
        names = [name for name in scores[0].metrics if all(name in each.metrics for each in scores)]
        return cls(
            {name: float(np.mean([each.metrics[name] for each in scores])) for name in names},
            mean_interval([each.auc for each in scores]),
            np.mean([each.aucs for each in scores], axis=0) if aucs is None else aucs,
        )

    @property
    def auc(self) -> float:
        return self.metrics["auc"]

    @property
    def p_value(self) -> float:
        return permutation_p(self.aucs) if self.aucs.shape[1] > 1 else np.nan


@dataclass(frozen=True)
class Scores:
    """The EEG's score in one evaluation, and those of the baselines on the same trials and folds."""

    eeg: Score
    time: Score
    behaviour: Score | None
    n_trials: int
    n_groups: int
    #: How many different labelings the permutations could draw.
    n_labelings: int
    n_participants: int = 1

    @classmethod
    def mean(cls, people: Sequence["Scores"]) -> Self:
        behaviours = [each.behaviour for each in people if each.behaviour]
        return cls(
            Score.mean([each.eeg for each in people]),
            Score.mean([each.time for each in people]),
            Score.mean(behaviours) if len(behaviours) > 1 else None,
            sum(each.n_trials for each in people),
            sum(each.n_groups for each in people),
            math.prod(each.n_labelings for each in people),
            len(people),
        )

    @property
    def verdict(self) -> Verdict:
        null = self.eeg.aucs[0, 1:]
        limit = float(np.quantile(null, 1 - SIGNIFICANCE)) if len(null) else 1.0
        testable = min(self.n_labelings, 1 + len(null)) > 1 / SIGNIFICANCE
        verdict = Verdict(self.eeg.auc, self.eeg.p_value, limit, self.time.auc, testable)
        return replace(verdict, margin=GROUP_MARGIN) if self.n_participants > 1 else verdict

    def rows(self, participant_id: str, task: str, name: str, evaluation: str) -> list[dict[str, object]]:
        """Return the rows of scores.tsv; `name` is that of the EEG's model."""
        return [
            {
                "participant_id": participant_id,
                "task": task,
                "model": model,
                "evaluation": evaluation,
                "metric": metric,
                "value": round(value, 6),
                "p_value": round(score.p_value, 6) if metric == "auc" else np.nan,
                "n_trials": self.n_trials,
                "n_groups": self.n_groups,
            }
            for model, score in ((name, self.eeg), (BASELINE, self.time), (BEHAVIOUR, self.behaviour))
            if score
            for metric, value in (
                *score.metrics.items(),
                *zip(("auc_ci_low", "auc_ci_high"), score.interval, strict=True),
            )
            if np.isfinite(value)
        ]
