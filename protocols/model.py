"""The settings of a protocol. Each paradigm adds its own to those of `Task`."""

from abc import abstractmethod
from typing import Annotated, Any, Literal, Self

from PIL import ImageColor
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ..data_schema.errors import did_you_mean
from ..data_schema.settings import Settings
from .keys import KeyName
from .steps import Draw, Step

PROTOCOL_FORMAT = 1


def _color(name: str) -> str:
    try:
        ImageColor.getrgb(name)
    except ValueError:
        advice = did_you_mean(name, ("black", "white", "gray", "red", "green", "blue", "yellow"))
        raise ValueError(f"'{name}' is no color name or code such as #3060ff. {advice}") from None
    return name


def _ascending(pair: tuple[Any, Any]) -> tuple[Any, Any]:
    if not 0 <= pair[0] <= pair[1]:
        raise ValueError("Give the range as [lowest, highest], neither below 0.")
    return pair


def _as_range(value: Any) -> Any:
    return (value, value) if isinstance(value, int | float) else value


Color = Annotated[str, AfterValidator(_color)]
Seconds = Annotated[float, Field(gt=0)]
Degrees = Annotated[float, Field(gt=0, le=90)]
Count = Annotated[int, Field(ge=1, le=10_000)]
#: [lowest, highest]; one number stands for both.
SecondsRange = Annotated[tuple[float, float], BeforeValidator(_as_range), AfterValidator(_ascending)]
CountRange = Annotated[tuple[int, int], BeforeValidator(_as_range), AfterValidator(_ascending)]
#: A list of texts; one text stands for a list of one.
Texts = Annotated[
    tuple[str, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
]


class Question(Settings):
    """One question of a probe."""

    kind: Literal["likert", "choice", "slider", "text"]
    text: str
    points: int = Field(7, ge=2, le=9)
    labels: Texts = ()
    options: Texts = ()
    minimum: int = 0
    maximum: int = 100
    step: Count = 5
    timeout_s: Seconds | None = None
    simulated_as: Literal["wandering", "focus", "random"] = "random"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.kind == "choice" and not 2 <= len(self.options) <= 9:
            raise ValueError("A choice needs `options`, a list of 2 to 9 texts.")
        if self.kind in ("likert", "slider") and len(self.labels) == 1:
            raise ValueError("`labels` needs at least two texts, for the ends of the scale.")
        if self.kind == "slider" and self.minimum + self.step > self.maximum:
            raise ValueError("`maximum` must lie at least one `step` above `minimum`.")
        return self


class Look(Settings):
    """The `[screen]` table."""

    background: Color = "black"
    color: Color = "white"
    font: str = ""
    font_file: str = ""
    text_height: float = Field(default=0.024, gt=0.005, le=0.1)
    fixation_deg: Degrees = 0.6
    right_to_left: bool = False


class Keys(Settings):
    """The keys that are not a task's own."""

    next: KeyName = "space"
    left: KeyName = "left"
    right: KeyName = "right"
    submit: KeyName = "return"
    pause: KeyName = "p"
    abort: KeyName = "escape"
    confirm: KeyName = "y"


class Wording(Settings):
    """Every text on screen that is not a task's or a question's own."""

    next: str = "Press {next} to go on."
    practice: str = "First, a short practice."
    practice_wrong: str = "That was not the right response."
    begin: str = "The task starts now."
    rest: str = "Now rest. Sit still and keep your eyes on the cross."
    block_break: str = "Time for a break. You have done {done} of {total} blocks."
    wait: str = "One moment, please."
    goodbye: str = "That was all. Thank you!"
    number_hint: str = "Press the number of your answer."
    slider_hint: str = "Move the mark with {left} and {right}, then press {submit}."
    text_hint: str = "Type your answer, then press {submit}."
    confirm_pause: str = "Pause? Press {confirm} to confirm."
    confirm_abort: str = "Stop the session? Press {confirm} to confirm."
    paused: str = "Paused. Press {pause} to go on."


class ClosedLoop(Settings):
    """The `[tasks.NAME.closed_loop]` table: when the monitor may interrupt the task."""

    action: Literal["probe", "cue"] = "probe"
    threshold: float = Field(default=0.7, gt=0, lt=1)
    min_gap_s: Seconds = 15.0
    control: Literal["random", "scheduled"] = "random"
    random_gap_s: SecondsRange = (45.0, 90.0)
    stale_s: Seconds = 3.0
    #: The source id of the monitor to follow; by default that of the participant.
    monitor: str = ""
    cue_text: str = "Gently bring your attention back to the task."
    cue_s: Seconds = 2.0

    @model_validator(mode="after")
    def _leaves_room(self) -> Self:
        if self.control == "random" and self.random_gap_s[0] < self.min_gap_s:
            raise ValueError("`random_gap_s` cannot start below `min_gap_s`.")
        if self.control == "random" and self.random_gap_s[1] <= 2 * self.min_gap_s:
            raise ValueError("Let `random_gap_s` reach above twice `min_gap_s`, or no trigger fits in.")
        return self


class Task(Settings):
    """What every `[tasks.NAME]` table holds. NAME is the task's label in BIDS."""

    paradigm: str = ""
    paradigm_file: str = ""
    instructions: Texts = ()
    practice_trials: int = Field(0, ge=0)
    blocks: Count = 1
    break_every: int = Field(1, ge=0)
    rest_before_s: float = Field(0.0, ge=0)
    rest_after_s: float = Field(0.0, ge=0)
    probes: Texts = ()
    closed_loop: ClosedLoop | None = None

    @model_validator(mode="after")
    def _has_control_probes(self) -> Self:
        if self.closed_loop and not self.probes:
            raise ValueError("A closed loop needs questions for its control probes. Name them in `probes`.")
        return self

    def _questions(self) -> set[str]:
        """Return every question that the task can ask, from all its settings called `…probes`."""
        return {name for setting, names in self if setting.endswith("probes") for name in names}

    @abstractmethod
    def plan(self, draw: Draw) -> list[list[Step]]:
        """Return the steps of each of the session's blocks, with `PROBE` wherever questions come."""


class Protocol(Settings):
    """A study's procedure, with all that it extends filled in."""

    format: int = PROTOCOL_FORMAT
    description: str = ""
    seed: int = 0
    sessions: Count = 1
    order: Texts = ()
    counterbalance: bool = False
    screen: Look = Look()
    keys: Keys = Keys()
    wording: Wording = Wording()
    tasks: dict[str, Task]
    probes: dict[str, Question] = Field(default_factory=dict)

    @property
    def task_order(self) -> tuple[str, ...]:
        """The tasks that run, before any counterbalancing."""
        return self.order or tuple(self.tasks)
