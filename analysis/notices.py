"""Warnings that cannot wait for the end of an analysis."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collector: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


def warn(message: str) -> None:
    """Log to "offtask". Unless logging is set up, that prints to stderr, from a worker process too."""
    if (messages := _collector.get()) is None:
        logging.getLogger("offtask").warning("Warning: %s", message)
    else:
        messages.append(message)


@contextmanager
def collected() -> Iterator[list[str]]:
    """Gather the warnings instead, where the user would not see them: on another machine."""
    messages: list[str] = []
    token = _collector.set(messages)
    try:
        yield messages
    finally:
        _collector.reset(token)
