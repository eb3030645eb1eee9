"""Walk an XDF file's chunks, and find the next whole one after damage."""

import re
import struct
from collections.abc import Iterator
from typing import IO

from ....data_schema.errors import OfftaskError
from .headers import MOST_XML_BYTES, DamagedChunkError, LimitError, parse_xml
from .samples import Samples, read_length
from .source import MAGIC, Source
from .stream import Node

MOST_CHUNK_BYTES = 2**30
MOST_STREAMS = 1000
#: Searching for whole chunks ends after this many false ones, or once they add up to the file several times.
MOST_FALSE_CHUNKS = 100_000

_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _BOUNDARY, _FOOTER = range(1, 7)
_SIGNATURE = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
#: Enough for a chunk's length, its tag, and a stream with a count or an offset.
_HEAD_BYTES = 32
_SEARCH_BYTES = 2**16


class Index:
    """Everything in a file but its numeric values."""

    def __init__(self, source: Source) -> None:
        self.header: Node = {}
        self.streams: dict[int, Samples] = {}
        #: The first byte of each stretch that was skipped, and the byte after it.
        self.damaged: list[tuple[int, int]] = []
        #: The bytes at the end that are not a whole chunk.
        self.torn_bytes = 0
        #: The streams that the recorder closed with a footer.
        self.ended: set[int] = set()
        self._source = source
        self._false_chunks = self._bytes_read = self._place = 0
        try:
            with source.opened() as file:
                self._walk(file)
        except LimitError as error:
            raise OfftaskError(
                str(error),
                "Copy it again from the computer that recorded it.",
                source.file,
                f"byte {self._place}",
            ) from None

    def _walk(self, file: IO[bytes]) -> None:
        place = len(MAGIC)
        while place < self._source.size:
            try:
                place = self._take(file, place)
            except DamagedChunkError:
                place = self._resume(file, place)

    def _resume(self, file: IO[bytes], damaged: int) -> int:
        """Take the first whole chunk after a damaged one, and return its end."""
        counts = [(samples, len(samples)) for samples in self.streams.values()]
        for place in self._candidates(file, damaged + 1):
            self._false_chunks += 1
            if self._false_chunks > MOST_FALSE_CHUNKS or self._bytes_read > 4 * self._source.size + 2**24:
                raise LimitError("The file is damaged in too many places to be read.")
            try:
                end = self._take(file, place)
            except DamagedChunkError:
                continue
            self.damaged.append((damaged, place))
            for samples, count in counts:
                samples.damage[count] = samples.damage.get(count, 0) + place - damaged
            return end
        self.torn_bytes = self._source.size - damaged
        return self._source.size

    def _candidates(self, file: IO[bytes], start: int) -> Iterator[int]:
        """Yield the places that look like a chunk's start. Boundary chunks alone are 10 s apart."""
        known = b"|".join(re.escape(struct.pack("<I", number)) for number in self.streams) or b"(?!)"
        tagged = rb"[\x03\x04\x06]\x00(?:%b)|\x02\x00....<|\x05\x00%b" % (known, re.escape(_SIGNATURE))
        pattern = re.compile(rb"(?=(?:\x01.|\x04.{4}|\x08.{8})(?:%b))" % tagged, re.DOTALL)
        for place in range(start, self._source.size, _SEARCH_BYTES):
            file.seek(place)
            for match in pattern.finditer(file.read(_SEARCH_BYTES + _HEAD_BYTES)):
                if match.start() < _SEARCH_BYTES:
                    yield place + match.start()

    def _take(self, file: IO[bytes], place: int) -> int:
        """Take in the chunk at this place, and return its end."""
        self._place = place
        file.seek(place)
        head = file.read(_HEAD_BYTES)
        length, at = read_length(head, 0)
        end = place + at + length
        if not 6 <= length <= MOST_CHUNK_BYTES or end > self._source.size:
            raise DamagedChunkError
        tag, number = struct.unpack_from("<HI", head, at)
        stream = self.streams.get(number)

        def content(skip: int) -> bytes:
            self._bytes_read += end - file.seek(place + skip)
            return file.read(end - place - skip)

        if tag == _SAMPLES and stream is not None:
            count, first = read_length(head, at + 6)
            if not stream.could_fill(count, end - place - first):
                raise DamagedChunkError
            stream.add(content(first), count, place + first)
        elif tag == _CLOCK_OFFSET and stream is not None and length == 22:
            time_s, offset_s = struct.unpack_from("<dd", head, at + 6)
            stream.offsets.append((time_s, offset_s, len(stream)))
        elif tag == _STREAM_HEADER and stream is None and length <= MOST_XML_BYTES:
            if len(self.streams) == MOST_STREAMS:
                raise LimitError(f"The file has more than {MOST_STREAMS} streams.")
            self.streams[number] = Samples(self._source, parse_xml(content(at + 6)))
        elif tag == _FILE_HEADER and length <= MOST_XML_BYTES:
            self.header = parse_xml(content(at + 2))
        elif tag == _FOOTER and stream is not None and length <= MOST_XML_BYTES:
            # Its counts are often wrong, so it is only checked for having swallowed other chunks.
            if b"\0" in content(at + 6).rstrip(b"\0"):
                raise DamagedChunkError
            self.ended.add(number)
        elif (tag, length) != (_BOUNDARY, 2 + len(_SIGNATURE)):
            raise DamagedChunkError
        return end
