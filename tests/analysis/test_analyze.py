import re
import shutil

import numpy as np
import pandas as pd
import pytest
import skops.io
from sklearn.preprocessing import FunctionTransformer
from typer.testing import CliRunner

from offtask.analysis import analyze, label, load_epochs, load_model
from offtask.cli.main import app
from offtask.cli.simulation import simulate_study
from offtask.data_schema import OfftaskError
from support import offtask, refusal
from support.probe_studies import noise, probe_events, with_alpha, write_run


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    """A simulated participant, one from another lab with another task, and one who stopped early."""
    study = tmp_path_factory.mktemp("analysis") / "study"
    simulate_study("sart-digits", study, 1, effect=2)
    shutil.rmtree(study / "sourcedata")
    events = probe_events(stimuli=False)
    write_run(study, events, with_alpha(noise(160)), subject="02", task="read", channels="vwxyz")
    write_run(study, probe_events([1, "<script>"]), noise(16), subject="03")
    raw = {path: path.stat().st_mtime_ns for path in study.rglob("*") if path.is_file()}
    printed = offtask("analyze", study)
    assert raw == {path: path.stat().st_mtime_ns for path in raw}
    return study, study / "derivatives" / "offtask-default", printed


@pytest.fixture
def study(tmp_path):
    """A study that is quick to analyse, since nobody can be scored."""
    write_run(
        tmp_path / "study", [{"onset": 9, "trial_type": "a"}, {"onset": 12, "trial_type": "b"}], noise(16)
    )
    return tmp_path / "study"


def quick(study, **options):
    return analyze(study, contrast="trial_type=a,b", **options)


def test_the_terminal_gives_every_verdict_and_no_noise(analysed):
    _, folder, printed = analysed
    lines = printed.stdout.splitlines()
    assert lines[0].startswith("sub-01 sart (simulated): above chance (AUC")
    assert lines[1].startswith("sub-02 read: above chance")
    assert lines[2].startswith("sub-03 sart: no score. Too few probes")
    assert lines[3:] == [f"Report: {folder / 'report.html'}"]
    assert printed.stderr == ""


def test_scores_and_predictions(analysed):
    scores, predictions = (
        pd.read_csv(analysed[1] / f"{name}.tsv", sep="\t") for name in ("scores", "predictions")
    )
    assert " ".join(scores) == "participant_id task model evaluation metric value p_value n_trials n_groups"
    assert set(scores["model"]) == {"default", "time_on_task", "behaviour"}
    assert set(scores["evaluation"]) == {"within"}
    headline = scores.query("model == 'default' and metric == 'auc'").set_index("participant_id")
    by_participant = predictions.groupby("participant_id")
    assert headline["n_trials"].to_dict() == by_participant.size().to_dict()
    assert headline["n_groups"].to_dict() == by_participant["group"].nunique().to_dict()
    assert (predictions.groupby(["participant_id", "group"])["fold"].nunique() == 1).all()


def test_the_report_is_whole_and_self_contained(analysed):
    page = (analysed[1] / "report.html").read_text(encoding="utf-8")
    assert re.findall("<h2>(.*?)</h2>", page) == [
        *("Verdict", "What the model uses", "Probe answers over time", "Behaviour by state"),
        *("Spectra by state", "ERPs by state", "Scalp maps by state", "Cleaning"),
        *("What was excluded", "How the scores were made"),
    ]
    assert "The signal of sub-01 is simulated" in page
    assert "sub-03 has no score. Too few probes" in page
    assert "there are no maps" in page
    of_the_data = page[page.index("<h2>Probe answers") : page.index("<h2>Cleaning")]
    assert of_the_data.count("<img") == 5 + 2, "the second task has no behaviour, ERP or maps"
    assert all(link.startswith("data:") for link in re.findall('(?:src|href)="([^"]*)', page))
    assert "<script" not in page


def test_names_from_the_study_stay_text_in_the_report(tmp_path):
    write_run(tmp_path, [{"onset": 1, "trial_type": "<b>x"}, {"onset": 3, "trial_type": "y"}], noise(5))
    page = analyze(tmp_path, contrast="trial_type=<b>x,y").report.read_text(encoding="utf-8")
    assert "&lt;b&gt;x" in page
    assert "<b>x" not in page


def test_a_saved_model_loads_and_predicts(analysed):
    study, folder, _ = analysed
    model = load_model(folder / "models" / "sub-01_task-sart_model.skops")
    epochs = load_epochs(study, 1, "sart", recipe=folder / "recipe.toml")
    assert (model.channels, model.states, model.simulated) == (
        epochs.channels,
        ["on_task", "wandering"],
        True,
    )
    assert np.mean(model.pipeline.predict(epochs.X) == epochs.y) > 0.8


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"offtask_model": 2}, "has format 2"),
        ({"other": 1}, "not an offtask model"),
        ({"offtask_model": 1, "pipeline": FunctionTransformer(shutil.which)}, "shutil.which"),
        (None, "damaged"),
    ],
)
def test_other_files_are_not_loaded_as_models(tmp_path, content, message):
    (tmp_path / "model.skops").write_bytes(skops.io.dumps(content) if content else b"PK")
    with pytest.raises(OfftaskError, match=message):
        load_model(tmp_path / "model.skops")


def test_numbers_depend_neither_on_jobs_nor_on_who_else_is_analysed(analysed, tmp_path):
    study, folder, _ = analysed
    steps = []
    again = analyze(
        study,
        out=tmp_path / "out",
        subjects=["2", "sub-03"],
        jobs=2,
        progress=lambda *step: steps.append(step),
    )
    for name in ("scores.tsv", "predictions.tsv"):
        expected = [
            line for line in (folder / name).read_text().splitlines() if not line.startswith("sub-01")
        ]
        assert (again.folder / name).read_text().splitlines() == expected
    assert steps == [(0, 2), (1, 2), (2, 2)]


def test_label_counts_and_leaves_the_results_alone(analysed):
    study, folder, _ = analysed
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    printed = CliRunner().invoke(app, ["label", str(study)]).stdout
    assert "sub-03 sart: on task 1 probe (6 trials), wandering 0 probes (0 trials)\n" in printed
    assert "left out 1 probe: answer is not on the scale" in printed
    assert before == {path: path.read_bytes() for path in folder.rglob("*.*")}
    with pytest.raises(OfftaskError, match="did not write"):
        analyze(study, out=label(study).folder)


@pytest.mark.parametrize(
    "name", [".", "..", "sub-01/new", "derivatives", "notes", "notes/a.txt", "notes/a.txt/b"]
)
def test_out_never_replaces_what_is_not_ours(study, name):
    (study / "notes").mkdir()
    (study / "notes" / "a.txt").write_text("mine")
    before = sorted(study.parent.rglob("*"))
    with pytest.raises(OfftaskError, match="--out"):
        quick(study, out=study / name)
    assert sorted(study.parent.rglob("*")) == before


def test_a_second_run_drops_old_results_and_keeps_added_files(analysed, study, tmp_path):
    out = shutil.copytree(analysed[1], tmp_path / "out")
    (out / "notes.txt").write_text("mine")
    assert quick(study, out=out).scores.empty
    assert (out / "notes.txt").read_text() == "mine"
    assert not list(out.rglob("*.skops"))


@pytest.mark.parametrize("damage", ["header", "data"])
def test_an_unreadable_recording_leaves_earlier_results_as_they_were(study, damage):
    folder = quick(study).folder
    before = {path: path.is_file() and path.read_bytes() for path in folder.parent.rglob("*")}
    if damage == "header":
        next(study.rglob("*.vhdr")).write_text("not a header")
    else:
        next(study.rglob("*.eeg")).unlink()
    with pytest.raises(OfftaskError, match=r"_eeg\.vhdr: The recording cannot be read"):
        quick(study)
    assert {path: path.is_file() and path.read_bytes() for path in folder.parent.rglob("*")} == before
    with pytest.raises(OfftaskError, match="cannot be read"):
        quick(study, out=study / "new" / "results")
    assert not (study / "new").exists()


def test_a_wrong_study_participant_or_number_of_jobs_is_explained(study):
    for folder, options, message in [
        (study / "none", {}, "no such folder"),
        (study / "sub-01", {}, "no sub-… folders"),
        (study, {"subjects": ["9"]}, "no participant '9'"),
        (study, {"jobs": 0}, "--jobs cannot be 0"),
    ]:
        with pytest.raises(OfftaskError, match=message):
            quick(folder, **options)


def test_the_command_refuses_a_study_with_no_probes(study):
    assert "has no probes" in refusal("analyze", study)
    assert not (study / "derivatives").exists()
