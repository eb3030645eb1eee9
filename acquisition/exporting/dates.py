"""One secret shift for all of a study's dates, which keeps their order and the links to empty rooms."""

import re
import secrets
from collections.abc import Sequence
from datetime import date, timedelta

from ...data_schema.errors import OfftaskError

#: FIF cannot hold earlier dates, and BIDS asks that shifted ones lie before 1925.
_EARLIEST, _LATEST = date(1902, 1, 1), date(1924, 12, 30)
_SESSION_DATE = re.compile(r"(?<=ses-)([A-Za-z]*)((?:19|20)\d{6})(?!\d)")


def choose_shift(days: Sequence[date]) -> timedelta:
    """Return a random number of days to take off."""
    first, last = min(days, default=date.today()), max(days, default=date.today())
    least, most = (last - _LATEST).days, (first - _EARLIEST).days
    if most - least < 365:
        raise OfftaskError(
            f"The study's dates run from {first} to {last}, too far apart to be shifted together.",
            "Correct the wrong one in scans.tsv or its FIF file.",
        )
    return timedelta(days=(least + secrets.randbelow(most - least + 1)) or 1)


def _day(digits: str) -> date | None:
    try:
        return date.fromisoformat(digits)
    except ValueError:
        return None


def session_days(name: str) -> list[date]:
    """Return the dates in a path's session labels, such as ``ses-20240131``."""
    return [day for _, digits in _SESSION_DATE.findall(name) if (day := _day(digits))]


def shift_sessions(name: str, shift: timedelta) -> str:
    """Return a path with those dates shifted."""
    return _SESSION_DATE.sub(
        lambda found: f"{found[1]}{day - shift:%Y%m%d}" if (day := _day(found[2])) else found[0], name
    )
