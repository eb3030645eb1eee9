from collections import Counter
from functools import cache
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from offtask.data_schema.settings import shipped_names
from offtask.paradigms.registry import load_protocol
from offtask.protocols.loading import SHIPPED
from offtask.protocols.schedule import compile_schedule
from offtask.protocols.spacing import draw_gaps
from support.sessions import protocol_file

shipped = cache(load_protocol)
subjects, sessions = st.integers(1, 9999), st.integers(1, 2)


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


def blocks(name, subject, session):
    (part,) = compile_schedule(shipped(name), subject, session).parts
    return list(part.blocks.values())


def gaps(steps):
    """Return the number of trials before each probe."""
    places = [-1] + [index for index, step in enumerate(steps) if step.trial_type == "probe"]
    return [later - earlier - 1 for earlier, later in pairwise(places)]


@given(subjects, sessions)
def test_sart_words(subject, session):
    planned = blocks("sart-words", subject, session)
    assert len(planned) == 3
    for steps in planned:
        trials = [step for step in steps if step.trial_type == "stimulus"]
        assert Counter(step.condition for step in trials) == {"go": 120, "nogo": 15}
        assert all(step.stimulus.isupper() == (step.condition == "nogo") for step in trials)
        assert all(1.5 <= step.details["fixation_s"] <= 2.1 for step in trials)
        assert all(step.duration_s == pytest.approx(step.details["fixation_s"] + 4.2) for step in trials)
        assert len(gaps(steps)) == 9 and 7 <= min(gaps(steps)) <= max(gaps(steps)) <= 24
        assert all(one.condition == "nogo" for one, other in pairwise(steps) if other.question)
    words = [step.stimulus.lower() for steps in planned for step in steps if step.stimulus]
    assert len(set(words[:283])) == len(set(words)) == 283
    assert {len(word) for word in words} == set(range(2, 15))


@given(subjects, sessions)
def test_visual_search(subject, session):
    planned = blocks("visual-search", subject, session)
    assert len(planned) == 3
    for steps in planned:
        assert Counter(step.condition for step in steps) == {"present": 70, "absent": 70, None: 9}
        assert 7 <= min(gaps(steps)) <= max(gaps(steps)) <= 24
    target = {"square": "rectangle", "circle": "ellipse"}[planned[0][0].details["target"]]
    for step in planned[0][:7]:
        trial = shipped("visual-search").tasks["search"].trial(step)
        ((panel, duration_s),) = trial.screens
        assert duration_s == 3 and 4 <= len({(shape.x, shape.y) for shape in panel.items}) <= 8
        assert sum(shape.kind == target for shape in panel.items) == (step.condition == "present")
        assert trial.correct_key == ("left" if step.condition == "present" else "right")
        assert all(max(abs(each.x), abs(each.y)) + each.width / 2 <= 7.47 / 2 + 1e-9 for each in panel.items)


@settings(max_examples=10)
@given(subjects)
def test_sart_search_is_counterbalanced(subject):
    def order(number, session):
        return [part.task for part in compile_schedule(shipped("sart-search"), number, session).parts]

    assert sorted(order(subject, 1)) == ["sart", "search"]
    assert order(subject, 1) == order(subject, 2)[::-1] == order(subject + 1, 1)[::-1]
    probes = [row for session in (1, 2) for row in rows("sart-search", subject, session, ["probe"])]
    assert Counter((row["task"], row["question"]) for row in probes) == {
        ("sart", "thought"): 54,
        ("search", "thought"): 54,
    }


@given(subjects)
def test_fa_fp_at(subject):
    slots = {"FP": [], "AT": []}
    for session in (1, 2):
        planned = blocks("fa-fp-at", subject, session)
        order = [steps[0].condition for steps in planned]
        assert Counter(order) == {"FA": 4, "FP": 4, "AT": 4}
        for condition in set(order):
            successors = [other for one, other in pairwise(order) if one == condition]
            assert condition not in successors and all(one != other for one, other in pairwise(successors))
        for steps in planned:
            assert [(step.trial_type, step.duration_s) for step in steps[:4]] == [
                ("cue", 7),
                ("miniblock", 53),
            ] * 2
            assert len({step.condition for step in steps[:4]}) == 1
            assert [step.question for step in steps[4:]] == ["focused", "pleasant"]
            slots.get(steps[0].condition, []).extend(step.details["slot"] for step in steps[:4:2])
        ends = [rows("fa-fp-at", subject, session)[end] for end in (0, -1)]
        assert [(row["trial_type"], row["duration"]) for row in ends] == [("rest", 120)] * 2
    assert sorted(slots["FP"]) == sorted(slots["AT"]) == list(range(16))


@given(subjects)
def test_five_tasks(subject):
    rounds = [
        [step for step in steps if step.trial_type == "miniblock"]
        for steps in blocks("five-tasks", subject, 1)
    ]
    assert [sorted(step.condition for step in steps) for steps in rounds] == [
        ["breathe", "count", "draw", "recall", "think"]
    ] * 6
    assert {step.duration_s for steps in rounds for step in steps} == {60}
    assert len({tuple(step.condition for step in steps) for steps in rounds}) > 1


def test_breath_counting_lasts_twenty_minutes():
    assert sum(row["duration"] for row in rows("breath-counting", 1)) == 1200


@given(
    st.randoms(use_true_random=True),
    st.integers(1, 12),
    st.integers(1, 9),
    st.integers(0, 20),
    st.floats(0, 1),
)
def test_gaps_fill_any_possible_block(rng, probes, shortest, spread, share):
    trials = probes * shortest + int(share * probes * spread)
    drawn = draw_gaps(rng, trials, probes, (shortest, shortest + spread))
    assert (len(drawn), sum(drawn)) == (probes, trials)
    assert shortest <= min(drawn) <= max(drawn) <= shortest + spread


def test_schedules_do_not_change_between_releases():
    """A session begun with one release must resume with the next."""
    digests = {name: compile_schedule(shipped(name), 1).digest()[:12] for name in shipped_names(SHIPPED)}
    assert digests == {
        "breath-counting": "9ec73868471b",
        "fa-fp-at": "2de759ee7ddd",
        "five-tasks": "b934f5427085",
        "sart-digits": "78785383cee0",
        "sart-search": "bf3f0be657e7",
        "sart-words": "7751ee1193d5",
        "visual-search": "7f75c7784af1",
    }
