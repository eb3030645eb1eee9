"""An anonymised copy of a study."""

from .study import ExportResult, export_study

__all__ = ["ExportResult", "export_study"]
