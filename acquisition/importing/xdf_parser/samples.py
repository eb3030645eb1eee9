"""One stream's sample chunks. A sample is a byte that gives its stamp's size, the stamp, and the values."""

from array import array
from bisect import bisect_right
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....data_schema.errors import OfftaskError
from ...xdf_writer import NUMERIC_FORMATS
from .headers import DamagedChunkError, LimitError
from .source import Source
from .stream import Node, text

MOST_CHANNELS = 65_536
_STAMP_BYTES = 8
_FORMATS = NUMERIC_FORMATS | {"string": "O"}


def read_length(content: bytes, place: int) -> tuple[int, int]:
    """Return a number of variable width, and the place after it."""
    width = content[place] if place < len(content) else 0
    end = place + 1 + width
    if width not in (1, 4, 8) or end > len(content):
        raise DamagedChunkError
    return int.from_bytes(content[place + 1 : end], "little"), end


def _rows(content: Any, places: NDArray[np.int64], n_bytes: int) -> NDArray[np.uint8]:
    """Copy out the `n_bytes` that begin at each place."""
    windows = np.ndarray((len(content) - n_bytes + 1, n_bytes), np.uint8, content, strides=(1, 1))
    return windows[places]


def _stamp_sizes(content: bytes, count: int, bare: int) -> bytes:
    """Return each sample's first byte, where a sample without a stamp takes `bare` bytes."""
    n_stamped = (len(content) - count * bare) // _STAMP_BYTES
    if n_stamped in (0, count):
        sizes = content[:: len(content) // count]
    elif n_stamped * 8 < count:
        # Few stamps: leap from one to the next.
        runs, place, reach = [], 0, bare * (count // n_stamped + 1)
        while ahead := content[place : place + reach : bare]:
            run = ahead.find(_STAMP_BYTES) + 1
            runs.append(ahead[:run] if run else ahead)
            place += run * bare + _STAMP_BYTES if run else reach
        sizes = b"".join(runs)
    else:
        found, place = bytearray(count), 0
        try:
            for index in range(count):
                found[index] = size = content[place]
                place += bare + size
        except IndexError:
            raise DamagedChunkError from None
        sizes = bytes(found)
    if (len(sizes), sizes.count(_STAMP_BYTES), sizes.count(0)) != (count, n_stamped, count - n_stamped):
        raise DamagedChunkError
    return sizes


class Samples:
    """Keeps stamps and texts, and for numbers only where they lie. A chunk is added whole or not at all."""

    def __init__(self, source: Source, header: Node) -> None:
        self.header = header
        try:
            self.n_channels = int(text(header, "channel_count"))
            self.dtype = np.dtype(_FORMATS[text(header, "channel_format")])
        except (ValueError, KeyError):
            raise DamagedChunkError from None
        if not 0 <= self.n_channels <= MOST_CHANNELS:
            raise LimitError(f"A stream states {self.n_channels} channels; the limit is {MOST_CHANNELS}.")
        try:
            # Some programs write the rate with their locale's decimal comma.
            rate_hz = float(text(header, "nominal_srate").replace(",", "."))
        except ValueError:
            rate_hz = 0.0
        self.nominal_hz = rate_hz if 1e-9 < rate_hz < 1e9 else 0.0
        self.is_text = self.dtype.hasobject
        #: Each measurement's time and value, and how many samples the file holds before it.
        self.offsets: list[tuple[float, float, int]] = []
        #: The sample that follows each damaged stretch, and the stretch's bytes.
        self.damage: dict[int, int] = {}
        self.notes: list[str] = []
        self.all_finite = True
        self._source = source
        self._row_bytes = self.n_channels * (2 if self.is_text else self.dtype.itemsize)
        self._stamps_s, self._stamp_sizes = array("d"), bytearray()
        self._texts: list[list[str]] = []
        # For each chunk: its first sample's number, and that sample's place in the file.
        self._firsts, self._places = array("q"), array("q")

    def __len__(self) -> int:
        return len(self._stamp_sizes)

    def could_fill(self, count: int, n_bytes: int) -> bool:
        """Tell whether so many samples can take so many bytes, before either number is relied on."""
        spare = n_bytes - count * (1 + self._row_bytes)
        if self.is_text:
            return spare >= 0
        return 0 <= spare <= count * _STAMP_BYTES and spare % _STAMP_BYTES == 0

    def add(self, content: bytes, count: int, place: int) -> None:
        """Add the samples that lie at this place in the file."""
        sizes, stamps = self._add_texts(content, count) if self.is_text else self._add_numbers(content, count)
        self._firsts.append(len(self))
        self._places.append(place)
        self._stamp_sizes += sizes
        self._stamps_s.frombytes(stamps)

    def _add_numbers(self, content: bytes, count: int) -> tuple[bytes, bytes]:
        if not count:
            return b"", b""
        sizes = _stamp_sizes(content, count, 1 + self._row_bytes)
        widths = np.frombuffer(sizes, np.uint8).astype(np.int64)
        stamped = widths > 0
        places = np.cumsum(widths + (1 + self._row_bytes)) - self._row_bytes
        stamps_s = np.zeros(count)
        if _STAMP_BYTES in sizes:
            stamps_s[stamped] = _rows(content, places[stamped] - _STAMP_BYTES, _STAMP_BYTES).view("<f8")[:, 0]
        # While the bytes are at hand: this spares the import a pass through the file.
        if self.dtype.kind == "f" and self.n_channels and self.all_finite:
            self.all_finite = bool(
                np.isfinite(_rows(content, places, self._row_bytes).view(self.dtype)).all()
            )
        return sizes, stamps_s.tobytes()

    def _add_texts(self, content: bytes, count: int) -> tuple[bytes, bytes]:
        sizes, stamps, rows, place = bytearray(), bytearray(), [], 0
        for _ in range(count):
            if place >= len(content) or (size := content[place]) not in (0, _STAMP_BYTES):
                raise DamagedChunkError
            sizes.append(size)
            stamps += content[place + 1 : place + 1 + size] or bytes(_STAMP_BYTES)
            place += 1 + size
            row = []
            for _ in range(self.n_channels):
                length, start = read_length(content, place)
                place = start + length
                row.append(content[start:place].decode(errors="replace"))
            rows.append(row)
        if place != len(content):
            raise DamagedChunkError
        self._texts += rows
        return bytes(sizes), bytes(stamps)

    def finish_stamps(self) -> NDArray[np.float64]:
        """Return the stamps on the sender's clock. An omitted one is a nominal period after the last."""
        stamps_s, sizes = np.frombuffer(self._stamps_s), np.frombuffer(self._stamp_sizes, np.uint8)
        period_s = 1 / self.nominal_hz if self.nominal_hz else 0.0
        known = self._stamps_after_damage(stamps_s, period_s)
        step = 2**18
        for start in range(0, len(self), step):
            stamped = sizes[start : start + step] > 0
            if stamped.all():
                continue
            stamped[[index - start for index in known if start <= index < start + step]] = True
            block = stamps_s[start : start + step]
            if not stamped[0]:
                block[0] = (stamps_s[start - 1] if start else 0.0) + period_s
            numbers = np.arange(len(block))
            last = np.maximum.accumulate(numbers * stamped)
            block[:] = block[last] + (numbers - last) * period_s
        return stamps_s

    def _stamps_after_damage(self, stamps_s: NDArray[np.float64], period_s: float) -> list[int]:
        """Counting on across damage would close the gap, so count back from the next stamp instead."""
        known: list[int] = []
        breaks = [index for index in self.damage if index < len(self)]
        for index, end in zip(breaks, [*breaks[1:], len(self)], strict=False):
            if self._stamp_sizes[index] or not period_s:
                continue
            if (later := self._stamp_sizes.find(_STAMP_BYTES, index, end)) >= 0:
                stamps_s[index] = stamps_s[later] - (later - index) * period_s
            else:
                earlier = max(self._stamp_sizes.rfind(_STAMP_BYTES, 0, index), *known[-1:], 0)
                stamps_s[index] = stamps_s[earlier] + (index - earlier + self._lost(index)) * period_s
                self.notes = [
                    f"'{text(self.header, 'name')}' has no time stamp after the damage, so the gap's length "
                    "is estimated from its bytes. Later markers may be misplaced."
                ]
            known.append(index)
        return known

    def _lost(self, index: int) -> int:
        """Estimate how many samples without stamps a damaged stretch held, if it was one chunk of them."""
        n_bytes, bare = self.damage[index], 1 + self._row_bytes
        # A chunk's length and count take 2 or 5 bytes each, and its tag and stream 6.
        exact = ((n_bytes - head) // bare for head in (16, 13, 10) if (n_bytes - head) % bare == 0)
        return max(0, next(exact, n_bytes // bare))

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """Return samples × channels."""
        stop = min(stop, len(self))
        if start >= stop or not self.n_channels:
            return np.empty((max(0, stop - start), self.n_channels), self.dtype)
        if self.is_text:
            return np.array(self._texts[start:stop], object)
        widths = np.frombuffer(self._stamp_sizes, np.uint8)[start:stop].astype(np.int64) + 1 + self._row_bytes
        ends = np.cumsum(widths)
        content = np.empty(ends[-1], np.uint8)
        chunk, filled = bisect_right(self._firsts, start) - 1, 0
        first = self._firsts[chunk]
        skip = (start - first) * (1 + self._row_bytes)
        skip += _STAMP_BYTES * self._stamp_sizes.count(_STAMP_BYTES, first, start)
        with self._source.opened() as file:
            while filled < len(content):
                last = min(self._firsts[chunk + 1], stop) if chunk + 1 < len(self._firsts) else stop
                end = int(ends[last - start - 1])
                file.seek(self._places[chunk] + skip)
                if file.readinto(content[filled:end]) != end - filled:  # type: ignore[attr-defined]
                    raise OfftaskError(
                        "The file shrank while it was read.", "Import it again.", self._source.file
                    )
                chunk, filled, skip = chunk + 1, end, 0
        return _rows(content, ends - self._row_bytes, self._row_bytes).view(self.dtype)
