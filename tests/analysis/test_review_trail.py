import json
import multiprocessing
from dataclasses import replace

import krippendorff
import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

from offtask.analysis.review import doubts
from offtask.analysis.review.agreement import agreement, cohen_kappa, krippendorff_alpha
from offtask.analysis.review.config import load_config
from offtask.analysis.review.items import artefact_doubts, load_items
from offtask.analysis.review.rows import from_events, read_rows
from offtask.analysis.review.trail import Change, Decision, Trail
from offtask.analysis.review.verdicts import settled
from offtask.analysis.runs import find_runs
from offtask.data_schema import OfftaskError
from support.probe_studies import ANSWERS, noise, probe_events, write_run


@pytest.fixture
def items(tmp_path):
    write_run(tmp_path, probe_events())
    return load_items(tmp_path)


def probes(onsets_s, answers, **more):
    rows = [{"onset": s, "trial_type": "probe", "question": "focus"} for s in onsets_s]
    columns = {"answer": list(map(str, answers))} | more
    return [row | {name: cells[at] for name, cells in columns.items()} for at, row in enumerate(rows)]


def test_doubts(tmp_path):
    answers = ["n/a", 2, 9, 1, *[3] * 8, 4]
    rows = probes(range(20, 280, 20), answers, response_time=[1, 0.1, *[1] * 11], scale_points=[7] * 13)
    rows += [{"onset": 75, "duration": 1, "trial_type": "BAD_dropout"}]
    rows += [{"onset": 262, "trial_type": "probe", "question": "what", "answer": "my lunch"}]
    write_run(tmp_path, [*rows, {"onset": 290, "trial_type": "self_caught"}])
    found = load_items(tmp_path)
    first = [(doubts.NO_ANSWER,), (doubts.FAST,), (doubts.NOT_AN_OPTION,), (doubts.DROPOUT,)]
    assert [item.doubts for item in found] == [*first, *[(doubts.SAME_KEY,)] * 8, (), (doubts.TO_CODE,), ()]
    assert found[-2].window_s == found[-3].window_s == (248, 260)


def test_heavy_artefacts_are_a_doubt_and_drift_is_not(tmp_path):
    signal = noise(32) + np.linspace(0, 0.02, 32 * 128)
    signal[:, 9 * 128 : 14 * 128] += 5e-4 * np.sin(np.arange(5 * 128) / 4)
    write_run(tmp_path, probe_events(ANSWERS[:4]), signal)
    found = load_items(tmp_path)
    assert artefact_doubts(found[0].run, found) == {found[1].id: doubts.ARTEFACTS}


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text,
        lambda text: text.replace("\t", ";").replace(".", ","),
        lambda text: text.replace("answer", "Answer").replace("probe", " Probe"),
        lambda text: "\ufeff" + text.replace("\n", "\r\n\r\n"),
    ],
)
def test_the_quick_reader_equals_the_general_one(tmp_path, saved):
    path = write_run(tmp_path, [*probe_events(), {"onset": 3.5, "trial_type": "BAD_x"}])
    ids = [item.id for item in load_items(tmp_path)]
    path.write_bytes(saved(path.read_text()).encode())
    [run] = find_runs(tmp_path)["sub-01"]
    assert repr(read_rows(run)) == repr(from_events(run))
    assert [item.id for item in load_items(tmp_path)] == ids


def test_the_log_grows_and_keeps_who_when_and_before(tmp_path, items):
    trail, item = Trail(tmp_path, "ra1"), items[0]
    trail.record([Change(item, "correct", "6.0"), Change(item, "note", "said so")])
    first = trail.path.read_bytes()
    trail.record([Change(item, "exclude", "Asleep")])
    assert trail.state() == {item.id: Decision("excluded", "", "asleep", "said so")}
    assert trail.undo() == item.id
    assert Trail(tmp_path, "ra1").state() == {item.id: Decision("corrected", "6", "", "said so")}
    assert [each.before for each in trail.history(item.id)] == ["1", "", "corrected 6", "excluded asleep"]
    assert all(each.rater == "ra1" and each.time.endswith("+00:00") for each in trail.history(item.id))
    assert (trail.undo(), trail.undo(), trail.state()) == (item.id, None, {})
    assert trail.path.read_bytes().startswith(first)


@pytest.mark.parametrize("bad", [("correct", "8"), ("exclude", " "), ("code", "task"), ("settle", "1")])
def test_one_bad_change_stops_all(tmp_path, items, bad):
    with pytest.raises(OfftaskError):
        Trail(tmp_path, "ra1").record([Change(items[0], "confirm"), Change(items[1], *bad)])
    assert not (tmp_path / "derivatives").exists()


def test_a_line_torn_anywhere_counts_not_at_all_and_spoils_nothing(tmp_path, items):
    trail = Trail(tmp_path, "ra1", items)
    trail.record([Change(items[0], "confirm")])
    size = trail.path.stat().st_size
    trail.record([Change(items[1], "confirm"), Change(items[2], "note", "é")])
    whole = trail.path.read_bytes()
    for torn in [*(whole[:cut] for cut in range(size + 1, len(whole) - 1, 53)), whole[:size] + bytes(9)]:
        trail.path.write_bytes(torn)
        Trail(tmp_path, "ra1", items).record([Change(items[3], "confirm")])
        assert set(trail.state()) == {items[0].id, items[3].id}
        assert trail.torn_lines() == [2]


def test_a_newer_log_is_refused(tmp_path, items):
    trail = Trail(tmp_path, "ra1")
    trail.record([Change(items[0], "confirm")])
    trail.path.write_text(json.dumps(json.loads(trail.path.read_text()) | {"format": 2}))
    with pytest.raises(OfftaskError, match=r"line 1.*Upgrade"):
        Trail(tmp_path, "ra1")


def test_rater_names(tmp_path, items):
    late = Trail(tmp_path, "ZOË")
    Trail(tmp_path, "Zoë").record([Change(items[0], "confirm")])
    assert Trail(tmp_path, "Zoe\u0308").state()
    for name in ("", "../x", "a/b", "a\\b", "NUL", ".a", "a.", "a:b", "x" * 41, "zoë"):
        with pytest.raises(OfftaskError):
            Trail(tmp_path, name)
    with pytest.raises(OfftaskError, match="already a rater"):
        late.record([Change(items[0], "confirm")])


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_two_processes_of_one_rater(tmp_path, items):
    def write(name):
        trail = Trail(tmp_path, "ra1", items)
        for count in range(15):
            trail.record([Change(items[0], "note", f"{name}{count}")])

    writers = [multiprocessing.get_context("fork").Process(target=write, args=[name]) for name in "ab"]
    for step in ("start", "join"):
        for writer in writers:
            getattr(writer, step)()
    history = Trail(tmp_path, "ra1").history(items[0].id)
    assert len(history) == 30
    assert [each.before for each in history[1:]] == [each.value for each in history[:-1]]


def reattached(study, before, after):
    """Note each probe's number, replace the events, and return the notes in order and the orphans' count."""
    write_run(study, before)
    Trail(study, "ra1").record([Change(item, "note", str(at)) for at, item in enumerate(load_items(study))])
    write_run(study, after)
    trail = Trail(study, "ra1")
    notes = [trail.state().get(item.id, Decision()).note or "-" for item in load_items(study)]
    return "".join(notes), len(trail.orphans())


UNEVEN, EVEN, SAME = np.array([20.0, 45, 77, 98, 140, 170]), np.arange(20.0, 140, 20), [2] * 6
OWN = {"marker_seq": range(6), "response_time": np.arange(6) / 7 + 1, "scale_points": [7] * 6}


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        (probes(EVEN, SAME), probes(EVEN + 20, SAME), ("012345", 0)),
        (probes(UNEVEN, SAME), probes(UNEVEN * 1.0001 - 3, SAME), ("012345", 0)),
        (probes(UNEVEN, SAME), probes(UNEVEN[1:] - 25, SAME), ("-2345", 2)),
        (probes(EVEN, SAME), probes(EVEN[1:] - 20, SAME), ("-----", 6)),
        (probes(EVEN, SAME), probes(UNEVEN, SAME), ("------", 6)),
        (probes(EVEN, SAME), probes(EVEN, [2, 2, 5, 2, 2, 2]), ("01-345", 1)),
        (probes(EVEN, SAME, **OWN), probes(EVEN - 20, SAME, **OWN)[1:], ("12345", 1)),
        (probes(EVEN, SAME, **OWN), probes(EVEN, SAME, **OWN | {"response_time": [3] * 6}), ("------", 6)),
    ],
)
def test_a_decision_follows_its_probe_or_is_an_orphan(tmp_path, before, after, expected):
    assert reattached(tmp_path, before, after) == expected


def test_settling_goes_stale_when_a_rater_changes_their_mind(tmp_path, items):
    ra1, ra2, cleo = (Trail(tmp_path, name, items) for name in ("ra1", "ra2", "ra3"))

    def after(trail, *change):
        trail.record([Change(items[0], *change)])
        verdict = settled(tmp_path, items)[items[0].id]
        return verdict.status, verdict.value, verdict.stale

    assert after(ra1, "confirm") == ("single", "1", False)
    assert ra2.state() == {} and ra2.history(items[0].id) == []
    assert after(ra2, "correct", "1") == ("agreed", "1", False)
    assert after(ra2, "correct", "6") == ("unsettled", "", False)
    assert after(ra1, "settle", "6") == after(ra2, "note", "fine") == ("settled", "6", False)
    assert after(cleo, "correct", "6") == ("settled", "6", False)
    assert after(ra2, "exclude", "asleep") == ("unsettled", "", True)
    assert after(ra2, "settle", "excluded") == ("settled", "excluded", False)
    [figures] = agreement(items, settled(tmp_path, items))
    assert (figures.n, figures.disagreements, len(figures.pairs)) == (1, 1, 3)
    ra2.undo()
    assert settled(tmp_path, items)[items[0].id].status == "unsettled"


@pytest.mark.parametrize("seed", range(5))
def test_agreement_equals_the_libraries(seed):
    rng = np.random.default_rng(seed)
    given = np.where(rng.random((4, 60)) < 0.6, rng.integers(0, 5, 60), rng.integers(0, 5, (4, 60)))
    assert cohen_kappa(list(zip(*given[:2], strict=True))) == pytest.approx(cohen_kappa_score(*given[:2]))
    given = np.where(rng.random(given.shape) < 0.35, np.nan, given)
    expected = krippendorff.alpha(given, level_of_measurement="nominal")
    assert krippendorff_alpha([unit[~np.isnan(unit)] for unit in given.T]) == pytest.approx(expected)
    assert np.isnan([cohen_kappa([("a", "a")]), krippendorff_alpha([["a", "a"]])]).all()


def test_the_studys_own_settings(tmp_path, items):
    (path := tmp_path / "code/review.toml").parent.mkdir()
    path.write_text('categories = ["Food"]\n[questions.focus]\ntext = "Where?"\noptions = ["here", "away"]')
    item = replace(items[0], question_text="Where?", options={"1": "here", "2": "away"})
    assert load_items(tmp_path)[0] == item
    assert load_config(tmp_path).category("food").name == "Food"
    path.write_text('categories = [{name = "a", means = "wondering"}]')
    with pytest.raises(OfftaskError, match="Did you mean 'wandering'"):
        load_config(tmp_path)
