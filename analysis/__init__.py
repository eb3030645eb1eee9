"""Labels, models and reports from a BIDS study."""

from .model_file import load_model
from .workflow import analyze, label

__all__ = ["analyze", "label", "load_model"]
