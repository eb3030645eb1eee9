"""Count breaths, and press a key on noticing that the count is lost."""

from collections.abc import Iterable, Iterator
from random import Random
from typing import Self

from pydantic import model_validator

from ...protocols.keys import KeyName
from ...protocols.model import Seconds, SecondsRange, Texts
from ...protocols.steps import PROBE, Draw, Step
from ..display import Key
from ..paradigm import Paradigm, Trial
from ..probes import ask
from ..screens import Screen
from ..stage import Stage

#: A press this soon after counting resumes is the resume key again, not a lapse.
_DOUBLE_PRESS_S = 0.5


class BreathCounting(Paradigm):
    block_s: Seconds = 600.0
    lapse_key: KeyName = "space"
    lapse_probes: Texts = ()
    resume_text: str = "Start counting again from 10."
    probe_gap_s: SecondsRange = (60.0, 120.0)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.probe_gap_s[0] <= 0:
            raise ValueError("`probe_gap_s` must be above 0.")
        return self

    def plan(self, draw: Draw) -> list[list[Step]]:
        return [list(self._block(draw.rng)) for _ in range(self.blocks)]

    def _block(self, rng: Random) -> Iterator[Step]:
        left_s, loop = self.block_s, self.closed_loop
        gaps_s = loop.random_gap_s if loop and loop.control == "random" else self.probe_gap_s
        while self.probes and (gap_s := round(rng.uniform(*gaps_s), 3)) <= left_s:
            yield from (Step("counting", gap_s), PROBE)
            left_s = round(left_s - gap_s, 6)
        if left_s:
            yield Step("counting", left_s)

    def trial(self, step: Step) -> Trial:
        return Trial([(Screen(), step.duration_s)])

    def _screens(self, stage: Stage, step: Step) -> Iterable[Screen]:
        return [stage.page(self.resume_text)]

    def _present(self, stage: Stage, step: Step) -> None:
        """Count for the step's length. A lapse's questions are part of it; a pause or trigger is not."""
        end_s, loop, triggered = 0.0, stage.loop, False

        def is_triggered() -> bool:
            nonlocal triggered
            triggered = loop is not None and loop.is_due(end_s + stage.paused_s - stage.display.now())
            return triggered

        while True:
            counting = stage.show_marked(stage.cross, "counting", trial=step.trial)
            end_s = end_s or counting.time_s - stage.paused_s + step.duration_s
            left_s = max(end_s + stage.paused_s - counting.time_s, 0.0)
            stage.pacer.keep_for(left_s)
            if stage.participant:
                noticed_s = stage.participant.notice_lapse(counting.time_s, counting.time_s + left_s)
                stage.script([Key(self.lapse_key, noticed_s)] if noticed_s else [])
            triggered, until = False, is_triggered if loop else None
            press = next(stage.keys([self.lapse_key], counting.time_s + _DOUBLE_PRESS_S, until=until), None)
            stage.update(
                counting, duration=(press.time_s if press else stage.display.now()) - counting.time_s
            )
            if loop and triggered:
                left_s = end_s + stage.paused_s - stage.display.now()
                stage.pacer.release()
                loop.interrupt()
                end_s = stage.display.now() - stage.paused_s + left_s
                continue
            if not press:
                return
            stage.mark("self_caught", press.time_s, trial=step.trial, key=press.name)
            stage.pacer.release()
            if loop:
                loop.ask(self.lapse_probes, "self_caught")
            else:
                for name in self.lapse_probes:
                    ask(stage, name)
            if stage.display.now() - stage.paused_s >= end_s:
                return
            stage.show_page(self.resume_text)
            if loop:
                loop.resume()
