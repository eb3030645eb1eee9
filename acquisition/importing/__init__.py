"""Bring a recording into a BIDS study.

A reader (`readers`) turns a file into a `Recording`, using `timing` where samples carry time stamps.
`channels` names, types and scales its channels, `run_files` writes the run into a staging folder, and
`commit` moves it into the study.
"""

from .pipeline import ImportResult, import_recording

__all__ = ["ImportResult", "import_recording"]
