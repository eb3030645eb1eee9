"""`{name}` in a protocol's texts, so that instructions follow a change of keys or timing."""

import re
from typing import Any

from .keys import KEY_NAMES
from .model import Protocol, Task

PLACEHOLDER = re.compile(r"\{([a-z_]+)\}")
#: Known only while the session runs.
RUNNING_VALUES = ("done", "total", "wanted")
_KEY_LABELS = {"return": "ENTER", "left": "←", "right": "→", "up": "↑", "down": "↓"}


def placeholder_values(protocol: Protocol, task: Task) -> dict[str, str]:
    """Return what each placeholder stands for: the `[keys]` and the task's single-valued settings."""
    values: dict[str, Any] = {name: value for name, value in task if isinstance(value, str | int | float)}
    for name, value in values.items():
        if name.endswith("_key") and value in KEY_NAMES:
            values[name] = _key_label(value)
        elif isinstance(value, float):
            values[name] = f"{value:g}"
    return {name: str(value) for name, value in values.items()} | {
        name: _key_label(key) for name, key in protocol.keys
    }


def fill(text: str, values: dict[str, Any]) -> str:
    """Replace the placeholders that have a value."""
    return PLACEHOLDER.sub(lambda found: str(values.get(found[1], found[0])), text).strip()


def _key_label(key: str) -> str:
    return _KEY_LABELS.get(key, key.upper())
