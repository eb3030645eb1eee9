from .exporting import export_study
from .importing import import_folder, import_recording, inspect_recording
from .importing.traits import import_traits
from .recorder import record_streams

__all__ = [
    "export_study",
    "import_folder",
    "import_recording",
    "import_traits",
    "inspect_recording",
    "record_streams",
]
