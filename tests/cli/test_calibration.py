import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from offtask.acquisition.lab import lab_file, load_lab, template_file
from offtask.acquisition.lsl import Outlet, Stream, clock
from offtask.acquisition.photodiode import estimate_lag
from offtask.cli.calibration import save_lag
from offtask.data_schema import OfftaskError
from support import offtask, refusal
from support.desktop import desktop, needs_desktop

FLIPS_S = 1 + np.cumsum(np.random.default_rng(0).uniform(0.3, 0.7, 30))


def trace(onsets_s, rate_hz=1000, noise=0.02):
    """Flashes of 50 ms whose light is half up at the onsets."""
    times_s = np.arange(20 * rate_hz) / rate_hz
    since_s = times_s[:, None] - np.asarray(onsets_s)
    light = (np.tanh(since_s / 0.003) - np.tanh((since_s - 0.05) / 0.003)).sum(axis=1) / 2
    return light + np.random.default_rng(1).normal(0, noise, len(times_s)) + 0.02 * times_s


@pytest.mark.parametrize("rate_hz", [250, 2000])
@pytest.mark.parametrize("gain", [300, -1e-3])
@pytest.mark.parametrize("lag_ms", [-40, 0, 23.4, 350])
def test_the_lag_is_found_in_either_polarity(lag_ms, gain, rate_hz):
    lag = estimate_lag(7 + gain * trace(FLIPS_S + lag_ms / 1000, rate_hz), rate_hz, FLIPS_S)
    assert lag.median_ms == pytest.approx(lag_ms, abs=0.5) and lag.sd_ms < 0.5 and lag.n_seen == 30


def test_a_high_pass_filter_does_not_turn_the_end_of_a_flash_into_its_start():
    filtered = lfilter(*butter(1, 10, "high", fs=1000), trace(FLIPS_S + 0.02))
    assert estimate_lag(filtered, 1000, FLIPS_S).median_ms == pytest.approx(20, abs=2)


def test_late_and_missed_flashes_show_in_the_spread_and_not_in_the_median():
    onsets_s = FLIPS_S + 0.02 + (np.arange(30) % 5 == 0) / 60
    lag = estimate_lag(trace(onsets_s[:-2]), 1000, FLIPS_S)
    assert (lag.median_ms, lag.most_ms) == pytest.approx((20, 36.7), abs=0.5)
    assert lag.sd_ms > 5 and lag.n_seen == 28


@pytest.mark.parametrize(
    "values",
    [
        np.zeros(20_000),
        trace([], noise=1),
        np.sin(np.arange(20_000) * np.pi / 10),
        np.random.default_rng(2).normal(size=20_000).cumsum(),
        trace(FLIPS_S[::2]),
        trace(np.arange(1, 19, 0.5)),
    ],
    ids=["flat", "noise", "mains", "drift", "half", "other flashes"],
)
def test_a_channel_without_the_flashes_is_refused(values):
    with pytest.raises(OfftaskError, match=r"of the 30 flashes.*Fix the sensor"):
        estimate_lag(values, 1000, FLIPS_S)


def test_a_stream_on_another_clock_is_refused():
    with pytest.raises(OfftaskError, match="cover only 0"):
        estimate_lag(trace(FLIPS_S), 1000, FLIPS_S - 1.7e9)


@pytest.mark.parametrize(
    "text", ["# mine", "[monitor] # mine\r\nscreen = 0\r\n[signal]", "monitor = {screen = 0} # mine"]
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_saving_keeps_comments(tmp_path, text, encoding):
    (file := tmp_path / "lab.toml").write_bytes(text.encode(encoding))
    save_lag(file, 12.34)
    assert load_lab(file=file).monitor.display_lag_ms == 12.3 and "# mine" in file.read_text()


@contextmanager
def photodiode(screen, lag_s, rate_hz=500):
    """Watch the screen's real pixels, and send them over LSL, inverted and late."""
    stop = threading.Event()

    def watch():
        start_s, sent, last = clock(), 0, (clock(), 0.0)
        while not stop.is_set():
            before_s = clock()
            light = screen.screenshot().getpixel((30, 30))[0]
            now = ((before_s + clock()) / 2, light)
            times_s = start_s + np.arange(sent, int((now[0] - start_s) * rate_hz)) / rate_hz
            values = -np.interp(times_s, *zip(last, now, strict=True))
            outlet.push(list(times_s + lag_s), np.column_stack([0 * values, values]).astype(np.float32))
            sent, last = sent + len(times_s), now
            time.sleep(0.002)

    labels = {"channels": {"channel": [{"label": "Cz"}, {"label": "Photo"}]}}
    with Outlet(Stream("diode", "EEG", "diode", rate_hz, 2), labels) as outlet:
        thread = threading.Thread(target=watch)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()


@needs_desktop
def test_calibrate_measures_a_simulated_photodiode_on_a_real_window(tmp_path):
    flags = ["calibrate", "--study", tmp_path, "--stream", "diode", "--flashes", 10, "--channel"]
    with desktop("320x240") as screen, photodiode(screen, 0.08):
        assert "Did you mean 'Photo'" in refusal(*flags, "foto", env=screen.env)
        assert not lab_file(tmp_path).exists()
        printed = offtask(*flags, "photo", env=screen.env).stdout
    lag_ms = load_lab(tmp_path).monitor.display_lag_ms
    print(printed)
    assert lag_ms == pytest.approx(80, abs=10) and f"Display lag: {lag_ms} ms" in printed
    expected = template_file().read_text().replace("display_lag_ms = 0.0", f"display_lag_ms = {lag_ms}")
    assert lab_file(tmp_path).read_text() == expected
