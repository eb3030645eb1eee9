"""Names of keys, as protocols spell them."""

import string
from typing import Annotated

from pydantic import AfterValidator

from ..data_schema.errors import did_you_mean

KEY_NAMES = (
    *string.ascii_lowercase,
    *string.digits,
    *(f"f{number}" for number in range(1, 13)),
    *("space", "return", "escape", "tab", "backspace", "left", "right", "up", "down"),
    *("lshift", "rshift", "lctrl", "rctrl", "home", "end", "pageup", "pagedown", "pause"),
    *("comma", "period", "slash", "semicolon", "minus", "equal"),
)
_SPELLINGS = {
    "enter": "return",
    "spacebar": "space",
    "esc": "escape",
    ",": "comma",
    ".": "period",
    "/": "slash",
    ";": "semicolon",
    "-": "minus",
    "=": "equal",
}


def plain_key(name: str) -> str:
    """Return one name for all spellings of a key; the number pad counts as the digits."""
    name = name.strip().lower().removeprefix("num_").replace(" ", "").removesuffix("arrow") or "space"
    return _SPELLINGS.get(name, name)


def _known_key(name: str) -> str:
    if (key := plain_key(name)) not in KEY_NAMES:
        raise ValueError(f"There is no key called '{name}'. {did_you_mean(key, KEY_NAMES)}")
    return key


#: The type of a setting that names a key.
KeyName = Annotated[str, AfterValidator(_known_key)]
