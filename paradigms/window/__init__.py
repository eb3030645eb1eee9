"""The PsychoPy window. Nothing outside this package imports PsychoPy."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Any

from ...data_schema.errors import OfftaskError, require_extra
from ...protocols.model import Look

if TYPE_CHECKING:
    from .display import WindowDisplay


def require_window() -> None:
    """Stop with the reason when no window can be opened."""
    require_extra("psychopy", "lab", "Showing a session")
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        raise OfftaskError(
            "There is no display to open a window on.", "Run this from a desktop, or set DISPLAY."
        )


@contextmanager
def open_window(look: Look, clock: Callable[[], float], **monitor: Any) -> Iterator["WindowDisplay"]:
    """Open the window for the length of a `with` block; `monitor` goes to `WindowDisplay`."""
    require_window()
    try:
        from .display import WindowDisplay

        display = WindowDisplay(look, clock, **monitor)
    except OfftaskError:
        raise
    except Exception as error:  # pyglet and OpenGL share no base class for their failures
        raise OfftaskError(
            f"The window cannot be opened ({type(error).__name__}: {error}).",
            "Check the display and its OpenGL driver; on Linux, scripts/setup installs the libraries.",
        ) from None
    with closing(display):
        yield display
