import gzip

import numpy as np
import pytest
import pyxdf
from hypothesis import given
from hypothesis import strategies as st

from offtask.acquisition.importing.readers.xdf import read_xdf
from offtask.acquisition.importing.recording import ReadOptions
from offtask.acquisition.importing.xdf_parser import source
from offtask.acquisition.importing.xdf_parser.load import load_xdf
from offtask.data_schema import OfftaskError
from support import REAL_DATA, needs_real_data
from support.xdf_bytes import FORMATS, START, chunk, header, length, mutated, samples, session

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:pyxdf")
SOME = np.arange(20) % 7 == 3


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("parser") / "a.xdf"


def saved(file, *chunks):
    file.write_bytes(b"".join(chunks))
    return file


def assert_equal_to_pyxdf(file):
    ours = load_xdf(file, one_clock=False).streams
    theirs, _ = pyxdf.load_xdf(file, synchronize_clocks=False, dejitter_timestamps=False)
    for stream, peer in zip(ours, theirs, strict=True):
        assert (stream.number, stream.name) == (peer["info"]["stream_id"], peer["info"]["name"][0])
        # pyxdf adds up omitted stamps one by one, and so gathers rounding errors.
        np.testing.assert_allclose(stream.stamps_s, peer["time_stamps"], rtol=1e-12)
        for start, stop in ((0, None), (stream.n_samples // 3, stream.n_samples * 2 // 3)):
            values = stream.values() if stop is None else stream.read(start, stop)
            if stream.is_text:
                assert values.tolist() == peer["time_series"][start:stop]
            else:
                assert values.tobytes() == peer["time_series"][start:stop].tobytes()
                assert not len(values) or values.dtype == peer["time_series"].dtype


@needs_real_data
def test_every_real_file_equals_pyxdf():
    files = sorted((REAL_DATA / "xdf").rglob("*.xdf"))
    assert len(files) == 14
    for file in files:
        assert_equal_to_pyxdf(file)
        theirs, _ = pyxdf.load_xdf(file, dejitter_timestamps=False)
        for stream, peer in zip(load_xdf(file).streams, theirs, strict=True):
            # pyxdf drops a last sample that the footer does not count.
            count = len(peer["time_stamps"])
            assert 0 <= stream.n_samples - count <= 1
            np.testing.assert_allclose(
                stream.stamps_s[:count], peer["time_stamps"], 0, 2e-4, err_msg=file.name
            )


@pytest.mark.parametrize("share", [0, 0.04, 0.5, 1])
@pytest.mark.parametrize("channel_format", [*FORMATS, "string"])
def test_every_format_and_share_of_stamps_equals_pyxdf(file, channel_format, share):
    rng = np.random.default_rng(1)
    chunks = [START, chunk(1, int.from_bytes(b"<inf", "little"), b"o/>")]
    chunks += [header(number, channel_format, number) for number in (1, 5)]
    for _ in range(30):
        number, count = int(rng.choice([1, 5])), int(rng.choice([0, 1, 2, 40, 300]))
        if channel_format == "string":
            values = [["é" * rng.choice([0, 3, 200])] * number for _ in range(count)]
        else:
            dtype = np.dtype(FORMATS[channel_format])
            values = np.frombuffer(rng.bytes(count * number * dtype.itemsize), dtype).reshape(count, number)
        stamped, width = rng.random(count) < share, [None, 4, 8][rng.integers(3)]
        chunks.append(samples(number, rng.uniform(1, 1e5, count), values, stamped, width))
    assert_equal_to_pyxdf(saved(file, *chunks))
    (packed := file.with_suffix(".xdfz")).write_bytes(gzip.compress(file.read_bytes(), 1))
    assert_equal_to_pyxdf(packed)


def test_a_cut_at_every_byte_gives_every_whole_chunk_and_counts_the_rest(file):
    chunks, signal, values = session(SOME, n_chunks=3)
    content, ends = b"".join(chunks), np.cumsum(list(map(len, chunks)))
    for size in range(ends[1], ends[-2]):
        xdf = load_xdf(saved(file, content[:size]))
        assert xdf.streams[0].values().tobytes() == values[: 20 * (ends[signal] <= size).sum()].tobytes()
        torn = size - ends[ends <= size][-1]
        assert (f"last {torn} of {size} bytes" if torn else "no footers") in xdf.notes[0]


def test_a_packed_file_that_is_cut_gives_its_start(file):
    chunks, _, values = session(n_chunks=100)
    packed = gzip.compress(b"".join(chunks))
    xdf = load_xdf(saved(file, packed[: len(packed) * 3 // 4]))
    assert "packed file is cut short" in xdf.notes[0] and xdf.streams[0].n_samples > 1200
    np.testing.assert_array_equal(xdf.streams[0].values(), values[: xdf.streams[0].n_samples])


FAULTS = {
    "width": lambda old: b"M" + old[1:],
    "endless": lambda old: length(2**63, 8) + old[1 + old[0] :],
    "too long": lambda old: length(len(old) + 35) + old[1 + old[0] :],
    "too short": lambda old: length(20) + old[1 + old[0] :],
    "tag": lambda old: old[: 1 + old[0]] + b"\x06" + old[2 + old[0] :],
    "stream": lambda old: old[: 3 + old[0]] + b"\x02" + old[4 + old[0] :],
    "count": lambda old: chunk(3, 1, length(2**60, 8) + old[9 + old[0] :]),
    "zeros": lambda old: bytes(len(old)),
    "noise": lambda old: old[:30] + np.random.default_rng(0).bytes(len(old) - 30),
    "bytes gone": lambda old: old[:40] + old[47:],
}


@pytest.mark.parametrize("stamped", [True, SOME], ids=["all", "some"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_corrupt_chunk_loses_only_itself(file, fault, stamped):
    chunks, signal, values = session(stamped | (np.arange(20) == 0))
    chunks[signal[4]] = samples(1, 50.8 + np.arange(20) / 100, values[80:100], stamped)
    chunks[signal[3]] = FAULTS[fault](chunks[signal[3]])
    recording = read_xdf(saved(file, *chunks), ReadOptions())
    values[60:80] = values[59]
    np.testing.assert_array_equal(recording.read(0, recording.n_samples), values)
    gap, *markers = recording.events
    assert gap == {"onset": 0.6, "duration": 0.2, "trial_type": "BAD_dropout"}
    assert [round(row["onset"] * 100) for row in markers] == list(range(5, 160, 20))
    assert f"{len(chunks[signal[3]])} damaged bytes in 1 place" in recording.notes[0]


def test_with_no_stamp_after_the_damage_the_gap_is_estimated_and_said_to_be(file):
    chunks, signal, values = session(stamped=False)
    chunks[signal[0]] = samples(1, [50] * 20, values[:20], np.arange(20) == 0)
    chunks[signal[3]] = bytes(len(chunks[signal[3]]))
    recording = read_xdf(saved(file, *chunks), ReadOptions())
    assert recording.events[0] == {"onset": 0.6, "duration": 0.2, "trial_type": "BAD_dropout"}
    assert any("estimated" in note for note in recording.notes)


LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
REFUSED = {
    "entities": chunk(2, 1, f'<!DOCTYPE i [<!ENTITY e0 "ha">{LAUGHS}]><info>&e12;</info>'.encode()),
    "document type": chunk(2, 1, b'<!DOCTYPE i [<!ENTITY e SYSTEM "other.txt">]><info>&e;</info>'),
    "nested": chunk(2, 1, b"<a>" * 5000 + b"</a>" * 5000),
    "XML elements": chunk(2, 1, b"<a>" + b"<b/>" * 500_000 + b"</a>"),
    "channels; the limit": header(1, n_channels=2**40),
    "1000 streams": b"".join(header(number) for number in range(1001)),
    "too many places": header(1, "string") + (length(2**20) + b"\3\0\1\0\0\0\1\1\7") * 100_000,
    "cut short or damaged": length(2**62, 8) + header(1)[2:],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_no_recorder_writes_is_refused_with_its_cause(file, cause):
    with pytest.raises(OfftaskError, match=cause):
        read_xdf(saved(file, START, REFUSED[cause]), ReadOptions())


def test_a_packed_file_may_not_fill_the_disk(file, monkeypatch):
    monkeypatch.setattr(source, "ALWAYS_UNPACKED_BYTES", 2**20)
    with pytest.raises(OfftaskError, match="200 times its size"):
        load_xdf(saved(file, gzip.compress(START + bytes(2**22))))


@pytest.mark.filterwarnings("error")
@given(seed=st.integers(0, 2**32), stamped=st.sampled_from([True, False, SOME]))
def test_fuzzed_files_are_read_or_refused(file, seed, stamped):
    rng, content = np.random.default_rng(seed), b"".join(session(stamped, n_chunks=30)[0])
    for _ in range(6):
        try:
            recording = read_xdf(saved(file, mutated(content, rng)), ReadOptions())
        except OfftaskError:
            continue
        signal = recording.read(0, recording.n_samples)
        assert signal.shape == (recording.n_samples, len(recording.channels)) and np.isfinite(signal).all()
        assert np.isfinite([row["onset"] for row in recording.events]).all()
