"""From recordings to clean signal and epochs, as a recipe's [cleaning] table says. No step sees a label."""

from .channels import MIN_CHANNELS
from .continuous import clean_run
from .description import describe_cleaning
from .epochs import Cleaned, clean
from .positions import positions
from .settings import CleaningSettings

__all__ = [
    "MIN_CHANNELS",
    "Cleaned",
    "CleaningSettings",
    "clean",
    "clean_run",
    "describe_cleaning",
    "positions",
]
