import gzip
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from offtask.acquisition.importing import import_recording
from offtask.acquisition.importing.readers.xdf import read_xdf
from offtask.acquisition.importing.recording import ReadOptions
from offtask.acquisition.importing.timing import fit_timeline
from offtask.acquisition.xdf_writer import XdfWriter, info_xml
from offtask.data_schema import OfftaskError
from offtask.data_schema.markers import TEST, UPDATE, Marker
from offtask.data_schema.study import FORMAT_KEY, STUDY_FORMAT, RunId
from support import validator_errors
from support.recordings import (
    RATE_HZ,
    beside,
    events_of,
    marker_stream,
    noise_uv,
    raw_of,
    read_tsv,
    sidecar_of,
    signal_stream,
    write_xdf,
)


def imported(tmp_path, *streams, **options):
    return import_recording(write_xdf(tmp_path / "a.xdf", *streams), tmp_path / "study", 1, "t", **options)


def test_a_session_recorded_into_sourcedata_becomes_a_valid_run(tmp_path, capfd):
    study = tmp_path / "study"
    markers = [
        Marker(0, TEST, 50.1),
        Marker(1, "run_start", 49.5),
        Marker(2, "stimulus", 51.0, {"block": 1, "trial": 12, "planned_onset": 50.99, "digits": [3, 4]}),
        Marker(3, UPDATE, 51.4, {"of": 2, "correct": True, "response_time": 0.4, "duration": 0.25}),
        Marker(4, "probe", 52.0, {"question": "focus", "stimulus": '"Où\tétiez-vous"'}),
        Marker(5, UPDATE, 53.0, {"of": 4, "answer": 6}),
    ]
    file = write_xdf(
        RunId("01", "sart", "2").source(study, "_eeg.xdf"),
        signal_stream(desc={"simulated": "true"}),
        marker_stream([marker.time_s for marker in markers], [marker.encode() for marker in markers]),
        offsets_s={"marks": 50.0},
    )
    result = import_recording(file, study, "1", "sart", 2, line_freq_hz=50, reference="Cz")

    assert capfd.readouterr() == ("", "")
    assert result.run == RunId("01", "sart", "2")
    events = events_of(result)
    assert list(events.trial_type) == ["run_start", "stimulus", "probe"]
    assert list(events.onset) == [-0.5, 1.0, 2.0]
    assert events.loc[1, ["trial", "correct", "digits", "duration"]].tolist() == ["12", "1", "[3,4]", 0.25]
    assert events.planned_onset[1] == "0.99"
    assert list(events.answer) == ["n/a", "n/a", "6"]
    assert events.stimulus[2] == '"Où étiez-vous"'
    assert list(json.loads(beside(result, "_events.json").read_text())) == list(events.columns)
    expected = {"Simulated": True, FORMAT_KEY: STUDY_FORMAT, "PowerLineFrequency": 50, "EEGReference": "Cz"}
    assert expected.items() <= sidecar_of(result).items()
    assert list(read_tsv(study / "participants.tsv").simulated) == ["true"]
    assert "Authors" not in json.loads((study / "dataset_description.json").read_text())
    assert list((study / "sourcedata").rglob("*.xdf")) == [file]
    raw = raw_of(result)
    assert list(raw.annotations.description) == ["stimulus", "probe"]
    np.testing.assert_allclose(raw.get_data(units="uV").T, noise_uv(1000), rtol=1e-12)
    assert validator_errors(study) == []


def test_markers_stay_on_their_samples_despite_drift_and_a_dropout(tmp_path):
    # By the nominal rate, the last marker would be 130 samples off.
    stamps_s = 100 + np.arange(5000) / (RATE_HZ * 1.001)
    values, spikes = noise_uv(5000), [300, 1999, 2125, 4900]
    values[spikes, 0] = 999
    kept = np.r_[:2000, 2125:5000]
    result = imported(
        tmp_path, signal_stream(stamps_s[kept], values[kept]), marker_stream(stamps_s[spikes], "abcd")
    )
    events, raw = events_of(result).set_index("trial_type"), raw_of(result)
    assert (raw.n_times, raw.info["sfreq"]) == (5000, RATE_HZ)
    assert list(events["sample"][list("abcd")]) == spikes
    np.testing.assert_allclose(raw.get_data("Fz", units="uV")[0, spikes], 999)
    assert events.loc["BAD_dropout", ["onset", "duration"]].tolist() == [8.0, 0.5]
    assert "1 dropout" in result.notes[0]
    assert "Simulated" not in sidecar_of(result)


@given(
    rate_hz=st.sampled_from([128, 250, 1000]),
    drift=st.floats(-1e-3, 1e-3),
    gaps=st.lists(st.tuples(st.integers(10, 5900), st.integers(1, 1000)), max_size=4),
)
def test_exact_stamps_give_every_sample_its_true_place(rate_hz, drift, gaps):
    kept = np.ones(8000, bool)
    for start, length in gaps:
        kept[start : start + length] = False
    places = np.flatnonzero(kept)
    stamps_s = 1e6 + places / (rate_hz * (1 + drift))
    timeline = fit_timeline(stamps_s, rate_hz, None)
    np.testing.assert_array_equal(timeline.places, places)
    np.testing.assert_allclose(timeline.onsets_s(stamps_s) * rate_hz, places, atol=0.01)


@given(seed=st.integers(0, 1000), burst=st.integers(2, 32))
def test_bursts_and_a_stall_are_not_taken_for_loss(seed, burst):
    true_s = np.arange(10_000) / RATE_HZ
    delays_s = np.random.default_rng(seed).exponential(0.003, 10_000).take(np.arange(10_000) // burst)
    stamps_s = true_s + delays_s
    stamps_s[5000:5500] = stamps_s[5500]
    timeline = fit_timeline(stamps_s, RATE_HZ, None)
    assert timeline.dropouts() == []
    np.testing.assert_allclose(timeline.onsets_s(true_s + 0.002), true_s, atol=0.01)


@pytest.mark.parametrize("nominal_hz", [0, 500])
def test_the_stamps_give_the_rate_when_the_header_does_not(tmp_path, nominal_hz):
    result = imported(tmp_path, signal_stream(nominal_srate=nominal_hz))
    assert sidecar_of(result)["SamplingFrequency"] == RATE_HZ
    assert len(result.notes) == bool(nominal_hz)


def test_every_marker_stream_is_read_unless_it_is_on_another_clock(tmp_path):
    codes = marker_stream([102.0], [7], name="codes", channel_format="int32")
    unix = marker_stream([1.7e9], ["lost"], name="unix")
    result = imported(tmp_path, signal_stream(), marker_stream([101.0], ["{go}"]), codes, unix)
    assert events_of(result)[["trial_type", "marker_stream"]].values.tolist() == [
        ["{go}", "marks"],
        ["7", "codes"],
    ]
    assert "'unix'" in result.notes[0]
    with pytest.raises(OfftaskError, match="another clock"):
        imported(tmp_path, signal_stream(), unix, run=2)


def test_the_stream_is_chosen_by_type_or_by_the_user(tmp_path):
    motion, second = signal_stream(type="ACC"), signal_stream(name="Second", labels=["O1"])
    assert "3 EEG" in imported(tmp_path, motion, signal_stream(type="eeg")).summary
    assert "1 EEG" in imported(tmp_path, signal_stream(), second, stream="second", run=2).summary
    for streams, wanted, message in [
        ([signal_stream(), second], None, "Several streams.*'Second'.*--stream"),
        ([signal_stream()], "other", "no stream 'other'.*'amp'"),
        ([marker_stream([1.0], "a")], None, "No stream holds a signal"),
        ([motion, signal_stream(stamps_s=[])], None, "No stream of type EEG has samples"),
    ]:
        with pytest.raises(OfftaskError, match=message):
            imported(tmp_path, *streams, stream=wanted, run=3)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return write_xdf(tmp_path_factory.mktemp("xdf") / "whole.xdf")


@given(data=st.data())
def test_a_file_cut_at_any_byte_gives_exact_samples(whole, data):
    content = whole.read_bytes()
    size = data.draw(st.integers(1, len(content)))
    (cut := whole.with_name("cut.xdf")).write_bytes(content[:size])
    try:
        recording = read_xdf(cut, ReadOptions())
    except OfftaskError:
        assert size < 3000
        return
    # A sample takes 21 bytes; at most the headers and one chunk are not samples.
    assert recording.n_samples >= (size - 3500) / 21
    np.testing.assert_array_equal(
        recording.read(0, recording.n_samples), noise_uv(1000)[: recording.n_samples]
    )


def test_damage_is_reported_and_a_packed_file_is_read(whole, tmp_path):
    content = bytearray(whole.read_bytes()[:-3000])
    boundary = content.index(bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4"), 5000)
    content[boundary + 16] = 77
    (file := tmp_path / "a.xdf.gz").write_bytes(gzip.compress(content))
    result = import_recording(file, tmp_path / "study", 1, "t")
    assert "cut short" in result.notes[0] and "damaged bytes" in result.notes[1]
    assert events_of(result)[["onset", "duration"]].values.tolist() == [[1.2, 0.4]]
    assert result.run.source(tmp_path / "study", "_eeg.xdf.gz").read_bytes() == file.read_bytes()


@pytest.mark.parametrize("last_offset", [(130.0, 0.001), (130.0, 7e5), (7e5, -7e5)])
def test_a_marker_after_the_footers_count_survives_a_bad_last_clock_offset(tmp_path, last_offset):
    with (tmp_path / "a.xdf").open("wb") as file:
        writer = XdfWriter(file)
        for header, stamps_s, values in (
            signal_stream(100 + np.arange(8000) / RATE_HZ),
            marker_stream([101.0], ["first"]),
        ):
            number = writer.add_stream(info_xml(header))
            writer.write_samples(number, stamps_s, values)
            for step in range(6):
                writer.write_clock_offset(number, 100 + 5 * step, 1e-6 * (step % 3))
        writer.write_clock_offset(number, *last_offset)
        writer.write_footers()
        writer.write_samples(number, [129.0], [["last"]])
    events = read_xdf(tmp_path / "a.xdf", ReadOptions()).events
    assert [row["onset"] for row in events] == pytest.approx([1, 29], abs=0.002)


def test_missing_values_are_filled_and_marked(tmp_path):
    values = noise_uv(1000)
    values[250:275, 1] = np.nan
    result = imported(tmp_path, signal_stream(values=values))
    assert np.isfinite(raw_of(result).get_data()).all()
    assert events_of(result).values.tolist() == [[1.0, 0.1, "BAD_missing", 250]]


def test_a_recorded_monitor_becomes_physio_and_adds_no_events(tmp_path):
    header = {"name": "offtask-monitor", "type": "MindWandering", "channel_count": 2, "nominal_srate": 0}
    labels = {"channels": {"channel": [{"label": name} for name in ("probability", "quality")]}}
    values = np.float32([[np.nan, 0]] * 10 + [[0.25, 1]] * 30)
    monitor = header | {"channel_format": "float32", "desc": labels}, 100 + np.arange(40) / 2, values
    result = imported(tmp_path, signal_stream(100 + np.arange(5000) / RATE_HZ), monitor)
    (file,) = result.path.parent.glob("*_physio.tsv.gz")
    rows = gzip.decompress(file.read_bytes()).decode().splitlines()
    assert (rows[0], rows[-1]) == ("n/a\t0.0", "0.25\t1.0")
    assert not beside(result, "_events.tsv").exists() or events_of(result).empty
