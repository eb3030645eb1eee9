"""One classifier per participant and task, scored on held-out probes, sessions, tasks and people."""

from .description import describe
from .group import combine
from .participant import run
from .settings import MethodRecipe
from .validation import build_pipeline

__all__ = ["MethodRecipe", "build_pipeline", "combine", "describe", "run"]
