"""Cued minutes of focused attention (FA), future planning (FP) and anxious thought (AT)."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Self

from pydantic import model_validator

from ...data_schema.errors import OfftaskError
from ...protocols.model import Count, Seconds, Texts
from ...protocols.steps import PROBE, Draw, Step
from ..paradigm import Paradigm, Trial
from ..pictures import pictures_in
from ..screens import PAGE_WIDTH, Picture, Screen, Text
from ..selection import Option, select
from ..stage import Stage

_CONDITIONS = ("FA", "FP", "AT")
_CHOSEN = ("FP", "AT")


class FaFpAt(Paradigm):
    miniblocks_per_block: Count = 2
    cue_s: Seconds = 7.0
    miniblock_s: Seconds = 53.0
    cues_chosen: Count = 16
    fa_instruction: str
    fp_instruction: str
    at_instruction: str
    fp_selection: str
    at_selection: str
    selection_hint: str
    fa_file: str = ""
    fp_folder: str = ""
    at_folder: str = ""
    fp_cues: Texts = ()
    at_cues: Texts = ()

    @model_validator(mode="after")
    def _possible(self) -> Self:
        for condition in _CHOSEN:
            if (count := len(self._pool(condition))) < self.cues_chosen:
                raise ValueError(
                    f"There are {count} {condition} cues to choose {self.cues_chosen} from. "
                    "Add some, or lower `cues_chosen`."
                )
        return self

    def plan(self, draw: Draw) -> list[list[Step]]:
        per_session = math.ceil(self.blocks / len(_CONDITIONS)) * self.miniblocks_per_block
        if draw.session * per_session > self.cues_chosen:
            raise OfftaskError(
                f"Session {draw.session} would repeat cues: each session needs {per_session} per condition.",
                f"Raise `cues_chosen` to {draw.session * per_session}.",
            )
        # A slot is a place among the cues that the participant will choose; sessions take different ones.
        slots = {
            condition: draw.person_rng.sample(range(self.cues_chosen), self.cues_chosen)[
                (draw.session - 1) * per_session :
            ]
            for condition in _CONDITIONS
        }
        blocks = []
        for condition in draw.rng.choice(list(_orders(self.blocks))):
            steps = []
            for _ in range(self.miniblocks_per_block):
                steps.append(Step("cue", self.cue_s, condition, details={"slot": slots[condition].pop(0)}))
                steps.append(Step("miniblock", self.miniblock_s, condition))
            blocks.append([*steps, PROBE])
        return blocks

    def trial(self, step: Step) -> Trial:
        return Trial([(Screen(), step.duration_s)])

    def _pool(self, condition: str) -> list[Option]:
        folder, texts = (
            (self.fp_folder, self.fp_cues) if condition == "FP" else (self.at_folder, self.at_cues)
        )
        if folder:
            return [Option(Path(file).name, file) for file in pictures_in(folder)]
        return [Option(text) for text in dict.fromkeys(texts)]

    def _pictures(self) -> Iterable[str]:
        return filter(None, [self.fa_file, *(option.file for each in _CHOSEN for option in self._pool(each))])

    def _chosen(self, stage: Stage, condition: str) -> list[Option]:
        """Return the participant's latest choice, or nothing if there is no whole one."""
        names = [
            marker.fields["stimulus"]
            for marker in stage.history
            if marker.type == "selection" and marker.fields["condition"] == condition
        ][-self.cues_chosen :]
        pool = {option.name: option for option in self._pool(condition)}
        if gone := [name for name in names if name not in pool]:
            cause = (
                f"The participant chose the {condition} cue '{gone[0]}', which the protocol no longer has."
            )
            raise OfftaskError(cause, "Put it back.")
        return [pool[name] for name in names] if len(names) == self.cues_chosen else []

    def _set_up(self, stage: Stage) -> None:
        for condition, title in zip(_CHOSEN, (self.fp_selection, self.at_selection), strict=True):
            if not self._chosen(stage, condition):
                pool = self._pool(condition)
                if len(pool) > self.cues_chosen:
                    pool = select(stage, title, self.selection_hint, pool, self.cues_chosen)
                for option in pool:
                    stage.mark("selection", condition=condition, stimulus=option.name)

    def _cue(self, stage: Stage, step: Step) -> tuple[Screen, str | None]:
        """Return a cue's screen and the name of what it shows."""
        height = stage.protocol.screen.text_height
        instruction = stage.words(getattr(self, f"{str(step.condition).lower()}_instruction"))
        if step.condition == "FA" and not self.fa_file:
            return Screen((Text(instruction, height * 1.5, box=(PAGE_WIDTH, 0.5)),), "height"), None
        if step.condition == "FA":
            option = Option(Path(self.fa_file).name, self.fa_file)
        else:
            option = self._chosen(stage, str(step.condition))[step.details["slot"]]
        cue = (
            Picture(option.file, PAGE_WIDTH, 0.66, y=-0.05)
            if option.file
            else option.item(0, 0, (PAGE_WIDTH, 0.4), height * 1.5)
        )
        return Screen((Text(instruction, height, y=0.37, box=(PAGE_WIDTH, 0.14)), cue), "height"), option.name

    def _screens(self, stage: Stage, step: Step) -> Iterable[Screen]:
        return [self._cue(stage, step)[0]] if step.trial_type == "cue" else []

    def _present(self, stage: Stage, step: Step) -> None:
        screen, name = self._cue(stage, step) if step.trial_type == "cue" else (stage.cross, None)
        if stage.participant and step.trial_type == "miniblock":
            stage.participant.follow(stage.display.now(), wander=step.condition != "FA")
        stage.run_trial(replace(step, stimulus=name), Trial([(screen, step.duration_s)]))


def _orders(length: int) -> Iterator[list[str]]:
    """Yield every balanced order in which each condition's two successors take turns."""
    for first, turns in product(_CONDITIONS, product((0, 1), repeat=len(_CONDITIONS))):
        order, turn = [first], dict(zip(_CONDITIONS, turns, strict=True))
        while len(order) < length:
            turn[order[-1]] ^= 1
            order.append([other for other in _CONDITIONS if other != order[-1]][turn[order[-1]]])
        if max(Counter(order).values()) == math.ceil(length / len(_CONDITIONS)):
            yield order
