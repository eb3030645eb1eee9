"""From recordings to clean signal and epochs, as a recipe's [cleaning] table says. No step sees a label."""

from .epochs import MIN_CHANNELS, Cleaned, clean
from .positions import positions
from .settings import CleaningSettings

__all__ = ["MIN_CHANNELS", "Cleaned", "CleaningSettings", "clean", "positions"]
