"""Pulses find their markers, or the pair is refused; a wrong line is never returned."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from offtask.acquisition.importing.vendor.clock_fit import Codes, MismatchError, fit_clock
from offtask.acquisition.importing.vendor.pulses import pulse_trains

seeded = settings(max_examples=40, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 2**31)


def sart(rng, n=300, answer_s=(1, 4)):
    """Trials at exactly 2 s, a tenth no-go, and a probe after every 25 that waits for its answer."""
    codes = np.where(rng.random(n) < 0.1, 22, 21)
    codes[25::25] = 8
    waits_s = np.where(codes == 8, rng.uniform(*answer_s, n), 2.0)
    return Codes(5000 + np.cumsum(waits_s) - waits_s, codes)


def sampled(times_s, codes, rate_hz):
    order = np.argsort(times_s)
    return Codes((np.ceil(times_s[order] * rate_hz) - 0.5) / rate_hz, codes[order])


@seeded
@given(
    seeds,
    st.floats(-300e-6, 300e-6),
    st.sampled_from([200, 512, 1000, 5000]),
    st.floats(0, 0.2),
    st.floats(-200, 200),
    st.floats(0.5, 1.2),
)
def test_markers_land_within_a_sample(seed, drift, rate_hz, faulty, offset_s, kept):
    rng = np.random.default_rng(seed)
    markers = sart(rng)
    true_s = offset_s + (markers.times_s - 5000) * (1 + drift)
    duration_s, n_extra = kept * true_s[-1], int(faulty * kept * 200)
    inside = (true_s > 0) & (true_s < duration_s)
    seen = inside & (rng.random(300) > faulty)
    times_s = np.r_[true_s[seen], rng.uniform(0, duration_s, n_extra)]
    codes = np.r_[markers.codes[seen], rng.choice([21, 22, 8, 1, 255], n_extra)]
    fit = fit_clock(markers, sampled(times_s, codes, rate_hz), rate_hz, duration_s)
    assert abs(fit.onsets_s(markers.times_s) - true_s)[inside].max() < 1 / rate_hz
    assert set(np.flatnonzero(seen)) <= set(fit.markers)
    assert fit.drift == pytest.approx(drift, abs=20e-6)


@seeded
@given(seeds, st.sampled_from([(1, 4), (2, 2)]), st.integers(40, 300))
def test_another_run_is_refused_even_at_the_same_pace(seed, answer_s, n):
    rng = np.random.default_rng(seed)
    ours, other = sart(rng, 300, answer_s), sart(rng, 300, answer_s)
    pulses = sampled(other.times_s[: n + 40] - 4990, other.codes[: n + 40], 1000)
    with pytest.raises(MismatchError):
        fit_clock(ours, pulses, 1000, pulses.times_s[-1] + 1)


def test_evenly_paced_trials_are_placed_by_the_few_other_events():
    markers = Codes(2.0 * np.arange(1500), np.r_[4, np.full(1497, 21), 8, 2])
    true_s = -100 + markers.times_s * 1.0001
    fit = fit_clock(markers, sampled(true_s[60:], markers.codes[60:], 500), 500, 3000)
    assert abs(fit.onsets_s(markers.times_s) - true_s).max() < 0.002
    with pytest.raises(MismatchError, match="about as well"):
        fit_clock(markers, sampled(true_s[60:-9], markers.codes[60:-9], 500), 500, true_s[-10] + 1)


@pytest.mark.parametrize(("first", "lost_s"), [(280, 0.3), (15, 0.05), (270, 2.0), (150, 0.02)])
def test_a_recording_that_lost_time_is_refused(first, lost_s):
    markers = sart(np.random.default_rng(0))
    times_s = markers.times_s - 4990 - lost_s * (np.arange(300) >= first)
    with pytest.raises(MismatchError):
        fit_clock(markers, sampled(times_s, markers.codes, 1000), 1000, 700)


def test_a_port_that_failed_for_minutes_and_other_runs_in_the_file_do_no_harm():
    rng = np.random.default_rng(1)
    before, markers = sart(rng), sart(rng)
    seen = np.r_[:80, 160:300]
    times_s = np.r_[before.times_s - 4990, markers.times_s[seen] - 4300]
    fit = fit_clock(markers, sampled(times_s, np.r_[before.codes, markers.codes[seen]], 1000), 1000, 1400)
    assert fit.offset_s == pytest.approx(700, abs=0.001)


def test_buttons_stuck_bits_and_slow_edges_leave_the_codes():
    word = np.full(100, 0x100080)
    word[10] |= 4
    word[11:20] |= 21
    word[15:40] |= 0x200
    word[30:33] |= 8
    pulses = dict(pulse_trains({"Status": word}, [], 1.0))["Status"]
    assert (pulses.times_s.tolist(), pulses.codes.tolist()) == ([9.5, 29.5], [21, 8])
