"""Press whenever the digit changes, unless it becomes the rare no-go digit."""

from pydantic import Field

from ...protocols.keys import KeyName
from ...protocols.model import Count, Degrees, Seconds
from ...protocols.steps import PROBE, Draw, Step
from ..paradigm import Paradigm, Trial
from ..screens import Screen, Text


class SartDigits(Paradigm):
    sections_per_block: Count = 14
    trials_per_section: Count = 10
    trial_s: Seconds = 2.0
    digit_height_deg: Degrees = 2.0
    go_key: KeyName = "space"
    nogo_digit: int = Field(3, ge=0, le=9)
    nogo_share: float = Field(0.005, ge=0, le=0.4)

    def plan(self, draw: Draw) -> list[list[Step]]:
        per_block = self.sections_per_block * self.trials_per_section
        total = self.blocks * per_block
        count = min(round(total * self.nogo_share), total // 2)
        # Spreading sorted picks apart keeps two no-go trials from meeting, and the first trial a go.
        picks = sorted(draw.rng.sample(range(1, total - count + 1), count))
        nogo_trials = {pick + rank for rank, pick in enumerate(picks)}
        blocks: list[list[Step]] = [[] for _ in range(self.blocks)]
        digit = self.nogo_digit
        for index in range(total):
            if index in nogo_trials:
                digit = self.nogo_digit
            else:
                digit = draw.rng.choice(
                    [other for other in range(10) if other not in (digit, self.nogo_digit)]
                )
            steps = blocks[index // per_block]
            steps.append(Step("stimulus", self.trial_s, "nogo" if index in nogo_trials else "go", str(digit)))
            if (index + 1) % self.trials_per_section == 0:
                steps.append(PROBE)
        return blocks

    def trial(self, step: Step) -> Trial:
        digit = Screen((Text(str(step.stimulus), self.digit_height_deg),))
        return Trial([(digit, self.trial_s)], [self.go_key], self.go_key if step.condition == "go" else None)
