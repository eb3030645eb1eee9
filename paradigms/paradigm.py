"""The base of every task: `plan` draws the steps and `trial` says how one looks."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..protocols.model import Task
from ..protocols.steps import Step
from .screens import Screen

if TYPE_CHECKING:
    from .stage import Stage


@dataclass(frozen=True)
class Trial:
    """Timed screens, and the response that they ask for.

    Parameters
    ----------
    screens
        Each screen with its duration in seconds. Together they last the step's `duration_s`.
    keys
        The keys that count as a response.
    correct_key
        The right one, or None when it is right to press nothing.
    fixation_s
        How much of the start is a fixation cross, before `screens`. The marker goes with the first of
        `screens`, and responses count from there to the end.
    """

    screens: Sequence[tuple[Screen, float]]
    keys: Sequence[str] = ()
    correct_key: str | None = None
    fixation_s: float = 0.0


class Paradigm(Task):
    """A kind of task. Its annotated attributes are the settings of its `[tasks.NAME]` table."""

    @abstractmethod
    def trial(self, step: Step) -> Trial:
        """Return how one of the planned steps looks and is answered."""

    # A task that is more than timed trials overrides the methods below. They are not public.

    def _pictures(self) -> Iterable[str]:
        """Return picture files that may be shown and are in no planned trial."""
        return ()

    def _set_up(self, stage: "Stage") -> None:
        """Ask the participant what the trials depend on."""

    def _introduce(self, stage: "Stage", steps: Sequence[Step]) -> None:
        """Show what the participant must know before these steps."""

    def _screens(self, stage: "Stage", step: Step) -> Iterable[Screen]:
        """Return the screens to build before the step's block starts."""
        return [screen for screen, _ in self.trial(step).screens]

    def _present(self, stage: "Stage", step: Step) -> bool | None:
        """Show a step, and return whether the response was right."""
        return stage.run_trial(step, self.trial(step))
