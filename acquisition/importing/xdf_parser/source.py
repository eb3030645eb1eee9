"""The bytes of an XDF file, packed or not, without holding them in memory."""

import gzip
import tempfile
import weakref
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from ....data_schema.errors import OfftaskError, unreadable

MAGIC = b"XDF:"
#: A packed file may unpack to this many times its size, or to `ALWAYS_UNPACKED_BYTES` if that is more.
MOST_EXPANSION = 200
ALWAYS_UNPACKED_BYTES = 2**28


class Source:
    """A plain file is open only while it is read, since Windows cannot move an open file."""

    def __init__(self, file: Path) -> None:
        self.file = file
        self.notes: list[str] = []
        self._unpacked: IO[bytes] | None = None
        with self.opened() as content:
            if content.read(2) == b"\x1f\x8b":
                self._unpack()
        with self.opened() as content:
            self.size = content.seek(0, 2)
            content.seek(0)
            if content.read(len(MAGIC)) != MAGIC:
                raise OfftaskError(
                    "This is not an XDF file.", "Check that its name has the right ending.", file
                )

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        try:
            if self._unpacked:
                yield self._unpacked
            else:
                with self.file.open("rb") as content:
                    yield content
        except OSError as error:
            raise unreadable(self.file, error) from None

    def _unpack(self) -> None:
        """Unpack into a temporary file, because values are read out of order."""
        most_bytes = max(ALWAYS_UNPACKED_BYTES, MOST_EXPANSION * self.file.stat().st_size)
        self._unpacked = unpacked = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, unpacked.close)
        try:
            with gzip.open(self.file) as packed:
                while piece := packed.read1(2**20):
                    unpacked.write(piece)
                    if unpacked.tell() > most_bytes:
                        raise OfftaskError(
                            f"The file unpacks to more than {MOST_EXPANSION} times its size.",
                            "If it really is a recording, unpack it with gzip and import the result.",
                            self.file,
                        )
        except EOFError:
            self.notes.append(f"The packed file is cut short, after {unpacked.tell()} unpacked bytes.")
        except (gzip.BadGzipFile, zlib.error) as error:
            # Wrong bytes may have come out long before the fault showed.
            raise OfftaskError(
                f"The file cannot be unpacked ({error}).", "Copy it again.", self.file
            ) from None
        except OSError as error:
            raise OfftaskError(
                f"The file cannot be unpacked into {tempfile.gettempdir()} ({error.strerror}).",
                "Make room there, or unpack it with gzip and import the result.",
                self.file,
            ) from None
