"""Read a protocol and check that its parts fit together."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ..data_schema.errors import OfftaskError, did_you_mean
from ..data_schema.settings import Source, read_settings
from .model import PROTOCOL_FORMAT, Protocol, Task
from .placeholders import PLACEHOLDER, RUNNING_VALUES, placeholder_values

SHIPPED = Path(__file__).parent / "shipped"

#: Gives the settings class of a paradigm, from its name or its file.
ParadigmFinder = Callable[[str, str], type[Task]]


def read_protocol(name: str | Path, find_paradigm: ParadigmFinder) -> Protocol:
    """Return a shipped protocol, or the one in a file, or say what is wrong with it and where."""
    source = read_settings(name, "protocol", SHIPPED, PROTOCOL_FORMAT)
    tables = source.values.get("tasks", {})
    # The rest first: a misspelt [tasks] then shows as what it is.
    source.validate(Protocol, source.values | {"tasks": {}})
    if not isinstance(tables, dict) or not tables:
        remedy = 'Add a [tasks.NAME] table, or start the file with extends = "sart-digits".'
        raise source.error(["tasks"], "The protocol has no task.", remedy)
    tasks = {label: _task(source, label, tables, find_paradigm) for label in tables}
    protocol = source.validate(Protocol, source.values | {"tasks": tasks})
    _check_names(source, protocol)
    for label in protocol.task_order:
        _check_keys(source, protocol, label)
        _check_placeholders(source, protocol, label)
    return protocol


def _task(source: Source, label: str, tables: dict[str, Any], find_paradigm: ParadigmFinder) -> Task:
    at, table = ("tasks", label), tables[label]
    if not isinstance(table, dict):
        raise source.error(at, f"'{label}' belongs to a task.", "Put it under a [tasks.NAME] heading.")
    if not table.get("paradigm") and not table.get("paradigm_file"):
        others = [other for other in tables if other != label]
        remedy = f"{did_you_mean(label, others)} A new task needs a `paradigm`.".strip()
        raise source.error(at, f"Unknown task '{label}'.", remedy)
    if not re.fullmatch("[A-Za-z0-9]+", label):
        raise source.error(at, f"'{label}' cannot be a task label in BIDS.", "Use letters and digits only.")
    try:
        paradigm = find_paradigm(str(table.get("paradigm", "")), str(table.get("paradigm_file", "")))
    except OfftaskError as error:
        if error.file:
            raise
        raise source.error([*at, "paradigm"], error.cause, error.remedy) from None
    return source.validate(paradigm, table, at)


def _check_names(source: Source, protocol: Protocol) -> None:
    for label in protocol.order:
        if label not in protocol.tasks:
            raise source.error(["order"], f"Unknown task '{label}'.", did_you_mean(label, protocol.tasks))
        if protocol.order.count(label) > 1:
            remedy = "Give it more blocks, or add a second task with another name."
            raise source.error(["order"], f"The task '{label}' comes twice.", remedy)
    for label, task in protocol.tasks.items():
        for setting, questions in task:
            for question in questions if setting.endswith("probes") else ():
                if question not in protocol.probes:
                    remedy = f"{did_you_mean(question, protocol.probes)} Or add [probes.{question}].".strip()
                    raise source.error(["tasks", label, setting], f"Unknown probe '{question}'.", remedy)


def _check_keys(source: Source, protocol: Protocol, label: str) -> None:
    shared = protocol.keys
    taken = {str(digit): "the answers to probes" for digit in range(1, 10)}
    for name in ("next", "left", "right", "submit"):
        taken[getattr(shared, name)] = f"keys.{name}"
    control = [(("keys", name), getattr(shared, name)) for name in ("pause", "abort")]
    own = [(("tasks", label, name), key) for name, key in protocol.tasks[label] if name.endswith("_key")]
    # Pause and abort are live on every screen; a task's keys only in its trials.
    for keys, reserved in (
        ([*control, (("keys", "confirm"), shared.confirm)], taken),
        ([*control, *own], {}),
    ):
        for at, key in keys:
            if key in reserved:
                raise source.error(
                    at, f"The key '{key}' is also used for {reserved[key]}.", "Choose another."
                )
            reserved[key] = ".".join(at)


def _check_placeholders(source: Source, protocol: Protocol, label: str) -> None:
    known = [*placeholder_values(protocol, protocol.tasks[label]), *RUNNING_VALUES]
    for at, text in texts_of(protocol, label):
        for name in PLACEHOLDER.findall(text):
            if name not in known:
                raise source.error(at, f"Unknown placeholder {{{name}}}.", did_you_mean(name, known))


def texts_of(protocol: Protocol, label: str) -> Iterator[tuple[tuple[str, ...], str]]:
    """Yield every text that a task's settings, its questions and the wording hold, with its key."""
    task = protocol.tasks[label]
    asked = task._questions()
    tables = {
        "wording": protocol.wording.model_dump(),
        "tasks": {label: task.model_dump()},
        "probes": {
            name: question.model_dump() for name, question in protocol.probes.items() if name in asked
        },
    }
    yield from _texts(tables, ())


def _texts(value: Any, at: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], str]]:
    if isinstance(value, dict):
        for key, item in value.items():
            if not key.endswith(("_file", "_folder")):
                yield from _texts(item, (*at, key))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _texts(item, at)
    elif isinstance(value, str):
        yield at, value
