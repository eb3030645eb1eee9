"""Bring a recording into a BIDS study.

A reader (`readers`) turns a file into a `Recording`, using `timing` where samples carry time stamps.
`channels` names, types and scales its channels, `run_files` writes the run into a staging folder, and
`commit` moves it into the study, as one `transaction`. `folder` does this for many files.
"""

from .folder import FileOutcome, import_folder
from .inspection import inspect_recording
from .pipeline import ImportResult, import_recording

__all__ = ["FileOutcome", "ImportResult", "import_folder", "import_recording", "inspect_recording"]
