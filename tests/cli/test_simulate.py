import io
import json

import pandas as pd
import pytest

from offtask.cli.planning import copy_protocol, plan_session
from offtask.cli.simulation import simulate_study
from offtask.data_schema import OfftaskError
from support import offtask, refusal, validator_errors
from support.sessions import SHORT_DIGITS, protocol_file, read_events


def test_the_study_holds_what_plan_prints(tmp_path):
    simulate_study("sart-digits", tmp_path, 1)
    plan = pd.read_csv(io.StringIO(offtask("plan", "sart-digits", "--subject", "1").stdout), sep="\t")
    columns = ["trial_type", "block", "trial", "condition", "stimulus", "question"]
    events = read_events(tmp_path)
    shown = events[events.trial_type.isin(plan.trial_type)].reset_index(drop=True)
    pd.testing.assert_frame_equal(shown[columns], plan[columns], check_dtype=False)
    assert json.loads(next(tmp_path.glob("sub-01/eeg/*_eeg.json")).read_text())["Simulated"] is True
    assert [path.parent.name for path in tmp_path.rglob("*truth*")] == ["simulation"]


def test_a_seed_gives_the_same_signal_and_nothing_is_overwritten(tmp_path):
    protocol = protocol_file(tmp_path, SHORT_DIGITS)

    def signal(name, seed):
        return simulate_study(protocol, tmp_path / name, 1, seed=seed)[0].with_suffix(".eeg").read_bytes()

    assert signal("a", 1) == signal("b", 1) != signal("c", 2)
    with pytest.raises(OfftaskError, match="already holds sub-01"):
        simulate_study(protocol, tmp_path / "a", 2)
    assert not (tmp_path / "a" / "sub-02").exists()


def test_a_wrong_effect_leaves_nothing(tmp_path):
    message = refusal("simulate", "sart-digits", "--study", tmp_path / "s", "--subjects", 1, "--effect", -1)
    assert "effect" in message
    assert not (tmp_path / "s").exists()


def test_shipped_protocols_are_listed_and_can_be_copied(tmp_path):
    listed = offtask("protocols").stdout
    assert len(listed.splitlines()) == 7 and "breath-counting 1 x 20 min" in listed
    copy = copy_protocol("sart-search", tmp_path)
    assert plan_session(copy, 1).equals(plan_session("sart-search", 1))
    with pytest.raises(OfftaskError, match="exists"):
        copy_protocol("sart-search", tmp_path)


def test_every_paradigm_simulates_over_two_sessions(tmp_path):
    text = 'extends = ["sart-search", "breath-counting", "five-tasks", "fa-fp-at"]\n'
    text += 'order = ["sart", "search", "breath", "fivetasks", "fafpat"]\n'
    shorter = {
        "sart": "",
        "search": "",
        "breath": "block_s = 60",
        "fivetasks": "miniblock_s = 2",
        "fafpat": "rest_before_s = 0\nrest_after_s = 0",
    }
    text += "".join(f"[tasks.{task}]\nblocks = 1\n{more}\n" for task, more in shorter.items())
    files = simulate_study(protocol_file(tmp_path, text), tmp_path / "study", 1)
    assert sorted(file.name.split("_")[1:3] for file in files) == sorted(
        [f"ses-{n}", f"task-{task}"] for n in (1, 2) for task in shorter
    )
    assert validator_errors(tmp_path / "study") == []
