"""Daydreaming as stretches that look like another task, after Wang and Qu."""

from .description import combine, describe
from .labelling import label
from .participant import run
from .settings import MethodRecipe

__all__ = ["MethodRecipe", "combine", "describe", "label", "run"]
