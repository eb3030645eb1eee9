"""What sections are made of. All text is escaped by the page."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Text:
    kind: ClassVar = "text"
    text: str
    #: A CSS class: "lead", "note" or none.
    style: str = ""


@dataclass(frozen=True)
class Picture:
    kind: ClassVar = "picture"
    source: str
    caption: str

    @classmethod
    def of(cls, figure: Figure, caption: str, simulated: bool) -> "Picture":
        """Embed a figure. Simulated data is marked in the image, which may be copied without its page."""
        if simulated:
            figure.supxlabel("Includes simulated data", x=0.995, ha="right", size=8, color="#8a5a00")
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=140)
        return cls(f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}", caption)


@dataclass(frozen=True)
class Cell:
    text: str
    style: str = ""
    span: int = 1
    note: str = ""


@dataclass(frozen=True)
class Gauge:
    """An AUC on a scale from 0 to 1, over the range that chance reaches."""

    auc: float
    chance_limit: float
    baseline_auc: float
    style: str


@dataclass(frozen=True)
class Table:
    kind: ClassVar = "table"
    header: Sequence[str]
    rows: Sequence[Sequence[str | Cell | Gauge]]


Block = Text | Picture | Table
