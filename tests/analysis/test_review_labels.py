import pytest
from typer.testing import CliRunner

from offtask.analysis import analyze, label
from offtask.analysis.review.items import load_items
from offtask.analysis.review.trail import Change, Trail
from offtask.cli.analysis_commands import app
from offtask.data_schema import OfftaskError
from support.probe_studies import noise, probe_events, with_alpha, write_run


def decide(study, rater, *changes):
    items = load_items(study)
    Trail(study, rater, items).record([Change(items[at], *change) for at, *change in changes])


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("recipe", ["default", "erp-svm", "intensity-svr"])
def test_recipes_use_the_settled_labels(tmp_path, recipe):
    write_run(tmp_path, probe_events())
    raw = files(tmp_path / "sub-01")
    decide(tmp_path, "ra1", (0, "correct", "7"), (1, "exclude", "asleep"), (2, "confirm"), (3, "confirm"))
    decide(tmp_path, "ra2", (2, "correct", "6"), (3, "confirm"))
    settings = {"labels.question": "focus"} | ({"sections.min_epochs": 2} if "svr" in recipe else {})
    labels = label(tmp_path, recipe, settings=settings)
    assert labels.probes[["answer", "state", "left_out", "review", "original_answer"]][
        :4
    ].values.tolist() == [
        ["7", "wandering", "", "corrected", "1"],
        ["", "", "excluded in review, asleep", "excluded", "7"],
        ["", "", "raters disagree", "unsettled", "2"],
        ["2", "on_task", "", "", ""],
    ]
    assert not labels.trials["onset"].between(8, 23).any()
    assert labels.review == "The review changed 3 labels (1 corrected, 1 excluded, 1 unsettled and left out)."
    assert files(tmp_path / "sub-01") == raw


def test_no_review_goes_beside_the_reviewed_labels(tmp_path):
    write_run(tmp_path, probe_events())
    before = (label(tmp_path).folder / "labels.tsv").read_text()
    decide(tmp_path, "ra1", (0, "correct", "7"))
    assert "changed 1 label (1 corrected)" in CliRunner().invoke(app, ["label", str(tmp_path)]).output
    assert "review was ignored" in CliRunner().invoke(app, ["label", str(tmp_path), "--no-review"]).output
    assert (tmp_path / "derivatives/offtask-labels-default-no-review/labels.tsv").read_text() == before
    assert (tmp_path / "derivatives/offtask-labels-default/labels.tsv").read_text() != before


def test_coded_text_gives_labels(tmp_path):
    write_run(tmp_path, probe_events(["the digits", "my lunch", "hm", "task"], question="what"))
    decide(tmp_path, "ra1", (0, "code", "Task"), (1, "code", "personal"), (2, "code", "unclear"))
    probes = label(tmp_path).probes
    assert list(probes["state"]) == ["on_task", "wandering", "", ""]
    assert list(probes["left_out"][2:]) == ["category belongs to neither state", "free text is not coded"]


@pytest.mark.parametrize("recipe", ["default", "breath-lstm"])
def test_an_excluded_lapse_gives_no_episode(tmp_path, recipe):
    kinds = ("counting", "self_caught") * 2
    write_run(tmp_path, [{"onset": 50 * at, "trial_type": kind} for at, kind in enumerate(kinds)])
    decide(tmp_path, "ra1", (0, "exclude", "wrong key"), (1, "confirm"))
    labels = label(tmp_path, recipe)
    assert list(labels.probes["left_out"]) == ["excluded in review, wrong key", ""]
    assert labels.trials["onset"].min() > 100


def test_orphans_are_counted(tmp_path):
    for subject in ("01", "02", "03"):
        write_run(tmp_path, probe_events(), subject=subject)
    decide(tmp_path, "ra1", (0, "correct", "7"), (20, "confirm"), (40, "confirm"))
    write_run(tmp_path, probe_events([3, 5, 3]))
    for path in files(tmp_path / "sub-02"):
        path.unlink()
    labels = label(tmp_path)
    assert "2 decisions by ra1" in labels.notes[0] and labels.review == "The review changed no label."


def test_a_decision_redoes_just_what_it_affects(tmp_path, monkeypatch):
    study = tmp_path / "study"
    monkeypatch.setenv("OFFTASK_CACHE", str(tmp_path / "cache"))
    # Drawing is most of the time, and the review's section has no figure.
    monkeypatch.setattr("offtask.analysis.report.page.plugin_names", lambda folder: ["review"])
    for seed, subject in enumerate(("01", "02")):
        write_run(study, probe_events(), with_alpha(noise(162, seed=seed)), subject=subject)

    def after(*changes):
        decide(study, "ra1", *changes)
        results = analyze(study, settings={"evaluation.permutations": 19})
        return results, (results.computed["participant"], results.computed["cleaning"])

    first, redone = after()
    assert redone == (2, 2)
    assert after((0, "confirm"), (1, "note", "fine"))[1] == (0, 0)
    corrected, redone = after((0, "correct", "7"))
    assert redone == (1, 0) and not corrected.scores.equals(first.scores)
    marked, redone = after((20, "bad_channel", "cz"))
    assert redone == (1, 1)
    assert [list(each.dropped_channels) for each in marked.outcomes] == [[], ["Cz"]]
    assert "changed 1 label (1 corrected) and marked 1 channel bad" in marked.report.read_text("utf-8")
    undone, redone = after((0, "clear"), (20, "good_channel", "Cz"))
    assert redone == (0, 0) and undone.scores.equals(first.scores)


@pytest.mark.parametrize("reviewed", [False, True])
def test_results_never_go_into_the_review(tmp_path, reviewed):
    write_run(tmp_path, probe_events())
    if reviewed:
        decide(tmp_path, "ra1", (0, "confirm"))
    review, before = tmp_path / "derivatives/offtask-review", files(tmp_path)
    named = [{"settings": {"name": name}} for name in ("review", "Review")]
    for where in [{"out": review}, {"out": review / "a"}, {"out": review / "../offtask-review"}, *named]:
        with pytest.raises(OfftaskError, match="kept for the raters"):
            analyze(tmp_path, **where)
    assert files(tmp_path) == before


def test_questions_that_share_a_mapped_row_are_told_apart(tmp_path):
    codes = ["go", "ask", "a", "b", "go", "ask", "b", "a"]
    write_run(tmp_path, [{"onset": 2 * at + 1, "trial_type": code} for at, code in enumerate(codes)])
    (events := tmp_path / "map.toml").write_text(
        '[codes]\ngo = "stimulus"\nask = "probe"\n'
        '[answers]\nquestions = ["focus", "sleepy"]\ncodes = { a = 1, b = 7 }\n'
    )
    items = load_items(tmp_path, events)
    changes = [Change(items[0], "correct", "6"), Change(items[3], "exclude", "asleep")]
    Trail(tmp_path, "ra1", items).record(changes)
    assert list(label(tmp_path, events=events).probes["answer"]) == ["6", "7"]
