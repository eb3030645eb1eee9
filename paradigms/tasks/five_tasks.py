"""Rounds of short mental activities in random order."""

from collections.abc import Iterable
from typing import Self

from pydantic import Field, model_validator

from ...protocols.model import Seconds, Texts
from ...protocols.steps import PROBE, Draw, Step
from ..paradigm import Paradigm, Trial
from ..screens import Screen
from ..stage import Stage


class FiveTasks(Paradigm):
    conditions: Texts = Field(min_length=1)
    cues: dict[str, str]
    miniblock_s: Seconds = 60.0

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if missing := [condition for condition in self.conditions if condition not in self.cues]:
            raise ValueError(f"The condition '{missing[0]}' has no text. Add one under `cues`.")
        return self

    def plan(self, draw: Draw) -> list[list[Step]]:
        return [
            [
                step
                for condition in draw.rng.sample(self.conditions, len(self.conditions))
                for step in (
                    Step("cue", 0.0, condition),
                    Step("miniblock", self.miniblock_s, condition),
                    PROBE,
                )
            ]
            for _ in range(self.blocks)
        ]

    def trial(self, step: Step) -> Trial:
        return Trial([(Screen(), step.duration_s)])

    def _screens(self, stage: Stage, step: Step) -> Iterable[Screen]:
        return [stage.page(self.cues[str(step.condition)])]

    def _present(self, stage: Stage, step: Step) -> None:
        if step.trial_type == "cue":
            # It waits for a key, since someone who is drawing would miss a timed cue.
            stage.show_page(self.cues[str(step.condition)], "cue", trial=step.trial, condition=step.condition)
            return
        if stage.participant:
            stage.participant.follow(stage.display.now(), wander=False)
        stage.run_trial(step, Trial([(stage.cross, step.duration_s)]))
