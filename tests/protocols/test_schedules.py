from functools import cache
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from offtask.data_schema.settings import shipped_names
from offtask.paradigms.registry import load_protocol
from offtask.protocols.loading import SHIPPED
from offtask.protocols.schedule import compile_schedule
from support.sessions import protocol_file

shipped = cache(load_protocol)
subjects = st.integers(1, 9999)


def rows(name, subject, session=1, kinds=None):
    everything = compile_schedule(shipped(name), subject, session).rows()
    return [row for row in everything if kinds is None or row["trial_type"] in kinds]


@given(subjects)
def test_sart_digits(subject):
    main = rows("sart-digits", subject, kinds=("rest", "stimulus", "probe"))
    assert [row["trial_type"] for row in main] == ["rest", *(["stimulus"] * 10 + ["probe"]) * 42, "rest"]
    assert {(row["trial_type"], row["duration"]) for row in main} == {
        ("rest", 30),
        ("stimulus", 2),
        ("probe", None),
    }
    trials = [row for row in main if row["trial_type"] == "stimulus"]
    assert [row["stimulus"] for row in trials if row["condition"] == "nogo"] == ["3", "3"]
    assert {row["stimulus"] for row in trials if row["condition"] == "go"} == set("012456789")
    assert all(one["stimulus"] != other["stimulus"] for one, other in pairwise(trials))
    assert {row["condition"] for row in rows("sart-digits", subject, kinds=["practice"])} == {"go", "nogo"}


@pytest.mark.parametrize("name", shipped_names(SHIPPED))
def test_a_participant_always_gets_the_same_schedule(name):
    assert rows(name, "7") == rows(name, "07") == rows(name, "sub-007")


def test_people_and_sessions_get_different_schedules():
    assert rows("sart-digits", 1) != rows("sart-digits", 2)
    assert rows("sart-digits", 1) != rows("sart-digits", 1, session=2)


@pytest.mark.parametrize("name", shipped_names(SHIPPED))
def test_the_saved_protocol_gives_the_same_schedule(tmp_path, name):
    saved = load_protocol(protocol_file(tmp_path, shipped(name).to_toml()))
    assert saved == shipped(name)
    assert compile_schedule(saved, 3) == compile_schedule(shipped(name), 3)
