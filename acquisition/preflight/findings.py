"""A tick, or a cross with its remedy."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ...data_schema.errors import OfftaskError

#: A cross only advises, blocks a session until it is overridden, or leaves nothing to record.
Level = Literal["ok", "advice", "blocking", "fatal"]


@dataclass(frozen=True)
class Finding:
    """One line of the check. `channels` lists all those concerned, however few the text names."""

    check: str
    level: Level
    text: str
    remedy: str = ""
    channels: tuple[str, ...] = ()

    @property
    def blocks(self) -> bool:
        return self.level in ("blocking", "fatal")

    @classmethod
    def of_error(cls, check: str, error: OfftaskError, level: Level = "blocking") -> "Finding":
        return cls(check, level, str(OfftaskError(error.cause, "", error.file, error.place)), error.remedy)


def name_compactly(chosen: Sequence[str], among: Sequence[str], most: int = 12) -> str:
    """Name channels in a line or two, with four or more numbered neighbours as a range."""
    if len(chosen) == len(among) > 4:
        return f"all {len(among)} channels"
    places = {name: place for place, name in enumerate(among)}
    runs: list[list[str]] = []
    for name in chosen:
        last = runs[-1][-1] if runs else None
        if last and places[name] == places[last] + 1 and _series(name) and _series(name) == _series(last):
            runs[-1].append(name)
        else:
            runs.append([name])
    parts = [part for run in runs for part in ([run] if len(run) > 3 else [[name] for name in run])]
    text = ", ".join(part[0] if len(part) == 1 else f"{part[0]} to {part[-1]}" for part in parts[:most])
    return f"{text} and {sum(map(len, parts[most:]))} more" if parts[most:] else text


def _series(name: str) -> tuple[str] | None:
    return (name.rstrip("0123456789"),) if name[-1].isdigit() else None
