"""Draw screens in a PsychoPy window."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from PIL import Image, ImageColor, ImageOps
from psychopy import logging, monitors, visual

from ...protocols.model import Look
from ..display import POLL_S, Key
from ..pacing import measure_frame_s
from ..pictures import open_picture
from ..screens import Item, Picture, Screen, Shape, Text
from .keyboard import Keyboard
from .lettering import letter

_WINDOWED_PX = (1024, 640)
_PATCH_PX = 60
_FLASH_S = 0.05


class WindowDisplay:
    """A real window. Sizes in degrees follow from the screen's width and distance."""

    def __init__(
        self,
        look: Look,
        clock: Callable[[], float],
        width_cm: float,
        distance_cm: float,
        screen: int = 0,
        fullscreen: bool = True,
        photodiode: str = "off",
    ) -> None:
        logging.console.setLevel(logging.CRITICAL)
        self._look, self._clock = look, clock
        self.window = visual.Window(
            size=_WINDOWED_PX,
            fullscr=fullscreen,
            screen=screen,
            units="pix",
            color=_rgb(look.background),
            colorSpace="rgb255",
            monitor=monitors.Monitor("offtask", autoLog=False),
            allowGUI=not fullscreen,
            checkTiming=False,
            autoLog=False,
            title="offtask",
        )
        self.window.mouseVisible = not fullscreen
        self.window.winHandle.activate()
        width_px, height_px = map(float, self.window.size)
        screen_px = width_px if fullscreen else self.window.winHandle.screen.width
        cm_per_deg = 2 * distance_cm * math.tan(math.radians(0.5))
        self._scales = {"deg": cm_per_deg * screen_px / width_cm, "height": min(height_px, width_px / 1.2)}
        # On a Retina screen PsychoPy's "pix" are two pixels wide.
        self._pixels_per_pix = 2.0 if getattr(self.window, "useRetina", False) else 1.0
        self._built: dict[tuple[Item, str], Any] = {}
        self._ahead: set[tuple[Item, str]] = set()
        self._layers: Sequence[Screen] = ()
        self._patches = {} if photodiode == "off" else self._make_patches(photodiode)
        self._lit_until_s: float | None = None
        self.keyboard = Keyboard(self.window, clock)
        self.frame_s = measure_frame_s(self)

    def close(self) -> None:
        self._built.clear()
        self._patches.clear()
        self.window.close()

    def now(self) -> float:
        return self._clock()

    def prepare(self, screens: Iterable[Screen]) -> None:
        self._ahead = {(item, screen.unit) for screen in screens for item in screen.items}
        self._built = {key: self._built.get(key) or self._build(*key) for key in self._ahead}
        # The first draw of a stimulus is slow, so it happens here, unseen.
        for stimulus in self._built.values():
            stimulus.draw()
        self.window.clearBuffer()

    def flip(self, layers: Sequence[Screen], on_flip: Callable[[float], None] | None = None) -> float:
        shown = [(item, screen.unit) for screen in layers for item in screen.items]
        for key in shown:
            if key not in self._built:
                self._built[key] = self._build(*key)
            self._built[key].draw()
        self._layers = layers
        if self._lit_until_s is not None and self._clock() >= self._lit_until_s:
            self._lit_until_s = None
        if self._patches:
            self._patches[on_flip is not None or self._lit_until_s is not None].draw()
        stamps: list[float] = []

        def stamp() -> None:
            stamps.append(self._clock())
            if on_flip:
                on_flip(stamps[0])

        self.window.callOnFlip(stamp)
        self.window.flip()
        if on_flip and self._patches:
            # The flip that darkens the patch is drawn a frame before it shows.
            self._lit_until_s = stamps[0] + _FLASH_S - 1.5 * (self.frame_s or 0.0)
        if len(self._built) > len(self._ahead) + 200:
            self._built = {key: self._built[key] for key in (*self._ahead, *shown)}
        return stamps[0]

    def idle(self, until_s: float) -> None:
        if self._lit_until_s is not None and self._clock() >= self._lit_until_s:
            self.flip(self._layers)
        time.sleep(max(0.0, min(until_s - self.now(), POLL_S)))

    def pressed(self) -> list[Key]:
        return self.keyboard.poll()

    def _make_patches(self, corner: str) -> dict[bool, Any]:
        """Return the photodiode's patch, dark and lit."""
        x, y = (float(side) / self._pixels_per_pix / 2 - _PATCH_PX / 2 for side in self.window.size)
        place = (x if corner.endswith("right") else -x, y if corner.startswith("top") else -y)
        return {
            lit: self._shape(
                Shape("rectangle", _PATCH_PX, color=color), 1.0, {"pos": place, "autoLog": False}
            )
            for lit, color in ((False, "black"), (True, "white"))
        }

    def _build(self, item: Item, unit: str) -> Any:
        scale = self._scales[unit]
        per_pix = self._pixels_per_pix
        common = {"pos": (round(item.x * scale / per_pix), round(item.y * scale / per_pix)), "autoLog": False}
        if isinstance(item, Picture):
            box = (round(item.width * scale), round(item.height * scale))
            image = ImageOps.contain(open_picture(item.file), box, Image.Resampling.LANCZOS)
        elif isinstance(item, Text):
            coverage = letter(item, scale, self._look)
            image = Image.new("RGBA", coverage.size, _rgb(item.color or self._look.color))
            image.putalpha(coverage)
        else:
            return self._shape(item, scale / per_pix, common)
        size = (image.width / per_pix, image.height / per_pix)
        return visual.ImageStim(self.window, image, size=size, interpolate=False, **common)

    def _shape(self, item: Shape, scale: float, common: dict[str, Any]) -> Any:
        color = _rgb(item.color or self._look.color)
        size = (max(1.0, item.width * scale), max(1.0, (item.height or item.width) * scale))
        style = {"fillColor": color if item.filled else None, "lineColor": None if item.filled else color}
        if item.kind == "ellipse":
            return visual.Circle(
                self.window,
                radius=0.5,
                edges=96,
                size=size,
                colorSpace="rgb255",
                lineWidth=2,
                **style,
                **common,
            )
        return visual.Rect(self.window, size=size, colorSpace="rgb255", lineWidth=2, **style, **common)


def _rgb(color: str) -> tuple[int, ...]:
    return ImageColor.getrgb(color)[:3]
