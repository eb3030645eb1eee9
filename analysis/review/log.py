"""The file behind a trail: one line of JSON for each thing that a rater did, only ever appended to."""

import json
import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ...data_schema.atomic import sync_folder
from ...data_schema.errors import OfftaskError, unreadable
from .identity import Anchor

LOG_FORMAT = 1
FOLDER_NAME = "offtask-review"
_RESERVED = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)")
_LOCK_WAIT_S = 20


def review_folder(study: Path) -> Path:
    return Path(study) / "derivatives" / FOLDER_NAME


def raters(study: Path) -> list[str]:
    """Return everyone who has a log."""
    names = (path.stem for path in review_folder(study).glob("*.jsonl") if not path.name.startswith("."))
    return sorted(unicodedata.normalize("NFC", name) for name in names)


def checked_name(study: Path, rater: str) -> str:
    """Return a rater's name if it can name their log on any system."""
    name, known = unicodedata.normalize("NFC", rater.strip()), raters(study)
    if name in known:
        return name
    if not re.fullmatch(r"[^\W_]([\w -]{0,38}\w)?", name) or _RESERVED.fullmatch(name):
        remedy = "Use up to 40 letters, digits, spaces, - and _, such as 'rater-2'."
        raise OfftaskError(f"{rater!r} cannot be a rater's name.", remedy)
    for other in known:
        if other.casefold() == name.casefold():
            remedy = f"If that is you, write it as '{other}'. If not, choose another name."
            raise OfftaskError(f"There is already a rater called '{other}'.", remedy, review_folder(study))
    return name


class Log:
    """The whole entries of a file, and the numbers of the lines that are not."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.entries: list[dict[str, Any]] = []
        self.torn: list[int] = []
        self._data = b""

    def refresh(self) -> bool:
        """Read what has been written since the last call, and tell whether there was anything."""
        try:
            data = self.path.read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            data = b""
        except OSError as error:
            raise unreadable(self.path, error) from None
        if data == self._data:
            return False
        known = self._data if self._data.endswith(b"\n") and data.startswith(self._data) else b""
        entries, torn = (list(self.entries), list(self.torn)) if known else ([], [])
        for number, line in enumerate(data[len(known) :].split(b"\n"), known.count(b"\n") + 1):
            if line.strip():
                try:
                    entry = json.loads(line.decode("utf-8-sig"))
                except ValueError:
                    torn.append(number)
                else:
                    entries.append(self._checked(entry, number))
        self.entries, self.torn, self._data = entries, torn, data
        return True

    def _checked(self, entry: Any, number: int) -> dict[str, Any]:
        version = entry.get("format") if isinstance(entry, dict) else None
        if isinstance(version, int) and version > LOG_FORMAT:
            cause = f"This log has format {version}, and this offtask reads up to format {LOG_FORMAT}."
            raise OfftaskError(cause, "Upgrade offtask.", self.path, f"line {number}")
        with suppress(KeyError, TypeError):
            texts = [entry[key] for key in ("id", "rater", "time")]
            for change in entry["changes"]:
                texts += [change[key] for key in ("item", "action", "value", "before", "source")]
                change["anchor"] = Anchor(**change["anchor"])
            if version == LOG_FORMAT and all(isinstance(text, str) for text in texts):
                return dict(entry)
        remedy = "Restore the file from a backup, or remove that line."
        raise OfftaskError("This is not an entry of a review log.", remedy, self.path, f"line {number}")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other writers out. One lock serves the folder, so that two new names cannot clash."""
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(self.path.with_name(".lock"), timeout=_LOCK_WAIT_S):
                yield
        except Timeout:
            cause = "Nothing was saved, since another program is writing to the review."
            raise OfftaskError(cause, "Try again.", self.path) from None
        except OSError as error:
            cause = f"Nothing was saved ({error.strerror or error})."
            raise OfftaskError(cause, "Check the disk's space and the permissions.", self.path) from None

    def append(self, entry: dict[str, Any]) -> None:
        """Put an entry on the disk. Being one line, it counts whole or not at all. Hold the lock."""
        line = json.dumps({"format": LOG_FORMAT} | entry).encode() + b"\n"
        with self.path.open("ab+", buffering=0) as file:
            if size := file.seek(0, os.SEEK_END):
                file.seek(size - 1)
                line = line if file.read(1) == b"\n" else b"\n" + line
            try:
                while line:
                    line = line[file.write(line) :]
                os.fsync(file.fileno())
            except OSError:
                with suppress(OSError):
                    file.truncate(size)
                raise
        for folder in () if size else self.path.parents[:3]:
            sync_folder(folder)
