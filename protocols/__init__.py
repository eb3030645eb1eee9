"""Studies as TOML, and their seeded schedules."""

from .keys import KeyName
from .steps import PROBE, Draw, Step

__all__ = ["PROBE", "Draw", "KeyName", "Step"]
