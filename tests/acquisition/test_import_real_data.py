import mne
import numpy as np
import pandas as pd
import pytest
import pyxdf
from typer.testing import CliRunner

from offtask.acquisition.importing import import_recording
from offtask.cli.main import app
from support import REAL_DATA, needs_real_data, offtask, validator_errors
from support.recordings import events_of, raw_of, read_tsv, sidecar_of

pytestmark = needs_real_data


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """One study for all these tests, which the official validator must accept at the end."""
    folder = tmp_path_factory.mktemp("real") / "study"
    yield folder
    assert validator_errors(folder) == []


def test_muse_runs_import_with_no_extra_flag(study):
    files = sorted((REAL_DATA / "muse-p300").glob("*.csv"))
    assert len(files) == 11
    for file in files:
        subject, run = file.stem.removeprefix("subject").split("_run")
        arguments = ["import", file, "--study", study, "--subject", subject, "--task", "p300", "--run", run]
        if file == files[0]:
            printed = offtask(*arguments)
            assert "µV was assumed" in printed.stderr and printed.stderr.count("\n") == 1
            assert "4 EEG channels and 1 other (Right AUX)" in printed.stdout
        else:
            assert CliRunner().invoke(app, list(map(str, arguments))).exit_code == 0
        table = pd.read_csv(file)
        stem = study / f"sub-{subject}/eeg/sub-{subject}_task-p300_run-{run}"
        events, marked = read_tsv(f"{stem}_events.tsv"), table.Marker[table.Marker > 0]
        assert list(events.trial_type) == list(marked.astype(str)) and set(events.trial_type) == {"1", "2"}
        np.testing.assert_allclose(events.onset.astype(float) * 256, marked.index, atol=0.001)
        assert list(read_tsv(f"{stem}_channels.tsv").type) == ["EEG"] * 4 + ["MISC"]
        raw = mne.io.read_raw(f"{stem}_eeg.vhdr", verbose="error")
        assert raw.info["sfreq"] == 256
        np.testing.assert_allclose(raw.get_data()[:4].T * 1e6, table.iloc[:, 1:5], atol=1e-4)


def test_gusbamp_markers_lie_within_one_sample_of_pyxdfs_times(study):
    file = REAL_DATA / "xdf/gusbamp/switch_example.xdf"
    result = import_recording(file, study, "gusbamp", "switch")
    streams = {stream["info"]["type"][0]: stream for stream in pyxdf.load_xdf(file)[0]}
    signal, markers = streams["EEG"], streams["LSL_Marker_Strings"]
    events = events_of(result).query("marker_stream == 'UnityMarkerStream'")
    assert len(events) == 71
    assert list(events.trial_type) == [text for [text] in markers["time_series"]]
    expected = np.interp(markers["time_stamps"], signal["time_stamps"], np.arange(len(signal["time_stamps"])))
    np.testing.assert_allclose(events.onset * 256, expected, rtol=0, atol=1)
    np.testing.assert_allclose(events.onset, markers["time_stamps"] - signal["time_stamps"][0], 0, 1 / 256)
    np.testing.assert_allclose(raw_of(result).get_data(units="uV").T, signal["time_series"], rtol=1e-12)


def test_eegmat_gets_standard_names_and_types(study):
    files = sorted((REAL_DATA / "eegmat").glob("*.edf"))
    assert len(files) == 24
    for file in files:
        result = import_recording(file, study, file.stem[:-2], "rest" if file.stem[-1] == "1" else "sums")
        assert result.summary.startswith("19 EEG channels and 2 other (A2-A1, ECG)") and not result.notes
    raw = raw_of(result)
    assert {"Fp1", "T7", "P8"} <= set(raw.ch_names) and raw.get_channel_types()[-2:] == ["misc", "ecg"]
    np.testing.assert_allclose(raw.get_data(), mne.io.read_raw(file, verbose="error").get_data(), rtol=1e-6)


@pytest.mark.parametrize(("name", "n_events"), [("test", 1), ("test_bdf_stim_channel", 9)])
def test_bdf_status_codes_become_events(study, name, n_events):
    file = REAL_DATA / f"bdf/{name}.bdf"
    result = import_recording(file, study, "bdf", "status", run=n_events)
    original = mne.io.read_raw(file, verbose="error")
    expected = mne.find_events(original, shortest_event=1, verbose="error")
    assert len(expected) == n_events
    np.testing.assert_array_equal(
        events_of(result)[["sample", "trial_type"]].astype(int), expected[:, [0, 2]]
    )
    np.testing.assert_allclose(raw_of(result).get_data(), original.get_data(), rtol=1e-6)


def test_a_stream_that_lost_most_samples_keeps_its_rate(study):
    result = import_recording(REAL_DATA / "xdf/openbci/handFour.xdf", study, "openbci", "hand")
    assert sidecar_of(result)["SamplingFrequency"] == 250
    assert list(events_of(result).trial_type).count("BAD_dropout") == 5
