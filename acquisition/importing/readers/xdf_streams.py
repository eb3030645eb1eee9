"""The streams of an XDF file, through pyxdf, with their stamps as recorded but on one clock."""

import gzip
import io
import logging
import struct
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf
from numpy.typing import NDArray

from ....data_schema.errors import OfftaskError
from ..recording import SourceChannel

_MAGIC = b"XDF:"
_CLOCK_OFFSET, _FOOTER = 4, 6
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")


@dataclass
class Stream:
    """One stream. `samples` has a row for each stamp: numbers in an array, or lists of strings."""

    number: int
    name: str
    kind: str
    source_id: str
    nominal_hz: float
    is_text: bool
    channels: list[SourceChannel]
    stamps_s: NDArray[np.float64]
    #: The stamps on the sender's own clock.
    sent_s: NDArray[np.float64]
    samples: Any
    simulated: bool
    manufacturer: str


@dataclass
class XdfFile:
    streams: list[Stream]
    started: datetime | None
    notes: list[str]


def load_streams(file: Path) -> XdfFile:
    """Read every whole chunk of a file."""
    content, notes = _whole_chunks(_content(file))
    sent_s: dict[int, list[NDArray[np.float64]]] = defaultdict(list)

    def keep_stamps(values: Any, stamps_s: NDArray[np.float64], info: Any, number: int) -> tuple[Any, ...]:
        sent_s[number].append(stamps_s)
        return values, stamps_s, info

    try:
        with _logged_errors() as errors:
            # pyxdf's dejittering would smear short dropouts over the whole run.
            loaded, header = pyxdf.load_xdf(content, dejitter_timestamps=False, on_chunk=keep_stamps)
        streams = [_stream(stream, sent_s[stream["info"]["stream_id"]]) for stream in loaded]
    except Exception as error:
        # pyxdf raises whatever the damaged bytes happen to cause.
        raise OfftaskError(
            f"The XDF file is damaged ({type(error).__name__}: {error}).",
            "Copy it again from the computer that recorded it.",
            file,
        ) from None
    if errors:
        notes.append(f"{len(errors)} damaged stretch(es) of the file were skipped.")
    started = None
    with suppress(ValueError):
        stated = datetime.fromisoformat(_text(header, "info", "datetime"))
        started = stated.astimezone(UTC) if stated.tzinfo else None
    return XdfFile(streams, started, notes)


def _content(file: Path) -> bytes:
    content = file.read_bytes()
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.decompress(content)
        except (OSError, EOFError, zlib.error) as error:
            raise OfftaskError(f"The file cannot be unpacked ({error}).", "Copy it again.", file) from None
    if not content.startswith(_MAGIC):
        raise OfftaskError("This is not an XDF file.", "Check that its name has the right ending.", file)
    return content


def _whole_chunks(content: bytes) -> tuple[io.BytesIO, list[str]]:
    """Leave out what misleads pyxdf.

    A torn chunk gives it wrong last values, and a footer that counts too few makes it drop the last marker.
    """
    kept = io.BytesIO()
    kept.write(_MAGIC)
    view, position, skipped, notes = memoryview(content), len(_MAGIC), 0, []
    offsets: dict[int, list[tuple[int, float, float]]] = defaultdict(list)
    while position < len(content):
        width = content[position]
        body = position + 1 + width
        end = body + int.from_bytes(view[position + 1 : body], "little")
        if width in (1, 4, 8) and body + 2 <= end <= len(content):
            tag = int.from_bytes(view[body : body + 2], "little")
            if tag == _CLOCK_OFFSET and end - body == 22:
                number, time_s, offset_s = struct.unpack("<Idd", view[body + 2 : end])
                offsets[number].append((kept.tell() + body - position, time_s, offset_s))
            if tag != _FOOTER:
                kept.write(view[position:end])
            position = end
        elif (boundary := content.find(_BOUNDARY, position)) >= 0:
            skipped += boundary - position
            position = boundary + len(_BOUNDARY)
        else:
            notes.append(
                f"The file is cut short or damaged: its last {len(content) - position} bytes cannot be read. "
                "Everything before them was."
            )
            break
    if skipped:
        notes.append(f"{skipped} damaged bytes within the file were skipped.")
    _void_wild_last_offsets(kept, offsets.values())
    kept.seek(0)
    return kept, notes


def _void_wild_last_offsets(content: io.BytesIO, streams: Iterable[list[tuple[int, float, float]]]) -> None:
    """An outlet that quits can leave a garbage offset, which would move all of its stream.

    Each offset is the place of its chunk's tag, its time and its value. At a true reset the time jumps too.
    """
    for offsets in streams:
        if len(offsets) > 1:
            (_, time_s, offset_s), (tag_place, last_time_s, last_offset_s) = offsets[-2:]
            if abs(last_offset_s - offset_s) > max(1, 2 * abs(last_time_s - time_s)):
                # Readers skip a chunk with an unknown tag.
                content.seek(tag_place)
                content.write(bytes(2))


@contextmanager
def _logged_errors() -> Iterator[list[logging.LogRecord]]:
    """Collect pyxdf's errors, and keep its log off the terminal."""
    errors: list[logging.LogRecord] = []

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record)
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(collect)
    try:
        yield errors
    finally:
        logger.removeFilter(collect)


def _children(node: Any, *path: str) -> list[Any]:
    nodes = [node]
    for name in path:
        found = nodes[0].get(name) if nodes and isinstance(nodes[0], dict) else None
        nodes = found if isinstance(found, list) else [found] if found else []
    return nodes


def _text(node: Any, *path: str) -> str:
    return next((child.strip() for child in _children(node, *path) if isinstance(child, str)), "")


def _stream(loaded: dict[str, Any], sent_s: list[NDArray[np.float64]]) -> Stream:
    info = loaded["info"]
    n_channels = int(_text(info, "channel_count"))
    channels = [
        SourceChannel(_text(node, "label") or _text(node, "name"), _text(node, "type"), _text(node, "unit"))
        for node in _children(info, "desc", "channels", "channel")[:n_channels]
    ]
    return Stream(
        number=info["stream_id"],
        name=_text(info, "name"),
        kind=_text(info, "type"),
        source_id=_text(info, "source_id"),
        nominal_hz=float(_text(info, "nominal_srate")),
        is_text=_text(info, "channel_format") == "string",
        channels=channels + [SourceChannel()] * (n_channels - len(channels)),
        stamps_s=loaded["time_stamps"],
        sent_s=np.concatenate([np.empty(0), *sent_s]),
        samples=loaded["time_series"],
        simulated=_text(info, "desc", "simulated").lower() == "true",
        manufacturer=_text(info, "desc", "acquisition", "manufacturer")
        or _text(info, "desc", "manufacturer"),
    )
