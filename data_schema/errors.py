"""The one exception that users are meant to see."""

import difflib
import importlib.util
from collections.abc import Iterable
from os import PathLike


class OfftaskError(Exception):
    """A problem that the user can mend.

    Parameters
    ----------
    cause
        What is wrong, as a sentence.
    remedy
        What to do about it, as a sentence.
    file
        The file or folder concerned.
    place
        Where in the file, such as ``"line 12"``.
    """

    def __init__(
        self,
        cause: str,
        remedy: str = "",
        file: str | PathLike[str] | None = None,
        place: str | None = None,
    ) -> None:
        # All four go to the base class so that the error survives a trip between processes.
        super().__init__(cause, remedy, file, place)
        self.cause, self.remedy, self.file, self.place = cause, remedy, file, place

    def __str__(self) -> str:
        where = ", ".join(str(part) for part in (self.file, self.place) if part)
        return " ".join(part for part in (where and f"{where}:", self.cause, self.remedy) if part)


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Return a remedy that offers the nearest choice, or lists them all when none is near."""
    known = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(word.casefold(), known, n=1)
    if near:
        return f"Did you mean '{known[near[0]]}'?"
    return f"Choose from: {', '.join(known.values())}." if known else ""


def unreadable(path: str | PathLike[str], error: OSError) -> OfftaskError:
    """Say in plain words why a file could not be opened."""
    if isinstance(error, FileNotFoundError):
        return OfftaskError("There is no such file.", "Check the path.", path)
    if isinstance(error, IsADirectoryError):
        return OfftaskError("This is a folder.", "Name a file in it.", path)
    return OfftaskError(
        f"The file cannot be read ({error.strerror or error}).",
        "Check its permissions, and that no other program holds it.",
        path,
    )


def check_jobs(jobs: int) -> None:
    if jobs < 1 and jobs != -1:
        raise OfftaskError(f"--jobs cannot be {jobs}.", "Give 1 or more, or -1 for one per core.")


def require_extra(module: str, extra: str, purpose: str) -> None:
    """Stop with the install command when an optional dependency is absent."""
    if importlib.util.find_spec(module) is None:
        raise OfftaskError(
            f"{purpose} needs {module}, which is not installed.",
            f'In the offtask folder, run: pip install ".[{extra}]"',
        )
