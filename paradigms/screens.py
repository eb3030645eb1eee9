"""What can stand on a screen. These are descriptions only: a display draws them.

Positions count from the centre, with y upwards. A color of None is the protocol's.
"""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Text:
    """Text whose capitals are `height` tall, centred on (x, y).

    With a `box` (width, height), lines wrap at its width and the text shrinks until it fits. With a `pitch`,
    letters stand that far apart. `align` "start" sets lines against the side of the box where reading starts.
    """

    text: str
    height: float
    x: float = 0.0
    y: float = 0.0
    color: str | None = None
    box: tuple[float, float] | None = None
    align: Literal["center", "start"] = "center"
    pitch: float = 0.0


@dataclass(frozen=True)
class Shape:
    """A rectangle or an ellipse; without a `height`, a square or a circle."""

    kind: Literal["rectangle", "ellipse"]
    width: float
    height: float | None = None
    x: float = 0.0
    y: float = 0.0
    color: str | None = None
    filled: bool = True


@dataclass(frozen=True)
class Picture:
    """An image file, scaled to fit a box without distortion."""

    file: str
    width: float
    height: float
    x: float = 0.0
    y: float = 0.0


Item = Text | Shape | Picture


@dataclass(frozen=True)
class Screen:
    """Items, back to front, in degrees of visual angle or in shares of the window's height."""

    items: tuple[Item, ...] = ()
    unit: Literal["deg", "height"] = "deg"


BLANK = Screen()
#: The widest that a page may be, in window heights: it fits a 5:4 monitor.
PAGE_WIDTH = 1.15


def fixation_cross(size_deg: float) -> Screen:
    stroke = size_deg / 8
    return Screen((Shape("rectangle", size_deg, stroke), Shape("rectangle", stroke, size_deg)))


def hint(text: str, text_height: float) -> Text:
    """Return the small line at the foot of a page that says which key to press."""
    return Text(text, text_height * 0.75, y=-0.4, color="gray", box=(PAGE_WIDTH, 0.07))


def page(text: str, footer: str, text_height: float) -> Screen:
    body = Text(text, text_height, y=0.04, box=(PAGE_WIDTH, 0.74))
    return Screen((body, hint(footer, text_height)), "height")
