"""Vendors' files with our markers, and MEG, through the whole import."""

import json

import edfio
import mne
import mne_bids
import numpy as np
import pybv
import pytest

from offtask.acquisition.importing import import_recording
from offtask.acquisition.importing.vendor import meg_files
from offtask.acquisition.simulation.meg_recording import write_marker_xdf
from offtask.data_schema.errors import OfftaskError
from offtask.data_schema.markers import Marker
from support import validator_errors
from support.recordings import events_of, marker_stream, noise_uv, raw_of, signal_stream, write_xdf

RATE_HZ, N, LAG_S = 250, 10000, 0.04
SENT_S = 700 + np.cumsum(np.random.default_rng(0).uniform(0.8, 1.6, 30))
TRUE_S = (SENT_S - 699) * 1.0002
SAMPLES = np.ceil(TRUE_S * RATE_HZ).astype(int)
NOGO = np.arange(30) % 7 == 3
#: The fifth pulse is lost, and a stray one comes first.
PULSES = np.vstack([[100, 99], np.delete(np.c_[SAMPLES, 21 + NOGO], 4, axis=0)])


@pytest.fixture(autouse=True)
def quiet():
    with mne.use_log_level("ERROR"):
        yield


def markers_file(folder, times_s=SENT_S):
    markers = [Marker(0, "run_start", 700.0, {"run_task": "sart", "display_lag": LAG_S})]
    for seq, (time_s, nogo) in enumerate(zip(times_s.tolist(), NOGO, strict=True), 1):
        fields = {"condition": "nogo" if nogo else "go", "planned_onset": time_s}
        markers.append(Marker(seq, "stimulus", time_s, fields))
    write_marker_xdf(folder / "run.xdf", markers)
    return folder / "run.xdf"


def word():
    values = np.zeros(N, int)
    for sample, code in PULSES:
        values[sample : sample + 3] = code
    return values


def fif(folder, name="run_raw.fif", stim=None, seed=0, sensors=6, **options):
    info = mne.pick_info(mne.channels.read_meg_canonical_info("neuromag"), range(sensors))
    stim = {"STI101": word(), "STI001": 5 * (word() & 1)} if stim is None else stim
    rest = mne.create_info(
        info.ch_names + list(stim), RATE_HZ, info.get_channel_types() + ["stim"] * len(stim)
    )
    for channel, sensor in zip(rest["chs"], info["chs"], strict=False):
        channel["loc"] = sensor["loc"]
    rest["dev_head_t"] = info["dev_head_t"]
    rest.set_meas_date(1.7e9)
    data = np.vstack([noise_uv(N, sensors, seed).T * 1e-14, *stim.values()])
    mne.io.RawArray(data, rest, first_samp=12345).save(folder / name, **options)
    return folder / name


def fif_with_buttons(folder):
    values = word()
    values[SAMPLES[7] - 5 : SAMPLES[9] + 1] -= 0x8000
    return fif(folder, stim={"STI101": values})


def fif_with_lines(folder):
    return fif(folder, stim={f"STI00{bit + 1}": 5 * (word() >> bit & 1) for bit in range(8)})


def bdf(folder):
    status = word() | 0x10FF00
    status[5000:] |= 0x10000
    full = (-(2**23), 2**23 - 1)
    signals = [
        edfio.BdfSignal(values.astype(float), RATE_HZ, label=label, physical_dimension="uV")
        for label, values in zip(("Fz", "Cz", "Pz"), noise_uv(N).T, strict=True)
    ]
    signals.append(edfio.BdfSignal(status.astype(float), RATE_HZ, label="Status", physical_range=full))
    edfio.Bdf(signals).write(folder / "run.bdf")
    return folder / "run.bdf"


def brainvision(folder):
    pybv.write_brainvision(
        data=noise_uv(N).T * 1e-6,
        sfreq=RATE_HZ,
        ch_names=["Fz", "Cz", "Pz"],
        fname_base="run",
        folder_out=folder,
        events=PULSES,
    )
    return folder / "run.vhdr"


@pytest.mark.parametrize("write", [fif, fif_with_buttons, fif_with_lines, bdf, brainvision])
def test_markers_land_where_the_screen_lit_up(tmp_path, write):
    markers = markers_file(tmp_path)
    result = import_recording(write(tmp_path), tmp_path / "study", 1, "sart", markers=markers)
    events = events_of(result)
    stimuli = events[events.trial_type == "stimulus"]
    np.testing.assert_allclose(stimuli.onset, TRUE_S + LAG_S, atol=0.5 / RATE_HZ)
    assert list(stimuli.condition == "nogo") == list(NOGO)
    assert events.trial_type.str.endswith("99").sum() == 1
    assert not events.trial_type.str.fullmatch(r"(Stimulus/S )?2[12]").any()
    facts = json.loads(result.path.with_suffix(".json").read_text())["OfftaskImport"]["Alignment"]
    assert [facts[f"{kind}Pulses"] for kind in ("Matched", "Missed", "Extra")] == [29, 1, 1]
    assert facts["ResidualMaxSeconds"] < 1 / RATE_HZ
    assert "residual" in result.summary
    assert any("1 pulse(s) are missing and 1 belong" in note for note in result.notes)
    assert result.run.source(tmp_path / "study", "_markers.xdf").read_bytes() == markers.read_bytes()
    raw = raw_of(result)
    read_s = raw.annotations.onset[np.char.startswith(list(raw.annotations.description), "stimulus")]
    np.testing.assert_allclose(read_s - raw.first_time, stimuli.onset, atol=1e-4)


def test_every_kind_of_run_makes_one_valid_study(tmp_path, monkeypatch):
    study, markers = tmp_path / "study", markers_file(tmp_path)
    whole, room = fif(tmp_path), fif(tmp_path, "room_raw.fif", {}, seed=1)
    split = fif(tmp_path, "long_raw.fif", sensors=60, split_size="2MB")
    large_room = fif(tmp_path, "large_room_raw.fif", {}, seed=2, sensors=60, split_size="2MB")
    monkeypatch.setattr(meg_files, "SPLIT_SIZE", "2MB")
    first = import_recording(whole, study, 1, "sart", markers=markers, empty_room=room)
    plain = import_recording(whole, study, 2, "sart", empty_room=room)
    long = import_recording(split, study, 3, "sart", markers=markers, empty_room=large_room)
    for subject, write in enumerate((bdf, brainvision), 4):
        import_recording(write(tmp_path), study, subject, "sart", markers=markers)

    values_ft = noise_uv(1000, 3) * 10
    labels = ("MEG0111", "EOG1", "MEG0113")
    units = ("femtotesla", "uV", "fT/cm")
    desc = {"channels": {"channel": [{"label": a, "unit": b} for a, b in zip(labels, units, strict=True)]}}
    stream = signal_stream(values=values_ft, labels=labels, desc=desc, type="MEG")
    xdf = write_xdf(tmp_path / "lsl.xdf", stream, marker_stream([101.0], ["tone"]))
    with pytest.raises(OfftaskError, match="--geometry"):
        import_recording(xdf, study, 6, "sart")
    streamed = raw_of(import_recording(xdf, study, 6, "sart", geometry=whole, empty_room=room))
    assert streamed.get_channel_types() == ["mag", "grad", "eog"]
    np.testing.assert_allclose(streamed.get_data().T, values_ft[:, [0, 2, 1]] * [1e-15, 1e-13, 1e-6], 1e-6)
    np.testing.assert_array_equal(streamed.info["chs"][1]["loc"], mne.io.read_info(whole)["chs"][0]["loc"])
    assert streamed.annotations.onset == pytest.approx([1.0])

    assert validator_errors(study) == []
    assert first.path.read_bytes() == whole.read_bytes()
    assert events_of(plain)[["sample", "trial_type"]].astype(int).values.tolist() == PULSES.tolist()
    assert "split-01" in long.path.name
    np.testing.assert_array_equal(raw_of(long).get_data(), mne.io.read_raw_fif(split).get_data())
    assert len(list(study.glob("sub-emptyroom/*/meg/*_meg.json"))) == 2
    for result, original in ((first, room), (plain, room), (long, large_room)):
        found = mne_bids.get_bids_path_from_fname(result.path).find_empty_room(use_sidecar_only=True)
        np.testing.assert_array_equal(
            mne_bids.read_raw_bids(found).get_data(), mne.io.read_raw_fif(original).get_data()
        )


def test_what_does_not_belong_together_is_refused_and_leaves_nothing(tmp_path):
    run, split = fif(tmp_path), fif(tmp_path, "long_raw.fif", sensors=60, split_size="2MB")
    (tmp_path / "long_raw-1.fif").unlink()
    fif(tmp_path, "parts_raw.fif", sensors=60, split_size="2MB")
    (cut := tmp_path / "cut_raw.fif").write_bytes(run.read_bytes()[:150_001])
    (text := tmp_path / "text.fif").write_text("not a recording")
    other = markers_file(tmp_path, 700 + np.cumsum(np.random.default_rng(5).uniform(0.8, 1.6, 30)))
    eeg = write_xdf(tmp_path / "eeg.xdf")
    for file, options, cause in [
        (run, {"markers": other}, "cannot be aligned"),
        (run, {"markers": eeg}, "no markers of an offtask"),
        (run, {"markers": tmp_path / "absent.xdf"}, "no such file"),
        (fif(tmp_path, "mute_raw.fif", {}), {"markers": other}, "no trigger pulses"),
        (run, {"empty_room": run}, "the run itself"),
        (run, {"empty_room": fif(tmp_path, "few_raw.fif", sensors=3)}, "lacks 3"),
        (eeg, {"empty_room": run}, "not MEG"),
        (eeg, {"geometry": run}, "no MEG sensor called 'Fz'"),
        (split, {}, "long_raw-1.fif, which is missing"),
        (cut, {}, "cut short"),
        (tmp_path / "parts_raw-1.fif", {}, "Name its first, parts_raw.fif"),
        (text, {}, "cannot be read as FIF"),
    ]:
        with pytest.raises(OfftaskError, match=cause):
            import_recording(file, tmp_path / "study", 1, "sart", **options)
        assert not (tmp_path / "study").exists()
