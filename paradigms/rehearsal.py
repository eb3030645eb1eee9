"""Go through a session's stimuli before anyone is waiting, to find what would fail."""

from collections.abc import Iterator
from pathlib import Path

from ..data_schema.errors import OfftaskError
from ..protocols.loading import texts_of
from ..protocols.model import Protocol
from ..protocols.schedule import Schedule, compile_schedule
from .pictures import open_picture
from .registry import fault_in, paradigm_of
from .screens import Item, Picture, Text
from .window.lettering import check_drawable


def make_schedule(protocol: Protocol, subject: str | int, session: int | None = None) -> Schedule:
    """Draw a participant's schedule and try every trial, so that a fault in a lab's paradigm shows now."""
    try:
        schedule = compile_schedule(protocol, subject, 1 if session is None else session)
        list(_items(protocol, schedule))
    except OfftaskError:
        raise
    except Exception as error:
        faults = [
            fault_in(Path(task.paradigm_file), error)
            for task in protocol.tasks.values()
            if task.paradigm_file
        ]
        if not faults:
            raise
        raise next((fault for fault in faults if fault.place), faults[0]) from None
    return schedule


def stimulus_problems(protocol: Protocol, schedule: Schedule) -> list[OfftaskError]:
    """Return each picture that cannot be read, and the first text that no font can draw."""
    items = set(_items(protocol, schedule))
    files = {item.file for item in items if isinstance(item, Picture)}
    texts = {item.text for item in items if isinstance(item, Text)}
    for part in schedule.parts:
        files.update(paradigm_of(protocol, part.task)._pictures())
        texts.update(text for _, text in texts_of(protocol, part.task))
    problems = []
    for file in sorted(files):
        try:
            open_picture(file)
        except OfftaskError as error:
            problems.append(error)
    try:
        for text in sorted(texts):
            check_drawable(text, protocol.screen)
    except OfftaskError as error:
        problems.append(error)
    return problems


def _items(protocol: Protocol, schedule: Schedule) -> Iterator[Item]:
    for part in schedule.parts:
        paradigm = paradigm_of(protocol, part.task)
        for _, step in part.steps():
            if not step.question and step not in (*part.rest_before, *part.rest_after):
                yield from (item for screen, _ in paradigm.trial(step).screens for item in screen.items)
