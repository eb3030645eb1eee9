"""One classifier per participant and task on causal processing, fit for `offtask monitor`."""

from ..classify import combine
from .description import describe
from .participant import run
from .settings import MethodRecipe

__all__ = ["MethodRecipe", "combine", "describe", "run"]
