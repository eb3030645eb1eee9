"""Faults in time are planted in simulated stamps, and markers must stay on their samples."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from offtask.acquisition.importing.readers.stamped import stamped_recording
from offtask.acquisition.importing.readers.xdf import read_xdf
from offtask.acquisition.importing.recording import ReadOptions, SourceChannel
from offtask.acquisition.importing.timing import fit_timeline
from offtask.data_schema import OfftaskError
from support.xdf_bytes import START, footer, header, offset, samples

RATES = st.sampled_from([128, 250, 500, 1024])
SEEDS = st.integers(0, 2**32)


def jitter(kind, rng, n_samples, rate_hz, size_s):
    """Return errors of stamps that span about `size_s`."""
    if kind == "normal":
        return rng.normal(0, size_s / 6, n_samples)
    burst = max(2, round(size_s / 2 * rate_hz))
    numbers = np.arange(n_samples)
    if kind == "late bursts":
        return rng.uniform(0, size_s, n_samples)[numbers // burst]
    # All samples of a burst are stamped when it arrives.
    return (burst - 1 - numbers % burst) / rate_hz + rng.uniform(0, size_s / 2, n_samples)[numbers // burst]


KINDS = st.sampled_from(["normal", "late bursts", "on arrival"])


@given(
    seed=SEEDS,
    rate_hz=RATES,
    drift=st.sampled_from([-1e-4, 1e-4]),
    kind=KINDS,
    jitter_s=st.sampled_from([0, 0.005, 0.02, 0.04]),
    gaps_s=st.lists(st.sampled_from([0.05, 0.1, 0.5, 10]) | st.floats(0.05, 10), min_size=1, max_size=4),
)
def test_markers_survive_dropouts_drift_and_bursts(seed, rate_hz, drift, kind, jitter_s, gaps_s):
    rng, kept = np.random.default_rng(seed), np.ones(120 * rate_hz, bool)
    for index, gap_s in enumerate(gaps_s):
        start = round((10 + 25 * index + rng.uniform(0, 5)) * rate_hz)
        kept[start : start + round(gap_s * rate_hz)] = False
    true_s = 5000 + np.arange(len(kept)) / (rate_hz * (1 + drift))
    stamps_s = true_s + (jitter(kind, rng, len(kept), rate_hz, jitter_s) if jitter_s else 0)
    timeline = fit_timeline(stamps_s[kept], rate_hz, None)
    lengths_s = [row["duration"] for row in timeline.dropouts()]
    assert lengths_s == pytest.approx(gaps_s, abs=max(jitter_s / 2, 1 / rate_hz))
    # A marker is sent at the true moment of every sample that was recorded.
    errors_s = timeline.onsets_s(true_s[kept]) - timeline.places / rate_hz
    assert np.abs(errors_s).max() <= max(jitter_s, 0.01 / rate_hz) + (1 / rate_hz if jitter_s else 0)


@given(seed=SEEDS, rate_hz=RATES, kind=KINDS)
def test_a_loss_as_small_as_the_jitter_is_found(seed, rate_hz, kind):
    rng = np.random.default_rng(seed)
    kept = np.r_[: 30 * rate_hz, round(30.05 * rate_hz) : 60 * rate_hz]
    stamps_s = kept / rate_hz + jitter(kind, rng, 60 * rate_hz, rate_hz, 0.05)[kept]
    [gap] = fit_timeline(stamps_s, rate_hz, None).dropouts()
    assert gap["onset"] == pytest.approx(30, abs=0.15) and gap["duration"] == pytest.approx(0.05, abs=0.015)


@given(seed=SEEDS, rate_hz=RATES, kind=KINDS, jitter_s=st.floats(0.001, 0.1), wander_s=st.floats(0, 0.02))
def test_jitter_and_a_wandering_clock_are_no_loss(seed, rate_hz, kind, jitter_s, wander_s):
    rng, true_s = np.random.default_rng(seed), np.arange(120 * rate_hz) / rate_hz
    errors_s = jitter(kind, rng, len(true_s), rate_hz, jitter_s) + wander_s * np.sin(true_s / 20)
    assert fit_timeline(true_s + errors_s, rate_hz, None).dropouts() == []


@pytest.mark.parametrize("n_moved", [1, 32, 1000])
@pytest.mark.parametrize("by_s", [-500, -0.2, 0.2, 1e6, np.nan])
def test_stamps_that_jump_and_return_move_nothing(n_moved, by_s):
    true_s = 1000 + np.arange(10_000) / 250
    stamps_s = true_s.copy()
    stamps_s[4000 : 4000 + n_moved] += by_s
    timeline = fit_timeline(stamps_s, 250, None)
    assert timeline.dropouts() == []
    np.testing.assert_allclose(timeline.onsets_s(true_s), true_s - 1000, atol=1e-6)


def test_a_lasting_step_back_keeps_the_rate_and_the_markers_beyond_it():
    stamps_s = np.arange(10_000) / 250 - 3 * (np.arange(10_000) >= 4000)
    timeline = fit_timeline(stamps_s, 250, None)
    assert (timeline.rate_hz, timeline.n_samples) == (250, 10_000) and "steps back" in timeline.notes[0]
    np.testing.assert_allclose(
        timeline.onsets_s(stamps_s[[100, 3000, 5000, 9000]]) * 250, [100, 3000, 5000, 9000]
    )


@pytest.mark.parametrize("nominal_hz", [100, 500, 1000])
def test_a_wrong_rate_is_seen_although_lsl_spaced_each_chunk_by_it(nominal_hz):
    numbers = np.arange(20_000)
    stamps_s = (numbers // 32 * 32 + 31) / 250 - (31 - numbers % 32) / nominal_hz
    timeline = fit_timeline(stamps_s, nominal_hz, None)
    assert (timeline.rate_hz, timeline.dropouts()) == (250, [])


def test_missing_values_are_carried_across_blocks():
    values = np.arange(1_200_000, dtype=np.float32).reshape(-1, 100)
    expected = values.copy()
    values[:3, 0], expected[:3, 0] = np.nan, values[3, 0]
    values[4990:10_010, 1], expected[4990:10_010, 1] = np.inf, values[4989, 1]
    timeline = fit_timeline(np.arange(len(values)) / 100, 100, None)
    recording = stamped_recording(None, [SourceChannel()] * 100, lambda a, b: values[a:b], timeline)
    for start, stop in ((0, 12_000), (5000, 5001), (9000, 11_000)):
        np.testing.assert_array_equal(recording.read(start, stop), expected[start:stop])
    assert [(row["onset"], row["duration"]) for row in recording.events] == [(0, 0.03), (49.9, 50.2)]


def recorded(tmp_path, signal_clock=None, marker_clock=None, unmeasured=(), signal=None, markers=None):
    """Record 60 s with a marker every 7 s. A clock turns the recorder's time into a sender's."""
    clocks = {1: signal_clock or (lambda t: t), 2: marker_clock or (lambda t: t)}
    chunks = [START, header(1, **signal or {}), header(2, "string", 1, 0, **markers or {})]
    for second in range(60):
        now_s = np.float64(1000 + second)
        chunks.append(samples(1, clocks[1](now_s + np.arange(100) / 100), np.zeros((100, 2), "<f4")))
        if second % 7 == 3:
            chunks.append(samples(2, [clocks[2](now_s)], [["go"]]))
        for number in clocks.keys() - unmeasured if second % 5 == 0 else ():
            sent_s = clocks[number](now_s + 0.995)
            chunks.append(offset(number, sent_s, now_s + 0.995 - sent_s))
    (tmp_path / "a.xdf").write_bytes(b"".join([*chunks, footer(1), footer(2)]))
    return read_xdf(tmp_path / "a.xdf", ReadOptions())


def errors_s(recording):
    return np.array([row["onset"] for row in recording.events]) - np.arange(3, 60, 7)


@pytest.mark.parametrize("which", ["signal_clock", "marker_clock"])
@pytest.mark.parametrize("at_s", [1012.5, 1023, 1027.3, 1048])
@pytest.mark.parametrize("jump_s", [-900, -20, -2, 2, 20, 1e6])
def test_markers_stay_put_across_a_clock_reset(tmp_path, which, at_s, jump_s):
    recording = recorded(tmp_path, **{which: lambda t: t * 1.0001 + 77 + jump_s * (t >= at_s)})
    wrong = np.flatnonzero(np.abs(errors_s(recording)) > 1e-4).tolist()
    # Here the marker sent at 1024 s would bear the same stamp, between the same offsets, if sent at 1022 s.
    assert wrong == ([3] if (which, at_s, jump_s) == ("marker_clock", 1023, -2) else [])
    assert recording.n_samples == 6000 and "was reset 1 time" in recording.notes[0]


def test_missing_offsets_come_from_the_same_computer_or_are_reported(tmp_path):
    def ahead(t):
        return t + 4

    host = {"hostname": "lab"}
    borrowed = recorded(tmp_path, ahead, ahead, [2], host, host)
    assert np.abs(errors_s(borrowed)).max() < 1e-6 and not borrowed.notes
    [note] = recorded(tmp_path, None, ahead, [2], host, {"hostname": "other"}).notes
    assert "'marks' has no clock offsets" in note


def test_a_stated_lag_is_taken_off(tmp_path):
    recording = recorded(tmp_path, signal={"desc": {"synchronization": {"offset_mean": 0.03}}})
    np.testing.assert_allclose(errors_s(recording), 0.03)
    assert "30 ms" in recording.notes[0]


@pytest.mark.parametrize(
    ("clocks", "cause"),
    [
        ({"marker_clock": lambda t: t + 1.7e9}, "after the signal.*'marks' is stamped with Unix time"),
        ({"signal_clock": lambda t: t + 1.7e9}, "before the signal.*'amp' is stamped with Unix time"),
        ({"marker_clock": lambda t: t + 200}, "143 s after the signal"),
    ],
)
def test_streams_that_do_not_overlap_are_refused(tmp_path, clocks, cause):
    with pytest.raises(OfftaskError, match=cause):
        recorded(tmp_path, unmeasured=[1, 2], **clocks)
