"""An inspection as text for the terminal."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

_WIDTH = 110
_MOST_CHANNELS = 32
_MOST_EVENTS = 10


def inspection_lines(found: dict[str, Any], every_row: bool = False) -> Iterator[str]:
    """Yield the lines that show what `inspect_recording` returned."""
    yield found["file"]
    if found["streams"]:
        yield from _table(
            "Streams",
            ("#", "name", "type", "channels", "Hz", "samples", "from s", "to s", "use"),
            [_stream_row(stream) for stream in found["streams"]],
        )
    if found["runs"]:
        rows = [
            (
                run["task"],
                _seconds(run["start_s"]),
                _seconds(run["end_s"]),
                "yes" if run["finished"] else "no",
            )
            for run in found["runs"]
        ]
        yield from _table("Runs", ("task", "from s", "to s", "finished"), rows)
    if signal := found["signal"]:
        facts = [f"{signal['duration_s']:.1f} s at {signal['rate_hz']:g} Hz", signal["manufacturer"]]
        facts += [
            signal["started"] and f"started {signal['started'][:19]}",
            signal["simulated"] and "simulated",
        ]
        yield from ("", f"Signal: {', '.join(_plain(fact) for fact in facts if fact)}")
        yield from _channels(found["channels"], found["refusal"] is None, every_row)
    yield from _events(found, every_row)
    if found["physio"]:
        rows = [
            (one["label"], f"{one['rate_hz']:.6g}", f"{one['start_s']:.3f}", ", ".join(one["columns"]))
            for one in found["physio"]
        ]
        yield from _table("Physio", ("recording", "Hz", "from s", "columns"), rows)
    yield ""
    for note in found["notes"]:
        yield from _wrapped(f"Warning: {note}")
    if refusal := found["refusal"]:
        yield from _wrapped(f"Import would refuse this file: {refusal['cause']} {refusal['remedy']}")
    else:
        yield "This file can be imported."


def _stream_row(stream: dict[str, Any]) -> tuple[Any, ...]:
    return (
        *(stream[key] for key in ("number", "name", "type", "n_channels")),
        f"{stream['nominal_hz']:g}" if stream["nominal_hz"] else None,
        stream["n_samples"],
        _seconds(stream["start_s"]),
        _seconds(stream["end_s"]),
        stream["role"],
    )


def _channels(channels: list[dict[str, Any]], resolved: bool, every_row: bool) -> Iterator[str]:
    shown = channels
    if len(channels) > _MOST_CHANNELS and not every_row:
        # Of a large cap, the first few of each type tell enough.
        seen: Counter[str] = Counter()
        shown = []
        for channel in channels:
            seen[channel["type"]] += 1
            shown += [channel] * (seen[channel["type"]] <= 8)
    header: tuple[str, ...] = ("#", "label", "stated unit", "swing")
    rows: list[tuple[Any, ...]] = [
        (one["number"], one["label"], one["stated_unit"], _swing(one)) for one in shown
    ]
    title = f"Channels: {len(channels)}"
    if resolved:
        header += ("name", "type", "position")
        rows = [
            (*row, one["name"], _type(one), "template" * one["has_position"])
            for row, one in zip(rows, shown, strict=True)
        ]
        kinds = Counter(_type(one) for one in channels if one["type"])
        title = f"Channels: {', '.join(f'{count} {kind}' for kind, count in kinds.most_common())}"
        title += f"; {sum(one['has_position'] for one in channels) or 'none'} with a template position"
    yield from _table(title, header, rows)
    if len(shown) < len(channels):
        yield f"  and {len(channels) - len(shown)} more, which --all shows"


def _type(channel: dict[str, Any]) -> str:
    """Spell a type as channels.tsv does."""
    kind: str | None = channel["type"]
    return "left out" if kind is None else "TRIG" if kind == "stim" else kind.upper()


def _swing(channel: dict[str, Any]) -> str | None:
    if channel["swing"] is None or channel["type"] == "stim":
        return None
    unit = channel["unit"] if channel["unit"] not in (None, "n/a") else ""
    return f"{float(format(channel['swing'], '.3g')):g} {unit}".strip()


def _events(found: dict[str, Any], every_row: bool) -> Iterator[str]:
    counts = Counter({row["trial_type"]: row["count"] for row in found["events"]})
    if not found["signal"]:
        counts = sum((Counter(stream["markers"]) for stream in found["streams"]), Counter())
    if not counts:
        yield from ("", "Events: none")
        return
    rows = [(count, name) for name, count in counts.most_common(None if every_row else _MOST_EVENTS)]
    yield from _table(f"Events: {counts.total()}", ("count", "trial_type"), rows)
    if len(rows) < len(counts):
        yield f"  and {len(counts) - len(rows)} more types, which --all shows"


def _seconds(value: float | None) -> str | None:
    return None if value is None else f"{round(value, 2) + 0.0:.2f}"


def _plain(value: Any) -> str:
    """A file's text may hold line ends and escape codes, which would upset the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in str(value))


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(_plain(text), _WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def _table(title: str, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> Iterator[str]:
    def cell(value: Any) -> str:
        text = "-" if value in (None, "") else _plain(value)
        return text if len(text) <= 48 else f"{text[:45]}..."

    cells = [list(header), *([cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    yield from ("", title)
    for row in cells:
        yield "  " + "  ".join(text.ljust(width) for text, width in zip(row, widths, strict=True)).rstrip()
