"""Take a participant through one task: instructions, practice, rests, blocks and breaks."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from ..protocols.schedule import Part
from ..protocols.steps import Step
from .closed_loop import Loop, Probability
from .paradigm import Trial
from .probes import ask, question_screens
from .registry import paradigm_of
from .screens import Screen, page
from .stage import Aborted, Stage

#: A cross stands this long before the first trial after a page or a probe, so that no trial comes unawares.
_LEAD_IN_S = 1.0
_TRIALS = ("stimulus", "practice")
_FEEDBACK_S = 1.5


def run_part(
    stage: Stage,
    part: Part,
    on_step: Callable[[Step], None] = lambda step: None,
    probability: Probability | None = None,
    **facts: Any,
) -> bool:
    """Run a task and return whether it was completed.

    `on_step` is called before each step, `probability` feeds the task's closed loop if it has one, and
    `facts` go into the `run_start` marker.
    """
    if settings := stage.protocol.tasks[part.task].closed_loop:
        stage.loop = Loop(stage, settings, probability)
    stage.mark("run_start", run_task=part.task, **facts)
    try:
        _Runner(stage, part, on_step).run()
    except Aborted:
        stage.mark("abort")
        return False
    stage.mark("run_end")
    return True


def show_notice(stage: Stage, text: str) -> None:
    """Leave a text on the screen while the session does something else."""
    stage.pacer.release()
    stage.pacer.show(page(stage.words(text), "", stage.protocol.screen.text_height))


def _until_probe_s(steps: Sequence[Step]) -> list[float]:
    """Return the planned time from the end of each step to the next question."""
    times_s, ahead_s = [], math.inf
    for step in reversed(steps):
        times_s.append(ahead_s)
        ahead_s = 0.0 if step.question else ahead_s + step.duration_s
    return times_s[::-1]


class _Runner:
    def __init__(self, stage: Stage, part: Part, on_step: Callable[[Step], None]) -> None:
        self.stage, self.part, self.on_step = stage, part, on_step
        self.paradigm = paradigm_of(stage.protocol, part.task)
        self.wording = stage.protocol.wording
        self.feedback = page(stage.words(self.wording.practice_wrong), "", stage.protocol.screen.text_height)

    def run(self) -> None:
        stage, part, paradigm = self.stage, self.part, self.paradigm
        if part.blocks:
            paradigm._set_up(stage)
            for text in paradigm.instructions:
                stage.show_page(text)
        if part.practice:
            stage.show_page(self.wording.practice)
            self._run_steps(part.practice)
        self._rest(part.rest_before)
        for index, (number, steps) in enumerate(part.blocks.items()):
            done = paradigm.blocks - len(part.blocks) + index
            if index == 0:
                stage.show_page(self.wording.begin)
            elif paradigm.break_every and done % paradigm.break_every == 0:
                stage.show_page(
                    stage.words(self.wording.block_break, done=done, total=paradigm.blocks), "break"
                )
            stage.block = number
            later = [step for other, each in part.blocks.items() if other > number for step in each]
            self._run_steps(steps, later)
            stage.mark("block_end")
            stage.block = None
        self._rest(part.rest_after)

    def _rest(self, steps: Sequence[Step]) -> None:
        for step in steps:
            self.stage.show_page(self.wording.rest)
            self.on_step(step)
            self.stage.run_trial(step, Trial([(self.stage.cross, step.duration_s)]))

    def _run_steps(self, steps: Sequence[Step], later: Sequence[Step] = ()) -> None:
        stage = self.stage
        loop = stage.loop if stage.block is not None else None
        clear_s = _until_probe_s([*steps, *later])
        self.paradigm._introduce(stage, steps)
        stage.pacer.show(stage.cross)
        stage.prepare(self._screens(steps))
        if stage.block is not None:
            stage.mark("block_start")
        if loop:
            loop.resume()
        lead_in = True
        for index, step in enumerate(steps):
            stage.pause_if_wanted()
            if loop:
                loop.clear_s = clear_s[index]
                if step.trial_type == "stimulus" and loop.is_due(step.duration_s):
                    loop.interrupt()
                    lead_in = True
            self.on_step(step)
            if step.question:
                if loop and self.paradigm.closed_loop:
                    # Questions in a row share the probability from before the first.
                    if not (index and steps[index - 1].question):
                        loop.look()
                    loop.ask([step.question], self.paradigm.closed_loop.control)
                else:
                    ask(stage, step.question, step.trial_type)
                lead_in = True
                continue
            if lead_in and step.trial_type in _TRIALS and not self.paradigm.trial(step).fixation_s:
                stage.hold(stage.cross, _LEAD_IN_S)
            lead_in = False
            if self.paradigm._present(stage, step) is False and step.trial_type == "practice":
                stage.hold(self.feedback, _FEEDBACK_S)

    def _screens(self, steps: Sequence[Step]) -> list[Screen]:
        screens = [self.feedback, *([self.stage.loop.cue] if self.stage.loop else [])]
        for name in self.paradigm._questions():
            screens += question_screens(self.stage, name)
        for step in steps:
            if not step.question:
                screens += self.paradigm._screens(self.stage, step)
        return screens
