"""Protocol + participant → the session, step by step. The same inputs always give the same schedule."""

import hashlib
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from random import Random
from typing import Any

from ..data_schema.errors import OfftaskError
from ..data_schema.study import bids_label, label_identity
from .control_probes import with_control_probes
from .model import Protocol, Task
from .steps import PROBE, Draw, Step

PLAN_COLUMNS = ("task", "block", "trial", "trial_type", "condition", "stimulus", "question", "duration")
#: For estimates of a session's length only.
_TYPICAL_ANSWER_S = {"likert": 3.0, "choice": 4.0, "slider": 5.0, "text": 20.0}


@dataclass(frozen=True)
class Part:
    """One task within a session. It is recorded as one run."""

    task: str
    practice: tuple[Step, ...]
    rest_before: tuple[Step, ...]
    blocks: dict[int, tuple[Step, ...]]
    rest_after: tuple[Step, ...]

    def steps(self) -> Iterator[tuple[int | None, Step]]:
        """Yield each step in order of presentation, with its block's number."""
        yield from ((None, step) for step in (*self.practice, *self.rest_before))
        for number, steps in self.blocks.items():
            yield from ((number, step) for step in steps)
        yield from ((None, step) for step in self.rest_after)

    @property
    def duration_s(self) -> float:
        """The expected length, without instructions and breaks."""
        return sum(step.duration_s for _, step in self.steps())

    def without(self, finished_blocks: Iterable[int]) -> "Part":
        """Return what is left once some blocks are done."""
        if not (finished := set(finished_blocks)):
            return self
        blocks = {number: steps for number, steps in self.blocks.items() if number not in finished}
        return replace(self, practice=(), rest_before=(), blocks=blocks)


@dataclass(frozen=True)
class Schedule:
    """One participant's session."""

    seed: str
    parts: tuple[Part, ...]

    def rows(self) -> list[dict[str, Any]]:
        """Return what is known in advance of each event, under `PLAN_COLUMNS`."""
        return [
            {name: getattr(step, name, None) for name in PLAN_COLUMNS}
            | {
                "task": part.task,
                "block": block,
                "duration": None if step.question else step.duration_s or None,
            }
            for part in self.parts
            for block, step in part.steps()
        ]

    def digest(self) -> str:
        """Return a fingerprint that changes when any step does."""
        details = [dict(step.details) for part in self.parts for _, step in part.steps()]
        return hashlib.sha256(repr((self.rows(), details)).encode()).hexdigest()


def compile_schedule(protocol: Protocol, subject: str | int, session: int = 1) -> Schedule:
    """Draw a participant's schedule for one session."""
    if session < 1:
        raise OfftaskError(f"There is no session {session}.", "Sessions are numbered from 1.")
    if session > protocol.sessions > 1:
        raise OfftaskError(
            f"There is no session {session}: the protocol has {protocol.sessions}.",
            "Correct --session, or raise `sessions` in a protocol that extends this one.",
        )
    person = label_identity(bids_label(subject, "subject"))
    seed = f"{protocol.seed}/{person}"
    parts: list[Part] = []
    for label in _task_order(protocol, person, session):
        first_block = 1 + sum(len(part.blocks) for part in parts)
        parts.append(_part(protocol, label, f"{seed}/{label}", session, first_block))
    return Schedule(f"{seed}/{session}", tuple(parts))


def _task_order(protocol: Protocol, person: str, session: int) -> Sequence[str]:
    order = protocol.task_order
    if not protocol.counterbalance:
        return order
    # Consecutive numbers take turns, which balances any run of participants exactly.
    digits = re.findall(r"\d+", person)
    number = int(digits[-1]) if digits else Random(person).randrange(1_000_000)
    turn = (number + session - 2) % len(order)
    return (*order[turn:], *order[:turn])


def _part(protocol: Protocol, label: str, seed: str, session: int, first_block: int) -> Part:
    task = protocol.tasks[label]

    def plan(purpose: str) -> list[list[Step]]:
        return task.plan(Draw(Random(f"{seed}/{session}/{purpose}"), Random(seed), session))

    practice = _practice(task, plan("practice")) if task.practice_trials else []
    blocks = plan("blocks")
    if task.closed_loop:
        blocks = with_control_probes(label, blocks, task.closed_loop, Random(f"{seed}/{session}/control"))
    return Part(
        task=label,
        practice=_numbered(protocol, task, practice, "practice_probe"),
        rest_before=_rest(task.rest_before_s),
        blocks={
            number: _numbered(protocol, task, steps, "probe")
            for number, steps in enumerate(blocks, first_block)
        },
        rest_after=_rest(task.rest_after_s),
    )


def _rest(duration_s: float) -> tuple[Step, ...]:
    return (Step("rest", duration_s),) if duration_s else ()


def _practice(task: Task, blocks: list[list[Step]]) -> list[Step]:
    """Take from a spare plan the stretch of trials with the most conditions, and end it with a probe."""
    trials_by_block = [[step for step in steps if step.trial_type == "stimulus"] for steps in blocks]
    length = min(task.practice_trials, max(map(len, trials_by_block), default=0))
    if not length:
        return []
    stretches = [
        trials[start : start + length]
        for trials in trials_by_block
        for start in range(len(trials) - length + 1)
    ]

    def merit(stretch: list[Step]) -> tuple[int, int]:
        conditions = [step.condition for step in stretch]
        # A rare trial does not teach much as the first or last one.
        return len(set(conditions)), len(set(conditions[length // 3 : -1]))

    return [*(replace(step, trial_type="practice") for step in max(stretches, key=merit)), PROBE]


def _numbered(protocol: Protocol, task: Task, steps: list[Step], probe_type: str) -> tuple[Step, ...]:
    """Number the trials, and turn each `PROBE` into the task's questions."""
    result: list[Step] = []
    trial = 0
    for step in steps:
        if step == PROBE:
            result += [
                Step(probe_type, _TYPICAL_ANSWER_S[protocol.probes[name].kind], question=name)
                for name in task.probes
            ]
        else:
            # A cue and the miniblock that it announces share a number.
            trial += not result or result[-1].trial_type != "cue"
            result.append(replace(step, trial=trial))
    return tuple(result)
