"""Let the participant pick some of many texts or pictures."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .display import Key
from .screens import PAGE_WIDTH, Item, Picture, Screen, Shape, Text, hint
from .stage import Stage

_COLUMNS, _ROWS = 4, 2
_CELL = (PAGE_WIDTH / _COLUMNS, 0.28)
_CHOSEN = "#1f7a3d"


@dataclass(frozen=True)
class Option:
    """A text, or a picture's name and file."""

    name: str
    file: str = ""

    def item(self, x: float, y: float, box: tuple[float, float], text_height: float) -> Item:
        return Picture(self.file, *box, x, y) if self.file else Text(self.name, text_height, x, y, box=box)


def select(stage: Stage, title: str, footer: str, options: Sequence[Option], wanted: int) -> list[Option]:
    """Show the options page by page until exactly `wanted` of them are picked and submitted."""
    keys, look = stage.protocol.keys, stage.protocol.screen
    side = -1 if look.right_to_left else 1
    moves = {keys.left: -side, keys.right: side, "up": -_COLUMNS, "down": _COLUMNS}
    chosen: set[int] = set()

    def items(cursor: int) -> Iterator[Item]:
        per_page = _COLUMNS * _ROWS
        yield Text(stage.words(title, wanted=wanted), look.text_height, y=0.41, box=(PAGE_WIDTH, 0.14))
        first = cursor - cursor % per_page
        for index in range(first, min(first + per_page, len(options))):
            row, column = divmod(index - first, _COLUMNS)
            x, y = side * (column - (_COLUMNS - 1) / 2) * _CELL[0], 0.18 - row * _CELL[1]
            color = _CHOSEN if index in chosen else "#303030"
            yield Shape("rectangle", _CELL[0] - 0.025, _CELL[1] - 0.025, x, y, color)
            yield options[index].item(x, y, (_CELL[0] - 0.055, _CELL[1] - 0.055), look.text_height * 0.75)
            if index == cursor:
                yield Shape("rectangle", _CELL[0] - 0.008, _CELL[1] - 0.008, x, y, filled=False)
        pages = range(0, len(options), per_page)
        for number, start in enumerate(pages):
            x = side * (number - (len(pages) - 1) / 2) * 0.03
            yield Shape("ellipse", 0.014, x=x, y=-0.275, color="gray", filled=start == first)
        yield Text(f"{len(chosen)} / {wanted}", look.text_height, y=-0.325)
        yield hint(stage.words(footer, wanted=wanted), look.text_height)

    stage.prepare(Screen(tuple(items(cursor)), "height") for cursor in range(len(options)))
    cursor = 0
    marker = stage.show_marked(Screen(tuple(items(cursor)), "height"), "instructions")
    if stage.participant:
        picks = set(stage.participant.rng.sample(range(len(options)), wanted))
        onward = keys.left if look.right_to_left else keys.right
        names = [
            name for index in range(max(picks) + 1) for name in [keys.next] * (index in picks) + [onward]
        ]
        stage.script(Key(name, marker.time_s + 0.5 + 0.1 * n) for n, name in enumerate([*names, keys.submit]))
    for key in stage.keys([*moves, keys.next, keys.submit], marker.time_s):
        if key.name == keys.submit and len(chosen) == wanted:
            break
        if key.name == keys.next and (cursor in chosen or len(chosen) < wanted):
            chosen ^= {cursor}
        cursor = (cursor + moves.get(key.name, 0)) % len(options)
        stage.pacer.screen = Screen(tuple(items(cursor)), "height")
        stage.pacer.redraw()
    stage.update(marker, duration=stage.display.now() - marker.time_s)
    stage.pacer.release()
    return [options[index] for index in sorted(chosen)]
