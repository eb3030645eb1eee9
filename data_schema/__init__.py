"""Versioned contracts that collection and analysis share."""

from .errors import OfftaskError

__all__ = ["OfftaskError"]
