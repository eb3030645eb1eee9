"""Find a paradigm: a module in `tasks/` by its name, or a lab's own file."""

import importlib
import inspect
import pkgutil
import sys
import traceback
from pathlib import Path
from types import ModuleType

from ..data_schema.errors import OfftaskError, did_you_mean
from ..data_schema.text import read_text
from ..protocols.loading import read_protocol
from ..protocols.model import Protocol
from . import tasks
from .paradigm import Paradigm


def load_protocol(name: str | Path) -> Protocol:
    """Return a shipped protocol by its name, or the one in a TOML file."""
    return read_protocol(name, _find_paradigm)


def paradigm_of(protocol: Protocol, task: str) -> Paradigm:
    paradigm = protocol.tasks[task]
    assert isinstance(paradigm, Paradigm)
    return paradigm


def _find_paradigm(name: str, file: str) -> type[Paradigm]:
    module = _run_file(Path(file)) if file else _shipped(name)
    classes = [
        value
        for value in vars(module).values()
        if inspect.isclass(value) and issubclass(value, Paradigm) and value.__module__ == module.__name__
    ]
    if not classes:
        raise OfftaskError("The file defines no paradigm.", "Add a subclass of Paradigm.", file)
    if missing := sorted(classes[-1].__abstractmethods__):
        raise OfftaskError(f"{classes[-1].__name__} has no method `{missing[0]}`.", "Add it.", file)
    return classes[-1]


def _shipped(name: str) -> ModuleType:
    names = [module.name.replace("_", "-") for module in pkgutil.iter_modules(tasks.__path__)]
    if name not in names:
        raise OfftaskError(f"There is no paradigm called '{name}'.", did_you_mean(name, names))
    return importlib.import_module(f".{name.replace('-', '_')}", tasks.__name__)


def _run_file(file: Path) -> ModuleType:
    text = read_text(file)
    module = ModuleType(f"offtask_paradigm_{file.stem}")
    module.__file__ = str(file)
    # pydantic looks a class's annotations up in its module.
    sys.modules[module.__name__] = module
    try:
        exec(compile(text, str(file), "exec"), vars(module))
    except Exception as error:
        raise fault_in(file, error) from None
    return module


def fault_in(file: Path, error: Exception) -> OfftaskError:
    """Point at the line of a lab's paradigm where an exception arose."""
    lines = [
        frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(file)
    ]
    line = lines[-1] if lines else getattr(error, "lineno", None)
    cause = f"The paradigm failed ({type(error).__name__}: {getattr(error, 'msg', error)})."
    return OfftaskError(cause, "Mend its code.", file, f"line {line}" if line else None)
