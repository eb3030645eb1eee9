import io
import tempfile
from pathlib import Path

import numpy as np
import pytest
import pyxdf
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from offtask.acquisition.streams import Stream
from offtask.acquisition.xdf_writer import XdfWriter

DTYPES = {"int8": "i1", "int16": "i2", "int32": "i4", "int64": "i8", "float32": "f4", "double64": "f8"}


def header(channel_format="float32", n_channels=2, name="test", desc=None):
    return Stream(name, "EEG", "id", 100.0, n_channels, channel_format).header_xml(desc or {})


def load(file, synchronize_clocks=False):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "test.xdf")
        path.write_bytes(file.getvalue())
        return pyxdf.load_xdf(path, synchronize_clocks=synchronize_clocks, dejitter_timestamps=False)


@st.composite
def streams(draw):
    channel_format, n_channels = draw(st.sampled_from([*DTYPES, "string"])), draw(st.integers(1, 4))
    # 256 is where a count no longer fits in one byte.
    n_samples = draw(st.sampled_from([0, 1, 2, 17, 255, 256, 600]))
    stamps = draw(arrays("f8", n_samples, elements=st.floats(-1e3, 2e9)))
    if channel_format == "string":
        texts = st.text(max_size=8) | st.sampled_from(["x" * 255, "x" * 256, "注" * 100])
        values = draw(arrays(object, (n_samples, n_channels), elements=texts, fill=texts))
    else:
        values = draw(arrays(DTYPES[channel_format], (n_samples, n_channels)))
    return channel_format, stamps, values, draw(st.integers(0, n_samples))


# pyxdf works out a rate, even from stamps that are all the same.
@pytest.mark.filterwarnings("ignore::RuntimeWarning:pyxdf")
@settings(max_examples=30)
@given(st.lists(streams(), min_size=1, max_size=3))
def test_pyxdf_reads_back_every_value_and_stamp_exactly(written):
    writer = XdfWriter(file := io.BytesIO())
    ids = [writer.add_stream(header(kind, values.shape[1])) for kind, _, values, _ in written]
    for half in range(2):
        for stream_id, (_, stamps, values, cut) in zip(ids, written, strict=True):
            part = slice(cut, None) if half else slice(cut)
            writer.write_samples(stream_id, stamps[part], values[part])
        writer.write_boundary()
    writer.write_footers()

    read, file_header = load(file)
    assert file_header["info"]["version"] == ["1.0"]
    for stream, (kind, stamps, values, _) in zip(read, written, strict=True):
        footer = stream["footer"]["info"]
        assert int(footer["sample_count"][0]) == len(stamps)
        np.testing.assert_array_equal(stream["time_stamps"], stamps)
        if len(stamps):
            assert float(footer["first_timestamp"][0]) == stamps[0]
            assert float(footer["last_timestamp"][0]) == stamps[-1]
            if kind == "string":
                assert stream["time_series"] == values.tolist()
            else:
                assert stream["time_series"].dtype == values.dtype
                np.testing.assert_array_equal(stream["time_series"], values)


def test_clock_offsets_move_stamps_onto_the_recorders_clock():
    writer = XdfWriter(file := io.BytesIO())
    stream_id, stamps = writer.add_stream(header()), 500 + np.arange(2000) / 100
    writer.write_samples(stream_id, stamps, np.zeros((2000, 2)))
    for stamp in stamps[::500]:
        writer.write_clock_offset(stream_id, stamp, -400 + 1e-4 * (stamp - 500))
    writer.write_footers()
    (stream,), _ = load(file, synchronize_clocks=True)
    np.testing.assert_allclose(stream["time_stamps"], 100 + (stamps - 500) * 1.0001, rtol=0, atol=1e-6)
    first = stream["footer"]["info"]["clock_offsets"][0]["offset"][0]
    assert (first["time"], first["value"]) == (["500.0"], ["-400.0"])


def test_a_reader_picks_up_at_the_boundary_after_damage():
    writer = XdfWriter(file := io.BytesIO())
    stream_id, damaged_at = writer.add_stream(header()), file.tell()
    writer.write_samples(stream_id, [1.0], [[1, 2]])
    writer.write_boundary()
    writer.write_samples(stream_id, [2.0], [[3, 4]])
    file.getbuffer()[damaged_at] = 99
    assert load(file)[0][0]["time_series"].tolist() == [[3, 4]]


def test_header_text_is_escaped_and_lists_repeat():
    writer = XdfWriter(file := io.BytesIO())
    desc = {"channels": {"channel": [{"unit": "µV"}, {"unit": "<none>"}]}}
    writer.add_stream(header(name="R&D <1>", desc=desc))
    info = load(file)[0][0]["info"]
    assert info["name"] == ["R&D <1>"]
    assert [each["unit"] for each in info["desc"][0]["channels"][0]["channel"]] == [["µV"], ["<none>"]]


@pytest.mark.parametrize(
    ("kind", "values"),
    [("float32", [1, 2]), ("float32", [[1], [2]]), ("string", ["ab", "cd"]), ("string", [["a", "b"]])],
)
def test_values_of_the_wrong_shape_write_nothing(kind, values):
    writer = XdfWriter(file := io.BytesIO())
    stream_id, before = writer.add_stream(header(kind)), file.getvalue()
    with pytest.raises(ValueError):
        writer.write_samples(stream_id, [1.0, 2.0], values)
    assert file.getvalue() == before
