"""Say whether a panel of squares and circles holds the block's target shape."""

from collections.abc import Iterator, Sequence
from random import Random
from typing import Self

from pydantic import model_validator

from ...protocols.keys import KeyName
from ...protocols.model import Color, Count, CountRange, Degrees, Seconds, SecondsRange
from ...protocols.spacing import check_gaps, draw_gaps
from ...protocols.steps import PROBE, Draw, Step
from ..paradigm import Paradigm, Trial
from ..screens import Screen, Shape
from ..stage import Stage

_OTHER = {"square": "circle", "circle": "square"}
#: Shapes stand on a grid with this many places a side, so none is under the fixation cross.
_SIDE = 4


class VisualSearch(Paradigm):
    trials_per_block: Count = 140
    probes_per_block: Count = 9
    probe_gap_trials: CountRange = (7, 24)
    fixation_s: SecondsRange = (1.5, 2.1)
    panel_s: Seconds = 3.0
    panel_deg: Degrees = 7.47
    shape_deg: Degrees = 1.2
    shapes: CountRange = (4, 8)
    shape_color: Color = "#2b6bff"
    present_key: KeyName = "left"
    absent_key: KeyName = "right"
    square_instruction: str = "Look for a square."
    circle_instruction: str = "Look for a circle."

    @model_validator(mode="after")
    def _possible(self) -> Self:
        check_gaps(self.trials_per_block, self.probes_per_block, self.probe_gap_trials)
        if self.shapes[0] < 1 or self.shapes[1] > _SIDE**2:
            raise ValueError(f"A panel holds 1 to {_SIDE**2} `shapes`.")
        if self.shape_deg * _SIDE > self.panel_deg:
            raise ValueError(f"Shapes would overlap: `panel_deg` must be at least {_SIDE} times `shape_deg`.")
        return self

    def plan(self, draw: Draw) -> list[list[Step]]:
        # Targets alternate over all of a participant's blocks, from one session into the next.
        first = draw.person_rng.randrange(2) + (draw.session - 1) * self.blocks
        return [list(self._block(draw.rng, list(_OTHER)[(first + n) % 2])) for n in range(self.blocks)]

    def _block(self, rng: Random, target: str) -> Iterator[Step]:
        conditions = [("present", "absent")[number % 2] for number in range(self.trials_per_block)]
        rng.shuffle(conditions)
        for gap in draw_gaps(rng, self.trials_per_block, self.probes_per_block, self.probe_gap_trials):
            for _ in range(gap):
                places = tuple(rng.sample(range(_SIDE**2), rng.randint(*self.shapes)))
                fixation_s = round(rng.uniform(*self.fixation_s), 3)
                details = {"target": target, "places": places, "fixation_s": fixation_s}
                duration_s = round(fixation_s + self.panel_s, 6)
                yield Step("stimulus", duration_s, conditions.pop(), f"{target}-among-{len(places)}", details)
            yield PROBE

    def trial(self, step: Step) -> Trial:
        target, present = step.details["target"], step.condition == "present"
        spacing = (self.panel_deg - self.shape_deg) / (_SIDE - 1)
        shapes = []
        for index, place in enumerate(step.details["places"]):
            x, y = ((cell - (_SIDE - 1) / 2) * spacing for cell in divmod(place, _SIDE))
            shapes.append(
                self._shape(target if present and index == 0 else _OTHER[target], self.shape_deg, x, y)
            )
        keys = [self.present_key, self.absent_key]
        return Trial(
            [(Screen(tuple(shapes)), self.panel_s)], keys, keys[not present], step.details["fixation_s"]
        )

    def _introduce(self, stage: Stage, steps: Sequence[Step]) -> None:
        target = steps[0].details["target"]
        text = self.square_instruction if target == "square" else self.circle_instruction
        stage.show_page(text, extra=[self._shape(target, 0.08, 0.0, 0.3)], stimulus=target)

    def _shape(self, name: str, size: float, x: float, y: float) -> Shape:
        return Shape("rectangle" if name == "square" else "ellipse", size, x=x, y=y, color=self.shape_color)
