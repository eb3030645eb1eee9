"""Ask a question: Likert scale, multiple choice, slider or free text."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

from ..protocols.model import Question
from .display import TYPED, Key
from .screens import PAGE_WIDTH, Item, Screen, Shape, Text, hint
from .stage import Stage

_ACCENT = "#3d8bfd"
_SCALE_WIDTH = 0.9
#: Nobody reads a question this fast: such a key was meant for the trial before.
_TOO_SOON_S = 0.15
#: How long the chosen answer stays lit.
_ACKNOWLEDGE_S = 0.3


class _Form(ABC):
    """One kind of question, and the state of its answer."""

    hint_name: str
    keys: Sequence[str]
    value: Any = None

    def __init__(self, stage: Stage, question: Question) -> None:
        self.stage, self.question = stage, question
        self.height = stage.protocol.screen.text_height
        #: Multiplies x, so that scales start where reading does.
        self.side = -1 if stage.protocol.screen.right_to_left else 1

    @abstractmethod
    def items(self, value: Any) -> Iterator[Item]:
        """Yield what stands below the question's text when the answer is `value`."""

    @abstractmethod
    def press(self, key: Key) -> bool:
        """Take a key, and return whether the answer is final."""

    @abstractmethod
    def presses_for(self, answer: Any) -> list[Key]:
        """Return keys that give an answer; their times are not set."""

    def values(self) -> Sequence[Any]:
        """Return the answers whose screens can be built in advance."""
        return [self.value]

    def columns(self) -> dict[str, Any]:
        """Return what analysis must know about the scale."""
        return {}

    def screen(self, value: Any) -> Screen:
        text = Text(self.stage.words(self.question.text), self.height * 1.2, y=0.33, box=(PAGE_WIDTH, 0.2))
        footer = hint(self.stage.words(getattr(self.stage.protocol.wording, self.hint_name)), self.height)
        return Screen((text, *self.items(value), footer), "height")

    def along(self, share: float) -> float:
        return self.side * (share - 0.5) * _SCALE_WIDTH

    def labels(self) -> Iterator[Item]:
        labels = self.question.labels
        for index, label in enumerate(labels):
            box = (min(0.3, 0.95 * _SCALE_WIDTH / (len(labels) - 1)), 0.14)
            x = self.along(index / (len(labels) - 1))
            yield Text(self.stage.words(label), self.height * 0.85, x, -0.14, box=box)


class _Numbered(_Form):
    hint_name = "number_hint"

    def __init__(self, stage: Stage, question: Question) -> None:
        super().__init__(stage, question)
        self.count = question.points if question.kind == "likert" else len(question.options)
        self.keys = [str(number) for number in range(1, self.count + 1)]

    def press(self, key: Key) -> bool:
        self.value = int(key.name)
        return True

    def presses_for(self, answer: int) -> list[Key]:
        return [Key(str(answer), 0.0)]

    def values(self) -> Sequence[Any]:
        return [None, *range(1, self.count + 1)]

    def columns(self) -> dict[str, Any]:
        return {"scale_points": self.count}

    def button(self, number: int, value: int | None, x: float, y: float, size: float) -> Iterator[Item]:
        if number == value:
            yield Shape("ellipse", size, x=x, y=y, color=_ACCENT)
        yield Shape("ellipse", size, x=x, y=y, filled=False)
        yield Text(str(number), size * 0.36, x, y)


class _Likert(_Numbered):
    def items(self, value: int | None) -> Iterator[Item]:
        for index in range(self.count):
            yield from self.button(index + 1, value, self.along(index / (self.count - 1)), 0.0, 0.085)
        yield from self.labels()


class _Choice(_Numbered):
    def items(self, value: int | None) -> Iterator[Item]:
        row = min(0.09, 0.55 / self.count)
        for index, option in enumerate(self.question.options):
            y = 0.21 - (index + 0.5) * row
            yield from self.button(index + 1, value, -self.side * 0.53, y, row * 0.65)
            text, box = self.stage.words(option), (1.04, row)
            yield Text(text, self.height * 0.85, self.side * 0.05, y, box=box, align="start")


class _Slider(_Form):
    hint_name = "slider_hint"

    def __init__(self, stage: Stage, question: Question) -> None:
        super().__init__(stage, question)
        keys = stage.protocol.keys
        self.down, self.up = (keys.left, keys.right)[:: self.side]
        self.keys = [keys.left, keys.right, keys.submit]
        self.stops = [*range(question.minimum, question.maximum, question.step), question.maximum]
        self.value = self.stops[len(self.stops) // 2]

    def items(self, value: int) -> Iterator[Item]:
        yield Shape("rectangle", _SCALE_WIDTH, 0.005)
        yield from (Shape("rectangle", 0.005, 0.04, self.along(end)) for end in (0, 1))
        share = (value - self.stops[0]) / (self.stops[-1] - self.stops[0])
        yield Shape("ellipse", 0.05, x=self.along(share), color=_ACCENT)
        yield from self.labels()

    def press(self, key: Key) -> bool:
        index = self.stops.index(self.value) + (key.name == self.up) - (key.name == self.down)
        self.value = self.stops[min(max(index, 0), len(self.stops) - 1)]
        return key.name not in (self.up, self.down)

    def presses_for(self, answer: int) -> list[Key]:
        target = min(self.stops, key=lambda stop: abs(stop - answer))
        moves = self.stops.index(target) - self.stops.index(self.value)
        return [Key(self.up if moves > 0 else self.down, 0.0)] * abs(moves) + [Key(self.keys[-1], 0.0)]

    def values(self) -> Sequence[Any]:
        return self.stops if len(self.stops) <= 101 else [self.value]

    def columns(self) -> dict[str, Any]:
        return {"scale_min": self.stops[0], "scale_max": self.stops[-1]}


class _FreeText(_Form):
    hint_name = "text_hint"
    value = ""

    def __init__(self, stage: Stage, question: Question) -> None:
        super().__init__(stage, question)
        self.keys = [TYPED, "backspace", stage.protocol.keys.submit]

    def items(self, value: str) -> Iterator[Item]:
        yield Shape("rectangle", PAGE_WIDTH, 0.46, y=-0.06, color="gray", filled=False)
        yield Text(f"{value}_", self.height, y=-0.06, box=(PAGE_WIDTH - 0.06, 0.42), align="start")

    def press(self, key: Key) -> bool:
        self.value = self.value[:-1] if key.name == "backspace" else self.value + key.text
        return key.name == self.keys[-1]

    def presses_for(self, answer: str) -> list[Key]:
        return [*(Key(TYPED, 0.0, letter) for letter in answer), Key(self.keys[-1], 0.0)]


_FORMS: dict[str, type[_Form]] = {"likert": _Likert, "choice": _Choice, "slider": _Slider, "text": _FreeText}


def _form(stage: Stage, name: str) -> _Form:
    question = stage.protocol.probes[name]
    return _FORMS[question.kind](stage, question)


def question_screens(stage: Stage, name: str) -> list[Screen]:
    """Return the screens of a question that can be built in advance."""
    form = _form(stage, name)
    return [form.screen(value) for value in form.values()]


def ask(stage: Stage, name: str, trial_type: str = "probe", **fields: Any) -> None:
    """Show a question until it is answered or times out, and mark it and its answer."""
    form = _form(stage, name)
    typing = form.question.kind == "text"
    marker = stage.show_marked(form.screen(form.value), trial_type, question=name, **form.columns(), **fields)
    if form.question.timeout_s:
        stage.pacer.keep_for(form.question.timeout_s)
    if stage.participant:
        answer, delay_s = stage.participant.answer(form.question, marker.time_s)
        presses = enumerate(form.presses_for(answer))
        stage.script(Key(key.name, marker.time_s + delay_s + 0.12 * n, key.text) for n, key in presses)
    for key in stage.keys(form.keys, marker.time_s + _TOO_SOON_S, typing):
        if form.press(key):
            elapsed_s = key.time_s - marker.time_s
            stage.update(marker, key.time_s, answer=form.value, response_time=elapsed_s, duration=elapsed_s)
            stage.pacer.release()
            stage.hold(form.screen(form.value), _ACKNOWLEDGE_S)
            return
        if typing:
            # What is typed so far survives a crash or a time-out.
            stage.update(marker, key.time_s, answer=form.value)
        stage.pacer.screen = form.screen(form.value)
        stage.pacer.redraw()
    stage.update(marker, duration=stage.display.now() - marker.time_s)
