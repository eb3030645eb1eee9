"""The probes of a closed loop that owe nothing to the monitor."""

from itertools import groupby
from random import Random

from ..data_schema.errors import OfftaskError
from .model import ClosedLoop
from .steps import PROBE, Step


def with_control_probes(
    label: str, blocks: list[list[Step]], loop: ClosedLoop, rng: Random
) -> list[list[Step]]:
    """Return a task's blocks with random probes in place of its own, if the loop asks for that."""
    kinds = {step.trial_type for steps in blocks for step in steps}
    if not kinds & {"stimulus", "counting"}:
        raise OfftaskError(
            f"The task '{label}' has no trials and no breath counting, so a closed loop cannot interrupt it.",
            f"Remove [tasks.{label}.closed_loop].",
        )
    # Breath counting has no trials to put a probe between, and draws the gaps itself.
    if loop.control == "random" and "stimulus" in kinds:
        blocks = _with_random_probes(blocks, loop, rng)
    table, steps = f"[tasks.{label}.closed_loop]", [step for each in blocks for step in each]
    if PROBE not in steps:
        cause = f"The task '{label}' would end before its first control probe."
        raise OfftaskError(cause, f"Lengthen it, or shorten `random_gap_s` in {table}.")
    gaps_s = [sum(step.duration_s for step in run) for _, run in groupby(steps, lambda step: step == PROBE)]
    if loop.control == "scheduled" and max(gaps_s) < 2 * loop.min_gap_s:
        cause = (
            f"The probes of '{label}' are at most {max(gaps_s):g} s apart, so no trigger fits between them."
        )
        raise OfftaskError(
            cause, f'In {table}, lower `min_gap_s` to under half of that, or set control = "random".'
        )
    return blocks


def _with_random_probes(blocks: list[list[Step]], loop: ClosedLoop, rng: Random) -> list[list[Step]]:
    left_s = rng.uniform(*loop.random_gap_s)
    result: list[list[Step]] = []
    for steps in blocks:
        result.append([])
        for step in (step for step in steps if step != PROBE):
            result[-1].append(step)
            left_s -= step.duration_s
            if left_s <= 0 and step.trial_type == "stimulus":
                result[-1].append(PROBE)
                left_s = rng.uniform(*loop.random_gap_s)
    return result
