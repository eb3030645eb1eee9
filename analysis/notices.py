"""Warnings that cannot wait for the end of an analysis."""

import logging


def warn(message: str) -> None:
    """Log to "offtask". Unless logging is set up, that prints to stderr, from a worker process too."""
    logging.getLogger("offtask").warning("Warning: %s", message)
