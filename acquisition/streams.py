"""What names a stream, on LSL and in an XDF header alike."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..data_schema.markers import MARKER_STREAM_NAME, MARKER_STREAM_TYPE
from .xdf_writer import info_xml

BRAIN_TYPES = ("eeg", "meg")


@dataclass(frozen=True)
class Stream:
    """A stream's description: enough to show it, and for another process to find it again."""

    name: str
    type: str
    source_id: str
    sfreq_hz: float
    n_channels: int
    channel_format: str = "float32"
    #: Known once the stream is on LSL. `uid` tells apart outlets that agree in all else.
    hostname: str = ""
    uid: str = ""

    def __str__(self) -> str:
        rate = f"{self.sfreq_hz:g} Hz" if self.sfreq_hz else "irregular"
        channels = f"{self.n_channels} channel{'s' * (self.n_channels != 1)}"
        details = (self.type, channels, rate, self.hostname and f"on {self.hostname}")
        return f"'{self.name}' ({', '.join(detail for detail in details if detail)})"

    @property
    def is_continuous(self) -> bool:
        """Whether samples should keep coming. Some amplifiers give their rate as 0."""
        return self.channel_format != "string" and (self.sfreq_hz > 0 or self.type.casefold() in BRAIN_TYPES)

    def header_xml(self, desc: Mapping[str, Any]) -> str:
        """Return the XDF header of a stream that never went over LSL."""
        return info_xml(
            {
                "name": self.name,
                "type": self.type,
                "channel_count": self.n_channels,
                "channel_format": self.channel_format,
                "source_id": self.source_id,
                "nominal_srate": self.sfreq_hz,
                "desc": desc,
            }
        )


def marker_stream(source_id: str) -> Stream:
    """Describe the stream that carries offtask's markers."""
    return Stream(MARKER_STREAM_NAME, MARKER_STREAM_TYPE, source_id, 0.0, 1, "string")
