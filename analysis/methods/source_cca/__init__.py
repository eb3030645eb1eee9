"""Contrast maps of band power and their link with traits, after Heinilä et al. (2024)."""

from .description import describe
from .findings import combine
from .labelling import label
from .participant import run
from .settings import MethodRecipe

READS_MEG = True

__all__ = ["READS_MEG", "MethodRecipe", "combine", "describe", "label", "run"]
