import numpy as np
import pytest

from offtask.acquisition.importing import import_recording
from offtask.acquisition.lab import Lab, Signal, lab_file
from offtask.data_schema import OfftaskError
from offtask.data_schema.markers import TEST, UPDATE, Journal, Marker
from offtask.data_schema.study import RunId
from offtask.data_schema.tables import read_table
from support import offtask, validator_errors
from support.recordings import (
    RATE_HZ,
    beside,
    events_of,
    marker_stream,
    noise_uv,
    raw_of,
    sidecar_of,
    signal_stream,
    write_xdf,
)

#: The markers' clock is this far behind the signal's, which starts at 100 s.
BEHIND_S = 50.0


def run_markers(task="sart", start_s=1.0, answer=6, **facts):
    t = 100 - BEHIND_S + start_s
    return [
        Marker(2, "run_start", t, {"run_task": task, **facts}),
        Marker(3, "stimulus", t + 1, {"planned_onset": t + 0.99}),
        Marker(4, "response", t + 1.4, {"key": "m"}),
        Marker(5, UPDATE, t + 1.5, {"of": 3, "response_time": 0.4}),
        Marker(6, "probe", t + 2, {"planned_onset": t + 2, "question": "focus"}),
        Marker(7, UPDATE, t + 3, {"of": 6, "answer": answer, "response_time": 1.0}),
        Marker(8, "run_end", t + 4),
    ]


def recording(tmp_path, markers, *others, length_s=60):
    return write_xdf(
        tmp_path / "a.xdf",
        signal_stream(100 + np.arange(round(length_s * RATE_HZ)) / RATE_HZ),
        *others,
        marker_stream([marker.time_s for marker in markers], [marker.encode() for marker in markers]),
        offsets_s={"marks": BEHIND_S},
    )


def journal(study, markers, run=1):
    sink = Journal(RunId("1", "sart", None, run).source(study, "_journal.jsonl"))
    for marker in markers:
        sink(marker)
    sink.close()


def test_the_display_lag_moves_screens_only_and_goes_to_the_sidecar_with_an_override(tmp_path):
    file = recording(tmp_path, run_markers(display_lag=0.02, override="Oz is dead"))
    result = import_recording(file, tmp_path / "study", 1, "sart")
    events, facts = events_of(result), sidecar_of(result)["OfftaskImport"]
    assert list(events.onset) == [1, 2.02, 2.4, 3.02, 5]
    assert list(events.planned_onset) == ["n/a", "2.01", "n/a", "3.02", "n/a"]
    assert list(events.response_time) == ["n/a", "0.38", "n/a", "0.98", "n/a"]
    assert not {"display_lag", "override"} & set(events.columns)
    assert (facts["DisplayLag"]["Seconds"], facts["PreflightOverride"]) == (0.02, "Oz is dead")


def test_a_task_takes_its_own_stretch_of_a_file_with_several_runs(tmp_path):
    markers = [*run_markers(display_lag=0.02), Marker(1, TEST, 79), *run_markers("search", 30, answer=2)]
    file = recording(tmp_path, markers, marker_stream([102, 132], ["early", "late"], name="eyes"))
    result = import_recording(file, tmp_path / "study", 1, "search")
    events = events_of(result)
    assert list(events.onset) == [5, 6, 6.4, 7, 7, 9]
    assert {"late", "run_start"} <= set(events.trial_type) and set(events.answer) == {"n/a", "2"}
    expected_uv = noise_uv(60 * RATE_HZ)[25 * RATE_HZ : 39 * RATE_HZ + 1]
    np.testing.assert_allclose(raw_of(result).get_data().T * 1e6, expected_uv, atol=1e-4)
    with pytest.raises(
        OfftaskError, match=r"no run of the task 'rest'.*sart from 0 s to 4 s; search from 29"
    ):
        import_recording(file, tmp_path / "study", 1, "rest")


def test_a_task_that_comes_twice_is_picked_by_order_or_by_its_journal(tmp_path):
    killed, resumed = run_markers(answer=1)[:-1], run_markers(start_s=30, answer=2)
    file, study = recording(tmp_path, killed + resumed), tmp_path / "study"
    with pytest.raises(OfftaskError, match=r"2 runs of the task 'sart'.*unfinished.*--run"):
        import_recording(file, study, 1, "sart")
    first = import_recording(file, study, 1, "sart", run=1)
    assert "1" in set(events_of(first).answer) and sidecar_of(first)["RecordingDuration"] == 30
    journal(study, resumed, run=5)
    assert "2" in set(events_of(import_recording(file, study, 1, "sart", run=5)).answer)
    journal(study, run_markers(start_s=500), run=2)
    with pytest.raises(OfftaskError, match="2 runs"):
        import_recording(file, study, 1, "sart", run=2)


def test_the_journal_restores_lost_markers_even_past_the_signal(tmp_path):
    markers = run_markers(display_lag=0.02)
    whole = import_recording(recording(tmp_path, markers, length_s=2.5), tmp_path / "whole", 1, "sart")
    journal(tmp_path / "study", markers)
    file = recording(tmp_path, [markers[1], markers[3]], length_s=2.5)
    result = import_recording(file, tmp_path / "study", 1, "sart")
    assert events_of(result).equals(events_of(whole)) and "6" in set(events_of(result).answer)
    assert any(note.startswith("5 marker(s) that the recording lacks") for note in result.notes)
    assert list(raw_of(result).annotations.description) == ["run_start", "stimulus", "response"]


def test_the_journal_of_another_recording_restores_nothing(tmp_path):
    journal(tmp_path / "study", run_markers(start_s=1.5))
    result = import_recording(recording(tmp_path, run_markers()[:1]), tmp_path / "study", 1, "sart")
    assert list(events_of(result).trial_type) == ["run_start"]
    assert "does not match" in result.notes[0]


@pytest.mark.parametrize("into", [1, 3, 9, 40])
def test_a_file_that_a_kill_cut_inside_its_last_chunk_loses_no_answer(tmp_path, into):
    markers = run_markers()
    late = marker_stream([m.time_s for m in markers[3:]], [m.encode() for m in markers[3:]], name="late")
    content = recording(tmp_path, markers[:3], length_s=6).read_bytes()
    samples = write_xdf(tmp_path / "b.xdf", late).read_bytes()
    # The footers give way to the start of one more chunk of samples.
    boundary = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
    torn = samples[samples.index(b"\x03\x00\x01\x00\x00\x00") - 5 :][:into]
    (tmp_path / "a.xdf").write_bytes(content[: content.rindex(boundary) + len(boundary)] + torn)
    journal(tmp_path / "study", markers)
    result = import_recording(tmp_path / "a.xdf", tmp_path / "study", 1, "sart")
    assert "cut short" in result.notes[0] and "6" in set(events_of(result).answer)
    assert raw_of(result).n_times == 6 * RATE_HZ


def test_free_text_survives(tmp_path):
    same = [
        '"so" I said',
        'a 5" nail',
        '"',
        "=1+1",
        "# 'x' \\",
        "فكرت في العشاء",
        "晚饭😀" * 3000,
        "नमस्ते",
        "1e999",
    ]
    texts = {text: text for text in same} | {"a\tb\r\nc\u2028d\x00e\ud83df": "a b c d e f"}
    markers = [
        Marker(seq, "probe", 51.0 + seq, {"question": "what", "answer": text})
        for seq, text in enumerate(texts)
    ]
    result = import_recording(recording(tmp_path, markers), tmp_path / "study", 1, "sart")
    assert list(events_of(result).answer) == list(texts.values())
    assert list(read_table(beside(result, "_events.tsv")).answer) == list(texts.values())
    annotations = raw_of(result).annotations
    assert len(annotations) == len(texts) and annotations.extras[6]["answer"] == same[6]
    assert validator_errors(tmp_path / "study") == []


def test_the_set_up_gives_defaults_and_flags_win(tmp_path):
    study = tmp_path / "study"
    file = write_xdf(tmp_path / "a.xdf", signal_stream(), signal_stream(name="b", source_id="sn7", unit=""))
    lab_file(study).parent.mkdir(parents=True)
    lab_file(study).write_text(
        '[signal]\nstream = "sn7"\nchannels = ["O1", "Oz", "O2"]\nunit = "2uV"\n'
        'reference = "FCz"\nmains_hz = 60'
    )
    result = import_recording(file, study, 1, "t", reference="Cz")
    raw, sidecar = raw_of(result), sidecar_of(result)
    assert raw.ch_names == ["O1", "Oz", "O2"]
    np.testing.assert_allclose(raw.get_data().T * 1e6, 2 * noise_uv(1000), atol=1e-4)
    assert (sidecar["EEGReference"], sidecar["PowerLineFrequency"]) == ("Cz", 60)

    (tmp_path / "other.toml").write_text('[signal]\nstream = "amp"\nchannels = ["Pz"]')
    flags = ["--study", study, "--subject", 2, "--task", "t", "--lab", tmp_path / "other.toml"]
    assert "Imported 1 EEG channels" in offtask("import", file, *flags).stdout


def test_other_formats_take_only_reference_and_mains_from_the_set_up(tmp_path):
    rows = [f"{n / 250},{value}" for n, value in enumerate(noise_uv(1000)[:, 0])]
    (tmp_path / "a.csv").write_text("\n".join(["time,Cz (uV)", *rows]))
    lab = Lab(signal=Signal(channels=("Oz",), unit="V", reference="FCz", mains_hz=50))
    result = import_recording(tmp_path / "a.csv", tmp_path / "study", 1, "t", lab=lab)
    assert raw_of(result).ch_names == ["Cz"] and result.notes == []
    assert (sidecar_of(result)["EEGReference"], sidecar_of(result)["PowerLineFrequency"]) == ("FCz", 50)
