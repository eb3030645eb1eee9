"""Methods, features, models and report sections are found by file name, so a new one is one new file."""

import importlib
import pkgutil
from types import ModuleType


def plugin_names(folder: str) -> list[str]:
    """Return the names of the modules in a subpackage, such as ``"features"``."""
    package = importlib.import_module(f".{folder}", __package__)
    return sorted(each.name for each in pkgutil.iter_modules(package.__path__) if each.name[0] != "_")


def plugin(folder: str, name: str) -> ModuleType:
    """Import one of `plugin_names`."""
    return importlib.import_module(f".{folder}.{name}", __package__)
