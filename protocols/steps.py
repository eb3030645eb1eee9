"""What a paradigm plans with: steps, and the random numbers to draw them from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from random import Random
from typing import Any


@dataclass(frozen=True)
class Step:
    """One thing that happens: a trial, a cue, a rest or a question.

    Parameters
    ----------
    trial_type
        Its `trial_type` in events.tsv; ``"stimulus"`` for a trial.
    duration_s
        The time from its start to the next step's.
    condition, stimulus
        The columns of those names.
    details
        Whatever else the paradigm needs to show it.
    question, trial
        Filled in by the schedule.
    """

    trial_type: str
    duration_s: float
    condition: str | None = None
    stimulus: str | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    question: str | None = None
    trial: int | None = None


#: Stands in a plan wherever the task's `probes` are asked.
PROBE = Step("probe", 0.0)


@dataclass(frozen=True)
class Draw:
    """The seeded randomness of one task in one session.

    Parameters
    ----------
    rng
        Differs between participants, sessions and tasks.
    person_rng
        Starts alike in all of a participant's sessions, for what must not repeat across them.
    session
        The session's number, from 1.
    """

    rng: Random
    person_rng: Random
    session: int
