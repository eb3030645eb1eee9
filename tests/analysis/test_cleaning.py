import json

import mne
import numpy as np
import pytest

from offtask.analysis.cache import Cache, caching
from offtask.analysis.cleaning import clean, clean_run, positions
from offtask.analysis.cleaning.positions import run_positions
from offtask.analysis.recipe import load_recipe
from offtask.analysis.runs import find_runs
from offtask.data_schema import OfftaskError
from support.artefacts import CAP
from support.probe_studies import CHANNELS, labelled, noise, probe_events, write_run

INTERPOLATE = "cleaning.bad_channels=interpolate"
AS_RECORDED = "cleaning.reference=as_recorded"
EVENTS = probe_events([1, 7, 1, 7])


def the_run(study):
    return find_runs(study)["sub-01"][0]


def continuous(study, *changes):
    return clean_run(the_run(study), load_recipe("default", changes))


def epochs(study, *changes):
    return clean(labelled(study)[0], load_recipe("default", changes))


def smooth(names=CAP):
    """Return noise whose maps vary slowly over the head, as the EEG's do."""
    return np.array(list(positions(names).values())) @ noise(34, 3) + noise(34, len(names), seed=1) / 10


def write_electrodes(study, names, points):
    rows = ["\t".join([name, *map(str, point)]) for name, point in zip(names, points, strict=True)]
    path = study / "sub-01" / "eeg" / "sub-01_space-Other_electrodes.tsv"
    path.write_text("\n".join(["name\tx\ty\tz", *rows]))
    return path


def test_the_notch_takes_the_mains_of_the_sidecar_and_spares_its_neighbours(tmp_path):
    times_s = np.arange(34 * 500) / 500
    waves = 1e-5 * np.sin(2 * np.pi * np.outer([60, 50, 44, 10, 10], times_s))
    write_run(tmp_path, EVENTS, waves, rate_hz=500)
    wide = ("cleaning.lowpass_hz=80", "epochs.rate_hz=250", "cleaning.flat_uv=0")

    def size(*changes):
        return continuous(tmp_path, *wide, *changes).get_data()[:, 1000:-1000].std(axis=1)

    with caching(Cache(tmp_path / "cache")):
        (note,) = continuous(tmp_path, *wide, "cleaning.notch_hz=mains").info["temp"].runs[0].skipped
        assert "no PowerLineFrequency" in note
        (tmp_path / "task-sart_eeg.json").write_text(json.dumps({"PowerLineFrequency": 60}))
        np.testing.assert_allclose(size("cleaning.notch_hz=mains") / size(), [0, 1, 1, 1, 1], atol=0.02)
        np.testing.assert_allclose(size("cleaning.notch_hz=50") / size(), [1, 0, 1, 1, 1], atol=0.04)


@pytest.mark.parametrize("mark", [("BAD_gap", 0.5), ("BAD_join", 0), ("boundary", 0)])
def test_nothing_crosses_a_gap(tmp_path, mark):
    found = []
    for step_v in (0, 0.01):
        signal = noise(34)
        signal[:, 16 * 128 :] += step_v
        gap = {"onset": 16, "trial_type": mark[0], "duration": mark[1]}
        write_run(tmp_path / str(step_v), [*EVENTS, gap], signal)
        found.append(continuous(tmp_path / str(step_v), "cleaning.notch_hz=50"))
    np.testing.assert_allclose(found[0].get_data(), found[1].get_data(), atol=1e-8)
    assert [(each["description"], each["onset"]) for each in found[0].annotations] == [("BAD_gap", 16)]


def test_the_continuous_signal_is_that_of_the_epochs_and_marks_dead_seconds(tmp_path):
    signal = noise(34.3, len(CAP), 500)
    signal[3, 14 * 500 : 16 * 500] = 0
    write_run(tmp_path, EVENTS, signal, rate_hz=500, channels=CAP)
    cut = epochs(tmp_path, "epochs.start_s=0", "epochs.stop_s=1")
    raw = continuous(tmp_path)
    assert raw.n_times == round(34.3 * 128)
    assert [(a["description"], a["onset"], a["duration"]) for a in raw.annotations] == [("BAD_flat", 14, 2)]
    for onset, epoch in zip(cut.trials["onset"], cut.data, strict=True):
        np.testing.assert_allclose(raw.get_data()[:, int(onset) * 128 :][:, :128], epoch, atol=1e-12)


@pytest.mark.parametrize(
    ("setting", "extra", "name", "base"),
    [
        ("mastoids", ["M1", "M2"], "M1 + M2", [5, 6]),
        ("mastoids", ["TP9", "TP10"], "TP9 + TP10", [5, 6]),
        ("[exg1, exg2]", ["EXG1", "EXG2"], "EXG1 + EXG2", [5, 6]),
        ("[Cz]", ["C3", "C4"], "Cz", [1]),
    ],
)
def test_named_references(tmp_path, setting, extra, name, base):
    signal, names = noise(34, 7), [*CHANNELS, *extra]
    write_run(tmp_path / "a", EVENTS, signal, channels=names)
    write_run(tmp_path / "b", EVENTS, signal - signal[base].mean(axis=0), channels=names)
    ours, expected = epochs(tmp_path / "a", f"cleaning.reference={setting}"), epochs(tmp_path / "b")
    assert (ours.reference, ours.channels) == (name, expected.channels)
    np.testing.assert_allclose(ours.data, expected.data, atol=1e-10)


def test_a_reference_that_cannot_be_had_is_said_so(tmp_path):
    signal = noise(34, 8)
    signal[0] = 0
    write_run(tmp_path, EVENTS, signal, channels=[f"A{number}" for number in range(1, 9)])
    for setting, reason in [("mastoids", "no two channels are named as mastoids"), ("A1,A2", "channel (A1)")]:
        record = epochs(tmp_path, f"cleaning.reference={setting}").record
        assert record.reference == "as_recorded"
        assert reason in record.skipped[0]
    with pytest.raises(OfftaskError, match="no channel 'Cz'"):
        epochs(tmp_path, "cleaning.reference=[Cz]")


def test_interpolation_is_that_of_mne_with_positions_from_electrodes_tsv(tmp_path):
    names = [f"E{number}" for number in range(len(CAP))]
    write_run(tmp_path, EVENTS, smooth(), channels=names)
    whole = continuous(tmp_path, AS_RECORDED)
    (tmp_path / "task-sart_channels.tsv").write_text("name\tstatus\nE8\tbad\n")
    with caching(Cache(tmp_path / "cache")):
        record = epochs(tmp_path, INTERPOLATE).record
        assert record.dropped_channels == {"E8": "marked bad"}
        assert "known positions, and there are 0" in record.runs[0].skipped[0]
        points = np.array(list(positions(CAP).values()))
        write_electrodes(tmp_path, names, 90 * points + [0, 10, 40])
        assert epochs(tmp_path, INTERPOLATE).record.runs[0].interpolated == {"E8": "marked bad"}
    places = dict(zip(names, 0.09 * points, strict=True))
    whole.set_montage(mne.channels.make_dig_montage(places, coord_frame="head")).info["bads"] = ["E8"]
    expected = whole.interpolate_bads(origin=(0, 0, 0), verbose="error").get_data()
    np.testing.assert_allclose(
        continuous(tmp_path, INTERPOLATE, AS_RECORDED).get_data(), expected, atol=1e-10
    )


@pytest.mark.parametrize("names", [CAP, [f"E{number}" for number in range(len(CAP))]])
def test_the_nose_is_found_from_the_names_or_the_coordinate_system(tmp_path, names):
    write_run(tmp_path, EVENTS)
    points = np.array(list(positions(CAP).values()))
    table = write_electrodes(tmp_path, names, points[:, [1, 0, 2]] * [9, -9, 9])
    if names != CAP:
        table.with_name("sub-01_space-Other_coordsystem.json").write_text('{"EEGCoordinateSystem": "CTF"}')
    np.testing.assert_allclose(list(run_positions(the_run(tmp_path), names).values()), points, atol=1e-6)


def test_a_biosemi_128_cap_has_positions():
    found = positions([f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)])
    np.testing.assert_allclose(found["A1"], [0, 0, 1], atol=1e-6)
    assert found["A19"] @ positions(["Pz"])["Pz"] > 0.98


def test_four_channels_get_what_they_allow_and_a_reason_for_the_rest(tmp_path):
    write_run(tmp_path, EVENTS, noise(34, 4), channels=["TP9", "AF7", "AF8", "TP10"])
    asked = epochs(tmp_path, INTERPOLATE, "cleaning.ica.remove=eye,heart")
    np.testing.assert_array_equal(asked.data, epochs(tmp_path).data)
    assert asked.record.runs[0].skipped == ["No ICA: it needs 8 good channels, and there are 4."]


def test_other_labels_give_the_same_cleaning_from_the_cache(tmp_path):
    write_run(tmp_path, EVENTS, noise(34))
    (trials,), cache = labelled(tmp_path), Cache(tmp_path / "cache")
    with caching(cache):
        first = clean(trials, load_recipe("default"))
        trials.trials["label"] = 1 - trials.trials["label"]
        second = clean(trials, load_recipe("default"))
    assert cache.computed == ["cleaning"]
    assert (first.trials["label"] != second.trials["label"]).all()
    np.testing.assert_array_equal(second.data, clean(trials, load_recipe("default")).data)


@pytest.mark.parametrize(
    ("change", "advice"),
    [("notch_hz=on", '"off", "mains"'), ("reference=Cz", "a list of channels"), ("ica.remove=eyes", "'eye'")],
)
def test_a_wrong_setting_names_the_right_ones(change, advice):
    with pytest.raises(OfftaskError, match=advice):
        load_recipe("default", [f"cleaning.{change}"])
