"""The demo, from a wheel that is installed outside the checkout and cannot see PsychoPy."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import mne_bids
import pandas as pd
import pytest
import pyxdf

from offtask.data_schema.markers import TEST, decode_marker, read_journal
from support import ROOT, refusal, validator_errors


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Return a function that runs the wheel's `offtask` with the base dependencies alone."""
    folder = tmp_path_factory.mktemp("wheel")
    shutil.copytree(
        ROOT, folder / "source", ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "offtask-demo*")
    )
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([*pip, "--target", folder / "site", folder / "source"], check=True)
    shutil.rmtree(folder / "source")
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if not any(
            word in entry.name.lower() for word in ("offtask", "psychopy", "torch", "dask", "__pycache__")
        ):
            (folder / "site" / entry.name).exists() or (folder / "site" / entry.name).symlink_to(entry)

    def run(*arguments):
        env = os.environ | {"PYTHONPATH": str(folder / "site")}
        command = [sys.executable, "-S", "-m", "offtask.cli", *map(str, arguments)]
        return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)

    return run


@pytest.fixture(scope="module")
def study(installed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    result = installed("demo", "--out", folder)
    assert result.returncode == 0, result.stderr
    assert Path(result.stdout.splitlines()[-1]) == folder / "derivatives" / "offtask-default" / "report.html"
    return folder


def test_the_study_is_valid_bids(study):
    assert validator_errors(study) == []
    paths = mne_bids.find_matching_paths(study, extensions=".vhdr", ignore_nosub=True)
    assert len(paths) == 5
    for path in paths:
        assert "probe" in mne_bids.read_raw_bids(path, verbose="error").annotations.description


def test_the_live_xdf_holds_every_marker_and_clock_offsets(study):
    streams, _ = pyxdf.load_xdf(next(study.glob("sourcedata/sub-live/*.xdf")))
    by_type = {stream["info"]["type"][0]: stream for stream in streams}
    signal, markers = by_type["EEG"], by_type["Markers"]
    recorded = [
        decode_marker(text, time)
        for (text,), time in zip(markers["time_series"], markers["time_stamps"], strict=True)
    ]
    assert recorded[0].type == TEST
    journal = read_journal(next(study.glob("sourcedata/sub-live/*.jsonl")))
    events = [marker for marker in recorded if marker.type != TEST]
    assert [(each.seq, each.fields) for each in events] == [(each.seq, each.fields) for each in journal]
    assert [each.time_s for each in events] == pytest.approx([each.time_s for each in journal], abs=0.004)
    assert signal["time_stamps"][0] < events[0].time_s < events[-1].time_s < signal["time_stamps"][-1]
    assert signal["clock_times"] and markers["clock_times"]


def test_the_report_is_called_simulated_and_names_who_is_left_out(study):
    results = study / "derivatives" / "offtask-default"
    scores = pd.read_csv(results / "scores.tsv", sep="\t")
    assert set(scores.participant_id) - {"group"} == {"sub-01", "sub-02", "sub-03", "sub-04"}
    report = (results / "report.html").read_text(encoding="utf-8")
    assert "simulated" in report.lower() and "sub-live" in report


def test_a_real_session_without_psychopy_gives_the_install_command(installed, tmp_path):
    result = installed("run", "sart-digits", "--study", tmp_path / "s", "--subject", "1")
    assert result.returncode == 1
    assert 'pip install ".[lab]"' in result.stderr and "Traceback" not in result.stderr


def test_the_demo_leaves_a_used_folder_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert "new or empty folder" in refusal("demo", "--out", tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]
