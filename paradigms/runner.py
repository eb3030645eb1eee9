"""Take a participant through one task: instructions, practice, rests, blocks and breaks."""

from collections.abc import Callable, Sequence
from typing import Any

from ..protocols.schedule import Part
from ..protocols.steps import Step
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
    stage: Stage, part: Part, on_step: Callable[[Step], None] = lambda step: None, **facts: Any
) -> bool:
    """Run a task and return whether it was completed.

    `on_step` is called before each step, and `facts` go into the `run_start` marker.
    """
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
            self._run_steps(steps)
            stage.mark("block_end")
            stage.block = None
        self._rest(part.rest_after)

    def _rest(self, steps: Sequence[Step]) -> None:
        for step in steps:
            self.stage.show_page(self.wording.rest)
            self.on_step(step)
            self.stage.run_trial(step, Trial([(self.stage.cross, step.duration_s)]))

    def _run_steps(self, steps: Sequence[Step]) -> None:
        stage = self.stage
        self.paradigm._introduce(stage, steps)
        stage.pacer.show(stage.cross)
        stage.prepare(self._screens(steps))
        if stage.block is not None:
            stage.mark("block_start")
        lead_in = True
        for step in steps:
            stage.pause_if_wanted()
            self.on_step(step)
            if step.question:
                ask(stage, step.question, step.trial_type)
                lead_in = True
                continue
            if lead_in and step.trial_type in _TRIALS and not self.paradigm.trial(step).fixation_s:
                stage.hold(stage.cross, _LEAD_IN_S)
            lead_in = False
            if self.paradigm._present(stage, step) is False and step.trial_type == "practice":
                stage.hold(self.feedback, _FEEDBACK_S)

    def _screens(self, steps: Sequence[Step]) -> list[Screen]:
        screens = [self.feedback]
        for name in self.paradigm._questions():
            screens += question_screens(self.stage, name)
        for step in steps:
            if not step.question:
                screens += self.paradigm._screens(self.stage, step)
        return screens
