"""An LSTM that detects self-caught lapses, beside the forecaster of Thakur et al. (2020)."""

from .description import describe
from .labelling import label
from .participant import run
from .settings import MethodRecipe

__all__ = ["MethodRecipe", "describe", "label", "run"]
