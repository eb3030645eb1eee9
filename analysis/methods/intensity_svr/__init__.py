"""Mind-wandering intensity from power and coherence, after Kawashima and Kumano (2017)."""

from .description import describe
from .group import combine
from .labelling import label
from .participant import run
from .settings import MethodRecipe

__all__ = ["MethodRecipe", "combine", "describe", "label", "run"]
