"""The commands, and the functions behind those that span several packages."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .demo import run_demo
    from .planning import plan_session
    from .session import run_session
    from .simulation import simulate_study

__all__ = ["plan_session", "run_demo", "run_session", "simulate_study"]
_MODULES = {
    "plan_session": "planning",
    "run_demo": "demo",
    "run_session": "session",
    "simulate_study": "simulation",
}


def __getattr__(name: str) -> Any:
    # On first use, so that --help imports nothing heavy.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)
