"""The monitor on real LSL streams, and a closed loop's view of it."""

import math
import signal
import subprocess
import threading
import time
import uuid
from contextlib import contextmanager

import mne
import numpy as np
import pandas as pd
import pytest

from offtask.acquisition import import_recording
from offtask.acquisition.lab import Signal
from offtask.acquisition.live_signal import LiveSignal, with_gaps
from offtask.acquisition.lsl import Inlet, Outlet, Stream, clock, streams_on_lsl
from offtask.analysis import predict
from offtask.analysis.live.estimator import Estimator
from offtask.cli import run_monitor
from offtask.cli.loop_feed import LslFeed
from offtask.cli.monitor import NO_SIGNAL, Update
from offtask.cli.trace import Trace
from offtask.data_schema.errors import OfftaskError
from offtask.data_schema.estimates import ESTIMATE_STREAM_TYPE
from offtask.protocols.model import ClosedLoop
from support import REAL_DATA, command, needs_real_data
from support.live_models import alpha_model, trained
from support.probe_studies import CHANNELS, noise, probe_events
from support.streams import needs_linux, wait_for


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return alpha_model(tmp_path_factory.mktemp("live"))


def amplifier(labels=CHANNELS, rate_hz=128, unit="uV", source_id=None):
    stream = Stream("amp", "EEG", uuid.uuid4().hex if source_id is None else source_id, rate_hz, len(labels))
    return Outlet(stream, {"channels": {"channel": [{"label": each, "unit": unit} for each in labels]}})


def push(outlet, signal, start_s, rate_hz=128):
    """Send channels × samples in chunks of odd lengths, without waiting."""
    stamps_s = start_s + np.arange(signal.shape[1]) / rate_hz
    for at in np.array_split(np.arange(signal.shape[1]), 1 + signal.shape[1] // 37):
        outlet.push(stamps_s[at].tolist(), np.ascontiguousarray(signal[:, at].T, "f4"))


@contextmanager
def monitoring(model, **options):
    updates, said, stop = [], [], threading.Event()
    options |= {"on_update": updates.append, "say": said.append, "stop": stop}
    thread = threading.Thread(target=run_monitor, args=[model.file], kwargs=options)
    thread.start()
    try:
        wait_for(lambda: said and said[-1].startswith("Reading"))
        yield updates, said
    finally:
        stop.set()
        thread.join()


def of_signal(updates):
    return [each for each in updates if each.fault != NO_SIGNAL]


@needs_real_data
@needs_linux
def test_a_real_recording_replayed_to_the_command_gives_what_predict_gives(tmp_path):
    edf = sorted((REAL_DATA / "eegmat").glob("*_1.edf"))[0]
    stored = import_recording(edf, tmp_path, "01", "rest").path
    events = pd.DataFrame(probe_events(stimuli=False))
    events["onset"] += events.index
    events.to_csv(str(stored).replace("eeg.vhdr", "events.tsv"), sep="\t", index=False)
    model = trained(tmp_path)
    # The original, with its own labels such as "EEG T3", and not the imported copy.
    raw = mne.io.read_raw_edf(edf, verbose="error")
    offline, values, stamps_s = predict(model.file, stored), [], []
    with (
        amplifier(raw.ch_names, raw.info["sfreq"], "volts") as outlet,
        subprocess.Popen(
            command("monitor", model.file), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        ) as process,
    ):
        try:
            said = ""
            while "Reading" not in said and process.poll() is None:
                said += process.stderr.readline()
            assert "Held-out AUC" in said and "may be no more than noise" in said
            (info,) = [info for each, info in streams_on_lsl().items() if each.type == ESTIMATE_STREAM_TYPE]
            inlet, start_s = Inlet(info, 10), clock() - raw.duration
            push(outlet, raw.get_data(), start_s, raw.info["sfreq"])

            def heard_all():
                for chunk, at_s in inlet.chunks():
                    values.extend(chunk)
                    stamps_s.extend(at_s - start_s)
                return len(values) >= len(offline)

            wait_for(heard_all)
            inlet.close()
        finally:
            process.send_signal(signal.SIGINT)
        printed = pd.read_csv(process.stdout, sep="\t")
    assert process.returncode == 0
    assert offline["quality"].mean() > 0.8 and offline["fault"].iloc[-1] == "flat signal"
    assert offline["probability"].std() > 0.003
    np.testing.assert_allclose(values[: len(offline)], offline[["probability", "quality"]], atol=1e-6)
    np.testing.assert_allclose(stamps_s[: len(offline)], offline["onset"], atol=0.002)
    shown = printed["probability"][printed["fault"] != NO_SIGNAL]
    np.testing.assert_allclose(shown, offline["probability"], atol=2e-6)


@pytest.mark.parametrize("source_id", ["", "serial-1"])
def test_a_dropout_a_stall_and_a_restart(model, source_id):
    signal_uv, start_s = 1e6 * noise(40, seed=3), clock() - 40
    outlet = amplifier(source_id=source_id)
    with monitoring(model) as (updates, _):
        push(outlet, signal_uv[:, : 12 * 128], start_s)
        push(outlet, signal_uv[:, 13 * 128 : 20 * 128], start_s + 13)
        wait_for(lambda: len(of_signal(updates)) == 39 and updates[-1].fault == NO_SIGNAL)
        outlet.close()
        with amplifier(source_id=source_id) as outlet:
            wait_for(outlet._outlet.have_consumers)
            push(outlet, signal_uv[:, 23 * 128 :], start_s + 23)
            wait_for(lambda: len(of_signal(updates)) == 79)
    signal_uv[:, 12 * 128 : 13 * 128] = signal_uv[:, 20 * 128 : 23 * 128] = np.nan
    expected = [each.probability for each in Estimator(model).push(signal_uv)]
    np.testing.assert_allclose([each.probability for each in of_signal(updates)], expected, atol=1e-5)
    assert (np.diff([each.time_s for each in updates]) > -0.001).all()


@pytest.mark.parametrize("change", [{"rate_hz": 256}, {"labels": CHANNELS[::-1]}, {"unit": "mV"}])
def test_an_amplifier_that_comes_back_changed_is_refused(change):
    outlet = amplifier(source_id="serial-1")
    with LiveSignal(Signal()) as live:
        outlet.close()
        with amplifier(source_id="serial-1", **change), pytest.raises(OfftaskError, match="came back"):
            wait_for(lambda: list(live.chunks()))


def test_a_stream_that_misstates_its_rate_gives_no_estimate(model):
    with amplifier() as outlet, monitoring(model) as (updates, _):
        push(outlet, 1e6 * noise(10, seed=3), clock() - 10, rate_hz=150)
        wait_for(lambda: len(of_signal(updates)) == 19)
    assert not any(each.quality for each in updates)
    assert of_signal(updates)[-1].fault == "wrong rate: 150 Hz by the time stamps"


def test_late_bursts_are_no_loss():
    arrived_s = 10.9 + np.arange(100) * 1e-5 + 0.1
    assert [part.shape for part, _ in with_gaps(np.ones((2, 100)), arrived_s, 10.0, 100.0)] == [(2, 100)]


def test_the_set_up_names_a_bare_stream_and_a_missing_rate_is_measured(model, tmp_path):
    (tmp_path / "lab.toml").write_text(f"[signal]\nchannels = {list(CHANNELS)}\n")
    signal_v = noise(10, seed=3)
    with (
        amplifier([""] * 5, 0, "") as outlet,
        monitoring(model, lab=tmp_path / "lab.toml") as (updates, said),
    ):
        push(outlet, 1e3 * signal_v, clock() - 10)
        wait_for(lambda: len(of_signal(updates)) == 19)
    assert "mV was assumed" in said[-1] and "`signal.unit`" in said[-1]
    expected = Estimator(model).push(1e6 * signal_v)[-1].probability
    assert of_signal(updates)[-1].probability == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("stream", "message"),
    [({"rate_hz": 250}, "128 Hz, and the stream 'amp' has 250 Hz"), ({"labels": CHANNELS[1:]}, "needs Fz")],
)
def test_a_stream_that_does_not_fit_is_refused(model, stream, message):
    with amplifier(**stream), pytest.raises(OfftaskError, match=message):
        run_monitor(model.file, duration_s=5)


@contextmanager
def publishing(source_id, probability):
    stop = threading.Event()
    with Outlet(Stream("monitor", ESTIMATE_STREAM_TYPE, source_id, 0.0, 2)) as outlet:

        def run():
            while not stop.wait(0.05):
                outlet.push([clock()], [[probability, 1]])

        (thread := threading.Thread(target=run)).start()
        try:
            yield
        finally:
            stop.set()
            thread.join()


def test_a_loop_follows_its_participants_monitor_through_death_and_return():
    with publishing("offtask-monitor-sub-02", 0.25), LslFeed(ClosedLoop(stale_s=1), "1") as feed:
        wait_for(lambda: "another participant's model" in str(feed.fault()))
        for probability in (0.5, 0.75):
            with publishing("offtask-monitor-sub-01", probability):
                wait_for(lambda expected=probability: feed.probability(clock()) == expected)
                assert feed.fault() == {}
            time.sleep(1.1)
            assert feed.probability(clock()) is None
            assert "only control probes" in feed.fault()["The monitor"]


def test_the_trace_shows_bars_gaps_and_the_fault():
    trace = Trace()
    for second, probability in enumerate([0.25, 1.0, math.nan]):
        trace.add(Update(second, probability, "flat signal: Cz" * math.isnan(probability)), second)
    lines = trace.draw(40).plain.splitlines()
    assert [line[-3:] for line in lines[:9]] == [" █ "] * 6 + ["██ "] * 2 + ["──×"]
    assert lines[-1] == "No estimate: flat signal: Cz"
