"""Tasks, probes, displays and the simulated participant."""

from .paradigm import Paradigm, Trial
from .screens import BLANK, Picture, Screen, Shape, Text

__all__ = ["BLANK", "Paradigm", "Picture", "Screen", "Shape", "Text", "Trial"]
