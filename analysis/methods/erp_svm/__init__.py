"""The method of Jin, Borst and van Vugt (2019), scored on held-out probes and as it was published."""

from .group import combine, describe
from .participant import run
from .settings import MethodRecipe

__all__ = ["MethodRecipe", "combine", "describe", "run"]
