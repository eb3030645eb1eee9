"""What the recorder and the process that started it tell each other, as one line of JSON each."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Self

from ..streams import Stream


@dataclass(frozen=True)
class Job:
    """The first line on the recorder's standard input. Anything more, or its end, means stop."""

    path: Path
    streams: tuple[Stream, ...]
    connect_timeout_s: float

    def encode(self) -> bytes:
        return json.dumps(asdict(self), default=str).encode() + b"\n"

    @classmethod
    def decode(cls, line: bytes) -> Self:
        content = json.loads(line)
        streams = tuple(Stream(**stream) for stream in content["streams"])
        return cls(Path(content["path"]), streams, content["connect_timeout_s"])


@dataclass
class Progress:
    """How much of one stream is in the file."""

    n_samples: int = 0
    #: On `time.monotonic`, which all processes of a computer share.
    arrived_at_s: float | None = None
    n_clock_offsets: int = 0
    lost: bool = False
    changed: bool = False
    n_reconnections: int = 0
    n_test_markers: int = 0
    last_test_seq: int | None = None


@dataclass
class Report:
    """The recorder's whole state. Each line on its standard output replaces the one before."""

    #: Whether the recorder made the file, and whether it has ended it with footers.
    started: bool = False
    finished: bool = False
    #: Cause and remedy.
    error: list[str] | None = None
    streams: list[Progress] = field(default_factory=list)

    def encode(self) -> bytes:
        return json.dumps(asdict(self)).encode() + b"\n"

    @classmethod
    def decode(cls, line: bytes) -> Self:
        content = json.loads(line)
        return cls(**content | {"streams": [Progress(**each) for each in content["streams"]]})
