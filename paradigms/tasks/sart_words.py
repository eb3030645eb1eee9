"""Press for words in lower case, and withhold for the rare ones in capitals."""

from collections.abc import Iterator
from random import Random
from typing import Self

from pydantic import Field, model_validator

from ...protocols.keys import KeyName
from ...protocols.model import Color, Count, CountRange, Degrees, Seconds, SecondsRange
from ...protocols.spacing import check_gaps, draw_gaps
from ...protocols.steps import PROBE, Draw, Step
from ...protocols.words import read_words
from ..paradigm import Paradigm, Trial
from ..screens import BLANK, Screen, Text


class SartWords(Paradigm):
    trials_per_block: Count = 135
    nogo_per_block: Count = 15
    probes_per_block: Count = 9
    probe_gap_trials: CountRange = (7, 24)
    fixation_s: SecondsRange = (1.5, 2.1)
    word_s: Seconds = 0.3
    mask_s: float = Field(0.9, ge=0)
    blank_s: float = Field(3.0, ge=0)
    mask: str = "XXXXXXXXXXXXXX"
    word_height_deg: Degrees = 0.75
    letter_width_deg: float = Field(0.75, ge=0)
    words_file: str = ""
    nogo_color: Color | None = None
    go_key: KeyName = "m"

    @model_validator(mode="after")
    def _possible(self) -> Self:
        check_gaps(self.trials_per_block, self.probes_per_block, self.probe_gap_trials)
        most = max(self.probes_per_block, (self.trials_per_block - self.probes_per_block) // 3)
        if not self.probes_per_block <= self.nogo_per_block <= most:
            raise ValueError(
                f"`nogo_per_block` must be from {self.probes_per_block}, since each probe follows a no-go "
                f"trial, to {most}, so that no two meet."
            )
        caseless = [word for word in read_words(self.words_file) if word == word.upper()]
        if caseless and not self.nogo_color:
            raise ValueError(f"'{caseless[0]}' has no capitals to mark a no-go trial. Set `nogo_color`.")
        return self

    def plan(self, draw: Draw) -> list[list[Step]]:
        words = _shuffled_forever(draw.rng, read_words(self.words_file))
        return [list(self._block(draw.rng, words)) for _ in range(self.blocks)]

    def _block(self, rng: Random, words: Iterator[str]) -> Iterator[Step]:
        gaps = draw_gaps(rng, self.trials_per_block, self.probes_per_block, self.probe_gap_trials)
        probed = {sum(gaps[: count + 1]) for count in range(len(gaps))}
        nogo = set(probed)
        while len(nogo) < self.nogo_per_block:
            free = [n for n in range(2, self.trials_per_block) if not nogo & {n - 1, n, n + 1}]
            nogo.add(rng.choice(free))
        for number in range(1, self.trials_per_block + 1):
            fixation_s = round(rng.uniform(*self.fixation_s), 3)
            duration_s = round(fixation_s + self.word_s + self.mask_s + self.blank_s, 6)
            condition, word = ("nogo", next(words).upper()) if number in nogo else ("go", next(words))
            yield Step("stimulus", duration_s, condition, word, {"fixation_s": fixation_s})
            if number in probed:
                yield PROBE

    def trial(self, step: Step) -> Trial:
        def line(text: str, color: str | None = None) -> Screen:
            # Letters that join, or are as wide as they are tall, cannot be set at a fixed pitch.
            pitch = self.letter_width_deg if text.lower() != text.upper() else 0.0
            return Screen((Text(text, self.word_height_deg, color=color, pitch=pitch),))

        go = step.condition == "go"
        word = line(str(step.stimulus), None if go else self.nogo_color)
        screens = [(word, self.word_s), (line(self.mask), self.mask_s), (BLANK, self.blank_s)]
        return Trial(screens, [self.go_key], self.go_key if go else None, step.details["fixation_s"])


def _shuffled_forever(rng: Random, words: list[str]) -> Iterator[str]:
    """Yield every word once before any comes again, and none twice in a row."""
    last = None
    while True:
        order = rng.sample(words, len(words))
        order = order[::-1] if order[0] == last else order
        yield from order
        last = order[-1]
