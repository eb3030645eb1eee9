"""The whole chain without hardware: a short live block, a simulated study, and its report."""

import tempfile
from collections.abc import Callable
from itertools import count
from pathlib import Path

from ..analysis import analyze
from ..data_schema.errors import OfftaskError
from .session import run_session
from .simulation import simulate_study

_PARTICIPANTS = 4
_LIVE_PROTOCOL = """
extends = "sart-digits"

[tasks.sart]
practice_trials = 0
blocks = 1
sections_per_block = 2
trials_per_section = 5
trial_s = 1.2
nogo_share = 0.2
rest_before_s = 0
rest_after_s = 0
"""


def run_demo(out: str | Path | None = None, say: Callable[[str], None] = lambda text: None) -> Path:
    """Make a simulated BIDS study with a report, and return the report's path.

    Parameters
    ----------
    out
        A new or empty folder; by default `offtask-demo`, numbered if that exists.
    say
        Called with a line at the start of each stage.
    """
    study = Path(out) if out else _free_folder()
    if study.exists() and (not study.is_dir() or any(study.iterdir())):
        raise OfftaskError("The demo needs a new or empty folder.", "Give another to --out.", study)
    say("1/3 Recording a short live block over LSL, with a simulated amplifier and participant")
    with tempfile.TemporaryDirectory() as folder:
        protocol = Path(folder, "live.toml")
        protocol.write_text(_LIVE_PROTOCOL, encoding="utf-8")
        if not run_session(protocol, study, "live", simulate=True).completed:
            raise OfftaskError("The demo was stopped.", "What was recorded is kept.", study)
    say(f"2/3 Simulating {_PARTICIPANTS} participants' full sessions")
    simulate_study("sart-digits", study, _PARTICIPANTS)
    say("3/3 Training and testing one classifier per participant")
    return analyze(study).report.resolve()


def _free_folder() -> Path:
    names = (Path(f"offtask-demo-{number}".removesuffix("-1")) for number in count(1))
    return next(name for name in names if not name.exists())
