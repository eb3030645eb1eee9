import time
import tracemalloc

import numpy as np
import pytest
import pyxdf
from scipy import signal

from offtask.acquisition.lsl import clock
from offtask.acquisition.lsl_config import load_pylsl
from offtask.acquisition.simulation.amplifier import SimulatedAmplifier
from offtask.acquisition.simulation.brain import CAP_10_20, SimulatedBrain
from offtask.acquisition.simulation.offline import write_simulated_xdf
from offtask.data_schema import OfftaskError
from offtask.data_schema.markers import Marker, decode_marker

CAP = ["Fp1", "Fz", "Pz", "PO7", "PO8", "PO3"]
FP1, FZ, PZ, PO7, PO8, PO3 = range(len(CAP))


def drifting(times_s):
    return 0.5 + 0.5 * np.sin(times_s / 3)


def steady(level):
    return lambda times_s: np.full(len(times_s), level)


def stimuli(n, condition="go", kind="stimulus", start_s=0.0):
    return [Marker(seq, kind, start_s + 2.0 * seq, {"condition": condition}) for seq in range(n)]


def render(duration_s, wandering=drifting, markers=(), person=1, run=1, effect=1.0, channels=CAP):
    brain = SimulatedBrain(person, run, effect, channels)
    for marker in markers:
        brain.hear(marker)
    return brain.render(np.arange(duration_s * 250) / 250, wandering)


def power(eeg_uv, low_hz, high_hz):
    frequencies_hz, density = signal.welch(eeg_uv, 250, nperseg=500, axis=0)
    return density[(frequencies_hz >= low_hz) & (frequencies_hz <= high_hz)].mean(axis=0)


def evoked(markers, wandering):
    """Return trials × samples × channels of the ERPs alone: all else is the same without stimuli."""
    duration_s = 2 * len(markers)
    alone = render(duration_s, wandering, markers) - render(duration_s, wandering)
    return alone.reshape(len(markers), 500, -1)


def test_the_signal_is_the_same_in_live_pieces_as_in_one_go():
    markers, times_s = stimuli(5, start_s=0.013), np.arange(2500) / 250
    brain, unheard, pieces = SimulatedBrain(1, 1, channels=CAP), list(markers), []
    for piece_s in np.split(times_s, np.sort(np.random.default_rng(0).integers(1, 2500, 250))):
        while unheard and len(piece_s) and unheard[0].time_s <= piece_s[-1]:
            brain.hear(unheard.pop(0))
        pieces.append(brain.render(piece_s, drifting))
    np.testing.assert_allclose(np.concatenate(pieces), render(10, markers=markers), rtol=0, atol=1e-3)


def test_at_effect_0_neither_the_state_nor_behaviour_changes_one_sample():
    behaviour = [Marker(9, "response", 8.4), Marker(10, "probe", 9.0, {"answer": 7})]
    on_task = render(12, steady(0.0), stimuli(5), effect=0)
    np.testing.assert_array_equal(render(12, drifting, stimuli(5) + behaviour, effect=0), on_task)
    assert not np.array_equal(render(12, steady(0.0), effect=0), on_task)


def test_wandering_raises_alpha_and_theta_and_shifts_coupling():
    on_task, wandering = render(200, steady(0.0)), render(200, steady(1.0))
    assert 1.5 < (power(wandering, 8, 13) / power(on_task, 8, 13))[PO3] < 4
    assert 1.1 < (power(wandering, 4, 8) / power(on_task, 4, 8))[FZ] < 2.5
    assert (power(wandering, 30, 45) / power(on_task, 30, 45)) == pytest.approx(1, abs=0.01)

    def coherence(eeg_uv, one, other, at_hz):
        return signal.coherence(eeg_uv[:, one], eeg_uv[:, other], 250, nperseg=250)[1][round(at_hz)]

    person = SimulatedBrain(1, 1).person
    assert coherence(wandering, PO7, PO8, person.alpha_hz) > coherence(on_task, PO7, PO8, person.alpha_hz)
    assert coherence(wandering, FZ, PZ, person.theta_hz) < coherence(on_task, FZ, PZ, person.theta_hz)


def test_erps_have_their_shape_vary_by_trial_and_shrink_with_wandering():
    def peaks(trials):
        mean = trials.mean(axis=0)
        return np.array([mean[20:35, PO7].max(), -mean[35:55, PO7].min(), mean[75:130, PZ].max()])

    on_task = evoked(stimuli(20), steady(0.0))
    assert (peaks(on_task) > 2).all()
    assert (peaks(evoked(stimuli(20), steady(1.0))) < 0.85 * peaks(on_task)).all()
    assert peaks(evoked(stimuli(20, "nogo", "practice"), steady(0.0)))[2] > 1.8 * peaks(on_task)[2]
    assert 0.02 < np.std(on_task[:, :, PZ].argmax(axis=1) / 250) < 0.07


def test_the_signal_has_the_marks_of_real_eeg():
    eeg_uv = render(200, channels=CAP_10_20)
    at = {name: index for index, name in enumerate(CAP_10_20)}
    assert (power(eeg_uv, 1, 3) > 8 * power(eeg_uv, 30, 40)).all()
    assert power(eeg_uv, 8, 12)[at["O1"]] > 3 * power(eeg_uv, 8, 12)[at["F7"]]
    assert np.median(power(eeg_uv, 50, 50) / power(eeg_uv, 45, 47)) > 10
    filtered_uv = signal.sosfiltfilt(signal.butter(2, [0.5, 30], "band", fs=250, output="sos"), eeg_uv.T)
    assert 5 < np.median(filtered_uv.std(axis=1)) < 20
    assert filtered_uv[at["Fp1"]].max() > 80 > filtered_uv[at["Cz"]].max()
    correlation = np.corrcoef(filtered_uv)[at["C3"]]
    assert correlation[at["Cz"]] > 0.4 > correlation[at["T8"]]
    assert np.abs(eeg_uv[:2500].mean(axis=0) - eeg_uv[-2500:].mean(axis=0)).mean() > 10


def test_people_differ_and_keep_their_traits_across_runs_and_caps():
    people = [SimulatedBrain(seed, 1, channels=CAP).person for seed in range(20)]
    assert np.ptp([person.alpha_hz for person in people]) > 2
    strengths = [person.responsiveness for person in people]
    assert min(strengths) < 0.5 and max(strengths) > 1.1
    again = SimulatedBrain(3, 2, channels=["pz", "TP9", "AF7", "T3"]).person
    assert again.maps_uv["P3"][0] == people[3].maps_uv["P3"][PZ]
    assert not np.allclose(render(2, run=1), render(2, run=2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channels": ["Fz", "Cz", "Pz", "Ozz"]}, "'Ozz' is not an electrode.*Did you mean 'Oz'"),
        ({"channels": ["Fz", "Cz", "Pz", "FZ"]}, "listed twice"),
        ({"channels": ["Fz", "Cz", "Pz"]}, "at least 4"),
        ({"effect": -1}, "effect cannot be -1"),
        ({"effect": float("nan")}, "effect cannot be nan"),
        ({"sfreq_hz": 60}, "at 60 Hz"),
    ],
)
def test_impossible_settings_are_refused(options, message):
    with pytest.raises(OfftaskError, match=message):
        SimulatedBrain(1, 1, **options)


def test_an_offline_run_lines_up_only_through_its_clock_offsets(tmp_path):
    markers = [*stimuli(30, start_s=100.0), Marker(30, "update", 157.9, {"of": 29})]
    for name, heard in (("a", markers), ("again", markers), ("deaf", stimuli(30, kind="x", start_s=100.0))):
        write_simulated_xdf(tmp_path / f"{name}.xdf", SimulatedBrain(1, 1, channels=CAP), heard, drifting)
    assert (tmp_path / "a.xdf").read_bytes() == (tmp_path / "again.xdf").read_bytes()

    (eeg, events), _ = pyxdf.load_xdf(tmp_path / "a.xdf", dejitter_timestamps=False)
    assert abs(eeg["clock_values"][0]) > 100
    assert eeg["time_stamps"][0] == pytest.approx(98, abs=1e-4)
    assert 160 - 1e-4 < eeg["time_stamps"][-1] < 160.005
    assert 1e-6 < abs(np.diff(eeg["time_stamps"]).mean() * 250 - 1) < 5e-5
    texts = [text for (text,) in events["time_series"]]
    assert list(map(decode_marker, texts, events["time_stamps"].round(6))) == markers
    desc = eeg["info"]["desc"][0]
    assert (eeg["info"]["type"], desc["simulated"]) == (["EEG"], ["true"])
    assert desc["channels"][0]["channel"][PZ] == {"label": ["Pz"], "unit": ["microvolts"], "type": ["EEG"]}

    erps_uv = eeg["time_series"] - pyxdf.load_xdf(tmp_path / "deaf.xdf")[0][0]["time_series"]
    onsets = np.searchsorted(eeg["time_stamps"], events["time_stamps"][:30])
    n1_s = np.mean([erps_uv[onset : onset + 100, PO7].argmin() + 0.5 for onset in onsets]) / 250
    assert n1_s == pytest.approx(0.17 * SimulatedBrain(1, 1).person.latency_scale, abs=0.006)


def test_an_offline_run_is_never_held_in_memory_whole(tmp_path):
    brain, markers = SimulatedBrain(1, 1), stimuli(200)
    tracemalloc.start()
    write_simulated_xdf(tmp_path / "long.xdf", brain, markers, drifting)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / "long.xdf").stat().st_size / 2


def failing(times_s):
    raise ZeroDivisionError


def test_a_failed_offline_run_leaves_nothing(tmp_path):
    with pytest.raises(ZeroDivisionError):
        write_simulated_xdf(tmp_path / "run.xdf", SimulatedBrain(1, 1), stimuli(3), failing)
    assert not list(tmp_path.iterdir())


def test_the_live_amplifier_streams_the_brain_and_hears_stimuli():
    asked = []

    def wandering(times_s):
        asked.append(times_s[0])
        return drifting(times_s)

    amplifier = SimulatedAmplifier(SimulatedBrain(1, 1, channels=CAP), wandering)
    pylsl = load_pylsl()
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("source_id", amplifier.source_id, timeout=20)[0])
    info = inlet.info(20)
    inlet.open_stream(20)
    assert (info.name(), info.type(), info.get_channel_labels()) == (amplifier.name, "EEG", CAP)
    assert info.desc().child_value("simulated") == "true"
    with amplifier:
        amplifier(marker := Marker(1, "stimulus", clock() + 0.1, {"condition": "nogo"}))
        values, stamps_s = inlet.pull_chunk(20, 150, as_numpy=True)
        assert stamps_s[-1] < clock()

    twin = SimulatedBrain(1, 1, channels=CAP)
    twin.hear(marker)
    np.testing.assert_allclose(stamps_s, asked[0] + np.arange(150) / 250, rtol=0, atol=1e-9)
    np.testing.assert_allclose(values, twin.render(stamps_s, drifting), rtol=0, atol=1e-3)


def test_a_fault_in_the_amplifiers_thread_is_raised():
    with pytest.raises(ZeroDivisionError), SimulatedAmplifier(SimulatedBrain(1, 1), failing) as amplifier:
        while amplifier._thread.is_alive():
            time.sleep(0.01)
