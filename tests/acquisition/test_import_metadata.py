import json

import mne
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from offtask.acquisition.importing import import_recording
from offtask.acquisition.importing.inspection import inspect_recording
from offtask.cli.main import app
from offtask.data_schema import OfftaskError
from support import refusal
from support.recordings import (
    beside,
    events_of,
    marker_stream,
    raw_of,
    read_tsv,
    signal_stream,
    snapshot,
    write_xdf,
)


def numbers(name, kind, stamps_s, values, rate_hz=0, form="float32"):
    values = np.asarray(values, dtype={"double64": "float64"}.get(form, form)).reshape(len(stamps_s), -1)
    header = {"name": name, "type": kind, "channel_count": values.shape[1], "nominal_srate": rate_hz}
    return header | {"channel_format": form}, np.asarray(stamps_s, dtype=float), values


def imported(tmp_path, *streams, run=1, **options):
    file = write_xdf(tmp_path / f"{run}.xdf", *streams, **options)
    return import_recording(file, tmp_path / "study", 1, "t", run=run)


def physio_of(result, label):
    sidecar = json.loads(beside(result, f"_recording-{label}_physio.json").read_text())
    path = beside(result, f"_recording-{label}_physio.tsv.gz")
    table = pd.read_csv(path, sep="\t", names=sidecar["Columns"])
    return table.set_index(sidecar["StartTime"] + table.index / sidecar["SamplingFrequency"])


@pytest.mark.parametrize("kind", ["EEG", "eeg", "signal", "Data", "", "BioSignal"])
def test_the_eeg_is_found_by_type_or_content(tmp_path, kind):
    stamps_s = 100 + np.arange(100) / 25
    others = [numbers(name, "Data", stamps_s, stamps_s, 25) for name in ("belt", "box")]
    found = inspect_recording(write_xdf(tmp_path / "a.xdf", *others, signal_stream(type=kind)))
    assert [stream["role"] for stream in found["streams"]] == ["physio", "physio", "signal"]
    assert [physio["label"] for physio in found["physio"]] == ["belt", "box"]


def test_two_amplifiers_are_listed_and_one_can_be_picked(tmp_path):
    file = write_xdf(tmp_path / "a.xdf", signal_stream(name="left"), signal_stream(name="right"))
    found = inspect_recording(file)
    assert "'left'" in found["refusal"]["cause"] and "--stream" in found["refusal"]["remedy"]
    assert len(found["streams"]) == 2
    picked = inspect_recording(file, stream="right")
    assert [stream["role"] for stream in picked["streams"]] == ["unused", "signal"]
    assert "another EEG" in picked["notes"][0]


def test_markers_of_every_kind(tmp_path):
    line = np.zeros(400)
    line[[250, 251, 252, 300]] = 7
    header, stamps_s, _ = marker_stream([101.6], [""], name="pair", channel_count=2)
    result = imported(
        tmp_path,
        signal_stream(),
        numbers("ints", "Markers", [100.4, 100.8], [0, 16777217], form="int32"),
        numbers("floats", "Events", [101.0], [0.1]),
        numbers("doubles", "", [101.2], [1234567.891], form="double64"),
        numbers("Triggers", "", [101.4], [3, 4.5]),
        (header, stamps_s, [["left", "red"]]),
        numbers("line", "stim", 100 + np.arange(400) / 100, line, 100, "int16"),
        numbers("sparse", "Markers", [103.2, 103.6], [5, 5], 1000, "int8"),
    )
    events = events_of(result)
    expected = ["0", "16777217", "0.1", "1234567.891", "3/4.5", "left/red", "7", "7", "5", "5"]
    assert list(events.trial_type) == expected
    np.testing.assert_allclose(events.onset, [0.4, 0.8, 1, 1.2, 1.4, 1.6, 2.5, 3, 3.2, 3.6], atol=1e-5)


@pytest.mark.parametrize("start_s", [-30, -2.013, 3.507])
def test_breathing_keeps_its_time_through_drift_a_dropout_and_another_clock(tmp_path, start_s):
    # Each value of the belt is the time on the EEG's axis at which it was taken.
    true_s = np.delete(start_s + np.arange(5000) / 25.02, np.s_[2000:2050])
    eeg = signal_stream(100 + np.arange(30000) / 249.9)
    belt = numbers("belt", "Respiration", 100 + true_s * 250 / 249.9 - 40, true_s, 25, "double64")
    values = physio_of(imported(tmp_path, eeg, belt, offsets_s={"belt": 40}), "respiration").respiratory
    assert values.isna().sum() == 50
    np.testing.assert_allclose(values.dropna().index, values.dropna(), atol=0.001)
    assert values.index[0] == pytest.approx(max(start_s, -5), abs=0.04)
    assert values.index[-1] == pytest.approx(125, abs=0.04)


def test_an_irregular_sensor_is_held_and_a_far_one_is_left(tmp_path):
    beats = numbers("strap", "HR", [100.5, 101.3, 102.4], [60, 75, 55])
    far = numbers("far", "Respiration", 9000 + np.arange(50) / 25, np.arange(50), 25)
    result = imported(tmp_path, signal_stream(), beats, far)
    values = physio_of(result, "hr").ch1
    np.testing.assert_allclose(values.index[values.diff() != 0], [0.5, 1.3, 2.4], atol=1e-5)
    assert any("'far'" in note and "8896 s from the signal" in note for note in result.notes)


def test_template_positions_are_shared_by_a_sessions_runs_and_say_what_they_are(tmp_path):
    first = imported(tmp_path, signal_stream(labels=("EEG FP1", "T3", "Cz", "ECG")))
    second = imported(tmp_path, signal_stream(labels=("Cz", "Oz")), run=2)
    [table] = first.path.parent.glob("*_electrodes.tsv")
    assert list(read_tsv(table).name) == ["Fp1", "T7", "Cz", "Oz"]
    [coordsystem] = first.path.parent.glob("*_coordsystem.json")
    assert "not measured" in json.loads(coordsystem.read_text())["EEGCoordinateSystemDescription"]
    for raw in (raw_of(first), raw_of(second)):
        expected = raw.copy().set_montage(mne.channels.make_standard_montage("colin27_1005"))
        positions = [one.get_montage().get_positions()["ch_pos"] for one in (raw, expected)]
        np.testing.assert_allclose(*(list(one.values()) for one in positions), atol=1e-6)

    coordsystem.write_text(json.dumps({"EEGCoordinateSystem": "CapTrak", "EEGCoordinateUnits": "m"}))
    measured = table.read_bytes()
    imported(tmp_path, signal_stream(labels=("O1", "O2")), run=3)
    assert table.read_bytes() == measured and "Template" not in coordsystem.read_text()


def test_a_numbered_cap_gets_no_positions(tmp_path):
    result = imported(tmp_path, signal_stream(labels=[f"A{n}" for n in range(1, 9)]))
    assert not list(result.path.parent.glob("*space-*"))


def test_inspect_prints_what_it_finds_and_writes_nothing(tmp_path, monkeypatch):
    signal = signal_stream(labels=("EEG T3", "vEOG"), unit="-6")
    file = write_xdf(tmp_path / "a.xdf", signal, marker_stream([101, 102], ["go\x1b[2J"] * 2))
    monkeypatch.chdir(tmp_path)
    before = snapshot(tmp_path)
    printed = " ".join(CliRunner().invoke(app, ["inspect", str(file)], color=True).stdout.split())
    for part in ("1 EEG, 1 EOG", "µV T7 EEG template", "2 go [2J", "can be imported"):
        assert part in printed
    assert json.loads(CliRunner().invoke(app, ["inspect", str(file), "--json"]).stdout) == inspect_recording(
        file
    )
    assert snapshot(tmp_path) == before


def test_inspect_shows_the_channels_of_a_file_that_is_refused(tmp_path):
    file = write_xdf(tmp_path / "a.xdf", signal_stream(labels=("ECG", "AUX")))
    printed = CliRunner().invoke(app, ["inspect", str(file)]).stdout
    assert "microvolts" in printed and "would refuse this file: None of the channels is EEG" in printed


def test_inspect_refuses_what_it_cannot_read(tmp_path):
    assert "no such file" in refusal("inspect", tmp_path / "a.xdf")
    for name in ("b.xdf", "b.bdf"):
        (tmp_path / name).write_text("text")
        with pytest.raises(OfftaskError, match="This is not"):
            inspect_recording(tmp_path / name)


def test_a_line_that_holds_its_codes_gives_one_event_for_each(tmp_path):
    line = numbers("port", "Trigger", 100 + np.arange(400) / 100, np.repeat([3, 9], 200), 100, "int16")
    events = events_of(imported(tmp_path, signal_stream(), line))
    assert list(zip(events.onset, events.trial_type, strict=True)) == [(0, "3"), (2, "9")]
