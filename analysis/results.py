"""What `label` and `analyze` return."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from .outcome import SCORE_COLUMNS, Group, Outcome
from .plugins import plugin
from .recipe import Recipe
from .trials import TRIAL_COLUMNS, Labelled

_CREDITED = {"MNE-Python": "mne", "SciPy": "scipy", "scikit-learn": "scikit-learn"}


def joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Stack tables, keeping their columns when all are empty."""
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


@dataclass(frozen=True)
class Labels:
    """The labels of a study, as written to `folder`."""

    folder: Path
    labelled: list[Labelled] = field(repr=False)
    #: What the event map and the review, if any, have to report.
    notes: list[str] = field(default_factory=list, kw_only=True)
    #: A sentence on what the review changed, if the study has one.
    review: str = field(default="", kw_only=True)

    @property
    def trials(self) -> pd.DataFrame:
        """The rows of labels.tsv: one per labelled trial."""
        return joined([each.trials[list(TRIAL_COLUMNS)] for each in self.labelled])

    @property
    def probes(self) -> pd.DataFrame:
        """The rows of probes.tsv: one per probe, with the reason if it was left out."""
        return joined([each.probes for each in self.labelled])

    @property
    def simulated(self) -> bool:
        """Whether any of the data is simulated."""
        return any(each.simulated for each in self.labelled)


@dataclass(frozen=True)
class Results(Labels):
    """The results of a study, as written to `folder`."""

    study: Path
    recipe: Recipe = field(repr=False)
    outcomes: list[Outcome] = field(repr=False)
    group: Group = field(default_factory=Group, repr=False)
    #: The stages that the cache did not hold, and how often each was computed.
    computed: Counter[str] = field(default_factory=Counter, repr=False)

    @property
    def report(self) -> Path:
        """The HTML report."""
        return self.folder / "report.html"

    @property
    def scores(self) -> pd.DataFrame:
        """The rows of scores.tsv."""
        rows = [row for each in self._parts for row in each.scores]
        return pd.DataFrame(rows, columns=list(SCORE_COLUMNS))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The method's own tables, by the name of their file without ``.tsv``."""
        parts: dict[str, list[pd.DataFrame]] = {}
        if predictions := [each.predictions for each in self.outcomes if each.predictions is not None]:
            parts["predictions"] = predictions
        for each in self._parts:
            for name, table in each.tables.items():
                parts.setdefault(name, []).append(table)
        return {name: joined(tables) for name, tables in parts.items()}

    @cached_property
    def methods(self) -> str:
        """A paragraph on how the results were made, from the settings that were used."""
        method = plugin("methods", self.recipe.method)
        if self.scores.empty or not hasattr(method, "describe"):
            return ""
        libraries = ", ".join(f"{name} {version(package)}" for name, package in _CREDITED.items())
        return (
            f"{'These results include simulated data. ' if self.simulated else ''}{method.describe(self)} "
            f"{self.review}{self.review and ' '}The analysis used offtask {version('offtask')} "
            f"(recipe {self.recipe.name}, seed {self.recipe.seed}) with {libraries}."
        )

    @property
    def _parts(self) -> list[Outcome | Group]:
        return [*self.outcomes, self.group]

    @property
    def excluded(self) -> pd.DataFrame:
        """The rows of excluded.tsv: participants, channels, probes and trials left out, by reason."""
        rows: list[tuple[str, str, str, int, str]] = []
        for outcome in self.outcomes:
            labelled = outcome.labelled
            left_out = labelled.probes["left_out"]
            counts = [
                *([("participant", 1, outcome.reason)] if outcome.reason else []),
                *(("probe", n, why) for why, n in left_out[left_out != ""].value_counts(sort=False).items()),
                *(("trial", n, why) for why, n in outcome.dropped_trials.items()),
                *(("channel", 1, f"{name}: {why}") for name, why in outcome.dropped_channels.items()),
            ]
            rows += [(labelled.participant_id, labelled.task, *count) for count in counts]
        return pd.DataFrame(rows, columns=["participant_id", "task", "what", "count", "reason"])
