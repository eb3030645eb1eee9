"""Decide where LSL looks for streams. liblsl reads its settings once per process, on first use."""

import atexit
import os
import re
import shutil
import tempfile
import uuid
from functools import cache
from pathlib import Path
from types import ModuleType

from ..data_schema.errors import OfftaskError

_VARIABLE = "LSLAPICFG"
#: Where liblsl looks when the variable is not set, in its order.
_USUAL_PLACES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")


def _import_pylsl() -> ModuleType:
    try:
        import pylsl
    except (RuntimeError, OSError) as error:
        raise OfftaskError(
            f"The LSL library cannot be loaded ({str(error).strip().splitlines()[0]}).",
            "Run: pip install --force-reinstall pylsl",
        ) from None
    return pylsl


def _lab_settings() -> bytes:
    if named := os.environ.get(_VARIABLE):
        try:
            return Path(named).read_bytes()
        except OSError as error:
            # liblsl would carry on with its defaults, and search the whole network.
            raise OfftaskError(
                f"{_VARIABLE} names this file, which cannot be read ({error.strerror}).",
                f"Correct or unset {_VARIABLE}.",
                named,
            ) from None
    for place in _USUAL_PLACES:
        try:
            return Path(place).expanduser().read_bytes()
        except (OSError, RuntimeError):
            continue
    return b""


@cache
def load_pylsl() -> ModuleType:
    """Return pylsl with the lab's own settings, silenced unless they say how to log."""
    settings = _lab_settings()
    pylsl = _import_pylsl()
    # Settings in another encoding are left for liblsl to read, chatter and all.
    if settings.isascii() and b"\0" not in settings and not re.search(rb"(?m)^\s*\[log\]", settings):
        _prefer(pylsl, settings.decode().replace("\r\n", "\n") + "\n[log]\nlevel = -3\n")
    return pylsl


def _prefer(pylsl: ModuleType, settings: str) -> None:
    """Make liblsl take these settings over any file, unless it has started already."""
    try:
        pylsl.set_config_content(settings)
    except NotImplementedError:
        return  # An older liblsl, installed by the lab, reads files only.


def keep_on_this_machine() -> None:
    """Confine LSL to this computer and to a session of its own, here and in processes started from here.

    Simulated streams then cannot meet real ones. Call this before any other use of LSL; calling it
    again is harmless.
    """
    os.environ[_VARIABLE] = str(_confine())


@cache
def _confine() -> Path:
    template = Path(__file__).with_name("loopback.cfg").read_text(encoding="ascii")
    pylsl = _import_pylsl()
    folder = tempfile.mkdtemp(prefix="offtask-lsl-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    path, settings = Path(folder, "lsl_api.cfg"), f"{template}SessionID = {uuid.uuid4().hex}\n"
    path.write_text(settings, encoding="ascii")

    earlier = os.environ.get(_VARIABLE)
    os.environ[_VARIABLE] = str(path)
    try:
        _prefer(pylsl, settings)
        in_force = f"{template}SessionID = {_session_in_force(pylsl)}\n"
    finally:
        del os.environ[_VARIABLE]
        if earlier is not None:
            os.environ[_VARIABLE] = earlier

    if in_force == settings:
        return path
    # liblsl had started already. That will do only if it started on settings just like these.
    if earlier and Path(earlier).is_file() and Path(earlier).read_text("ascii", "replace") == in_force:
        return Path(earlier)
    raise OfftaskError(
        "LSL is already running here with other settings, so simulated streams could meet real ones.",
        "Run the simulation in a new Python process.",
    )


def _session_in_force(pylsl: ModuleType) -> str:
    # liblsl shows its settings nowhere but on an outlet. This one lasts a moment and carries no data.
    info = pylsl.StreamInfo("offtask-settings-check", "", 1, 0.0, "int8", "offtask-settings-check")
    outlet = pylsl.StreamOutlet(info)
    return outlet.get_info().session_id()
