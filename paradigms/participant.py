"""A simulated participant, whose keys and answers follow a hidden attention state imperfectly."""

import math
from random import Random
from statistics import NormalDist

import numpy as np

from ..protocols.model import Question
from .attention import STEP_S, Attention
from .display import Key
from .paradigm import Trial

#: An answer reflects this much of the past.
_RECALL_S = 10.0
#: The share of answers given at random.
_CARELESS = 0.04
#: Weights of the six thought categories.
_THOUGHTS_ON_TASK = (62, 28, 1, 5, 1, 3)
_THOUGHTS_WANDERING = (2, 6, 36, 10, 38, 8)
_TEXTS_ON_TASK = ("the task", "how I am doing", "keeping up")
_TEXTS_WANDERING = ("what to cook tonight", "an email I must write", "last weekend", "a song", "my exam")


class SimulatedParticipant:
    """`person_seed` fixes traits, `run_seed` this run's course; `effect` scales how behaviour suffers.

    `rate` is about the share of time spent wandering. Without it, people differ around one half.
    """

    def __init__(
        self, person_seed: int, run_seed: int, start_s: float, effect: float = 1.0, rate: float | None = None
    ) -> None:
        person = Random(f"participant/{person_seed}")
        proneness, fatigue = person.gauss(0, 0.3), person.uniform(0.1, 0.7)
        proneness = proneness if rate is None else NormalDist().inv_cdf(rate)
        self.wandering = Attention(Random(f"attention/{run_seed}"), start_s, proneness, fatigue)
        self._speed_s = person.lognormvariate(math.log(0.42), 0.12)
        self._answer_bias = person.gauss(0, 0.05)
        self._answer_noise = person.uniform(0.08, 0.2)
        self._cost = min(effect, 2.0) * person.uniform(0.5, 1.3)
        self._notice_s = person.uniform(12, 25)
        self.rng = Random(f"behaviour/{run_seed}")

    def reading_s(self) -> float:
        return self.rng.uniform(1.0, 2.0)

    def follow(self, time_s: float, wander: bool | None) -> None:
        """Take up an instruction to let the mind go (True) or to focus (False), or neither."""
        level = {True: 0.9, False: -0.9, None: 0.0}[wander]
        self.wandering.steer(time_s, to=level, strength=0.8, pull=level)

    def refocus(self, time_s: float) -> None:
        """Heed a cue to come back to the task."""
        self.wandering.steer(time_s, to=-1.0, strength=0.7)

    def notice_lapse(self, start_s: float, end_s: float) -> float | None:
        """Focus at `start_s`, and return when a lapse is noticed, if that is before `end_s`."""
        self.wandering.steer(start_s, to=-1.8, pull=0.8)
        patience_s, away_s = self._notice_s * self.rng.lognormvariate(0, 0.3), 0.0
        times_s = np.arange(start_s, end_s, STEP_S)
        for time_s, level in zip(times_s, self.wandering(times_s), strict=True):
            away_s = away_s + STEP_S if level > 0.5 else max(0.0, away_s - 2 * STEP_S)
            if away_s > patience_s:
                return float(time_s)
        return None

    def respond(self, trial: Trial, onset_s: float) -> list[Key]:
        """Return the key, if any, for a trial: later, less steady and more often wrong while wandering."""
        if not trial.keys:
            return []
        rng, lapse = self.rng, self._cost * float(self.wandering(onset_s))
        key = trial.correct_key
        if key is None:
            key = trial.keys[0] if rng.random() < 0.25 + 0.3 * lapse else None
        elif rng.random() < 0.01 + 0.03 * lapse:
            key = None
        elif len(trial.keys) > 1 and rng.random() < 0.03 + 0.06 * lapse:
            key = rng.choice([other for other in trial.keys if other != key])
        typical_s = self._speed_s * (1.7 if len(trial.keys) > 1 else 1.0) * (1 + 0.06 * lapse)
        delay_s = rng.lognormvariate(math.log(typical_s), 0.16 + 0.12 * lapse)
        return [Key(key, onset_s + delay_s)] if key else []

    def answer(self, question: Question, onset_s: float) -> tuple[int | str, float]:
        """Return an answer and the time that it takes."""
        rng = self.rng
        felt = float(self.wandering(onset_s - np.arange(0, _RECALL_S, STEP_S)).mean())
        level = felt + self._answer_bias + rng.gauss(0, self._answer_noise)
        if question.simulated_as == "random" or rng.random() < _CARELESS:
            level = rng.random()
        level = min(max(1 - level if question.simulated_as == "focus" else level, 0.0), 1.0)
        delay_s = rng.lognormvariate(math.log(1.8), 0.3)
        # Being asked brings the mind part of the way back.
        self.wandering.steer(onset_s + delay_s, to=0.0, strength=0.12)
        if question.kind == "text":
            return rng.choice(_TEXTS_WANDERING if level > 0.5 else _TEXTS_ON_TASK), delay_s
        if question.kind == "slider":
            return round(question.minimum + level * (question.maximum - question.minimum)), delay_s
        count = question.points if question.kind == "likert" else len(question.options)
        if question.kind == "choice" and count == 6 and question.simulated_as == "wandering":
            return rng.choices(range(1, 7), _THOUGHTS_WANDERING if level > 0.5 else _THOUGHTS_ON_TASK)[
                0
            ], delay_s
        return min(1 + int(level * count), count), delay_s
