"""Files that users stored must open in every later release. Never regenerate `format-1/`: it is simulated
data as the first release wrote it. A new format gets a folder and a test file of its own."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from offtask.acquisition import import_recording
from offtask.acquisition.lab import load_lab
from offtask.analysis import compare, label, load_model, predict
from offtask.analysis.recipe import load_recipe
from offtask.analysis.review.config import load_config
from offtask.analysis.review.sheets import preview_sheet
from offtask.cli import plan_session, run_session
from offtask.data_schema.event_map import load_event_map
from offtask.data_schema.markers import read_journal
from support.sessions import read_events

STORED = Path(__file__).parent / "format-1"
RUN = "sourcedata/sub-01/sub-01_task-sart_run-1"


@pytest.fixture
def study(tmp_path):
    return shutil.copytree(STORED / "study", tmp_path / "study")


def test_the_recording_imports_to_the_same_events_and_signal(study, tmp_path):
    again = import_recording(study / f"{RUN}_eeg.xdf", tmp_path / "again", "01", "sart")
    stored = read_events(study)
    pd.testing.assert_frame_equal(read_events(tmp_path / "again")[stored.columns], stored)
    assert again.path.with_suffix(".eeg").read_bytes() == next(study.rglob("*.eeg")).read_bytes()


def test_protocols_give_the_schedule_that_was_shown(study):
    shown = read_events(study).query("trial_type == 'stimulus'").stimulus
    for protocol in (STORED / "protocol.toml", study / f"{RUN}_protocol.toml"):
        assert list(plan_session(protocol, 1).stimulus.dropna().astype(int)) == list(shown)


def test_the_journal_and_session_record_resume(study):
    answers = [each.fields.get("answer") for each in read_journal(study / f"{RUN}_journal.jsonl")]
    assert list(filter(None, answers)) == [2, 2]
    assert run_session(STORED / "protocol.toml", study, 1, simulate=True, resume=True).completed


def test_the_study_is_labelled_with_its_review(study):
    assert list(label(study).probes.state) == ["wandering", "on_task"]
    assert list(load_config(study).reasons) == ["asleep", "interrupted"]


def test_an_edited_sheet_reads_back(study, tmp_path):
    table = pd.read_csv(STORED / "sheet.csv", dtype=str, keep_default_na=False)
    table.loc[1, "decision"] = "confirmed"
    table.to_csv(tmp_path / "sheet.csv", index=False)
    preview = preview_sheet(study, "rater1", tmp_path / "sheet.csv")
    assert not preview.problems and [each.change.action for each in preview.changes] == ["confirm"]


def test_settings_files_load(study):
    assert load_lab(study).recording.recorder == "offtask"
    assert load_recipe(STORED / "results" / "recipe.toml").evaluation.permutations == 50
    rows, _ = load_event_map(STORED / "map.toml").apply([{"onset": 1.0, "duration": 0.0, "trial_type": "2"}])
    assert (rows[0]["trial_type"], rows[0]["condition"]) == ("stimulus", "nogo")


def test_the_model_gives_the_same_decisions():
    model = load_model(STORED / "results" / "models" / "sub-01_task-sart_model.skops")
    epochs = 1e-5 * np.random.RandomState(0).randn(2, len(model.channels), 256)
    assert model.pipeline.decision_function(epochs) == pytest.approx([-8.279637, -11.706770])


def test_the_live_model_gives_the_same_probabilities(study):
    course = predict(STORED / "live_model.skops", study)
    assert course["probability"].dropna().iloc[[0, -1]].tolist() == pytest.approx(
        [0.339362, 0.39179], abs=1e-6
    )


def test_results_can_be_compared(tmp_path):
    folder = shutil.copytree(STORED / "results", tmp_path / "results")
    scores = compare(f"{folder}:time_on_task", folder).scores
    assert "sub-01" in set(scores.participant_id)
