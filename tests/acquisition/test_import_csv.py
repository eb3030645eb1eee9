from datetime import UTC, datetime

import numpy as np
import pytest

from offtask.acquisition.importing.channels import resolve_channels
from offtask.acquisition.importing.readers import read_recording
from offtask.acquisition.importing.recording import ReadOptions
from offtask.data_schema import OfftaskError
from support.recordings import noise_uv

SIGNAL_UV = noise_uv(300, 2).astype(float).round(2)
START_S = 1_700_000_000


def lines(header="timestamps,TP9,AF7,Marker", stamp=lambda t: f"{START_S + t:.3f}"):
    codes = {0: "1", 100: "2.0", 101: "2.0", 200: "eyes open"}
    return [header] + [f"{stamp(k / 256)},{a},{b},{codes.get(k, 0)}" for k, (a, b) in enumerate(SIGNAL_UV)]


def read(tmp_path, rows, encoding="utf-8"):
    (tmp_path / "a.csv").write_bytes("\r\n".join(rows).encode(encoding))
    return read_recording(tmp_path / "a.csv", ReadOptions())


def markers(recording):
    return [(round(row["onset"] * recording.rate_hz), row["trial_type"]) for row in recording.events]


def moment(t):
    return datetime.fromtimestamp(START_S + t, UTC).isoformat(" ", "milliseconds")[:23]


@pytest.mark.parametrize(
    ("rows", "encoding", "unit"),
    [
        (lines(), "utf-8-sig", ""),
        ([row.replace(",", ";").replace(".", ",") for row in lines()], "cp1252", ""),
        ([row.replace(",", "\t") for row in ["Recorded on Tuesday", "", *lines()]], "utf-16", ""),
        (lines("Time (ms),TP9 (µV),AF7 [µV],Event", lambda t: f"{t * 1000:.1f}"), "cp1252", "μV"),
        (lines("time,TP9 （uV）,AF7_uV,trigger", lambda t: f"{t * 1000:.1f}"), "utf-8", "uV"),
        (lines("time,TP9,AF7,Marker\r\ns,uV,uV,-", lambda t: f"{t:.4f}"), "utf-8", "uV"),
        (lines(stamp=lambda t: round((START_S + t) * 1000)), "utf-8", ""),
        (lines("TimeStamp,TP9,AF7,Elements", moment), "utf-8", ""),
        (lines(stamp=lambda t: moment(t)[11:]), "utf-8", ""),
        ([*lines(), "17000"], "utf-8", ""),
    ],
)
def test_every_way_of_saving_gives_the_same_recording(tmp_path, rows, encoding, unit):
    recording = read(tmp_path, rows, encoding)
    assert [(channel.label, channel.unit) for channel in recording.channels] == [("TP9", unit), ("AF7", unit)]
    assert recording.rate_hz == 256
    np.testing.assert_array_equal(recording.read(0, recording.n_samples), SIGNAL_UV)
    assert markers(recording) == [(0, "1"), (100, "2"), (200, "eyes open")]


def test_lost_rows_keep_their_place_and_a_marker_may_have_its_own_row(tmp_path):
    rows = lines()
    rows[121:171] = []
    rows.insert(202, f"{START_S + 250 / 256:.3f},,,blink")
    recording = read(tmp_path, rows)
    np.testing.assert_array_equal(recording.read(170, 300), SIGNAL_UV[170:])
    assert sorted(markers(recording))[2:] == [(120, "BAD_dropout"), (200, "eyes open"), (250, "blink")]
    assert recording.started == datetime.fromtimestamp(START_S, UTC)


def test_an_export_with_comments_and_housekeeping_columns(tmp_path):
    header = "Sample Index, EXG Channel 0, EXG Channel 1, Accel Channel 0, Other, Other, Timestamp, Clock"
    rows = [
        f"{k}, {a}, {b}, 0.1, 0, 0, {START_S + k / 250}, {moment(0)}" for k, (a, b) in enumerate(SIGNAL_UV)
    ]
    recording = read(tmp_path, ["%Raw EXG Data", "%Sample Rate = 250 Hz", header, *rows])
    channels, _ = resolve_channels(recording)
    assert [channel.name for channel in channels if channel.kind == "eeg"] == [
        "EXG Channel 0",
        "EXG Channel 1",
    ]
    assert "left out: Clock" in recording.notes[0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (lines()[1:], "no column of time stamps"),
        (lines()[:1], "no samples"),
        (lines()[:2], "fewer than two samples"),
        (["time,Marker", "0,1", "0.004,0"], "No column holds a signal"),
        ([*lines(), f"{START_S + 2},oops,1,0"], "line 302: 'oops' in column 'TP9'"),
        ([*lines(), ",1,1,0"], "line 302: '' in column 'timestamps'"),
        (lines() + lines()[1:], "line 302: .* before the row above"),
        (lines(stamp=lambda t: "1.7E+09"), "time stamps do not advance"),
        (lines(stamp=lambda t: round(t * 256)), "rises by 1 per row"),
        (lines(stamp=lambda t: "01/02/2024 10:00"), "line 2: .* is not a time such as"),
    ],
)
def test_refusals(tmp_path, rows, message):
    with pytest.raises(OfftaskError, match=message):
        read(tmp_path, rows)
