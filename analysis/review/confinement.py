"""Keep the review page from showing files that are no part of the study."""

import os
from pathlib import Path

from ...data_schema.errors import OfftaskError


def require_inside(study: Path, *files: str | os.PathLike[str] | None) -> None:
    """Refuse files that lie outside the study once links are followed."""
    root = study.resolve()
    for file in files:
        if file and not Path(os.path.realpath(file)).is_relative_to(root):
            cause = "This file leads outside the study, so the review page does not show it."
            raise OfftaskError(cause, "Put a copy in place of the link.", file)
