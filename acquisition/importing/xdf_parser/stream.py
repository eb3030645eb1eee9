"""What the parser returns. `readers/xdf_streams.py` gives it meaning."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: An XML element: each child's tag gives a list of elements, or of texts where a child has no children.
Node = dict[str, list[Any]]


def children(node: Any, *path: str) -> list[Any]:
    """Return all elements at the end of a path that follows the first element of each tag."""
    nodes = [node]
    for tag in path:
        nodes = nodes[0].get(tag, []) if nodes and isinstance(nodes[0], dict) else []
    return nodes


def text(node: Any, *path: str) -> str:
    """Return the first text at the end of a path, or an empty one."""
    return next((child.strip() for child in children(node, *path) if isinstance(child, str)), "")


@dataclass(eq=False)
class XdfStream:
    """One stream, whose numbers stay in the file until they are asked for."""

    number: int
    #: The header's `<info>` element.
    header: Node
    n_channels: int
    #: 0 for an irregular stream.
    nominal_hz: float
    is_text: bool
    #: One for each sample, on the recorder's clock.
    stamps_s: NDArray[np.float64]
    #: Returns samples × channels from `start` up to `stop`: numbers as stored, or `str` objects.
    read: Callable[[int, int], NDArray[Any]]
    #: A text stream's stamps on the sender's own clock. Empty for numbers, to save memory.
    sent_s: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    #: The samples just before which the file is damaged.
    after_damage: list[int] = field(default_factory=list)
    #: Whether it is known that no value is NaN or infinite.
    all_finite: bool = False
    #: What to tell the user if this stream is used.
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return text(self.header, "name")

    @property
    def kind(self) -> str:
        return text(self.header, "type")

    @property
    def source_id(self) -> str:
        return text(self.header, "source_id")

    @property
    def n_samples(self) -> int:
        return len(self.stamps_s)

    def values(self) -> NDArray[Any]:
        """Return every sample at once, as suits markers and slow streams."""
        return self.read(0, self.n_samples)


@dataclass
class XdfFile:
    streams: list[XdfStream]
    started: datetime | None
    #: What is damaged or gone.
    notes: list[str]
