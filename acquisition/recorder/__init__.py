"""Record LSL streams to XDF in a process of its own, which outlives a crash of the experiment."""

from .handle import Recorder, RecorderStatus, StreamStatus
from .standalone import record_streams

__all__ = ["Recorder", "RecorderStatus", "StreamStatus", "record_streams"]
