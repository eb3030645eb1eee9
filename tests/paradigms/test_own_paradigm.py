"""The example in the manual, exactly as printed."""

import re

import pytest

from offtask.cli import plan_session, simulate_study
from offtask.data_schema import OfftaskError
from support import ROOT
from support.sessions import read_events


@pytest.fixture
def flanker(tmp_path):
    page = (ROOT / "docs" / "new-paradigm.md").read_text(encoding="utf-8")
    for language, name in (("python", "flanker.py"), ("toml", "flanker.toml")):
        (tmp_path / name).write_text(re.search(f"```{language}\n(.*?)```", page, re.DOTALL)[1])
    return tmp_path / "flanker.toml"


def test_the_example_reaches_bids(flanker, tmp_path):
    assert len((tmp_path / "flanker.py").read_text().splitlines()) <= 40
    simulate_study(flanker, tmp_path / "study", 1)
    events = read_events(tmp_path / "study")
    trials = events.query("trial_type == 'stimulus'")
    assert len(trials) == 120 and set(trials.condition) == {"congruent", "incongruent"}
    right = trials[trials.correct == 1]
    assert len(right) > 90 and list(right.key == "f") == list(right.stimulus.str[2] == "<")
    assert events.query("trial_type == 'probe'").answer.count() == 8
    assert (
        next(tmp_path.glob("study/sourcedata/*/*_paradigm.py")).read_text()
        == (tmp_path / "flanker.py").read_text()
    )


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("ROWS = {", "ROWS = {{", "line 4: The paradigm failed .SyntaxError"),
        ("list(ROWS)", "list(ROW)", "line 24: The paradigm failed .NameError"),
        ("step.stimulus[2]", "step.stimulus[9]", "line 36: The paradigm failed .IndexError"),
        ("def trial(", "def trail(", "no method `trial`"),
    ],
)
def test_a_fault_in_the_code_is_named_before_the_session(flanker, old, new, expected):
    code = flanker.with_suffix(".py")
    code.write_text(code.read_text().replace(old, new))
    with pytest.raises(OfftaskError, match=expected):
        plan_session(flanker, 1)
