"""Write XDF 1.0, the format of LabRecorder (https://github.com/sccn/xdf/wiki/Specifications)."""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, BinaryIO
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from defusedxml.ElementTree import fromstring
from numpy.typing import ArrayLike, NDArray

_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _BOUNDARY, _STREAM_FOOTER = range(1, 7)
_BOUNDARY_SIGNATURE = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_STAMP_BYTES = 8
NUMERIC_FORMATS = {
    "int8": "<i1",
    "int16": "<i2",
    "int32": "<i4",
    "int64": "<i8",
    "float32": "<f4",
    "double64": "<f8",
}


def info_xml(content: Mapping[str, Any]) -> str:
    """Return an `<info>` document in which a mapping nests and a list repeats its tag."""
    root = Element("info")
    _fill(root, content)
    return '<?xml version="1.0"?>' + tostring(root, encoding="unicode")


def _fill(parent: Element, content: Mapping[str, Any]) -> None:
    for tag, value in content.items():
        for item in value if isinstance(value, list) else [value]:
            child = SubElement(parent, tag)
            if isinstance(item, Mapping):
                _fill(child, item)
            else:
                child.text = str(item)


def _length(number: int) -> bytes:
    if number < 2**8:
        return struct.pack("<BB", 1, number)
    return struct.pack("<BI", 4, number) if number < 2**32 else struct.pack("<BQ", 8, number)


@dataclass
class _Stream:
    n_channels: int
    #: One sample as it lies in the file, or None for strings, which vary in length.
    layout: np.dtype | None
    n_samples: int = 0
    first_stamp_s: float = 0.0
    last_stamp_s: float = 0.0
    clock_offsets: list[dict[str, float]] = field(default_factory=list)

    def encode(self, stamps_s: NDArray[np.float64], values: Any) -> bytes:
        if self.layout is None:
            return b"".join(self._encode_strings(*sample) for sample in zip(stamps_s, values, strict=True))
        if np.shape(values) != (len(stamps_s), self.n_channels):
            raise ValueError(f"Expected {len(stamps_s)} × {self.n_channels} values, not {np.shape(values)}.")
        samples = np.empty(len(stamps_s), self.layout)
        samples["stamp_bytes"], samples["stamp_s"], samples["values"] = _STAMP_BYTES, stamps_s, values
        return samples.tobytes()

    def _encode_strings(self, stamp_s: float, texts: Sequence[str | bytes]) -> bytes:
        if isinstance(texts, str | bytes) or len(texts) != self.n_channels:
            raise ValueError(f"Expected a list of {self.n_channels} strings, not {texts!r}.")
        encoded = [text.encode() if isinstance(text, str) else text for text in texts]
        return struct.pack("<Bd", _STAMP_BYTES, stamp_s) + b"".join(_length(len(x)) + x for x in encoded)


class XdfWriter:
    """Append chunks to an open binary file, which the caller flushes and closes.

    Every sample keeps its own time stamp, so no reader has to deduce one from the nominal rate. The
    file is readable after any whole chunk; `write_footers` only adds the summaries.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._streams: dict[int, _Stream] = {}
        file.write(b"XDF:")
        self._write_chunk(_FILE_HEADER, info_xml({"version": "1.0"}).encode())

    def add_stream(self, header_xml: str) -> int:
        """Write a stream's header, as LSL or `info_xml` gives it, and return the stream's id."""
        header = fromstring(header_xml)
        n_channels, channel_format = int(header.findtext("channel_count")), header.findtext("channel_format")
        layout = None
        if channel_format != "string":
            values = ("values", NUMERIC_FORMATS[channel_format], (n_channels,))
            layout = np.dtype([("stamp_bytes", "u1"), ("stamp_s", "<f8"), values])
        stream_id = len(self._streams) + 1
        self._write_chunk(_STREAM_HEADER, struct.pack("<I", stream_id), header_xml.encode())
        self._streams[stream_id] = _Stream(n_channels, layout)
        return stream_id

    def write_samples(self, stream_id: int, stamps_s: ArrayLike, values: Any) -> None:
        """Write samples × channels of numbers, text or bytes, stamped on the stream's own clock."""
        stream, stamps = self._streams[stream_id], np.asarray(stamps_s, np.float64)
        if not len(stamps):
            return
        content = stream.encode(stamps, values)
        self._write_chunk(_SAMPLES, struct.pack("<I", stream_id), _length(len(stamps)), content)
        if not stream.n_samples:
            stream.first_stamp_s = float(stamps[0])
        stream.last_stamp_s = float(stamps[-1])
        stream.n_samples += len(stamps)

    def write_clock_offset(self, stream_id: int, stamp_s: float, offset_s: float) -> None:
        """Note that at `stamp_s` on the stream's clock, the recorder's clock was `offset_s` ahead of it."""
        self._streams[stream_id].clock_offsets.append({"time": float(stamp_s), "value": float(offset_s)})
        self._write_chunk(_CLOCK_OFFSET, struct.pack("<Idd", stream_id, stamp_s, offset_s))

    def write_boundary(self) -> None:
        """Write the signature at which a reader can pick up again after damage."""
        self._write_chunk(_BOUNDARY, _BOUNDARY_SIGNATURE)

    def write_footers(self) -> None:
        """End every stream with its summary."""
        for stream_id, stream in self._streams.items():
            footer = {
                "first_timestamp": stream.first_stamp_s,
                "last_timestamp": stream.last_stamp_s,
                "sample_count": stream.n_samples,
                "clock_offsets": {"offset": stream.clock_offsets},
            }
            self._write_chunk(_STREAM_FOOTER, struct.pack("<I", stream_id), info_xml(footer).encode())

    def _write_chunk(self, tag: int, *parts: bytes) -> None:
        # One write per chunk, so that a killed process rarely leaves half of one.
        self._file.write(b"".join((_length(2 + sum(map(len, parts))), struct.pack("<H", tag), *parts)))
